"""Measures a surrogate's errors, and compares them with those of simpler models."""
