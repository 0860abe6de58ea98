"""Defines what an optimiser is given and what it returns."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

# A population, one row each -> the objectives, and a column of violations (0 if met) per constraint.
# A candidate that cannot be evaluated has a NaN objective, and NaN for each violation that is unknown.
Evaluate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Space:
    """Holds the range of each variable. The arrays have shape (variables,)."""

    lower: np.ndarray
    upper: np.ndarray
    discrete: np.ndarray  # these variables take whole numbers

    def relaxed(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the bounds of a continuous search in which every whole number has an equal share."""
        return self.lower - 0.5 * self.discrete, self.upper + 0.5 * self.discrete

    def scatter(self, count: int, random: np.random.Generator, known: np.ndarray | None = None) -> np.ndarray:
        """Return a first population: the `known` candidates, then random ones."""
        positions = random.uniform(*self.relaxed(), (count, len(self.lower)))
        if known is not None:
            positions[: len(known)] = known[:count]
        return positions

    def snap(self, positions: np.ndarray) -> np.ndarray:
        """Return the nearest points that lie within the ranges and whose discrete variables are whole."""
        return np.where(self.discrete, np.rint(positions), positions).clip(self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class Solution:
    """Holds the best candidate found or, if none was feasible, the least violating."""

    x: np.ndarray
    objective: float
    feasible: bool
    generations: int


class Optimiser(Protocol):
    """Describes a search that sees only the values of whole populations."""

    def minimise(
        self, evaluate: Evaluate, space: Space, random: np.random.Generator, known: np.ndarray | None = None
    ) -> Solution:
        """Return the best candidate found. The first population has the `known` candidates, and the rest is random."""


def halfway(deadline: float) -> float:
    """Return the deadline of a search that must leave as much time to what follows it."""
    return (time.monotonic() + deadline) / 2


def until(deadline: float, evaluate: Evaluate) -> Evaluate:
    """Wrap `evaluate` so that a search soon ends after the `deadline`, which is by `time.monotonic`.

    From then on, every population but the first gets NaN.
    """
    width = None

    def timed(population: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nonlocal width
        if width is not None and time.monotonic() > deadline:
            return np.full(len(population), np.nan), np.full((len(population), width), np.nan)
        objective, violation = evaluate(population)
        width = violation.shape[1]
        return objective, violation

    return timed
