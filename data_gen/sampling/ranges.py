"""Fits the independent sampler's ranges to what a case can carry."""

from dataclasses import replace

import numpy as np

from ...grid import Solver
from ...grid.hours.daily_curve import daily_curve, scaled_points
from ...grid.network.controls import Controls
from ...grid.solver.batch import growing_alike
from .sampler import Sampler, Sampling

_TRIAL_ROWS = 32
_CONTROL_RANGES = (1 / 64, 1 / 16, 1 / 4, 1 / 2, 1.0)
_KEPT_ROWS = 0.75  # a range passes if this share of rows
_KEPT_MARGIN = 0.7  # keeps this share of the case's margin
_NIGHT_LEVELS = 8
_PEAK = 0.97  # of the typical margin


def fitted(solver: Solver, controls: Controls, sampling: Sampling, peak_load: float | None) -> tuple[Sampling, float]:
    """Return the sampling with its `control_range` filled in, and the day's peak. Neither depends on the seed.

    On a large grid, random settings over the devices' whole ranges leave no solution at any load. Those trials are
    the slow ones, so ranges are tried from the narrowest.
    """
    if sampling.loads == "ramp" or (peak_load is not None and sampling.control_range is not None):
        return sampling, peak_load or 1.0
    solver = growing_alike(solver)
    own = float(solver.margins().margin[0])
    if not np.isfinite(own):
        return sampling, peak_load or 1.0

    level = min(1.0, _PEAK * own)
    typical = own
    chosen = sampling.control_range or 0.0
    for share in _CONTROL_RANGES if sampling.control_range is None else [chosen]:
        trial = Sampler(controls, 1.0, replace(sampling, control_range=share), seed=0)
        points = controls.apply(scaled_points(solver.case, np.array([level])), trial.settings(np.arange(_TRIAL_ROWS)))
        margins = np.nan_to_num(solver.margins(points).margin) * level
        if (margins >= _KEPT_MARGIN * own).mean() < _KEPT_ROWS:
            break
        chosen = share
        typical = min(float(np.median(margins)), own / _KEPT_MARGIN)
    sampling = replace(sampling, control_range=chosen)
    if peak_load is not None:
        return sampling, peak_load
    # The night stays that of a day which peaks at the case's own load, since that is the day that is dispatched.
    peak = float(f"{_PEAK * typical:.3g}")
    return replace(sampling, lowest_load=_night(solver, float(daily_curve(min(peak, 1.0)).min()), level)), peak


def _night(solver: Solver, night_load: float, carried: float) -> float:
    """Return the night's load level, raised if the plants cannot absorb the lines' charging at so light a load."""
    levels = np.linspace(night_load, max(night_load, carried), _NIGHT_LEVELS)
    failed = np.flatnonzero(~solver.power_flow(scaled_points(solver.case, levels)).solved[:-2])
    # One level more than the lightest that solves leaves room for the loads' scatter.
    return float(f"{levels[failed[-1] + 2]:.3g}") if failed.size else night_load
