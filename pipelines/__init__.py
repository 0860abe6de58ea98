"""Runs the commands. Only this package knows Hydra."""

__all__: list[str] = []

# Imports make millions of objects that live to the end. At Python's own threshold, searching them for cycles is a
# third of a short command's time.
GC_THRESHOLD = 200_000
UI_PORT = 5000
