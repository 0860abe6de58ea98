"""Makes a synthetic day of load: a night trough, a working-day plateau and a late-afternoon peak."""

import numpy as np

from ...common.arrays import Floats
from ..network.case import Case
from ..network.points import OperatingPoints

STEPS = 96
STEP_HOURS = 24 / STEPS

# On the hour, from midnight, for a peak of 1.5.
_HOURLY = (
    0.92, 0.85, 0.81, 0.80, 0.81, 0.86, 0.98, 1.15, 1.31, 1.41, 1.46, 1.48,
    1.47, 1.45, 1.47, 1.48, 1.48, 1.50, 1.49, 1.44, 1.36, 1.26, 1.14, 1.02,
)  # fmt: skip
NIGHT_SHARE = min(_HOURLY) / max(_HOURLY)


def daily_curve(peak: float, night: float | None = None) -> Floats:
    """Return the load at each step of the day, as a multiple of the case's.

    A `night` stretches the curve to that lightest load.
    """
    curve = np.interp(np.arange(STEPS) * STEP_HOURS, np.arange(24), _HOURLY, period=24) * (peak / max(_HOURLY))
    return curve if night is None else np.interp(curve, [curve.min(), peak], [night, peak])


def scaled_points(case: Case, levels: Floats) -> OperatingPoints:
    """Return one point per level, with all but the fixed loads and generators at that multiple of the case's."""
    pd_mw, qd_mvar = case.scaled_loads(levels[:, None])
    return OperatingPoints.of(case, pd_mw=pd_mw, qd_mvar=qd_mvar, pg_mw=case.scaled_generation(levels[:, None]))
