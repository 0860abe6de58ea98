"""Finds where the mismatch lies in a grid that has no power-flow solution."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Complexes, Ints
from ...common.progress import Advance
from ..heavy_load.equations import Equations
from ..heavy_load.least_mismatch import STIFFNESS, least_mismatch
from ..network.modelled import with_plain_plants, with_single_slacks
from ..solver.batch import Solver
from ..solver.guess import linear_guess

_BUS_ITERATIONS = 100_000  # bounds the search's time on a large grid
_ITERATIONS = (10, 200)  # the fewest and the most


@dataclass(frozen=True, eq=False)
class Shortfall:
    """Holds the mismatch at the voltages that come closest to a solution, in the sense of least squares."""

    by_bus: Complexes  # MW + j MVAr that each bus lacks; negative where it has too much

    def largest(self, count: int) -> Ints:
        """Return the positions of the buses where the mismatch is greatest."""
        return np.argsort(-np.abs(self.by_bus), kind="stable")[:count]


def find_shortfall(solver: Solver, advance: Advance) -> Shortfall:
    """Find the least mismatch. Taps and shunts stay as stored, and each plant and converter holds its own bus."""
    case = with_single_slacks(with_plain_plants(solver.case))
    equations = Equations(Solver(case, replace(solver.physics, regulation=(), slack="single", slack_q_limits=False), 1))
    iterations = int(np.clip(_BUS_ITERATIONS // len(case.buses), *_ITERATIONS))
    closest = least_mismatch(equations, equations.candidate(linear_guess(case)), iterations, advance)
    mismatch = equations.mismatch(closest, STIFFNESS)
    by_bus = np.zeros(len(case.buses), np.complex128)
    by_bus[equations.buses] = -(mismatch.by_bus.real + 1j * mismatch.by_bus.imag * ~mismatch.regulating)[0]
    by_bus *= case.base_mva
    return Shortfall(by_bus)
