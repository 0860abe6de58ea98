"""Defines the table of operating limits, and how each limit is measured, for every command.

`verdict.py` judges one point for the optimisations. `security/` judges a whole study from the same tables.
"""
