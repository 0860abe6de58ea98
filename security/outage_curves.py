"""PV curves after the worst outages."""

import numpy as np
import pandas as pd

from ..common.arrays import Floats
from ..grid.hours.growth import grown_points
from ..grid.network.points import OperatingPoints
from ..grid.outages.outage_set import OutageSet

WORST = 10
_BUSES = 3
_SHARES = 1 - np.linspace(1, 0.01, 16) ** 2  # of the way to the nose; denser towards it
_LIGHTEST = 0.85  # of a margin below about 1


def outage_curves(outages: OutageSet, margins: Floats) -> pd.DataFrame:
    """For each of the worst that has a margin: the voltages that fall most, from the present load to the nose."""
    case = outages.solver.case
    traced = np.flatnonzero(np.isfinite(margins) & (margins > 0))
    worst = traced[np.argsort(margins[traced], kind="stable")[:WORST]]
    first = np.minimum(1.0, _LIGHTEST * margins[worst])[:, None]
    factors = first + (margins[worst, None] - first) * _SHARES
    vm = np.full((factors.size, len(case.buses)), np.nan)
    for batch in outages.batches(OperatingPoints.of(case), worst.repeat(len(_SHARES))):
        solver = batch.solver
        heavy = grown_points(solver.case, solver.physics, batch.points, factors.ravel()[batch.rows])
        vm[batch.rows] = solver.power_flow(heavy).vm
    rows = []
    for event, own_factors, curves in zip(worst, factors, vm.reshape(*factors.shape, len(case.buses)), strict=True):
        solved = np.flatnonzero(np.isfinite(curves).any(axis=1))
        if solved.size:
            fall = np.where(case.buses.is_star, np.nan, curves[solved[-1]] - curves[solved[0]])
            for bus in np.argsort(fall, kind="stable")[:_BUSES]:
                rows += [(outages.name(event), case.buses.number[bus], own_factors[k], curves[k, bus]) for k in solved]
    return pd.DataFrame(rows, columns=["outage", "bus", "load_factor", "vm"])
