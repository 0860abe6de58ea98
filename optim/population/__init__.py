"""Provides optimisers that move a population of candidates."""
