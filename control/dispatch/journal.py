"""Keeps each finished interval on disk, so that a stopped dispatch can go on."""

import json
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...common.storage import write_file
from .interval import DispatchProblem, IntervalSolution

_NAME = ".nosepoint.intervals"


@dataclass(frozen=True, eq=False)
class FinishedInterval:
    """Holds an interval's answer, and how it was found."""

    solution: IntervalSolution
    least_cost: float  # in $, by the relaxation
    repaired: bool  # the settings that the surrogate led to were insecure
    generations: int
    timed_out: bool


class Journal:
    """Stores a line of JSON for each interval, below one with the `digest` of all that decides them."""

    def __init__(self, folder: Path, digest: str) -> None:
        self._path = folder / _NAME
        self._digest = digest

    def restore(self, problems: Sequence[DispatchProblem]) -> list[FinishedInterval]:
        """Return the intervals that the same job has finished, and restore each one's active outages."""
        finished: list[FinishedInterval] = []
        lines = [self._digest]
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError, IndexError):
            digest, *stored = self._path.read_text().splitlines()
            for line in stored if digest == self._digest else ():
                finished.append(_restored(json.loads(line), problems[len(finished)]))
                lines.append(line)
        if self._path.exists():
            write_file(self._path, "\n".join(lines) + "\n")
        return finished

    def keep(self, interval: FinishedInterval, problem: DispatchProblem) -> None:
        """Append a finished interval. `restore` drops a line that is cut short."""
        solution = interval.solution
        limits = solution.limits
        margin = problem.margin
        relaxed = np.flatnonzero((limits.low != problem.limits.low) | (limits.high != problem.limits.high))
        priced = None if solution.prices is None else np.flatnonzero(solution.prices)
        record = {
            "settings": solution.settings.tolist(),
            "outcome": [solution.loss_mw, solution.violation],
            "relaxed": [relaxed.tolist(), limits.low[relaxed].tolist(), limits.high[relaxed].tolist()],
            "prices": None if solution.prices is None else [priced.tolist(), solution.prices[priced].tolist()],  # type: ignore[union-attr]
            "search": [interval.least_cost, interval.repaired, interval.generations, interval.timed_out],
            "margin": [margin.active_outages.tolist(), margin.asked, margin.bounded],
        }
        if not self._path.exists():
            write_file(self._path, self._digest + "\n")
        with self._path.open("a") as file:
            file.write(json.dumps(record) + "\n")

    def discard(self) -> None:
        """Delete the journal, once the results are written."""
        self._path.unlink(missing_ok=True)


def _restored(record: dict[str, Any], problem: DispatchProblem) -> FinishedInterval:
    limits = copy(problem.limits)
    limits.low = limits.low.copy()
    limits.high = limits.high.copy()
    relaxed, low, high = record["relaxed"]
    limits.low[relaxed] = low
    limits.high[relaxed] = high
    prices = None
    if record["prices"] is not None:
        prices = np.zeros(len(limits.low))
        prices[record["prices"][0]] = record["prices"][1]
    settings = np.array(record["settings"], float).reshape(len(problem.controls))
    loss_mw, violation = record["outcome"]
    finished = FinishedInterval(IntervalSolution(settings, loss_mw, violation, limits, prices), *record["search"])
    active, problem.margin.asked, problem.margin.bounded = record["margin"]
    problem.margin.active_outages = np.array(active, np.int64)
    return finished
