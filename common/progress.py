"""Lets long work tell its caller how far it has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from tqdm import tqdm

Advance = Callable[[int], object]  # called with the units of work just finished
# A label and the total, if it is known -> a context that gives the Advance.
Progress = Callable[[str, int | None], AbstractContextManager[Advance]]

_FIRST_LINE_S = 2.0
_LONGEST_SILENCE_S = 60.0


def silent(label: str, total: int | None) -> AbstractContextManager[Advance]:
    """Show no progress."""
    return nullcontext(lambda _: None)


@contextmanager
def progress_bar(label: str, total: int | None) -> Iterator[Advance]:
    """Show progress on standard error: a bar in a terminal or a notebook, and now and then a line in a log."""
    if sys.stderr.isatty() or "ipykernel" in sys.modules:
        shape = (
            "{desc}: {percentage:3.0f}%|{bar}| {n:,}/{total:,}, {remaining} left"
            if total
            else "{desc}: {n:,}, {elapsed}"
        )
        with tqdm(desc=label, total=total, bar_format=shape, delay=0.5, ncols=80) as bar:
            yield bar.update
    else:
        log = _Log(label, total)
        yield log.advance
        log.close()


class _Log:
    """Writes progress as lines of a log. Each silence is twice as long as the last, up to a minute."""

    def __init__(self, label: str, total: int | None) -> None:
        self._label = label
        self._total = total
        self._done = 0
        self._started = time.monotonic()
        self._due_s = _FIRST_LINE_S

    def advance(self, count: int) -> None:
        self._done += count
        seconds = time.monotonic() - self._started
        if seconds >= self._due_s and self._done != self._total:
            self._due_s = seconds + min(seconds, _LONGEST_SILENCE_S)
            left = ""
            if self._total and self._done:
                left = (
                    f" of {self._total:,}, about {tqdm.format_interval(seconds * (self._total / self._done - 1))} left"
                )
            print(f"{self._label}: {self._done:,}{left}", file=sys.stderr, flush=True)

    def close(self) -> None:
        if (seconds := time.monotonic() - self._started) >= _FIRST_LINE_S:
            count = f"{self._done:,} " if self._done else ""
            print(f"{self._label}: {count}done in {tqdm.format_interval(seconds)}", file=sys.stderr, flush=True)
