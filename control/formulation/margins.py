"""Evaluates the margin constraint. A margin is the load factor at the nose.

A surrogate may stand in while a swarm or a colony searches. IPOPT and every verdict use margins traced by continuation.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...grid import Margins, OperatingPoints, PowerFlow, Solver
from ...grid.limits.solved_points import ActiveMargins, SolvedPoints
from ...grid.outages.post_contingency import INTACT, ContingencySolver, TracedMargins
from ...grid.outages.results import zero_if_not_found
from ...grid.outages.screening import margins_below
from ...grid.solver.batch import solver_near

# A surrogate's lower bound on each row's margin, or NaN where the row is outside its domain.
LowerBound = Callable[[PowerFlow], Floats]
_MOST_ADDED = 4  # outages that one screening makes active


class MarginConstraint:
    """Requires a margin of at least `required` in the intact grid, and after each of the `outages`.

    Few outages ever bind, so a search traces only the `active_outages`. `screen_outages` looks at all, and adds some.
    """

    def __init__(
        self, solver: Solver, required: float, outages: ContingencySolver | None = None, bound: LowerBound | None = None
    ) -> None:
        self.solver = solver
        self.required = required
        self.bound = bound
        self.asked = 0  # how many points `estimated` was given
        self.bounded = 0  # how many of them the surrogate answered for
        self.active_outages: Ints = np.empty(0, np.int64)
        self._outages = outages

    def copy(self) -> "MarginConstraint":
        """Return a copy whose active outages can grow apart from these."""
        return copy(self)

    @contextmanager
    def warm_started(self, flow: PowerFlow | None) -> Iterator[None]:
        """Start every solve in the block from this solution. No verdict may rest on that: a cold start could differ."""
        solver = self.solver
        self.solver = solver_near(solver, flow) if flow else solver
        try:
            yield
        finally:
            self.solver = solver

    def estimated(self, points: OperatingPoints, matters: Callable[[PowerFlow], Bools] | None = None) -> SolvedPoints:
        """Solve the points, and take each margin from the surrogate's lower bound where it has one, or else trace it.

        `matters` may mark the points that are worth tracing. Any other without a bound gets an infinite margin.
        """
        self.asked += len(points)
        if self.bound is None and matters is None:
            return self.traced(points)
        flow = self.solver.power_flow(points)
        margin = np.where(flow.solved, self.bound(flow) if self.bound else np.nan, np.nan)
        self.bounded += int(np.isfinite(margin).sum())
        if matters is not None:
            margin[np.isnan(margin) & ~matters(flow)] = np.inf
        unknown = np.flatnonzero(np.isnan(margin))
        if unknown.size:
            margin[unknown] = self.traced(points[unknown]).margin
        return SolvedPoints(flow, self.solver.physics, margin)

    def traced(self, points: OperatingPoints) -> SolvedPoints:
        """Solve the points, and trace each one's least margin over the intact grid and the active outages."""
        intact = self.solver.margins(points)
        least = intact.margin
        if self.active_outages.size:
            each = np.arange(len(points)).repeat(len(self.active_outages))
            after = self._outages_at(points).margins(points[each], np.tile(self.active_outages, len(points))).margin
            least = np.minimum(least, zero_if_not_found(after).reshape(len(points), -1).min(axis=1))
        return SolvedPoints(intact.flow, self.solver.physics, least)

    def linearised(self, point: OperatingPoints) -> SolvedPoints:
        """Solve one point as `traced` does, and add each margin's gradient."""
        outages = np.append(INTACT, self.active_outages)
        margins: Margins | TracedMargins
        if self.active_outages.size:
            margins = self._outages_at(point).margins(point, outages, gradient=True)
            flow = self.solver.power_flow(point)
        else:
            margins = self.solver.margins(point, gradient=True)
            flow = margins.flow
        assert margins.gradient is not None
        least = np.minimum(margins.margin[:1], zero_if_not_found(margins.margin[1:]).min(initial=np.inf))
        return SolvedPoints(flow, self.solver.physics, least, ActiveMargins(outages, margins.margin, margins.gradient))

    def screen_outages(self, point: OperatingPoints) -> bool:
        """Activate the worst few outages that leave this point too little margin, and tell whether there were any."""
        if self._outages is None:
            return False
        outages = self._outages_at(point)
        others = np.setdiff1d(np.flatnonzero(outages.in_service(point)[0] & ~outages.is_skipped), self.active_outages)
        if not others.size:
            return False
        margins = zero_if_not_found(margins_below(outages, point, others, self.required))
        least_active = self.traced(point).margin
        assert least_active is not None
        # While an active outage misses the requirement, another matters only if its margin is smaller still.
        worst = np.argsort(margins, kind="stable")[:_MOST_ADDED]
        worst = worst[margins[worst] < self.required]
        if not worst.size or margins[worst[0]] >= least_active[0]:
            return False
        self.active_outages = np.union1d(self.active_outages, others[worst])
        return True

    def _outages_at(self, points: OperatingPoints) -> ContingencySolver:
        """Return the solver of the outages for candidates of one interval, which share its loads and units."""
        assert self._outages is not None
        _, outages = next(self._outages.split_by_islanding(points))
        return outages.with_solver(self.solver)
