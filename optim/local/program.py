"""States a sparse nonlinear programme as blocks of variables, rows and terms.

Each row, and the objective, is a sum of linear entries and of *terms*. A term is one small formula that is applied
to many elements, such as a branch's flow to every branch. So its derivatives are found once, at any size.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Floats, Ints

OBJECTIVE = -1  # as a row
# Called with a CasADi scalar for each variable and then each constant of one element; gives its outputs.
Formula = Callable[..., Sequence[Any]]


class Terms(NamedTuple):
    """Applies one formula to many elements. Each array has a row per element."""

    formula: Formula
    columns: Ints  # its variables
    constants: Floats
    rows: Ints  # where each output is added


@dataclass(frozen=True, eq=False)
class Optimum:
    """Holds where a solve ended. A multiplier is what the objective gains per unit by which its bound is raised."""

    x: Floats
    bound_multipliers: Floats
    row_multipliers: Floats
    objective: float
    converged: bool
    iterations: int
    variable_blocks: dict[str, Ints]
    row_blocks: dict[str, Ints]


class Program:
    """Holds an objective to minimise, and the bounds of each variable and each row. The arrays may be changed."""

    def __init__(self) -> None:
        self.lower: Floats = np.empty(0)
        self.upper: Floats = np.empty(0)
        self.start: Floats = np.empty(0)
        self.row_lower: Floats = np.empty(0)
        self.row_upper: Floats = np.empty(0)
        self.variable_blocks: dict[str, Ints] = {}
        self.row_blocks: dict[str, Ints] = {}
        self.terms: list[Terms] = []
        self._entries: list[list[np.ndarray]] = []

    def variables(self, name: str, lower: ArrayLike, upper: ArrayLike, start: ArrayLike = 0.0) -> Ints:
        """Add a block, and return its columns. Its `name` lets a later solve start from this one's answer."""
        lower, upper, start = np.broadcast_arrays(*np.atleast_1d(lower, upper, start))
        columns = len(self.lower) + np.arange(len(lower))
        self.lower = np.concatenate([self.lower, lower])
        self.upper = np.concatenate([self.upper, upper])
        self.start = np.concatenate([self.start, start])
        self.variable_blocks[name] = columns
        return columns

    def rows(self, name: str, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Add a block of rows, which are empty so far, and return their numbers."""
        lower, upper = np.broadcast_arrays(*np.atleast_1d(lower, upper))
        rows = len(self.row_lower) + np.arange(len(lower))
        self.row_lower = np.concatenate([self.row_lower, lower])
        self.row_upper = np.concatenate([self.row_upper, upper])
        self.row_blocks[name] = rows
        return rows

    def equations(self, name: str, values: ArrayLike) -> Ints:
        """Add a block of rows that must equal these values, and return their numbers."""
        return self.rows(name, values, values)

    def add_linear(self, rows: ArrayLike, columns: ArrayLike, coefficients: ArrayLike = 1.0) -> None:
        """Add coefficient * variable to each row. The arguments broadcast."""
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, columns, coefficients)])

    def add_terms(
        self, formula: Formula, columns: Sequence[ArrayLike], constants: Sequence[ArrayLike], rows: Sequence[ArrayLike]
    ) -> None:
        """Add a formula's outputs to these rows, for many elements.

        Each argument has an entry for each element, or broadcasts. The rows are all OBJECTIVE, or none is.
        """
        table = np.broadcast_arrays(*np.atleast_1d(*columns, *constants, *rows))
        if len(table[0]):
            variables, values, targets = np.split(np.column_stack(table), np.cumsum([len(columns), len(constants)]), 1)
            self.terms.append(
                Terms(formula, variables.astype(np.int64), values.astype(float), targets.astype(np.int64))
            )

    def add_distances(self, name: str, columns: Ints, targets: ArrayLike, prices: ArrayLike) -> None:
        """Add price * |variable - target| to the objective. Each variable is its target + a rise - a fall."""
        targets = np.broadcast_to(targets, len(columns))
        rows = self.equations(name, targets)
        self.add_linear(rows, columns)
        is_fixed = self.lower[columns] == self.upper[columns]  # its distance is a constant, and is left out
        self.row_lower[rows[is_fixed]] = -np.inf
        self.row_upper[rows[is_fixed]] = np.inf
        for sign, bounds in ((1, self.upper), (-1, self.lower)):
            has_room = ~is_fixed & (sign * (bounds[columns] - targets) > 0)
            start = np.maximum(sign * (self.start[columns] - targets), 0.0)
            moves = self.variables(f"{name} {sign}", 0.0, np.where(has_room, np.inf, 0.0), start)
            self.add_linear(rows, moves, -sign)
            self.add_linear(OBJECTIVE, moves, prices)

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """Return the rows, columns and coefficients of all linear entries."""
        rows, columns, coefficients = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        return rows.astype(np.int64), columns.astype(np.int64), coefficients.astype(float)
