"""The margin that must be kept: estimated for a population's search, and exact for the rest."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...grid import Margins, OperatingPoints, PowerFlow, Solver
from ...grid.outages.outage_set import INTACT, MarginsAfter, OutageSet
from ...grid.outages.worst import margins_below
from ...grid.solver.batch import solver_near
from .state import SolvedPoints, WatchedMargins

# A surrogate's lower bound on each row's margin, or NaN where the row is outside its domain.
LowerBound = Callable[[PowerFlow], Floats]
_NEWLY_WATCHED = 4  # the most outages that one survey adds


class MarginWatch:
    """The intact grid's margin and that after each of the `outages`.

    Few outages ever bind, so a search traces only the `watched` ones. `survey` looks at all, and adds to those.
    """

    def __init__(
        self, solver: Solver, least: float, outages: OutageSet | None = None, bound: LowerBound | None = None
    ) -> None:
        self.solver = solver
        self.least = least
        self.bound = bound
        self.asked = self.bounded = 0  # candidates in all, and those that the surrogate answered for
        self.watched: Ints = np.empty(0, np.int64)
        self._outages = outages

    def copy(self) -> "MarginWatch":
        """One that learns apart from this."""
        return copy(self)

    @contextmanager
    def near(self, flow: PowerFlow | None) -> Iterator[None]:
        """Meanwhile every point starts from this solution. No verdict may rest on that, as a replay could differ."""
        solver = self.solver
        self.solver = solver_near(solver, flow) if flow else solver
        try:
            yield
        finally:
            self.solver = solver

    def estimated(self, points: OperatingPoints, matters: Callable[[PowerFlow], Bools] | None = None) -> SolvedPoints:
        """With the surrogate's lower bound where it has one, and elsewhere the traced margin.

        A point that fails the test `matters` is not traced, and passes as if it had margin enough.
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
        """With each point's least margin over the intact grid and the watched outages."""
        intact = self.solver.margins(points)
        least = intact.margin
        if self.watched.size:
            each = np.arange(len(points)).repeat(len(self.watched))
            after = self._after.margins(points[each], np.tile(self.watched, len(points))).margin
            least = np.minimum(least, _or_zero(after).reshape(len(points), -1).min(axis=1))
        return SolvedPoints(intact.flow, self.solver.physics, least)

    def linearised(self, point: OperatingPoints) -> SolvedPoints:
        """`traced` for one point, with each margin's gradient."""
        outages = np.append(INTACT, self.watched)
        margins: Margins | MarginsAfter
        if self.watched.size:
            margins = self._after.margins(point, outages, gradient=True)
            flow = self.solver.power_flow(point)
        else:
            margins = self.solver.margins(point, gradient=True)
            flow = margins.flow
        assert margins.gradient is not None
        least = np.minimum(margins.margin[:1], _or_zero(margins.margin[1:]).min(initial=np.inf))
        return SolvedPoints(flow, self.solver.physics, least, WatchedMargins(outages, margins.margin, margins.gradient))

    def survey(self, point: OperatingPoints) -> bool:
        """Watch the worst few of the other outages that leave this point too little. False if there are none."""
        others = np.setdiff1d(np.arange(len(self._outages or ())), self.watched)
        if not others.size:
            return False
        margins = _or_zero(margins_below(self._after, point, others, self.least))
        watched = self.traced(point).margin
        assert watched is not None
        # While a watched margin is short, another matters only if it is shorter.
        worst = np.argsort(margins, kind="stable")[:_NEWLY_WATCHED]
        worst = worst[margins[worst] < self.least]
        if not worst.size or margins[worst[0]] >= watched[0]:
            return False
        self.watched = np.union1d(self.watched, others[worst])
        return True

    @property
    def _after(self) -> OutageSet:
        assert self._outages is not None
        return self._outages.solved_by(self.solver)


def _or_zero(margins: Floats) -> Floats:
    """An outage that leaves no solution at any load has the margin 0."""
    return np.where(np.isnan(margins), 0.0, margins)
