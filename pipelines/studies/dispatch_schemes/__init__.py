"""Compares three dispatch schemes."""
