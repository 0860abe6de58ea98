"""Finds the voltages that come closest to a power flow that has no solution."""

from scipy.sparse import identity
from scipy.sparse.linalg import splu

from ...common.arrays import Complexes
from ...common.progress import Advance
from .equations import Equations, moved

# A set point's error counts this much more than power, so that plants keep their voltage while they can.
STIFFNESS = 100.0


def least_mismatch(
    equations: Equations, voltage: Complexes, iterations: int = 200, advance: Advance = lambda _: None
) -> Complexes:
    """Find a local minimum of the sum of squares near one candidate, by Levenberg and Marquardt's method.

    The Jacobian is singular there, which defeats the iterative solver of SciPy's sparse `least_squares`.
    """
    mismatch = equations.mismatch(voltage, STIFFNESS)
    damping = 1.0
    for _ in range(iterations):
        advance(1)
        jacobian = equations.jacobian(voltage, mismatch, STIFFNESS)
        normal = jacobian.T @ jacobian
        downhill = jacobian.T @ mismatch.by_bus[0].view(float)
        while True:
            step = splu((normal + damping * identity(len(downhill))).tocsc()).solve(downhill)
            tried = moved(voltage, step.view(complex))
            new = equations.mismatch(tried, STIFFNESS)
            gain = 1 - new.squares[0] / mismatch.squares[0]
            if gain > 0:
                break
            damping = damping * 4
            if damping > 1e12:
                return voltage
        voltage = tried
        mismatch = new
        damping = max(damping / 3, 1e-9)
        if gain < 1e-10:
            break
    return voltage
