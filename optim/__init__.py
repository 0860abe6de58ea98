"""Provides optimisers, which know nothing of grids."""

__all__: list[str] = []
