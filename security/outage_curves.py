"""Draws the PV curves of the most affected buses after the worst contingencies."""

import numpy as np
import pandas as pd

from ..common.arrays import Floats
from ..grid.hours.growth import grown_points
from ..grid.network.points import OperatingPoints
from ..grid.outages.post_contingency import ContingencySolver

OUTAGES_WITH_CURVES = 10  # the worst
_BUSES_PER_OUTAGE = 3
_SHARES = 1 - np.linspace(1, 0.01, 16) ** 2  # of the way to the nose; denser towards it
_HIGHEST_START = 0.85  # of the margin; a curve starts there if that is below the present load


def outage_curves(contingencies: ContingencySolver, margins: Floats) -> pd.DataFrame:
    """Return the voltages that fall most between the present load and the nose, as `outage_curves.csv` has them.

    `margins` (contingencies,) are the post-contingency margins. One that is 0, infinite or not found has no curve.
    """
    case = contingencies.solver.case
    has_nose = np.flatnonzero(np.isfinite(margins) & (margins > 0))
    worst = has_nose[np.argsort(margins[has_nose], kind="stable")[:OUTAGES_WITH_CURVES]]
    first = np.minimum(1.0, _HIGHEST_START * margins[worst])[:, None]
    factors = first + (margins[worst, None] - first) * _SHARES  # (worst, steps)
    vm = np.full((factors.size, len(case.buses)), np.nan)
    for batch in contingencies.batches(OperatingPoints.of(case), worst.repeat(len(_SHARES))):
        solver = batch.solver
        heavy = grown_points(solver.case, solver.physics, batch.points, factors.ravel()[batch.rows])
        vm[batch.rows] = solver.power_flow(heavy).vm
    rows = []
    for position, steps, curves in zip(worst, factors, vm.reshape(*factors.shape, len(case.buses)), strict=True):
        solved = np.flatnonzero(np.isfinite(curves).any(axis=1))
        if solved.size:
            name = contingencies.name(position)
            change = np.where(case.buses.is_star, np.nan, curves[solved[-1]] - curves[solved[0]])
            for bus in np.argsort(change, kind="stable")[:_BUSES_PER_OUTAGE]:
                rows += [(name, case.buses.number[bus], steps[k], curves[k, bus]) for k in solved]
    return pd.DataFrame(rows, columns=["outage", "bus", "load_factor", "vm"])
