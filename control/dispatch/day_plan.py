"""Plans a whole day: dynamic programming over a few candidate positions of the taps and banks.

What a candidate loses in an interval takes an NLP to find. So most entries of that table are interpolated by load,
those on the cheapest path are solved, and the path is found again until it holds no estimate.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...common.arrays import Floats
from ...common.progress import Progress
from ...grid.hours.series import TimeSeries
from ...optim.path import cheapest_path
from .interval import DispatchProblem, Interval, IntervalSolution
from .refinement import Refinement

_BLOCKS = (1, 3, 8)  # the day is cut into so many equal parts, each of which proposes a candidate
_ANCHORS = 4  # loads, from the least to the most, at which each candidate is solved before any is chosen
_MOST_ROUNDS = 8


class DayPlanner:
    """Improves a plan that was made one interval at a time."""

    def __init__(
        self,
        problems: Sequence[DispatchProblem],
        refinement: Callable[[Interval], Refinement],
        series: TimeSeries,
        by_interval: list[IntervalSolution],
    ) -> None:
        self._problems = problems  # one for each interval
        self._problem = problem = problems[0]  # for the prices and the devices, which all share
        self._refinement = refinement
        self._series = series
        self._by_interval = by_interval
        self._controls = problem.controls
        self._load = series.load_mw(problem.controls.case)
        self._own_loss = np.array([answer.loss_mw for answer in by_interval])
        self._own_violation = np.array([answer.violation for answer in by_interval])
        # For each candidate's positions, its answers by interval.
        self._known: dict[tuple[float, ...], dict[int, IntervalSolution]] = {}
        for index, answer in enumerate(by_interval):
            self._known.setdefault(self._positions(answer.settings), {})[index] = answer
        self._spanning: set[tuple[float, ...]] = set()  # the candidates that are known from the least load to the most

    def plan(self, progress: Progress) -> list[IntervalSolution]:
        """Return a solution for each interval.

        The plan is never dearer than the plan by interval, unless it secures more intervals.
        """
        if not self._problem.step_cost.any() and np.isinf(self._controls.max_operations).all():
            return self._by_interval  # nothing ties one interval to the next
        with progress("Candidates", sum(min(count, len(self._series)) for count in _BLOCKS)) as advance:
            for count in _BLOCKS:
                for proposed in self._proposals(count):
                    for settings in proposed:
                        self._span(settings)
                    advance(1)
        with progress("Day plan", None) as advance:
            for _ in range(_MOST_ROUNDS):
                path = self._cheapest(estimating=True)
                unknown = [(index, held) for index, held in enumerate(path) if index not in self._known[held]]
                if not unknown:
                    break
                for index, held in unknown:
                    if self._column(held, estimating=True)[1][index] <= self._own_violation[index] + 1e-6:
                        self._solve(index, held)
                    advance(1)
        planned = [self._known[held][index] for index, held in enumerate(self._cheapest(estimating=False))]
        return min(self._by_interval, planned or self._by_interval, key=self._merit)

    def _proposals(self, count: int) -> Iterator[tuple[Floats, Floats]]:
        """Yield two candidates for each of `count` parts of the day.

        They are the settings of its heaviest interval, and those that the interval would have if it lasted for the
        whole part.
        """
        series = self._series
        previous = self._controls.initial()
        steps_left = self._controls.max_operations
        for block in np.array_split(np.arange(len(series)), min(count, len(series))):
            heaviest = block[self._load[block].argmax()]
            own = self._by_interval[heaviest].settings
            refinement = self._refinement(self._interval(heaviest, series.hours[block].sum(), previous, steps_left))
            relaxed = refinement.relaxed(refinement.judged(own), may_relax=False)
            held = refinement.rounded(relaxed).decision.settings
            steps_left = steps_left - np.abs(held - previous)
            previous = held
            yield own, held

    def _span(self, settings: Floats) -> None:
        held = self._positions(settings)
        if held not in self._spanning:
            self._spanning.add(held)
            self._known.setdefault(held, {})
            for load in np.linspace(self._load.max(), self._load.min(), _ANCHORS):
                self._solve(int(np.abs(self._load - load).argmin()), held)

    def _solve(self, index: int, held: tuple[float, ...]) -> None:
        known = self._known[held]
        series = self._series
        if index not in known:
            nearest = min(known, key=lambda other: abs(self._load[other] - self._load[index]), default=None)
            start = (self._by_interval[index] if nearest is None else known[nearest]).settings.copy()
            start[self._controls.discrete] = held
            refinement = self._refinement(
                self._interval(index, series.hours[index], start, np.full(len(start), np.inf))
            )
            known[index] = refinement.finished(refinement.tuned(refinement.judged(start), start))

    def _interval(self, index: int, hours: float, previous: Floats, steps_left: Floats) -> Interval:
        problem = replace(self._problems[index], limits=self._by_interval[index].limits)
        return Interval(problem, self._series.points[index], hours, previous, steps_left)

    def _cheapest(self, estimating: bool) -> list[tuple[float, ...]]:
        candidates = list(self._known)
        controls = self._controls
        loss, violation = np.array([self._column(held, estimating) for held in candidates]).transpose(1, 2, 0)
        cost = self._problem.energy_price * self._series.hours[:, None] * loss
        step_cost = self._problem.step_cost[controls.discrete]
        # A broken limit outweighs any cost, and weighs more if broken further than in the plan by interval.
        heavy = 1e3 * (1 + np.nansum(np.abs(cost)) + step_cost @ controls.upper[controls.discrete])
        cost += heavy * ((violation > 0) + np.maximum(violation - self._own_violation[:, None], 0))
        start = controls.initial()[controls.discrete]
        most = controls.max_operations[controls.discrete]
        return [candidates[k] for k in cheapest_path(cost, np.array(candidates), start, step_cost, most)]

    def _column(self, held: tuple[float, ...], estimating: bool) -> Floats:
        """Return a candidate's extra loss and its violation, in the shape (2, intervals).

        The loss is counted above that of the plan by interval. NaN is not known.
        """
        known = self._known[held]
        at = np.array(sorted(known, key=self._load.__getitem__))
        extra = np.nan_to_num([known[index].loss_mw for index in at] - self._own_loss[at])
        violation = np.array([known[index].violation for index in at])
        column = np.full((2, len(self._series)), np.nan)
        if estimating and held in self._spanning:
            column = np.array([np.interp(self._load, self._load[at], values) for values in (extra, violation)])
            # Next to a secure entry, assume the best: solving it will tell.
            column[1, np.interp(self._load, self._load[at], violation == 0) > 0] = 0
        column[:, at] = extra, violation
        return column

    def _merit(self, plan: list[IntervalSolution]) -> tuple[int, float]:
        """Return a key that sorts plans from the best: by their insecure intervals, and then by their cost.

        The cost leaves out the loss of intervals that the plan by interval could not solve.
        """
        counted = [
            replace(answer, loss_mw=0.0) if np.isnan(own) else answer
            for answer, own in zip(plan, self._own_loss, strict=True)
        ]
        return sum(not answer.secure for answer in plan), self._problem.cost(counted, self._series.hours)

    def _positions(self, settings: Floats) -> tuple[float, ...]:
        return tuple(settings[self._controls.discrete].tolist())
