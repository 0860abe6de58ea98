"""Margin surrogates: their inputs, training, export and loading."""

__all__: list[str] = []
