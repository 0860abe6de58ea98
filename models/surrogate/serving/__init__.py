"""Stores a surrogate, opens it and predicts with it, without PyTorch."""
