"""Takes the load's level out of a surrogate's inputs."""

from dataclasses import dataclass

import numpy as np

from ....common.arrays import Bools, Floats

LEAST_LEVEL = 1e-3


@dataclass(frozen=True, eq=False)
class PerLoad:
    """Divides the powers among the inputs by the load's level, and adds the level's logarithm as an input.

    If all powers grow alike, a margin is inversely proportional to that level. So the rest no longer depends on it.
    """

    weights: Floats  # (inputs,): the level is the inputs' sum with these
    is_power: Bools  # (inputs,)

    def level(self, inputs: Floats) -> Floats:
        """Of shape (rows, 1). It is kept above 0, so that a row far outside the domain still gets a number."""
        return np.maximum(inputs @ self.weights, LEAST_LEVEL)[:, None]

    def __call__(self, inputs: Floats) -> Floats:
        """From (rows, inputs) to (rows, inputs + 1)."""
        level = self.level(inputs)
        return np.hstack([np.where(self.is_power, inputs / level, inputs), np.log(level)])

    def gradients(self, inputs: Floats, gradients: Floats) -> Floats:
        """From those by the inputs to those by what `__call__` gives."""
        by_level = (gradients[:, self.is_power] * inputs[:, self.is_power]).sum(axis=1, keepdims=True)
        return np.hstack([np.where(self.is_power, gradients * self.level(inputs), gradients), by_level])
