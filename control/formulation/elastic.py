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

UPPER, LOWER = 1, -1  # the two bounds of a variable or a constraint

# IPOPT minimises  scale * (weight * objective + VIOLATION_PRICE * violations in p.u. + the complementarity penalty).
# `weight` brings the objective's slopes to 100 at most, so a violation costs at least 1000 times what it could gain.
VIOLATION_PRICE = 1e5
ELASTIC_SCALE = 1e-3  # the `scale` of an elastic programme, which brings the violations' slopes down to 100
_STEEPEST_SLOPE = 100.0
_COMPLEMENTARITY_PENALTY = 1e3
_REGULARISATION = 1e-3  # keeps a complementary variable from drifting while its partner is at the bound
# `fix_active_set` weighs each complementary variable by this. It suits a voltage against Q, and serves all pairs.
_VARIABLE_WEIGHT = 30.0
_PRODUCT_TOLERANCE = 1e-7
_SLACK_TOLERANCE = 1e-5


class ElasticProgram(Program):
    """Holds a programme whose objective is multiplied by `weight`.

    If it `is_elastic`, the model makes every limit soft. A few constraints, such as the margin's cuts, always are.
    If it `releases_voltages`, the model lets every regulator switch from PV to PQ, and not only those that must.
    """

    def __init__(self, weight: float, is_elastic: bool, releases_voltages: bool = False) -> None:
        super().__init__()
        self.weight = weight
        self.is_elastic = is_elastic
        self.releases_voltages = releases_voltages
        self.scale = ELASTIC_SCALE if is_elastic else 1.0
        self._product_penalty = _COMPLEMENTARITY_PENALTY / self.scale**0.5
        self._slack_slope = _STEEPEST_SLOPE / self.scale  # sets the slack variables' unit, and not their price
        self._penalised: list[tuple[Ints, float]] = []
        self._slack_variables: dict[str, list[Ints]] = {}
        self._complementary: list[list[np.ndarray]] = []

    def soften(self, name: str, rows: Ints, bounds: tuple[int, ...] = (UPPER, LOWER), price: float = 1.0) -> None:
        """Let each of these constraints exceed these `bounds`, at `price` times the price of violation."""
        for bound in bounds:
            slack = self._penalised_variables(f"{name} slack {bound}", len(rows), self._slack_slope)
            self.add_linear(rows, slack, -bound * self._slack_slope / (price * VIOLATION_PRICE))
            self._slack_variables.setdefault(name, []).append(slack)

    def soften_together(self, name: str, rows: Ints, sizes: Floats, price: float) -> None:
        """Subtract t * sizes from these constraints, with one slack variable t from 0 to 1.

        That counts as a violation of t * sum(|sizes|), at `price` times the price of violation.
        """
        scale = self._slack_slope / (price * VIOLATION_PRICE * (np.abs(sizes).sum() or 1.0))
        slack = self._penalised_variables(f"{name} slack", 1, self._slack_slope)
        self.upper[slack] = 1 / scale
        self.add_linear(rows, slack, -scale * sizes)
        self._slack_variables.setdefault(name, []).append(slack)

    def is_violated(self, optimum: Optimum, name: str) -> bool:
        """Tell whether any of the constraints that were made soft under this name is violated at the optimum."""
        return any(
            optimum.x[slack].max(initial=0.0) > _SLACK_TOLERANCE for slack in self._slack_variables.get(name, ())
        )

    def complementary_variables(self, name: str, is_allowed: ArrayLike) -> Ints:
        """Add non-negative variables for `add_complementarity`. One that is not allowed is fixed at 0."""
        columns = self._penalised_variables(name, np.size(is_allowed), _REGULARISATION)
        self.upper[columns] = np.where(is_allowed, np.inf, 0.0)
        return columns

    def add_complementarity(self, variables: Ints, partners: Ints, side: int) -> None:
        """Let each variable be above 0 only while its partner is at the bound on this `side`, UPPER or LOWER."""
        variables, partners = np.broadcast_arrays(variables, partners)
        bounds = (self.upper if side == UPPER else self.lower)[partners]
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
            is_at_bound = _VARIABLE_WEIGHT * x[variables] > distance[variables]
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
