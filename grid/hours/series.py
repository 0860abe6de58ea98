"""Defines a time series of operating points, which may be a day or a year."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ..network.case import Case
from ..network.points import OperatingPoints
from ..network.total import total_load
from .intervals import Intervals
from .matching import Difference

_BUS_ROWS_PER_BLOCK = 500_000


def row_blocks(case: Case, count: int) -> Iterator[Ints]:
    """Yield the positions of `count` intervals in order, in blocks whose points take bounded memory."""
    size = max(32, _BUS_ROWS_PER_BLOCK // len(case.buses))
    for first in range(0, count, size):
        yield np.arange(first, min(first + size, count))


class Snapshot(NamedTuple):
    """Says where one interval came from."""

    name: str
    digest: str | None  # of its file's content
    differences: tuple[Difference, ...]  # from the case, beyond its operating point


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Gives each interval's operating point and time. Points are made on demand, so a year needs little memory."""

    points_at: Callable[[Ints], OperatingPoints]  # from the positions of some intervals, a point for each
    hours: Floats  # how long each interval lasts
    starts: Floats  # in hours from the first midnight
    times: list[str] | None = None  # the same as the user's table spells them
    notes: tuple[str, ...] = ()  # on how that table was read
    given: frozenset[str] = frozenset({"pd_mw"})  # the fields of the points that the table states
    # For each given field but the loads: the positions of the units, branches or buses that the table states.
    stated: Mapping[str, Ints] = field(default_factory=dict)
    local: Ints | None = None  # the local clock at each start, in seconds from day 0; None without dates
    snapshots: tuple[Snapshot, ...] = ()  # one for each interval, if the hours are snapshots

    @classmethod
    def during(
        cls,
        intervals: Intervals,
        points_at: Callable[[Ints], OperatingPoints],
        notes: Sequence[str],
        given: frozenset[str],
        stated: Mapping[str, Ints],
        snapshots: tuple[Snapshot, ...] = (),
    ) -> "TimeSeries":
        """Return the series of these intervals, with a note on any gaps between them."""
        if (gaps := intervals.gaps()).size:
            others = f", nor in {len(gaps) - 1} more such gaps" if len(gaps) > 1 else ""
            between = f"{intervals.label(gaps[0])} and {intervals.label(gaps[0] + 1)}"
            notes = [*notes, f"it has nothing between {between}{others}. That time is not counted."]
        times = (intervals.hours, intervals.starts, intervals.labels)
        return cls(points_at, *times, tuple(notes), given, stated, intervals.local, snapshots)

    @classmethod
    def even(cls, points: OperatingPoints, step_hours: float) -> "TimeSeries":
        """Return these points as equal intervals from midnight."""
        starts = step_hours * np.arange(len(points), dtype=np.float64)
        return cls(points.__getitem__, np.full(len(points), step_hours), starts)

    def __len__(self) -> int:
        return len(self.hours)

    def completed(self, points_at: Callable[[Ints], OperatingPoints], rule: str, *fields: str) -> "TimeSeries":
        """Return the series with points in which a `rule` has set these fields. The rule becomes a note."""
        return replace(self, points_at=points_at, notes=(*self.notes, rule), given=self.given | set(fields))

    def part(self, rows: Ints) -> "TimeSeries":
        """Return the series of some of the intervals."""
        return replace(
            self,
            points_at=lambda chosen: self.points_at(rows[chosen]),
            hours=self.hours[rows],
            starts=self.starts[rows],
            times=None if self.times is None else [self.times[row] for row in rows],
            local=None if self.local is None else self.local[rows],
            snapshots=self.snapshots and tuple(self.snapshots[row] for row in rows),
        )

    @cached_property
    def points(self) -> OperatingPoints:
        """Return all points at once. For a long series, use `blocks`."""
        return self.points_at(np.arange(len(self)))

    def blocks(self, case: Case) -> Iterator[tuple[Ints, OperatingPoints]]:
        """Yield the intervals' positions and points in order, in blocks of bounded memory."""
        for rows in row_blocks(case, len(self)):
            yield rows, self.points_at(rows)

    def load_mw(self, case: Case) -> Floats:
        """Return each interval's total load in MW."""
        totals = (np.broadcast_to(total_load(case, points.pd_mw), len(rows)) for rows, points in self.blocks(case))
        return np.concatenate(list(totals))
