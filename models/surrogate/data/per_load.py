"""Takes the load's level out of a surrogate's inputs."""

from dataclasses import dataclass

import numpy as np

from ....common.arrays import Bools, Floats
from ...arrays import Array, namespace_of

_LEAST_LEVEL = 1e-3


@dataclass(frozen=True, eq=False)
class PerLoad:
    """Divides the powers among the inputs by the load's level, and adds the level's logarithm as an input.

    If all powers grow alike, a margin is inversely proportional to that level. So the rest no longer depends on it.
    """

    weights: Floats  # (inputs,): the level is the inputs' sum with these
    is_power: Bools  # (inputs,)

    def level(self, inputs: Array) -> Array:
        """Return the load's level (rows, 1). It is kept above 0, so that a row far outside the domain gets a number."""
        return (inputs @ self.weights[:, None]).clip(min=_LEAST_LEVEL)

    def __call__(self, inputs: Array) -> Array:
        """Return the inputs per load and the level's logarithm (rows, inputs + 1), from `inputs` (rows, inputs)."""
        xp = namespace_of(inputs)
        level = self.level(inputs)
        divisors = level * self.is_power + ~self.is_power  # the level for a power, and 1 for any other input
        return xp.concat([inputs / divisors, xp.log(level)], axis=1)

    def gradients(self, inputs: Floats, gradients: Floats) -> Floats:
        """Return the gradients by what `__call__` gives (rows, inputs + 1), from those by the inputs (rows, inputs)."""
        by_level = (gradients[:, self.is_power] * inputs[:, self.is_power]).sum(axis=1, keepdims=True)
        return np.hstack([np.where(self.is_power, gradients * self.level(inputs), gradients), by_level])
