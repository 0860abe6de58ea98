"""Holds power flows against ratings, voltage limits, the voltage drop and units' Pmax."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Bools, Floats, Ints
from ..grid.network.case import Case
from ..grid.network.names import names_of
from ..grid.network.physics import Physics
from ..grid.network.topology import energised_buses, generator_slacks, live_branches, running_units, unlimited_slacks
from ..grid.solver.flows import PowerFlow, generation, loading_mva
from .criteria import Criteria

# Each kind of limit, with its unit and the word for it in `criteria.limits`.
KINDS = {
    "rating": ("%", "rating"),
    "vm_min": ("p.u.", "voltage"),
    "vm_max": ("p.u.", "voltage"),
    "voltage_drop": ("p.u.", "voltage_drop"),
    "pmax": ("MW", "pmax"),
}
TOLERANCE = 1e-6  # of an excess
_RATING_PER_PU = 200.0  # so an excess of 0.005 is 1% of a rating, as it is 0.005 p.u. of voltage
_BASES_PER_PU = 2.0


class Reading(NamedTuple):
    """One kind of limit. The matrices are (rows, elements), and NaN where a row has no solution or no supply."""

    kind: str
    values: Floats
    limits: Floats
    excess: Floats  # positive where the limit is broken, on a scale that all kinds share


class Monitor:
    """The limits of one case. A slack whose voltage is given has no voltage limits."""

    def __init__(self, case: Case, physics: Physics, criteria: Criteria) -> None:
        self._case = case
        self._physics = physics
        self._criteria = criteria
        self.kinds = [kind for kind, (_, word) in KINDS.items() if word in criteria.limits]
        ratings = np.array(criteria.ratings(case))
        buses = energised_buses(case, case.branches.in_service) & ~unlimited_slacks(case) & ~case.buses.is_star
        self.elements: dict[str, Ints] = {
            "rating": np.flatnonzero(np.isfinite(ratings).any(axis=0) & live_branches(case)),
            **dict.fromkeys(["vm_min", "vm_max", "voltage_drop"], np.flatnonzero(buses)),
            "pmax": np.flatnonzero(running_units(case)),
        }
        self._ratings = ratings[:, self.elements["rating"]]
        self._voltages = {
            "vm_min": np.array(criteria.lowest_voltages(case))[:, buses],
            "vm_max": np.array(criteria.highest_voltages(case))[:, buses],
        }

    def label(self, kind: str, column: int) -> str:
        """The name of the element in this column of a reading."""
        names = names_of(self._case)
        label = {"rating": names.branch_label, "pmax": names.generator_label}.get(kind, names.bus_label)
        return label(int(self.elements[kind][column]))

    def loading_pct(self, flow: PowerFlow, is_after_outage: Bools) -> Floats:
        """Of shape (rows, rated branches), by the rating that applies to each row."""
        return 100 * loading_mva(flow, self.elements["rating"]) / _chosen(self._ratings, is_after_outage)

    def read(
        self, flow: PowerFlow, is_after_outage: Bools, vm_before: Floats | None = None, kinds: Collection[str] = KINDS
    ) -> Iterator[Reading]:
        """Those of these `kinds` that the criteria have. `vm_before` (rows or 1, buses) is the intact grid's."""
        vm = flow.vm[:, self.elements["vm_min"]]
        for kind in (kind for kind in self.kinds if kind in kinds and self.elements[kind].size):
            if kind == "rating":
                limit = np.array([[self._criteria.max_loading_pct]])
                yield _reading(kind, self.loading_pct(flow, is_after_outage), limit, 1 / _RATING_PER_PU)
            elif kind == "pmax":
                yield _reading(kind, *self._outputs(flow), 1 / (_BASES_PER_PU * self._case.base_mva))
            elif kind != "voltage_drop":
                yield _reading(kind, vm, _chosen(self._voltages[kind], is_after_outage), 1 if kind == "vm_max" else -1)
            elif vm_before is not None:
                drop = vm_before[:, self.elements[kind]] - vm
                yield _reading(kind, drop, np.array([[self._criteria.max_voltage_drop]]), 1)

    def _outputs(self, flow: PowerFlow) -> tuple[Floats, Floats]:
        """Each unit's MW and Pmax. A slack's units share its output, so the first in service has the plant's."""
        case = flow.case
        shape = len(flow.vm), len(case.generators)
        is_on = np.broadcast_to(flow.points.gen_in_service, shape)
        mw = np.where(is_on & flow.solved[:, None], flow.settled.pg_mw, np.nan)
        most = np.tile(case.generators.pg_max, (len(mw), 1))
        slacks = np.flatnonzero(generator_slacks(case))
        rows = np.arange(len(mw))
        for bus, output in zip(slacks, generation(flow, self._physics, slacks).real.T, strict=True):
            units = np.flatnonzero(case.gen_index == bus)
            first = units[is_on[:, units].argmax(axis=1)]
            mw[:, units] = np.nan
            mw[rows, first] = output
            most[rows, first] = np.where(is_on[:, units], most[:, units], 0.0).sum(axis=1)
        return mw[:, self.elements["pmax"]], most[:, self.elements["pmax"]]


def broken_limits(reading: Reading, is_listed: Bools) -> pd.DataFrame:
    """A row for each listed entry: its `row`, `kind`, `column`, `value`, `limit` and `excess`."""
    rows, columns = np.nonzero(is_listed)
    figures = {"value": reading.values, "limit": reading.limits, "excess": reading.excess}
    return pd.DataFrame(
        {"row": rows, "kind": reading.kind, "column": columns}
        | {name: matrix[rows, columns] for name, matrix in figures.items()}
    )


def _chosen(limits: Floats, is_after_outage: Bools) -> Floats:
    """From (2, elements), the intact grid's and those after an outage, to (rows or 1, elements)."""
    return limits[is_after_outage[: 1 if np.ptp(is_after_outage.astype(int)) == 0 else None].astype(int)]


def _reading(kind: str, values: Floats, limits: Floats, scale: float) -> Reading:
    return Reading(kind, values, np.broadcast_to(limits, values.shape), (values - limits) * scale)
