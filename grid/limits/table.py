"""Defines the table of operating limits that `analyze`, `dispatch`, `opf` and `shed` all use."""

from collections.abc import Collection, Iterable, Iterator
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ..network.case import Case
from .kinds import UNITS, LimitGroup, Quantity
from .measuring import measured, running_capacity_mw
from .solved_points import SolvedPoints

TOLERANCE = 1e-5  # in p.u., radians, or of the margin; a limit that is exceeded by no more still holds


class Reading(NamedTuple):
    """Holds one quantity's values beside its limits. Each matrix is (points or 1, limits), in the quantity's unit."""

    quantity: Quantity
    values: Floats
    low: Floats
    high: Floats
    base: float  # what 1 p.u. or a radian is in that unit

    @property
    def excess(self) -> Floats:
        """Return how far each value is beyond its limits, in its own unit. It is negative within them."""
        return _beyond(self.values, self.low, self.high)


class LimitTable:
    """Holds a case's limits in one state, which is the intact grid or the grid after an outage. Each limit is a row.

    The columns are `quantity`, `element`, `low`, `high` and `base`. The rows of one quantity stand together, and
    `rows[quantity]` is their slice. It is empty if the table has no such limit.
    """

    def __init__(self, case: Case, groups: Iterable[LimitGroup]) -> None:
        self.case = case
        self.groups = {group.quantity: group for group in groups}
        sizes = [len(group.elements) for group in self.groups.values()]
        ends = np.cumsum([0, *sizes]).tolist()
        self.rows = dict.fromkeys(Quantity, slice(0, 0)) | dict(
            zip(self.groups, map(slice, ends, ends[1:]), strict=True)
        )
        self.quantity: list[Quantity] = [
            kind for kind, size in zip(self.groups, sizes, strict=True) for _ in range(size)
        ]
        self.element: Ints = np.empty(len(self), np.int64)
        self.low: Floats = np.empty(len(self))
        self.high: Floats = np.empty(len(self))
        self.base: Floats = np.empty(len(self))
        for quantity, group in self.groups.items():
            rows = self.rows[quantity]
            self.element[rows], self.low[rows], self.high[rows] = group.elements, group.low, group.high
            self.base[rows] = _base(case, quantity)

    def __len__(self) -> int:
        return len(self.quantity)

    def elements(self, quantity: Quantity) -> Ints:
        """Return the positions of the buses, branches or generators that have such a limit."""
        return self.element[self.rows[quantity]]

    def is_of(self, *quantities: Quantity) -> Bools:
        """Return, per limit, whether it bounds one of these quantities."""
        is_chosen = np.zeros(len(self), bool)
        for quantity in quantities:
            is_chosen[self.rows[quantity]] = True
        return is_chosen

    def with_bounds(self, low: Floats, high: Floats) -> Self:
        """Return the same limits with other bounds."""
        twin = copy(self)
        twin.low, twin.high = low, high
        return twin

    def readings(self, points: SolvedPoints, quantities: Collection[Quantity] = tuple(Quantity)) -> Iterator[Reading]:
        """Yield a reading for each of these quantities that has limits. One at a time, they take little memory."""
        for quantity, group in self.groups.items():
            if quantity in quantities and len(group.elements):
                rows = self.rows[quantity]
                high = self.high[None, rows]
                if quantity == Quantity.PMAX:  # a slack plant's capacity depends on which units run at each point
                    high = running_capacity_mw(points.flow)[:, group.elements]
                yield Reading(quantity, measured(group, points), self.low[None, rows], high, self.base[rows.start])

    def values(self, points: SolvedPoints) -> Floats:
        """Return every limit's quantity, in the shape (points, limits)."""
        columns = [reading.values for reading in self.readings(points)]
        return np.concatenate([np.empty((len(points.flow.solved), 0)), *columns], axis=1)

    def excess(self, values: Floats) -> Floats:
        """Return how far these `values` are beyond their limits, per unit. It is negative within them.

        The bounds are the table's own. Where a point has other units in service than the case, use `readings`.
        """
        return _beyond(values, self.low, self.high) / self.base


def is_violated(excess_pu: Floats) -> Bools:
    """Tell, for each excess, whether its limit is broken. A NaN, as of an element without supply, breaks none."""
    return excess_pu > TOLERANCE


def keeps_margin(margin: Floats | float, least: Floats | float) -> Bools:
    """Tell, for each margin, whether it meets its least value. One that was not found does not.

    The tolerance never admits a margin below 1, which has no power flow.
    """
    return np.greater_equal(margin, np.maximum(least - TOLERANCE, np.minimum(least, 1.0)))


def _beyond(values: Floats, low: Floats, high: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # an infinite margin against no upper limit
        return np.fmax(low - values, values - high)


def _base(case: Case, quantity: Quantity) -> float:
    if quantity == Quantity.ANGLE:
        return float(np.degrees(1.0))
    return case.base_mva if UNITS[quantity] in ("MW", "MVAr", "MVA") else 1.0
