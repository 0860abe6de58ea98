"""Defines what a generator's output costs, in $/h. Each curve is called with MW (or MVAr), of any shape."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats


@dataclass(frozen=True)
class Polynomial:
    """Gives the cost as a polynomial of the output."""

    coefficients: tuple[float, ...]  # from the highest power down

    def __call__(self, output: Floats) -> Floats:
        return np.polyval(self.coefficients, output).astype(np.float64)


@dataclass(frozen=True)
class PiecewiseLinear:
    """Gives the cost as straight lines between points of rising output. The end segments carry on, as in MATPOWER."""

    outputs: tuple[float, ...]
    costs: tuple[float, ...]

    def __call__(self, output: Floats) -> Floats:
        x = np.array(self.outputs)
        y = np.array(self.costs)
        segment = np.searchsorted(x[1:-1], output)
        return y[segment] + (output - x[segment]) * (np.diff(y) / np.diff(x))[segment]


Cost = Polynomial | PiecewiseLinear
