"""Chooses the limits that `opf`, `dispatch` and `shed` must keep, and widens those that no control can meet."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...common.arrays import Floats, Ints
from ...grid import Case, Physics
from ...grid.limits.coverage import Omitted, omitted_limits
from ...grid.limits.groups import rating_limits, voltage_limits_at
from ...grid.limits.kinds import LimitGroup, Quantity
from ...grid.limits.linear import angle_limits, capability_limits, power_factor_limits, user_limits
from ...grid.limits.solved_points import SolvedPoints
from ...grid.limits.table import TOLERANCE, LimitTable, is_violated
from ...grid.limits.verdict import Verdict, verdicts_on
from ...grid.network.plants import balancing_units, reactive_limits
from ...grid.network.topology import controlled_buses, energised_buses, live_branches
from .decisions import Generation

Index = Literal["lmn", "vcpi", "fvsi"]
ROUNDING = 1e-9  # a set point exactly on a limit must count as within it
# By how much a pre-existing violation may exceed its least possible value, so that the rest can still be optimised.
_VOLTAGE_ALLOWANCE_PU = 0.001
_RATING_ALLOWANCE = 0.1  # of the rating


@dataclass(frozen=True, eq=False)
class Requirements:
    """Says which limits apply. Voltages are per bus in p.u., and infinite where there is no limit."""

    vm_min: Floats
    vm_max: Floats
    min_margin: float | None = None
    branches: bool = True  # ratings at both ends, and angle differences
    slack_mw: bool = False  # Pmin and Pmax of the unit that balances each slack
    # This makes it the classical OPF. Every plant must hold its set point, so none switches from PV to PQ.
    # Each unit's Q is a variable within its limits. Capability curves, power factors and the rows of mpc.A apply.
    unit_limits: bool = False
    index_limits: Mapping[Index, float] = field(default_factory=dict)  # the upper limit of each line index


class OperatingLimits(LimitTable):
    """Holds the table of limits that these `requirements` give for one case."""

    def __init__(self, case: Case, requirements: Requirements) -> None:
        super().__init__(case, _groups(case, requirements))
        self.requirements = requirements

    def violations(self, points: SolvedPoints) -> Floats:
        """Return each excess for a swarm or a colony, in the shape (points, limits): 0 within, and NaN if unknown."""
        return np.maximum(self.excess(self.values(points)) - ROUNDING, 0.0)

    def verdict(self, points: SolvedPoints, row: int = 0) -> Verdict:
        """Return the verdict on one of the points."""
        return verdicts_on(self, points)[row]

    def omitted(self, physics: Physics, generation: Generation) -> set[Omitted]:
        """Return what a verdict on these limits leaves out, apart from outages."""
        omitted = omitted_limits(self, physics)
        if generation == "free":  # the outputs are decision variables, within their limits
            omitted.discard(Omitted.PMAX)
        if self.requirements.min_margin is None:
            omitted.add(Omitted.MARGIN)
        return omitted

    def widened(self, before: Verdict, best: Verdict) -> "OperatingLimits | None":
        """Return these limits, widened so that `best` meets them; or None if it has no pre-existing violation.

        `before` is the verdict with no control moved, and `best` that on the least violating answer. A pre-existing
        violation may become a little worse than in `best`, but no worse than before. A new violation is admitted too,
        at its size in `best`. The margin's limit is never widened.
        """
        is_preexisting = best.preexisting(before)
        if not is_preexisting.any():
            return None
        ratings = self.rows[Quantity.FLOW]
        most = _VOLTAGE_ALLOWANCE_PU * self.base
        most[ratings] = _RATING_ALLOWANCE * self.high[ratings]
        allowance = ((before.excess - best.excess) * self.base).clip(TOLERANCE * self.base, most)
        allowance = np.where(is_preexisting, allowance, 10 * TOLERANCE * self.base)
        is_widened = is_violated(best.excess) & ~self.is_of(Quantity.MARGIN)
        low = np.where(is_widened & (best.values < self.low), best.values - allowance, self.low)
        high = np.where(is_widened & (best.values > self.high), best.values + allowance, self.high)
        return self.with_bounds(low, high)


def indexed_branches(case: Case) -> Ints:
    """Return the positions of the branches that have line indices."""
    return np.flatnonzero(live_branches(case) & (case.branches.x > 0))


def _groups(case: Case, required: Requirements) -> Iterator[LimitGroup]:
    gen = case.generators
    is_live = energised_buses(case, case.branches.in_service)
    has_limit = np.isfinite(required.vm_min) | np.isfinite(required.vm_max)
    yield voltage_limits_at(case, is_live & has_limit, required.vm_min, required.vm_max)
    if required.slack_mw:
        slacks = balancing_units(case)
        yield LimitGroup(Quantity.OUTPUT, slacks, gen.pg_min[slacks], gen.pg_max[slacks])
    if required.unit_limits:
        plants = np.flatnonzero(is_live & controlled_buses(case, gen.in_service))
        q_min, q_max = reactive_limits(case)
        yield LimitGroup(Quantity.REACTIVE_OUTPUT, plants, q_min[plants], q_max[plants])
    if required.branches:
        yield rating_limits(case)
        yield angle_limits(case, live_branches(case))
    if required.unit_limits:
        yield from (capability_limits(case), power_factor_limits(case), user_limits(case))
    for index, limit in required.index_limits.items():
        yield LimitGroup(Quantity(index), indexed_branches(case), -np.inf, limit)
    if required.min_margin is not None:
        yield LimitGroup(Quantity.MARGIN, np.zeros(1, np.int64), required.min_margin, np.inf)
