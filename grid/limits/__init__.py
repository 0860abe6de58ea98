"""Defines the one table of operating limits, and the one verdict on them."""
