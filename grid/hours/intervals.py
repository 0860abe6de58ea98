"""Finds when each row of a table of hours starts, and how long it lasts."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.tables.times import DAY, HOUR

_LONGEST_HOURS = 24.0  # among shorter steps, a longer one is a gap in the record


@dataclass(frozen=True, eq=False)
class Intervals:
    """Holds the times of the intervals. Each array has shape (intervals,)."""

    starts: Floats  # in hours from the first midnight
    hours: Floats  # how long each lasts
    labels: list[str] | None  # as the table spells them; None if it has no times
    local: Ints | None = None  # the local clock at each start, in seconds from day 0; None without dates
    utc: Ints | None = None  # the same in UTC; None without offsets

    @classmethod
    def of(cls, starts: Floats, labels: list[str] | None, local: Ints | None, utc: Ints | None = None) -> "Intervals":
        """Return intervals that last until the next starts. The last, and one before a gap, last as the one before."""
        steps = np.diff(starts)
        if not steps.size:
            return cls(starts, np.ones(1), labels, local, utc)
        usual = np.median(steps)
        steps = np.where((steps > _LONGEST_HOURS) & (usual < _LONGEST_HOURS), usual, steps)
        return cls(starts, np.append(steps, steps[-1]), labels, local, utc)

    @classmethod
    def counted(cls, count: int, labels: list[str] | None = None) -> "Intervals":
        """Return intervals of one hour each, for rows that have no times."""
        return cls(np.arange(count, dtype=np.float64), np.ones(count), labels)

    def __len__(self) -> int:
        return len(self.starts)

    def label(self, position: int) -> str:
        """Return what a message calls this interval."""
        return f"row {position + 1}" if self.labels is None else self.labels[position]

    def part(self, is_kept: Bools, is_chosen_by_day: bool) -> "Intervals":
        """Return some of the intervals. Those of chosen days count their starts from their own first midnight."""
        local, utc = (None if clock is None else clock[is_kept] for clock in (self.local, self.utc))
        starts = self.starts[is_kept]
        if is_chosen_by_day and local is not None:
            starts = starts - starts[0] + local[0] % DAY / HOUR
        labels = None if self.labels is None else [self.labels[row] for row in np.flatnonzero(is_kept)]
        return Intervals(starts, self.hours[is_kept], labels, local, utc)

    def gaps(self) -> Ints:
        """Return the positions of the intervals that end before the next one starts."""
        return np.flatnonzero(np.diff(self.starts) > self.hours[:-1] + 1e-6)
