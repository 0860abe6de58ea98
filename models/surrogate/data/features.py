"""Chooses a surrogate's inputs, which are named entries of a data set's list columns."""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain, groupby
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from ....common.arrays import Floats
from ....common.errors import listing, suggestion
from ....grid import InputError

Quantity = Literal["pd_mw", "qd_mvar", "bs_mvar", "pg_mw", "vg", "tap", "in_service", "gen_in_service", "sf_mva", "vm"]
Ranges = Mapping[str, Floats]  # by quantity, a row of least values over a row of greatest

# Quantity: what it is measured at, and its unit.
QUANTITIES: dict[Quantity, tuple[str, str]] = {
    "pd_mw": ("bus", "MW"),
    "qd_mvar": ("bus", "MVAr"),
    "bs_mvar": ("bus", "MVAr"),
    "pg_mw": ("gen", "MW"),
    "vg": ("gen", "p.u."),
    "tap": ("branch", "p.u."),
    "in_service": ("branch", "1 or 0"),
    "gen_in_service": ("gen", "1 or 0"),
    "sf_mva": ("branch", "MVA"),
    "vm": ("bus", "p.u."),
}
SOLVED_QUANTITIES: list[Quantity] = ["sf_mva", "vm"]  # these need a power flow
STATUSES: list[Quantity] = ["in_service", "gen_in_service"]
UNIT_QUANTITIES: list[Quantity] = ["pg_mw", "gen_in_service", "vg"]
_CONTROLS: list[Quantity] = ["pd_mw", "qd_mvar", "bs_mvar", "pg_mw", "vg", "tap", "in_service"]
_SETS = {"controls": _CONTROLS, "flows": SOLVED_QUANTITIES, "both": _CONTROLS + SOLVED_QUANTITIES}
STEADY = 1e-6  # an entry whose range is smaller did not vary


class Feature(BaseModel):
    """Describes one input, as the model's card states it."""

    name: str
    column: Quantity
    index: int = Field(ge=0)  # in the case's order
    unit: str
    min: float  # over the training rows
    max: float

    @property
    def varies(self) -> bool:
        """Tell whether it varied between the training rows."""
        return self.max - self.min > STEADY


def name_of(column: Quantity, index: int, bus_numbers: Sequence[int]) -> str:
    """Return an entry's name, such as pd_mw_bus7. Buses go by their numbers, and the rest by 1-based row."""
    element = QUANTITIES[column][0]
    return f"{column}_{element}{bus_numbers[index] if element == 'bus' else index + 1}"


def chosen_features(inputs: str | Sequence[str], ranges: Ranges, bus_numbers: Sequence[int]) -> list[Feature]:
    """Return the inputs that these words choose. Each word is a set, a quantity or one entry's name.

    A set or quantity gives the entries that vary, and every branch's status: a model can only flag an outage that
    it is told of. Likewise the controls include every unit's output and status, and its set point if statuses vary.
    """
    known: dict[str, list[Feature]] = {}
    of_units: dict[str, list[Feature]] = {column: [] for column in UNIT_QUANTITIES}
    for column, (_, unit) in QUANTITIES.items():
        known[column] = []
        for index, (low, high) in enumerate(ranges[column].T.tolist()):
            if np.isfinite(low + high):
                name = name_of(column, index, bus_numbers)
                known[name] = [Feature(name=name, column=column, index=index, unit=unit, min=low, max=high)]
                known[column] += known[name] if high - low > STEADY or column == "in_service" else []
                of_units.get(column, []).extend(known[name])
    known |= {name: [feature for column in columns for feature in known[column]] for name, columns in _SETS.items()}
    if not known["gen_in_service"]:
        del of_units["vg"]
    for name in ("controls", "both"):
        known[name] += chain(*of_units.values())
    words = [inputs] if isinstance(inputs, str) else inputs
    if unknown := [word for word in words if word not in known]:
        raise InputError(
            f"train.inputs: this grid has no {listing(unknown)}. Use controls, flows, both, or a list of quantities "
            f"and measurements such as [vm,sf_mva_branch1].{suggestion(unknown[0], known)}"
        )
    return list({feature.name: feature for word in words for feature in known[word]}.values())


def fixed_entries(ranges: Ranges, features: Sequence[Feature]) -> dict[Quantity, list[float | None]]:
    """Return what the model takes for granted: the value of each setting that never varied and is not an input."""
    fixed = {
        column: [low if high - low <= STEADY else None for low, high in ranges[column].T.tolist()]
        for column in QUANTITIES
        if column not in SOLVED_QUANTITIES
    }
    for feature in features:
        if feature.column in fixed:
            fixed[feature.column][feature.index] = None
    return fixed


class Selector:
    """Gathers features into a matrix, in their order."""

    def __init__(self, features: Sequence[Feature]) -> None:
        runs = groupby(features, key=lambda feature: feature.column)
        self._runs = [(column, np.array([feature.index for feature in run])) for column, run in runs]
        self._width = len(features)

    def __call__(self, column_of: Callable[[Quantity], Floats], rows: int) -> Floats:
        matrix = np.empty((rows, self._width))
        start = 0
        for column, indices in self._runs:
            matrix[:, start : start + len(indices)] = column_of(column)[:, indices]
            start += len(indices)
        return matrix
