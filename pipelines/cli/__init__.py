"""Holds the `nosepoint` program."""

from .program import main, run_command

__all__ = ["main", "run_command"]
