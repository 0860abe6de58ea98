"""Makes rows as the paper does, by one walk of rising reactive loads."""

import numpy as np

from ....common.arrays import Floats, Ints
from ....grid import OperatingPoints, Solver

_STEPS_TO_DIVERGENCE = 20  # from the case's own load, on average; the paper does not give its step
_RISES_PU = np.geomspace(1e-3, 10, 200)


def load_walk(solver: Solver, buses: Ints, rows: int, random: np.random.Generator) -> Floats:
    """Return reactive loads in MVAr, of shape (rows, all buses), in the order of the walk.

    Each step raises the load of each of `buses` at random. Where the power flow diverges, about half of them go back
    to the case's own load.
    """
    case = solver.case
    base = case.buses.qd_mvar
    is_raised = np.isin(np.arange(len(base)), buses)
    rises_mvar = _RISES_PU * case.base_mva
    together = solver.power_flow(OperatingPoints.of(case, qd_mvar=base + rises_mvar[:, None] * is_raised))
    most_step_mvar = 2 * rises_mvar[together.solved].max() / _STEPS_TO_DIVERGENCE
    walk = [base]
    qd_mvar = base
    while len(walk) < rows:
        qd_mvar = qd_mvar + most_step_mvar * random.random(len(base)) * is_raised
        if solver.power_flow(OperatingPoints.of(case, qd_mvar=qd_mvar)).solved[0]:
            walk.append(qd_mvar)
        else:
            qd_mvar = np.where(random.random(len(base)) < 0.5, base, qd_mvar)
    return np.array(walk)
