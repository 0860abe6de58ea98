"""Screens contingencies: shows by one power flow each that their margins need not be traced.

If the post-contingency grid has a power flow at some load factor, its margin is at least that factor. A power flow
costs far less than a continuation to the nose. So a few likely contingencies are traced, every other gets one power
flow at the least margin so far, and only those that have no solution there are traced too.

A margin is measured from the point's own load, where too much charging may leave no power flow although a heavier load
has one. So a contingency that passes also gets a power flow at the point's own load.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ..hours.growth import grown_points
from ..network.points import OperatingPoints
from ..solver.batch import Solver, solver_near
from .post_contingency import ContingencySolver

_FIRST_TRACED = 8  # contingencies, before any is screened; the solver traces so many side by side
_LATER_TRACED = 64  # at a time, of those that screening does not clear
_ROUGH_EXTRA_LOAD = 1e-3  # the rough power flow is at this share more load
_ROUGH_STEP_PU = 2e-3  # and counts as solved once its Newton step is shorter than this
# Each contingency has a score, and those with the highest are traced first.
_SCORE_DECAY = 0.9  # multiplies every score from one point to the next
_SCORE_OF_WORST = (1.0, 0.5, 0.3, 0.2)  # is added to the scores of a point's four worst contingencies
_SCORE_OF_FLOW = 1e-3  # is the first score of the contingency that interrupts most power


class Screened(NamedTuple):
    """Holds what screening found for one point. Each field has a value for each contingency that was asked for."""

    margin: Floats  # NaN unless it was traced and found
    is_traced: Bools
    is_cleared: Bools  # proven not to be the worst; one that is neither traced nor cleared was not reached


def can_screen(solver: Solver) -> bool:
    """Tell whether screening is valid. With automatic taps and shunts, a solution depends on the way to it."""
    return not solver.physics.regulation


def proves_margin(contingencies: ContingencySolver, point: OperatingPoints, positions: Ints, least: float) -> Bools:
    """Return True for each contingency that has a power flow at the load factors 1 and `least`, and so that margin.

    False proves nothing, and that contingency must be traced.

    A rough power flow, which stops at a Newton step of 0.002 p.u., saves iterations. It could pass a load that is just
    beyond the nose, so it is run at 0.1% more load. At a distance d beyond a nose, Newton's steps stay longer than
    about sqrt(d), which here is 0.03. So a contingency whose margin is below `least` does not pass. Those that fail
    are solved precisely at `least` itself, if they are too many to trace at once.
    """
    is_cleared = np.zeros(len(positions), bool)
    if not (positions.size and np.isfinite(least) and can_screen(contingencies.solver)):
        return is_cleared
    is_cleared = _has_power_flow(contingencies, point, positions, least * (1 + _ROUGH_EXTRA_LOAD), _ROUGH_STEP_PU)
    doubtful = np.flatnonzero(~is_cleared)
    if len(doubtful) > _FIRST_TRACED:
        is_cleared[doubtful] = _has_power_flow(contingencies, point, positions[doubtful], least, None)
    if least > 1:
        # Less load makes excess charging worse, so the rough power flow for the present load is at a little less.
        lighter = 1 - _ROUGH_EXTRA_LOAD
        is_cleared[is_cleared] = _has_power_flow(contingencies, point, positions[is_cleared], lighter, _ROUGH_STEP_PU)
    return is_cleared


def margins_below(contingencies: ContingencySolver, point: OperatingPoints, positions: Ints, least: float) -> Floats:
    """Return one point's margin after each contingency, or infinity where screening shows it to be at least `least`."""
    margins = np.full(len(positions), np.inf)
    is_doubtful = ~proves_margin(contingencies, point, positions, least)
    margins[is_doubtful] = contingencies.margins(point, positions[is_doubtful]).margin
    return margins


class WorstContingencySearch:
    """Finds the worst contingency of one point after another, and learns which to trace first.

    The order changes only the work, and never the worst margin. It starts from the power that each contingency
    interrupts at `first_point`, and then favours those that were worst at the latest points.
    """

    def __init__(self, contingencies: ContingencySolver, first_point: OperatingPoints) -> None:
        self._contingencies = contingencies
        flow = contingencies.solver.power_flow(first_point)
        lost_mva = contingencies.sum_over_lost(np.nan_to_num(flow.sf_mva[0]), flow.points.pg_mw[0])
        self._score = lost_mva * (_SCORE_OF_FLOW / max(lost_mva.max(), 1e-9))

    def screen(self, point: OperatingPoints, positions: Ints) -> Screened:
        """Trace or clear each of these contingencies. Stop early if a margin is not found, since that is the worst."""
        margin = np.full(len(positions), np.nan)
        is_traced = np.zeros(len(positions), bool)
        is_cleared = np.zeros(len(positions), bool)
        waiting = np.argsort(-self._score[positions], kind="stable")
        least = np.inf
        while waiting.size:
            chosen, waiting = np.split(waiting, [_FIRST_TRACED if np.isinf(least) else _LATER_TRACED])
            margin[chosen] = self._contingencies.margins(point, positions[chosen]).margin
            is_traced[chosen] = True
            if np.isnan(margin[chosen]).any():
                break
            if margin[chosen].min() < least:
                least = margin[chosen].min()
                if least > 0:
                    is_cleared[waiting] = proves_margin(self._contingencies, point, positions[waiting], least)
                    waiting = waiting[~is_cleared[waiting]]
        worst = np.argsort(margin, kind="stable")[: len(_SCORE_OF_WORST)]
        self._score *= _SCORE_DECAY
        self._score[positions[worst]] += _SCORE_OF_WORST[: len(worst)]
        return Screened(margin, is_traced, is_cleared)


def _has_power_flow(
    contingencies: ContingencySolver,
    point: OperatingPoints,
    positions: Ints,
    load_factor: float,
    step_tolerance: float | None,
) -> Bools:
    """Solve each contingency at this load factor, starting from the intact grid's solution there."""
    solver = contingencies.solver
    is_solved = np.zeros(len(positions), bool)
    if not positions.size:
        return is_solved
    intact = solver.power_flow(grown_points(solver.case, solver.physics, point, load_factor))
    if not intact.solved[0]:
        return is_solved
    warm = contingencies.with_solver(solver_near(solver, intact, step_tolerance))
    for batch in warm.batches(point, positions):
        if batch.solver is warm.solver:  # a contingency with a solver of its own has no warm start, and is traced
            heavy = grown_points(solver.case, solver.physics, batch.points, load_factor)
            is_solved[batch.rows] = batch.solver.power_flow(heavy).solved
    return is_solved
