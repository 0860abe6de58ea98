"""A day of loads, interval by interval."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats
from ..network.case import Case
from ..network.points import OperatingPoints
from .total import total_load


@dataclass(frozen=True, eq=False)
class Day:
    """The loads of each interval, with the case's own controls."""

    points: OperatingPoints
    hours: Floats  # how long each lasts
    starts: Floats  # in hours from midnight
    times: list[str] | None = None  # the same as a profile spells them
    notes: tuple[str, ...] = ()  # on how a profile was read

    @classmethod
    def even(cls, points: OperatingPoints, step_hours: float) -> "Day":
        """A day of equal intervals from midnight."""
        return cls(points, np.full(len(points), step_hours), step_hours * np.arange(len(points), dtype=np.float64))

    def __len__(self) -> int:
        return len(self.hours)

    def load_mw(self, case: Case) -> Floats:
        """Each interval's total load."""
        return total_load(case, self.points.expanded()["pd_mw"])
