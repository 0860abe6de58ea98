"""Fits the coherent sampler to a grid: its optimised settings, how far it scatters, and how heavy its loads get."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...common.arrays import Bools, Floats
from ...common.progress import Progress
from ...grid import OperatingPoints, Solver
from ...grid.hours.daily_curve import scaled_points
from ...grid.network.controls import Controls
from ...grid.solver.batch import growing_alike
from .coherent import Anchors, CoherentSampler, Scatter
from .recorded import RecordedHours, RecordedSampler
from .sampler import Sampler

# The optimised settings at a load level, with or without the costs of switching. None if none have a solution.
Optimiser = Callable[[float, bool], Floats | None]
# A typical operating point at a load level.
PointAt = Callable[[float], OperatingPoints]

_LEVELS = 9
_SHARES = np.linspace(0, 1, 5)
_LIGHTEST = 0.94  # of the night's load, which leaves room for the forecast's error
_TRIAL_ROWS = 64
_FEW_BUSES = 600
_CLIMBS = 4
_STRIDES = np.array([0, 1 / 16, 1 / 4, 1 / 2, 1.0])
_REACHES = (1 / 16, 1 / 4, 1 / 2, 1.0)
_KEPT_MARGIN = 0.7
_MOST_LOST = 0.04  # the share of trial rows that may have no solution, or lose more than 30% of their margin
_COLLAPSE_PERCENTILE = 25


def anchored(
    plain: Sampler, solver: Solver, optimiser: Optimiser, progress: Progress, hours: RecordedHours | None = None
) -> CoherentSampler:
    """Fit the coherent sampler to the loads of `plain`, or to recorded `hours`. The fit does not depend on the seed."""
    solver = growing_alike(solver)
    controls = plain.controls
    peak = float(plain.curve.max())
    point_at = hours.point_at if hours else lambda level: scaled_points(solver.case, np.array([level]))
    anchors = _anchors(solver, controls, float(plain.curve.min()), peak, point_at, optimiser, progress)
    scatter = Scatter(controls)
    rows = np.arange(_TRIAL_ROWS if len(solver.case.buses) > _FEW_BUSES else 4 * _TRIAL_ROWS)

    def trial(reach: float) -> tuple[Floats, Bools]:
        """Return, for trial rows over the day, the load level at which each collapses and whether it is solved."""
        sampling = replace(plain.sampling, control_range=reach, rows_per_scenario=1, outage_rate=0.0)
        shares = plain.shares if sampling.load_levels and not hours else None
        sampler = CoherentSampler(controls, peak, sampling, 0, shares, anchors, scatter)
        points, steps = (RecordedSampler(sampler, hours) if hours else sampler).draw(rows)
        margins = solver.margins(points)
        return np.nan_to_num(margins.margin) * sampler.curve[steps], margins.flow.solved

    reach = plain.sampling.control_range or 0.0
    loads, is_solved = trial(reach)
    least_loads = _KEPT_MARGIN * loads
    most_lost = max(_MOST_LOST, (~is_solved).mean() + _MOST_LOST / 2)
    # Rows without a solution are the slow ones, so reaches are tried from the narrowest.
    for wider in _REACHES if plain.sampling.control_range is None and len(controls) else ():
        wider_loads, is_solved = trial(wider)
        if reach and (~is_solved | (wider_loads < least_loads)).mean() > most_lost:
            break
        reach = wider
        loads = wider_loads
    heaviest = float(f"{np.percentile(loads, _COLLAPSE_PERCENTILE):.3g}")
    collapse_load = heaviest if plain.sampling.collapse_share and peak < heaviest < 1e9 else None
    sampling = replace(plain.sampling, control_range=reach if len(controls) else 1.0, collapse_load=collapse_load)
    return CoherentSampler(controls, peak, sampling, plain.seed, plain.shares, anchors, scatter)


def _anchors(
    solver: Solver,
    controls: Controls,
    night: float,
    peak: float,
    point_at: PointAt,
    optimiser: Optimiser,
    progress: Progress,
) -> Anchors:
    """Optimise the settings at some load levels, fewer on a larger grid, and interpolate them at the others."""
    buses = len(solver.case.buses)
    levels = np.linspace(_LIGHTEST * night, peak, _LEVELS)
    count = 5 if buses <= _FEW_BUSES else 3 if buses <= 3000 else 2
    solved_levels = np.linspace(night, peak, count)
    kinds = (True, False) if controls.discrete.any() and count > 2 else (True,)
    found = []
    with progress("Optimised settings", count * len(kinds)) as advance:
        for prices_steps in kinds:
            settings = {}
            for level in solved_levels.tolist() if len(controls) else ():
                settings[level] = optimiser(level, prices_steps)
                advance(1)
            found.append(_interpolated(settings, levels, controls))
    cheapest = found[0]
    shares = [_least_share(solver, controls, point_at(level), row) for level, row in zip(levels, cheapest, strict=True)]
    towards_strongest = _strongest(solver, controls, point_at(peak), cheapest[-1]) - cheapest[-1]
    strongest = (cheapest + towards_strongest).clip(controls.lower, controls.upper).round(4)
    return Anchors(levels, cheapest, found[-1], strongest, np.array(shares))


def _strongest(solver: Solver, controls: Controls, point: OperatingPoints, settings: Floats) -> Floats:
    """Move the settings a few steps up the margin's gradient. The devices that matter most go furthest."""
    span = controls.values(controls.upper) - controls.values(controls.lower)
    for _ in range(_CLIMBS if len(controls) else 0):
        gradient = solver.margins(controls.apply(point, settings[None]), gradient=True).gradient
        assert gradient is not None
        gains = np.nan_to_num(controls.slopes(gradient.tap, gradient.bs_mvar, gradient.vg)[0]) * span
        gains[np.where(gains > 0, settings >= controls.upper, settings <= controls.lower)] = 0.0
        direction = (4 * gains / max(np.abs(gains).max(), 1e-12)).clip(-1, 1) * (controls.upper - controls.lower)
        trials = (settings + _STRIDES[:, None] * direction).clip(controls.lower, controls.upper)
        settings = trials[np.nan_to_num(solver.margins(controls.apply(point, trials)).margin).argmax()]
    return settings


def _interpolated(settings: dict[float, Floats | None], levels: Floats, controls: Controls) -> Floats:
    """Interpolate the settings at these levels, in the shape (levels, controls).

    They are rounded, since the optimiser's last digits differ between machines.
    """
    known = {level: row for level, row in settings.items() if row is not None}
    if not known:
        return np.tile(controls.initial(), (len(levels), 1))
    columns = np.array(list(known.values())).T
    return np.array([np.interp(levels, list(known), column) for column in columns]).T.round(4)


def _least_share(solver: Solver, controls: Controls, point: OperatingPoints, cheapest: Floats) -> float:
    """Return the share of the way from the case's own settings to the `cheapest` that a solution needs.

    A light load can have no solution under the case's own settings, when its plants cannot absorb the charging.
    """
    own = controls.initial()
    settings = own + _SHARES[:, None] * (cheapest - own)
    points = controls.apply(point, settings)
    is_solved = solver.power_flow(points).solved
    failed = np.flatnonzero(~is_solved & is_solved[-1])  # settings without a solution are nothing to move towards
    # One share more than the least that solves leaves room for the scatter.
    return float(_SHARES[min(failed[-1] + 2, len(_SHARES) - 1)]) if failed.size else 0.0
