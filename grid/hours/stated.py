"""Holds what a table says about each interval, before the rules fill in what it leaves out."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ..network.case import Case
from .intervals import Intervals

# From the positions of some intervals: each bus's MW and MVAr before any stress, both of shape (intervals, buses).
LoadsAt = Callable[[Ints], tuple[Floats, Floats]]


class Setting(NamedTuple):
    """Holds the values that a table gives to one field of the operating points, for some of its elements."""

    positions: Ints  # of the units, branches or buses
    values: np.ndarray  # (intervals, positions)

    def laid_over(self, own: np.ndarray, rows: Ints) -> np.ndarray:
        """Return the case's `own` values with the stated ones in their place, of shape (rows, elements)."""
        matrix = np.tile(own, (len(rows), 1))
        matrix[:, self.positions] = self.values[rows]
        return matrix

    def joined(self, other: "Setting") -> "Setting":
        """Return the elements of both settings."""
        return Setting(np.append(self.positions, other.positions), np.hstack([self.values, other.values]))


@dataclass(frozen=True, eq=False)
class StatedHours:
    """Holds what a table of any kind says about its hours."""

    source: str  # what messages call the table
    intervals: Intervals
    loads_at: LoadsAt
    given_loads: frozenset[str]  # those of pd_mw and qd_mvar that the table states
    settings: dict[str, Setting] = field(default_factory=dict)  # by the other fields of the operating points
    notes: tuple[str, ...] = ()
    peak_factor: float = 1.0  # by which profile.peak has scaled the loads
    unit_sources: tuple[str, ...] = ()  # what messages call the tables of units that are joined to it


def unstressed(case: Case, load_scale: float) -> Case:
    """Return the case with its loads as they were before `stress.load_scale`."""
    if load_scale == 1:
        return case
    pd_mw, qd_mvar = case.scaled_loads(1 / load_scale)
    return replace(case, buses=replace(case.buses, pd_mw=pd_mw, qd_mvar=qd_mvar))
