"""Reads a surrogate's inputs and targets from a data set."""
