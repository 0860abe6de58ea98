"""A surrogate's inputs: named entries of a data set's list columns."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from ..grid.arrays import Floats

InputSet = Literal["controls", "flows", "both"]
Quantity = Literal["pd_mw", "qd_mvar", "bs_mvar", "pg_mw", "vg", "tap", "sf_mva", "vm"]

# Quantity: what it is measured at, and its unit.
_QUANTITIES: dict[Quantity, tuple[str, str]] = {
    "pd_mw": ("bus", "MW"),
    "qd_mvar": ("bus", "MVAr"),
    "bs_mvar": ("bus", "MVAr"),
    "pg_mw": ("gen", "MW"),
    "vg": ("gen", "p.u."),
    "tap": ("branch", "p.u."),
    "sf_mva": ("branch", "MVA"),
    "vm": ("bus", "p.u."),
}
SOLVED_QUANTITIES: list[Quantity] = ["sf_mva", "vm"]  # these need a power flow
INPUT_SETS: dict[InputSet, list[Quantity]] = {
    "controls": [quantity for quantity in _QUANTITIES if quantity not in SOLVED_QUANTITIES],
    "flows": SOLVED_QUANTITIES,
    "both": list(_QUANTITIES),
}


class Feature(BaseModel):
    name: str
    column: Quantity
    index: int = Field(ge=0)  # in the case's order
    unit: str
    min: float  # over the training rows
    max: float


def varying_features(columns: dict[Quantity, Floats], bus_numbers: Sequence[int]) -> list[Feature]:
    """The entries that differ between these rows. Buses go by their numbers, the rest by 1-based row."""
    features = []
    for column, matrix in columns.items():
        element, unit = _QUANTITIES[column]
        low, high = matrix.min(axis=0), matrix.max(axis=0)
        for index in np.flatnonzero(high - low > 1e-6).tolist():
            name = f"{column}_{element}{bus_numbers[index] if element == 'bus' else index + 1}"
            features.append(Feature(name=name, column=column, index=index, unit=unit, min=low[index], max=high[index]))
    return features


class Selector:
    """Gathers features into a matrix, in their order."""

    def __init__(self, features: Sequence[Feature]) -> None:
        runs = groupby(features, key=lambda feature: feature.column)
        self._runs = [(column, np.array([feature.index for feature in run])) for column, run in runs]
        self._width = len(features)

    def __call__(self, column_of: Callable[[Quantity], Floats], rows: int) -> Floats:
        matrix, start = np.empty((rows, self._width)), 0
        for column, indices in self._runs:
            matrix[:, start : start + len(indices)] = column_of(column)[:, indices]
            start += len(indices)
        return matrix
