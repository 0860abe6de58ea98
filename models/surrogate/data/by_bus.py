"""Sums the units' statuses, outputs and set points by bus, which is how the grid sees them.

A network that is fed these sums has nothing new to learn when another unit of the same plant runs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from ....common.arrays import Bools, Floats, Ints
from ....data_gen.storage.rows import REACTIVE_LIMIT
from ....grid import Case, Physics
from ....grid.network.regulation import leading_units
from ....grid.network.tables import BusType
from ...arrays import Array, namespace_of
from .features import UNIT_QUANTITIES, Feature

_UNLIMITED = 1e4  # MW or MVAr; a limit beyond it counts as this much


class BusInput(BaseModel):
    """Names one of the numbers that the network is fed, as the model's card states it."""

    name: str
    column: str  # the quantity, such as pg_mw or qg_max


class BusSum(NamedTuple):
    """Sums a weighted value over the units at each of some buses. Rows are padded with units of weight 0."""

    buses: Ints  # (sums,): positions
    units: Ints  # (sums, most units at a bus): positions
    weights: Floats  # (sums, most units at a bus)

    @classmethod
    def of(cls, case: Case, weights: Floats | Bools) -> "BusSum":
        """Return a sum for each bus that has a unit whose weight is not 0."""
        members: dict[int, list[int]] = {}
        for unit in np.flatnonzero(weights).tolist():
            members.setdefault(int(case.gen_index[unit]), []).append(unit)
        buses = sorted(members)
        units = np.zeros((len(buses), max(map(len, members.values()), default=1)), np.int64)
        padded = np.zeros(units.shape)
        for row, bus in enumerate(buses):
            units[row, : len(members[bus])] = members[bus]
            padded[row, : len(members[bus])] = weights[members[bus]]
        return cls(np.array(buses, np.int64), units, padded)

    def terms(self, by_unit: Array) -> Array:
        """Return the weighted values of shape (rows, sums, units at a bus), from `by_unit` (rows, generators)."""
        return by_unit[:, self.units] * self.weights

    def __call__(self, by_unit: Array) -> Array:
        """Return the sums (rows, sums), from `by_unit` (rows, generators)."""
        return self.terms(by_unit).sum(axis=2)


@dataclass(frozen=True, eq=False)
class ByBus:
    """Turns a model's inputs into the `others` as they are, followed by each of the sums below."""

    others: Ints  # the positions of the inputs that are no unit's
    status: Ints  # these three (generators,): the positions of each unit's inputs
    output: Ints
    set_point: Ints
    growing: BusSum  # the MW of the running units that grow with the load
    fixed: BusSum  # and of those that do not
    reactive_limit: BusSum  # their upper limits, in multiples of a typical unit's; it is fed through asinh
    capacity: BusSum  # their greatest MW, which gives the headroom
    at_slack: BusSum  # whether any unit runs there; it is fed as 1 or 0, as is the next
    regulating: BusSum  # whether a unit with a reactive range runs, where its limits do not tell that
    voltage: BusSum  # the set point of the last running unit, or else `usual_vg`
    usual_vg: Floats  # (sums of `voltage`,)
    stands_by: Floats  # shaped as its weights: 1 for the unit whose set point a slack keeps when none runs
    typical_mvar: float
    load_grows: Bools  # (buses,)
    units_grow: bool
    fed: list[BusInput]

    @classmethod
    def of(cls, case: Case, physics: Physics, features: Sequence[Feature]) -> "ByBus | None":
        """Return None unless the inputs hold every unit's status, output and set point."""
        gen = case.generators
        place = {(feature.column, feature.index): position for position, feature in enumerate(features)}
        if any((column, unit) not in place for column in UNIT_QUANTITIES for unit in range(len(gen))):
            return None
        status, output, set_point = (
            np.array([place[column, unit] for unit in range(len(gen))]) for column in ("gen_in_service", "pg_mw", "vg")
        )
        others = np.array([place[key] for key in place if key[0] not in UNIT_QUANTITIES], np.int64)

        bus_type = case.buses.type[case.gen_index]
        is_at_slack = bus_type == BusType.SLACK
        has_range = (gen.qg_min < gen.qg_max) & (bus_type != BusType.PQ)
        most_mvar = np.where(bus_type == BusType.PQ, gen.qg_mvar, gen.qg_max).clip(-_UNLIMITED, _UNLIMITED)
        typical_mvar = float(np.median(np.abs(most_mvar[most_mvar != 0]))) if most_mvar.any() else 1.0
        sums = {
            "pg_mw": BusSum.of(case, ~gen.is_fixed),
            "pg_fixed_mw": BusSum.of(case, gen.is_fixed),
            REACTIVE_LIMIT: BusSum.of(case, most_mvar / typical_mvar * (physics.q_limits | (bus_type == BusType.PQ))),
            "pg_max": BusSum.of(case, gen.pg_max.clip(0, _UNLIMITED)),
            "has_unit": BusSum.of(case, is_at_slack),
            "regulates": BusSum.of(case, has_range & (is_at_slack | (not physics.q_limits) | (most_mvar <= 0))),
            "vg": BusSum.of(case, has_range | is_at_slack & ~np.isin(gen.bus, gen.bus[has_range])),
        }
        fed = [BusInput(name=features[position].name, column=features[position].column) for position in others]
        for column, part in sums.items():
            fed += [BusInput(name=f"{column}_bus{bus}", column=column) for bus in case.buses.number[part.buses]]
        growing, fixed, reactive_limit, capacity, at_slack, regulating, voltage = sums.values()
        is_last = np.cumsum(voltage.weights[:, ::-1], axis=1)[:, ::-1] == 1
        return cls(
            others=others,
            status=status,
            output=output,
            set_point=set_point,
            growing=growing,
            fixed=fixed,
            reactive_limit=reactive_limit,
            capacity=capacity,
            at_slack=at_slack,
            regulating=regulating,
            voltage=voltage,
            usual_vg=gen.vg[leading_units(case)[voltage.buses]],
            stands_by=is_last * is_at_slack[voltage.units] * voltage.weights,
            typical_mvar=typical_mvar,
            load_grows=physics.growing_buses(case),
            units_grow=physics.growth == "follow",
            fed=fed,
        )

    def __call__(self, inputs: Array) -> Array:
        """Return what the network is fed, of shape (rows, fed), from `inputs` (rows, inputs)."""
        xp = namespace_of(inputs)
        status = inputs[:, self.status]
        output = inputs[:, self.output] * status
        parts = [
            (self.others, inputs[:, self.others]),
            (self.growing.buses, self.growing(output)),
            (self.fixed.buses, self.fixed(output)),
            (self.reactive_limit.buses, xp.asinh(self.reactive_limit(status))),
            (self.capacity.buses, self.capacity(status)),
            (self.at_slack.buses, self.at_slack(status).clip(max=1)),
            (self.regulating.buses, self.regulating(status).clip(max=1)),
            (self.voltage.buses, self._set_points(inputs, status)),
        ]
        return xp.concat([part for entries, part in parts if len(entries)], axis=1)

    def _set_points(self, inputs: Array, status: Array) -> Array:
        """Return the set point of each plant's last running unit, of shape (rows, sums of `voltage`)."""
        running = self.voltage.terms(status)
        count = running.sum(axis=2, keepdims=True)
        running_later = count - running.cumsum(axis=2)
        is_last = running * (1 - running_later).clip(min=0) + self.stands_by * (1 - count).clip(min=0)
        offsets = inputs[:, self.set_point[self.voltage.units]] - self.usual_vg[:, None]
        return self.usual_vg + (is_last * offsets).sum(axis=2)

    def gradients(self, inputs: Floats, by_inputs: Floats, by: Callable[[str], Floats], margin: Floats) -> Floats:
        """Return the margin's derivatives by what is fed, with NaN where there is none.

        `by_inputs` (rows, inputs) are those by the inputs, `by` gives those by a whole quantity, and `margin` has
        the shape (rows, 1).
        """
        status = inputs[:, self.status]
        by_output = by_inputs[:, self.output]
        by_injection = -by("pd_mw") / np.where(self.load_grows, margin, 1.0)

        def by_generation(part: BusSum, grows: bool) -> Floats:
            """Return the derivatives by each bus's generation. Where no unit runs, it is the same as less load."""
            count = part(status)
            of_idle = by_injection[:, part.buses] * (margin if grows else 1.0)
            return np.where(count > 0, part(by_output * status) / count.clip(min=1), of_idle)

        limit = self.reactive_limit
        by_limit = by(REACTIVE_LIMIT)[:, limit.units[:, 0]] * self.typical_mvar * np.hypot(1, limit(status))
        without = sum(len(part.buses) for part in (self.capacity, self.at_slack, self.regulating))
        return np.hstack(
            [
                by_inputs[:, self.others],
                by_generation(self.growing, self.units_grow),
                by_generation(self.fixed, False),
                by_limit,
                np.full((len(inputs), without), np.nan),
                self.voltage(by_inputs[:, self.set_point]),
            ]
        )
