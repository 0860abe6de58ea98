"""Sampling, labelling and the data set on disk."""

__all__: list[str] = []
