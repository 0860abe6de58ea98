"""What an optimiser is given and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# A population, one row each -> the objectives, and a column of violations (0 if met) per constraint.
# A candidate that cannot be evaluated has a NaN objective, and NaN for each violation that is unknown.
Evaluate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Space:
    lower: np.ndarray
    upper: np.ndarray
    discrete: np.ndarray  # these variables take whole numbers

    def relaxed(self) -> tuple[np.ndarray, np.ndarray]:
        """Bounds for a continuous search in which every whole number has an equal share."""
        return self.lower - 0.5 * self.discrete, self.upper + 0.5 * self.discrete

    def snap(self, positions: np.ndarray) -> np.ndarray:
        return np.where(self.discrete, np.rint(positions), positions).clip(self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class Solution:
    """The best candidate found or, if none was feasible, the least violating."""

    x: np.ndarray
    objective: float
    feasible: bool
    generations: int
