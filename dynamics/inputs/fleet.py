"""Describes the generating units that move in a simulation, each with its models and their data."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...grid.network.case import Case
from ...grid.network.topology import generator_slacks, running_units
from ..models.catalogue import MODELS
from ..models.declaration import Kind, Model

TYPICAL_NOTE = "no dynamic data were given, so every machine has typical data, which may be far from its own."
# A large steam unit, after the ranges in Kundur, Power System Stability and Control, table 4.2.
_TYPICAL = {
    "GENROU": (7.0, 0.035, 0.75, 0.05, 4.0, 2.0, 1.8, 1.7, 0.3, 0.55, 0.22, 0.15, 0.08, 0.3),
    "SEXS": (0.1, 10.0, 100.0, 0.05, -3.0, 6.0),
    "TGOV1": (0.05, 0.5, 1.0, 0.0, 2.1, 7.0, 0.0),
}
_RATED_POWER_FACTOR = 0.85
_MOST_OVERSIZE = 3.0  # of a unit's MVA, for limits that stand for "none"
_LEAST_MVA = 1.0


class Entry(NamedTuple):
    """Holds one model of one unit, with its data."""

    model: Model
    values: dict[str, float]


@dataclass
class Fleet:
    """Holds the models of the `units` with machines, by generator position.

    Any other running unit holds its current.
    """

    units: dict[int, dict[Kind, Entry]]
    base_mva: Floats  # (generators,)
    is_typical: bool = False
    notes: list[str] = field(default_factory=list)


def own_bases(case: Case) -> Floats:
    """Return each unit's MVA base, or the system's if it has none."""
    return np.where(case.generators.base_mva > 0, case.generators.base_mva, case.base_mva)


def typical_fleet(case: Case, output: np.ndarray) -> Fleet:
    """Model each running unit that is not fixed as a typical steam unit of its own size.

    `output` is each one's MW + j MVAr at the start.
    """
    gen = case.generators
    running = running_units(case)
    most = _MOST_OVERSIZE * np.maximum(np.abs(output), np.abs(output[running]).mean())
    rated_mw = np.maximum(np.minimum(gen.pg_max, most), output.real)
    sizes = [
        rated_mw / _RATED_POWER_FACTOR,
        np.abs(output) * 1.1,
        np.minimum(gen.qg_max, most),
        np.full(len(gen), _LEAST_MVA),
    ]
    base_mva = np.max(sizes, axis=0)
    units = {}
    for row in np.flatnonzero(running & (~gen.is_fixed | generator_slacks(case)[case.gen_index])).tolist():
        entries = {
            MODELS[name].kind: Entry(MODELS[name], dict(zip(MODELS[name].parameters, values, strict=True)))
            for name, values in _TYPICAL.items()
        }
        entries["governor"].values["VMAX"] = rated_mw[row] / base_mva[row]
        if output[row].real <= 0:  # a condenser or a pump
            del entries["governor"]
        units[row] = entries
    return Fleet(units, base_mva, True, [TYPICAL_NOTE])
