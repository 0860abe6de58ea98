"""The least margin over many outages, found by screening.

An outage that has a power flow at some load factor leaves at least that margin. So a few likely outages are traced,
every other gets one power flow at the least margin so far, and only those that fail it are traced too.
"""

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.progress import Advance, Progress, silent
from ..hours.growth import grown_points
from ..network.points import OperatingPoints
from ..solver.batch import Solver, solver_near
from ..solver.flows import MarginGradient
from .events import Event, OutageList
from .outage_set import INTACT, OutageSet, outage_set

_MOST_ALL_TRACED = 100  # outages; up to there, screening would save less than it costs
_TRACED_AT_ONCE = 8
_HEADROOM = 1e-3  # of the load factor
_ROUGH_STEP_PU = 2e-3


class WorstOutages(NamedTuple):
    """For each point."""

    margin: Floats  # it may be below 1, and is NaN if some outage has no margin to be found
    event: list[Event | None]  # None if there is no outage to take, as on a radial grid, which keeps its own margin
    gradient: MarginGradient | None  # under that outage


def worst_outages(
    solver: Solver,
    points: OperatingPoints,
    outages: OutageList | None = None,
    progress: Progress = silent,
    gradient: bool = False,
) -> WorstOutages:
    """Over the listed outages. Without a list, over the branch outages that do not split the point's grid."""
    statuses = points.expanded()["in_service"]
    topologies: dict[bytes, list[int]] = {}
    for row, status in enumerate(statuses):
        topologies.setdefault(status.tobytes(), []).append(row)
    margin = np.empty(len(points))
    events: list[Event | None] = [None] * len(points)
    gradients = []
    with progress("Worst outages", len(points)) as advance:
        for rows in topologies.values():
            candidates = outage_set(solver, outages, statuses[rows[0]])
            alike = points[rows]
            margin[rows], worst = _least_margins(candidates, alike, advance)
            for row, event in zip(rows, worst.tolist(), strict=True):
                events[row] = None if event == INTACT else candidates.events[event]
            if gradient:
                gradients.append(candidates.margins(alike, worst, gradient=True).gradient)
    if not gradients:
        return WorstOutages(margin, events, None)
    order = np.argsort(np.concatenate(list(topologies.values())))
    columns = (
        np.concatenate([getattr(part, spec.name) for part in gradients])[order] for spec in fields(MarginGradient)
    )
    return WorstOutages(margin, events, MarginGradient(*columns))


def margins_below(outages: OutageSet, point: OperatingPoints, which: Ints, ceiling: float) -> Floats:
    """One point's margin after each of these events, or infinity where it is at least `ceiling`."""
    margins = np.full(len(which), np.inf)
    doubtful = _in_doubt(outages, point, which, ceiling)
    margins[doubtful] = outages.margins(point, which[doubtful]).margin
    return margins


def can_screen(solver: Solver) -> bool:
    """With automatic taps and shunts, whether a load has a solution depends on the way there."""
    return not solver.physics.regulation


def _least_margins(outages: OutageSet, points: OperatingPoints, advance: Advance) -> tuple[Floats, Ints]:
    """For each point: the least margin, and the position of its event. A NaN counts as the least."""
    which = np.arange(len(outages)) if len(outages) else np.array([INTACT])
    if len(which) <= _MOST_ALL_TRACED or not can_screen(outages.solver):
        each = np.arange(len(points)).repeat(len(which))
        margins: Floats = np.zeros(len(each))
        for batch in outages.batches(lambda rows: points[each[rows]], np.tile(which, len(points))):
            margins[batch.rows] = batch.solver.margins(batch.points).margin
        margins = margins.reshape(len(points), -1)
        advance(len(points))
    else:
        flow = outages.solver.power_flow(points[0])
        severity = outages.lost_flow(np.nan_to_num(flow.sf_mva[0]), flow.points.pg_mw[0])
        severity *= 1e-3 / max(severity.max(), 1e-9)
        margins = np.empty((len(points), len(which)))
        for row in range(len(points)):
            margins[row] = _screened(outages, points[row], severity)
            advance(1)
    return margins.min(axis=1), which[margins.argmin(axis=1)]


def _screened(outages: OutageSet, point: OperatingPoints, severity: Floats) -> Floats:
    """As `margins_below` the least of them. `severity` (events,) learns which to trace first."""
    margins = np.full(len(outages), np.inf)
    waiting = np.argsort(-severity, kind="stable")
    ceiling = np.inf
    while waiting.size and not np.isnan(ceiling):
        traced, waiting = np.split(waiting, [_TRACED_AT_ONCE if np.isinf(ceiling) else 8 * _TRACED_AT_ONCE])
        margins[traced] = outages.margins(point, traced).margin
        if not margins.min() >= ceiling:
            ceiling = margins.min()
            waiting = waiting[_in_doubt(outages, point, waiting, ceiling)] if ceiling > 0 else waiting
    severity *= 0.9
    severity[np.argsort(margins, kind="stable")[:4]] += [1.0, 0.5, 0.3, 0.2]
    return margins


def _in_doubt(outages: OutageSet, point: OperatingPoints, which: Ints, load_factor: float) -> Bools:
    """Per event: False if it has a power flow at this load factor. Each starts from the intact grid's.

    Where the load is beyond a nose by d, no Newton step is shorter than about sqrt(d). So a rough power flow at a
    little more load clears most outages. The others are solved precisely, if they are too many to trace at once.
    """
    solver = outages.solver
    doubtful = np.ones(len(which), bool)
    for headroom, step_tolerance in ((_HEADROOM, _ROUGH_STEP_PU), (0.0, None)):
        if not (np.isfinite(load_factor) and can_screen(solver) and doubtful.sum() > _TRACED_AT_ONCE * (not headroom)):
            break
        factor = load_factor * (1 + headroom)
        intact = solver.power_flow(grown_points(solver.case, solver.physics, point, factor))
        near = outages.solved_by(solver_near(solver, intact, step_tolerance))
        asked = np.flatnonzero(doubtful & intact.solved[0])
        for batch in near.batches(point, which[asked]):
            if batch.solver is near.solver:
                heavy = grown_points(solver.case, solver.physics, batch.points, factor)
                doubtful[asked[batch.rows]] = ~batch.solver.power_flow(heavy).solved
    return doubtful
