"""Samples operating points, labels them, and keeps the data set on disk."""

__all__: list[str] = []
