"""Exports a surrogate, loads it and predicts with it."""
