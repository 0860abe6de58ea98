"""Defines a nonlinear programme with slack variables and complementarity constraints.

An elastic programme lets its constraints be violated, through slack variables that carry an exact L1 penalty. So an
infeasible problem still has an optimum, which is its least violating point. These slack variables have nothing to do
with the slack bus.

A complementarity constraint says that a variable is 0 unless another is at its bound, as a plant's voltage falls below
its set point only at Qmax. It is enforced by a penalty on the product of the two.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Floats, Ints
from ...optim.local.program import OBJECTIVE, Optimum, Program
from .formulas import complementarity_product

# Penalties per unit, in a weighted objective whose slopes are up to 100.
VIOLATION_PRICE = 1e5
ELASTIC_SCALE = 1e-3  # of an elastic programme's whole objective, whose steepest slopes are those of the violations
_COMPLEMENTARITY_PENALTY = 1e3
_REGULARISATION = 1e-3  # keeps a complementary variable from drifting while its partner is at the bound
_VOLTAGE_WEIGHT = 30.0  # a complementary variable is mostly a voltage, and its partner a power, which is so much larger
_PRODUCT_TOLERANCE = 1e-7
_SLACK_TOLERANCE = 1e-5


class ElasticProgram(Program):
    """Holds a programme whose objective is multiplied by `weight`.

    The model adds slack variables only if it `is_elastic`.
    """

    def __init__(self, weight: float, is_elastic: bool, releases_voltages: bool = False) -> None:
        super().__init__()
        self.weight = weight
        self.is_elastic = is_elastic
        self.releases_voltages = releases_voltages  # whether every regulator at a reactive limit may lose its set point
        self.scale = ELASTIC_SCALE if is_elastic else 1.0
        self._product_penalty = _COMPLEMENTARITY_PENALTY / self.scale**0.5
        self._slack_slope = 100 / self.scale  # slack variables are scaled to be no steeper than the other variables
        self._penalised: list[tuple[Ints, float]] = []
        self._slack_variables: dict[str, list[Ints]] = {}
        self._complementary: list[list[np.ndarray]] = []

    def relax(self, name: str, rows: Ints, signs: tuple[int, ...] = (-1, 1), price: float = 1.0) -> None:
        """Relax each of these constraints with its own slack variable, at `price` times the usual penalty.

        The sign -1 lets a constraint pass its upper bound, and 1 its lower bound.
        """
        for sign in signs:
            slack = self._penalised_variables(f"{name} slack {sign}", len(rows), self._slack_slope)
            self.add_linear(rows, slack, sign * self._slack_slope / (price * VIOLATION_PRICE))
            self._slack_variables.setdefault(name, []).append(slack)

    def relax_together(self, name: str, rows: Ints, sizes: Floats, price: float) -> None:
        """Relax these constraints with one shared slack variable, scaled by each row's size and at most that size."""
        scale = self._slack_slope / (price * VIOLATION_PRICE * (np.abs(sizes).sum() or 1.0))
        slack = self._penalised_variables(f"{name} slack", 1, self._slack_slope)
        self.upper[slack] = 1 / scale
        self.add_linear(rows, slack, -scale * sizes)
        self._slack_variables.setdefault(name, []).append(slack)

    def is_violated(self, optimum: Optimum, name: str) -> bool:
        """Tell whether any of the constraints that were relaxed under this name is violated at the optimum."""
        return any(
            optimum.x[slack].max(initial=0.0) > _SLACK_TOLERANCE for slack in self._slack_variables.get(name, ())
        )

    def complementary_variables(self, name: str, is_allowed: ArrayLike) -> Ints:
        """Add non-negative variables for `add_complementarity`. One that is not allowed is fixed at 0."""
        columns = self._penalised_variables(name, np.size(is_allowed), _REGULARISATION)
        self.upper[columns] = np.where(is_allowed, np.inf, 0.0)
        return columns

    def add_complementarity(self, variables: Ints, partners: Ints, side: int) -> None:
        """Let each variable be above 0 only while its partner is at its upper bound (`side` 1) or lower bound (-1)."""
        variables, partners = np.broadcast_arrays(variables, partners)
        bounds = (self.upper if side > 0 else self.lower)[partners]
        self.upper[variables[np.isinf(bounds)]] = 0.0
        applies = np.isfinite(bounds)
        pairs = [variables[applies], partners[applies]]
        penalty = side * self._product_penalty / self.weight
        self.add_terms(complementarity_product, pairs, [penalty, bounds[applies]], [OBJECTIVE])
        self._complementary.append([*pairs, bounds[applies]])

    def is_complementary(self, optimum: Optimum) -> bool:
        """Tell whether every complementarity constraint holds at the optimum."""
        return all(products.max(initial=0.0) < _PRODUCT_TOLERANCE for products in self._products(optimum.x))

    def fix_active_set(self, optimum: Optimum) -> None:
        """Enforce each complementarity constraint by a bound, on whichever of its two sides is nearer to 0."""
        x = optimum.x
        for variables, partners, bounds in self._complementary:
            distance = np.zeros(len(x))
            np.maximum.at(distance, variables, np.abs(bounds - x[partners]))
            is_at_bound = _VOLTAGE_WEIGHT * x[variables] > distance[variables]
            self.upper[variables[~is_at_bound]] = 0.0
            self.lower[partners[is_at_bound]] = self.upper[partners[is_at_bound]] = bounds[is_at_bound]

    def true_objective(self, optimum: Optimum) -> float:
        """Return the objective at the optimum, without any of the penalties."""
        penalties = sum(price * optimum.x[columns].sum() for columns, price in self._penalised)
        products = sum(products.sum() for products in self._products(optimum.x)) * self._product_penalty / self.weight
        return float(optimum.objective - penalties - products)

    def _penalised_variables(self, name: str, count: int, slope: float) -> Ints:
        """Add non-negative variables whose cost is no part of the true objective."""
        columns = self.variables(name, np.zeros(count), np.inf)
        self.add_linear(OBJECTIVE, columns, slope / self.weight)
        self._penalised.append((columns, slope / self.weight))
        return columns

    def _products(self, x: Floats) -> list[Floats]:
        return [x[variables] * np.abs(bounds - x[partners]) for variables, partners, bounds in self._complementary]
