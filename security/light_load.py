"""Recognises an operating point that has no power flow because its load is too light."""

import numpy as np

from ..common.arrays import Floats
from ..grid.hours.growth import grown_points
from ..grid.network.points import OperatingPoints
from ..grid.solver.batch import Solver, without_retries

_FACTORS = np.array([1.05, 1.1, 1.15, 1.2, 1.3, 1.5, 1.75, 2.0])


def least_load_factors(solver: Solver, points: OperatingPoints) -> Floats:
    """Return for each point the least of a few heavier load factors at which it has a power flow, or NaN.

    Where a point has none at its own load or below, such a factor shows that there is too much charging.
    """
    each = points[np.arange(len(points)).repeat(len(_FACTORS))]
    heavier = grown_points(solver.case, solver.physics, each, np.tile(_FACTORS, len(points)))
    # Many of these rows have no solution, so the solver's costly second attempts, from lighter loads too, are off.
    is_solved = without_retries(solver, is_near_load=True).power_flow(heavier).solved.reshape(len(points), -1)
    return np.where(is_solved.any(axis=1), _FACTORS[is_solved.argmax(axis=1)], np.nan)
