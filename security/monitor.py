"""Builds the table of limits that the criteria give, and checks power flows against it."""

from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple

import numpy as np

from ..common.arrays import Bools, Floats, Ints
from ..grid.limits.groups import voltage_limits_at
from ..grid.limits.kinds import ELEMENTS, LimitGroup, Quantity
from ..grid.limits.linear import angle_limits
from ..grid.limits.solved_points import SolvedPoints
from ..grid.limits.table import LimitTable, Reading, is_violated
from ..grid.network.case import Case
from ..grid.network.names import names_of
from ..grid.network.physics import Physics
from ..grid.network.topology import energised_buses, live_branches, running_units, unlimited_slacks
from ..grid.solver.flows import PowerFlow, loading_mva
from .criteria import Criteria, LimitName

ViolationKind = Literal["rating", "angle", "vm_min", "vm_max", "voltage_drop", "pmax"]


class _Kind(NamedTuple):
    quantity: Quantity
    unit: str  # in which violations are reported
    criterion: LimitName  # the entry of `criteria.limits` that asks for it


KINDS: dict[ViolationKind, _Kind] = {
    "rating": _Kind(Quantity.FLOW, "%", "rating"),
    "angle": _Kind(Quantity.ANGLE, "degrees", "rating"),
    "vm_min": _Kind(Quantity.VOLTAGE, "p.u.", "voltage"),
    "vm_max": _Kind(Quantity.VOLTAGE, "p.u.", "voltage"),
    "voltage_drop": _Kind(Quantity.VOLTAGE_DROP, "p.u.", "voltage_drop"),
    "pmax": _Kind(Quantity.PMAX, "MW", "pmax"),
}
# A severity puts every kind of violation on one scale. For a voltage or an angle it is the excess in p.u. or radians.
# For a flow it is half of the excess as a share of the rating, and for Pmax half of that as a share of the MVA base.
# So 1% of overload ranks with 0.005 p.u. of voltage.
_SEVERITY_PER_SHARE = 0.5


class LimitCheck(NamedTuple):
    """Holds one kind of limit at some points.

    Each matrix is (points, elements). It is NaN where a point has no solution, an element has no supply, or a slack
    holds its voltage.
    """

    kind: ViolationKind
    values: Floats  # in the kind's unit
    limits: Floats  # likewise
    excess_pu: Floats  # how far each value is beyond its limit; negative within it
    severity: Floats  # the same, on the scale by which violations of all kinds are ranked

    @property
    def is_broken(self) -> Bools:
        """Tell which limits are broken."""
        return is_violated(self.excess_pu)


class Monitor:
    """Checks the limits of one case. The tables `intact` and `after_outage` have the same rows, with other bounds."""

    def __init__(self, case: Case, physics: Physics, criteria: Criteria, checks_slack_voltage: bool = False) -> None:
        """Build the tables. While a slack holds its voltage, that is not checked, unless `checks_slack_voltage`."""
        self._case = case
        self._physics = physics
        self._max_loading_pct = criteria.max_loading_pct
        is_monitored = energised_buses(case, case.branches.in_service)
        ratings = np.array(criteria.ratings(case))
        self.rated_branches = np.flatnonzero(np.isfinite(ratings).any(axis=0) & live_branches(case))
        self._ratings = ratings[:, self.rated_branches]  # intact, and after an outage
        self.intact, self.after_outage = (self._table(criteria, is_monitored, is_after) for is_after in (False, True))
        self.elements: dict[ViolationKind, Ints] = {
            kind: self.intact.elements(spec.quantity) for kind, spec in KINDS.items()
        }
        self.kinds = [kind for kind in KINDS if self.elements[kind].size]  # that the criteria ask for and the case has
        self._is_exempt = unlimited_slacks(case) & (not checks_slack_voltage)  # (buses,)

    def label(self, kind: ViolationKind, column: int) -> str:
        """Return the name of the element in this column of a check."""
        names = names_of(self._case)
        labels = {"bus": names.bus_label, "branch": names.branch_label, "generator": names.generator_label}
        return labels[ELEMENTS[KINDS[kind].quantity]](int(self.elements[kind][column]))

    def loading_pct(self, flow: PowerFlow, is_after_outage: Bools) -> Floats:
        """Return the loading in the shape (points, rated branches), whether or not the criteria limit it."""
        return 100 * loading_mva(flow, self.rated_branches) / self._ratings_for(is_after_outage)

    def check(
        self,
        flow: PowerFlow,
        is_after_outage: Bools,
        vm_intact: Floats | None = None,
        kinds: Collection[ViolationKind] = tuple(KINDS),
    ) -> Iterator[LimitCheck]:
        """Yield a check for each of these `kinds` that the criteria have.

        `is_after_outage` (points,) chooses each point's bounds. The voltage drop is checked only if `vm_intact`, of
        shape (points or 1, buses), gives the voltages before the outage.
        """
        quantities = {KINDS[kind].quantity for kind in kinds}
        if vm_intact is None:
            quantities.discard(Quantity.VOLTAGE_DROP)
        points = SolvedPoints(flow, self._physics, vm_intact=vm_intact)
        for reading in self.intact.readings(points, quantities):
            if reading.quantity in (Quantity.VOLTAGE, Quantity.VOLTAGE_DROP):
                reading.values[:, self._holds_voltage(flow)[self.intact.elements(reading.quantity)]] = np.nan
            if reading.quantity in (Quantity.FLOW, Quantity.VOLTAGE):
                rows = self.intact.rows[reading.quantity]
                low = _by_state(self.intact.low[rows], self.after_outage.low[rows], is_after_outage)
                high = _by_state(self.intact.high[rows], self.after_outage.high[rows], is_after_outage)
                reading = reading._replace(low=low, high=high)
            for kind in self.kinds:
                if kind in kinds and KINDS[kind].quantity == reading.quantity:
                    yield self._checked(kind, reading, is_after_outage)

    def _holds_voltage(self, flow: PowerFlow) -> Bools:
        """Tell, per bus, whether it is an exempt slack that still holds its voltage. Without a unit, it floats."""
        return self._is_exempt if flow.case is self._case else self._is_exempt & unlimited_slacks(flow.case)

    def _ratings_for(self, is_after_outage: Bools) -> Floats:
        return _by_state(self._ratings[0], self._ratings[1], is_after_outage)

    def _table(self, criteria: Criteria, is_monitored: Bools, is_after_outage: bool) -> LimitTable:
        """Build the table of the intact grid, or that which applies after an outage."""
        case = self._case
        state = int(is_after_outage)  # the criteria give pairs: (intact, after an outage)
        lowest, highest = criteria.lowest_voltages(case)[state], criteria.highest_voltages(case)[state]
        voltages = voltage_limits_at(case, is_monitored, lowest, highest)
        most_mva = self._ratings[state] * criteria.max_loading_pct / 100
        units = np.flatnonzero(running_units(case))
        groups = [
            LimitGroup(Quantity.FLOW, self.rated_branches, -np.inf, most_mva),
            angle_limits(case, live_branches(case)),
            voltages,
            LimitGroup(Quantity.VOLTAGE_DROP, voltages.elements, -np.inf, criteria.max_voltage_drop),
            LimitGroup(Quantity.PMAX, units, -np.inf, case.generators.pg_max[units]),
        ]
        asked = {spec.quantity for spec in KINDS.values() if spec.criterion in criteria.limits}
        return LimitTable(case, [group for group in groups if group.quantity in asked])

    def _checked(self, kind: ViolationKind, reading: Reading, is_after_outage: Bools) -> LimitCheck:
        """Take the side of the reading that this kind is about, and put it into the kind's unit."""
        values = reading.values
        limits: Floats | float = reading.high
        if kind == "vm_min":
            limits = reading.low
            excess = limits - values
        elif kind == "angle":
            limits = np.where(reading.low - values > values - reading.high, reading.low, reading.high)
            excess = reading.excess
        else:
            excess = values - limits
        if reading.base != 1:
            excess /= reading.base
        severity = excess
        if kind == "rating":
            values = values / (self._ratings_for(is_after_outage) / 100)
            limits = self._max_loading_pct
            severity = (values - limits) * (_SEVERITY_PER_SHARE / 100)
        elif kind == "pmax":
            severity = excess * _SEVERITY_PER_SHARE
        return LimitCheck(kind, values, np.broadcast_to(limits, values.shape), excess, severity)


def _by_state(intact: Floats, after_outage: Floats, is_after_outage: Bools) -> Floats:
    """Choose each point's row of bounds. The result is (points, elements), or has one row if all choose alike."""
    if is_after_outage.all():
        return after_outage[None]
    if not is_after_outage.any():
        return intact[None]
    return np.where(is_after_outage[:, None], after_outage, intact)
