"""Defines the exit statuses."""

import sys

from ...common.redaction import redacted

DONE = 0
BROKEN = 1
BAD_INPUT = 2
INFEASIBLE = 3
INTERRUPTED = 130


def refuse(message: object, status: int = BAD_INPUT) -> int:
    """Print the error, and return the status."""
    print(redacted(f"error: {message}"), file=sys.stderr)
    return status
