"""Defines the one error and the one warning that users' input can cause."""

import math
import warnings
from collections.abc import Iterable
from difflib import get_close_matches

from .redaction import redacted


class InputError(ValueError):
    """Reports bad input. The message names the place, the cause and the fix."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(redacted(arg) if isinstance(arg, str) else arg for arg in args))


class CaseWarning(UserWarning):
    """Warns that the case holds something that is not modelled as written."""


def warn(source: str, note: str) -> None:
    """Give a CaseWarning about this file or case."""
    warnings.warn(redacted(f"{source}: {note}"), CaseWarning, stacklevel=3)


def cause_of(error: Exception) -> str:
    """Return the first line of a library's message, or the error's kind if it has none."""
    return (str(error).strip() or type(error).__name__).splitlines()[0]


def listing(items: Iterable[object], most: int = 8) -> str:
    """List the first few items for a message, and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that names the nearest known word, or "" if none is near."""
    near = get_close_matches(word, list(known), n=1)
    return f" Did you mean '{near[0]}'?" if near else ""


def percent(share: float) -> str:
    """Format a share as a percentage. It is rounded down, so that 0.9996 never reads as 100%."""
    digits = 1 if share < 0.999 else 4
    return f"{math.floor(100 * share * 10**digits + 1e-6) / 10**digits:g}%"
