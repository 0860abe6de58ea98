"""Scales and reduces a surrogate's inputs, and fits its network to them."""
