"""States what a grid must meet, intact and after an outage."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ..common.arrays import Floats
from ..grid.network.case import Case
from ..grid.outages.contingencies import Contingency

LimitName = Literal["rating", "voltage", "voltage_drop", "pmax"]
Rating = Literal["A", "B", "C"]


@dataclass(frozen=True)
class Criteria:
    """Holds the `criteria.*` keys, and `grid.vm_min` and `grid.vm_max`. None leaves a limit to the case."""

    margin: float = 1.05  # a margin is the load factor at the nose, so this asks for 5% more load
    outage_margin: float = 1.05
    multiple_outage_margin: float = 1.025
    limits: tuple[LimitName, ...] = get_args(LimitName)
    max_loading_pct: float = 100.0
    outage_rating: Rating = "B"
    vm_min: float | None = None
    vm_max: float | None = None
    outage_vm_min: float | None = None
    outage_vm_max: float | None = None
    max_voltage_drop: float = 0.08  # in p.u., from the voltage before the outage
    max_load_lost_mw: float | None = None

    def required_margins(self, contingencies: Sequence[Contingency]) -> Floats:
        """Return the margin that each contingency must leave and, last, the intact grid's, which INTACT selects."""
        after = [self.outage_margin if one.is_single else self.multiple_outage_margin for one in contingencies]
        return np.array([*after, self.margin])

    def ratings(self, case: Case) -> tuple[Floats, Floats]:
        """Return each branch's rating in MVA, intact and after an outage; infinite if it has none."""
        branch = case.branches
        a, b, c = branch.rating_mva, branch.rating_b_mva, branch.rating_c_mva
        # B and C are both emergency ratings, and a file with only one may use either column. A is the normal rating.
        emergency = _first_given(*{"A": [a], "B": [b, c, a], "C": [c, b, a]}[self.outage_rating])
        return np.where(a > 0, a, np.inf), np.where(emergency > 0, emergency, np.inf)

    def lowest_voltages(self, case: Case) -> tuple[Floats, Floats]:
        """Return each bus's lower voltage limit in p.u., intact and after an outage."""
        return _voltages(case.buses.vm_min, self.vm_min, case.buses.vm_min_emergency, self.outage_vm_min)

    def highest_voltages(self, case: Case) -> tuple[Floats, Floats]:
        """Return each bus's upper voltage limit in p.u., intact and after an outage; infinite where the case has 0."""
        intact, after = _voltages(case.buses.vm_max, self.vm_max, case.buses.vm_max_emergency, self.outage_vm_max)
        return np.where(intact > 0, intact, np.inf), np.where(after > 0, after, np.inf)


def _voltages(own: Floats, given: float | None, emergency: Floats, given_after: float | None) -> tuple[Floats, Floats]:
    intact = own if given is None else np.full(len(own), given)
    return intact, _first_given(emergency, intact) if given_after is None else np.full(len(own), given_after)


def _first_given(*columns: Floats) -> Floats:
    return np.select([column > 0 for column in columns], columns, 0.0)
