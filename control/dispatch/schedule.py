"""Schedules the reactive controls over a series of intervals."""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.progress import Progress, silent
from ...grid import Margins, OperatingPoints, Solver
from ...grid.hours.daily_curve import STEP_HOURS
from ...grid.hours.series import TimeSeries
from ...grid.limits.coverage import Omitted
from ...grid.limits.solved_points import SolvedPoints
from ...grid.limits.verdict import Verdict, verdicts_on
from ...grid.network.controls import Controls
from ...grid.outages.sweep import WorstContingencies, worst_contingencies
from ...optim.population.aco import AntColony
from ..formulation.limits import Requirements
from ..formulation.margins import LowerBound
from ..formulation.search import Answer, SearchState
from .day_plan import DayPlanner
from .interval import DispatchProblem, Interval, IntervalSolution
from .journal import FinishedInterval, Journal
from .methods import by_colony, by_relaxation
from .policy import Policy
from .problems import Problems
from .refinement import Refinement

_LIKE_LOAD = 0.05
_TIE_PRICE = 1e-6  # $/MWh; where loss costs nothing, the day plan still takes the least among equally cheap settings


class WorstOutage(NamedTuple):
    """Holds each interval's outage that leaves the least margin, before and after the dispatch."""

    before: WorstContingencies
    after: WorstContingencies


@dataclass(frozen=True, eq=False)
class Schedule:
    """Holds the dispatch of all intervals. Each array and list has a row for each of them."""

    settings: Floats
    steps: Ints  # how far each tap and bank moved from the interval before; 0 for continuous controls
    before: Margins  # with no control touched
    after: Margins
    n1: WorstOutage | None  # if it is the constraint
    verdicts: list[Verdict]
    verdicts_before: list[Verdict]
    prices: list[Floats | None]  # per limit, in $/h
    spent: list[list[str]]  # the devices that have no operation left
    cost: Floats  # in $, by the objective
    least_cost: Floats  # the same with taps and banks continuous, from the same positions
    repaired: Bools
    generations: Ints
    timed_out: Bools
    reused: int  # intervals that an earlier run had finished
    saving: float | None  # $ of loss and switching that planning the whole day saved
    surrogate_share: float  # of the ants, those whose margin came from the surrogate
    omitted: set[Omitted]  # what the verdicts do not check

    @property
    def feasible(self) -> Bools:
        """Tell, per interval, whether every limit holds."""
        return np.array([verdict.feasible for verdict in self.verdicts])


class Dispatch:
    """Schedules the intervals, which all share the controls, the limits and the policy."""

    def __init__(
        self,
        solver: Solver,
        controls: Controls,
        requirements: Requirements,
        policy: Policy,
        bound: LowerBound | None = None,
    ) -> None:
        """Set up the dispatch.

        With no `bound` from a surrogate, every margin is exact. A slack's voltage is given, and has no limits.
        """
        self._solver = solver
        self._controls = controls
        self._policy = policy
        self._problems = Problems(solver, controls, requirements, policy, bound)
        self._search = SearchState()
        self._last_load_mw = np.nan
        self._last_case = solver.case

    def schedule(
        self,
        series: TimeSeries,
        colony: AntColony,
        seed: int,
        progress: Progress = silent,
        journal: Journal | None = None,
    ) -> Schedule:
        """Dispatch the intervals in turn, each from the settings of the one before."""
        controls = self._controls
        recorded = series.points
        if "bs_mvar" in series.given:
            series = replace(series, points_at=controls.with_banks_as_stored(recorded).__getitem__)
        problems = self._problems.of(series.points)
        problem = problems[0]  # for the prices, which all share
        finished = journal.restore(problems) if journal else []
        reused = len(finished)
        with progress("Dispatch", len(series)) as advance:
            advance(reused)
            for index in range(reused, len(series)):
                interval = self._interval(problems[index], series, [one.solution for one in finished], index)
                finished.append(self._solved(interval, colony, np.random.default_rng([seed, index])))
                if journal:
                    journal.keep(finished[-1], problems[index])
                advance(1)

        plan = [one.solution for one in finished]
        least_cost = np.array([one.least_cost for one in finished])
        saving = None
        if self._policy.horizon == "day":
            by_interval = plan
            tie_broken = [replace(one, energy_price=max(one.energy_price, _TIE_PRICE)) for one in problems]
            plan = DayPlanner(tie_broken, self._refinement, series, plan).plan(progress)
            billed = replace(problem, energy_price=self._policy.energy_price, step_cost=controls.step_cost)
            saving = billed.cost(by_interval, series.hours) - billed.cost(plan, series.hours)
            if plan is not by_interval:
                least_cost = self._least_costs(problems, series, plan, progress)

        settings = np.array([solution.settings for solution in plan])
        steps = controls.steps(settings)
        before, n1_before, verdicts_before = self._judged(controls.untouched(recorded), problems, progress)
        after, n1_after, verdicts = self._judged(controls.apply(series.points, settings), problems, progress)
        is_spent = steps.cumsum(axis=0) >= controls.max_operations
        return Schedule(
            settings=settings,
            steps=steps,
            before=before,
            after=after,
            n1=WorstOutage(n1_before, n1_after) if n1_before and n1_after else None,
            verdicts=verdicts,
            verdicts_before=verdicts_before,
            prices=[
                None if one.prices is None else one.prices / hours
                for one, hours in zip(plan, series.hours, strict=True)
            ],
            spent=[[controls.names[device] for device in np.flatnonzero(row)] for row in is_spent],
            cost=problem.energy_price * series.hours * after.flow.loss_mw + steps @ problem.step_cost,
            least_cost=least_cost,
            repaired=np.array([one.repaired for one in finished]),
            generations=np.array([one.generations for one in finished]),
            timed_out=np.array([one.timed_out for one in finished]),
            reused=reused,
            saving=saving,
            surrogate_share=self._problems.surrogate_share(),
            omitted=self._omitted(problems),
        )

    def relaxed(self, point: OperatingPoints) -> Answer:
        """Return the cheapest settings for one interval, from the initial ones, with taps and banks continuous."""
        interval = self._interval(self._problems.of(point)[0], TimeSeries.even(point, STEP_HOURS), [], 0)
        refinement = self._refinement(interval)
        return refinement.relaxed(refinement.judged(interval.previous))

    def verdicts(self, points: OperatingPoints) -> list[Verdict]:
        """Return the verdict on each of these points as it is."""
        return self._judged(points, self._problems.of(points), silent)[2]

    def _omitted(self, problems: list[DispatchProblem]) -> set[Omitted]:
        """Return what the verdicts do not check, in any interval."""
        omitted = {kind for one in set(problems) for kind in one.limits.omitted(self._solver.physics, "slack")}
        if not self._policy.n1:
            return omitted | {Omitted.OUTAGES}
        if self._policy.outages is None:
            omitted.add(Omitted.OTHER_OUTAGES)
        return omitted | {Omitted.OUTAGE_LIMITS}

    def _interval(
        self, problem: DispatchProblem, series: TimeSeries, plan: list[IntervalSolution], index: int
    ) -> Interval:
        """Return the interval that follows the first `index` intervals of the plan."""
        controls = self._controls
        previous = plan[index - 1].settings if index else controls.initial()
        steps_left = controls.max_operations
        if index and np.isfinite(steps_left).any():
            steps_left = steps_left - controls.steps(np.array([one.settings for one in plan[:index]])).sum(axis=0)
        return Interval(problem, series.points[index], series.hours[index], previous, steps_left)

    def _fresh_search(self, interval: Interval) -> SearchState:
        """Return the search's state with a new deadline.

        The last optimum is a good start only for a load that is close to its own, with the same units.
        """
        load_mw = float(interval.point.pd_mw.sum())
        if not abs(load_mw - self._last_load_mw) < _LIKE_LOAD * abs(load_mw):
            self._search.warm_start = self._search.last_flow = None
        case = interval.problem.controls.case
        if case is not self._last_case:
            self._search.warm_start = self._search.last_flow = self._search.is_enforced = None
        self._last_case = case
        self._last_load_mw = load_mw
        self._search.deadline = time.monotonic() + self._policy.time_limit_s
        return self._search

    def _refinement(self, interval: Interval) -> Refinement:
        return Refinement(interval, self._fresh_search(interval))

    def _solved(self, interval: Interval, colony: AntColony, random: np.random.Generator) -> FinishedInterval:
        method = self._policy.method
        if method in ("refined", "rounded"):
            return by_relaxation(
                interval, colony if method == "refined" else None, random, self._fresh_search(interval)
            )
        return by_colony(interval, colony, random, self._fresh_search(interval), from_previous=method == "colony")

    def _least_costs(
        self, problems: list[DispatchProblem], series: TimeSeries, plan: list[IntervalSolution], progress: Progress
    ) -> Floats:
        """Return a lower bound on each interval's cost in a day plan.

        It is the cost of its least loss, since no sequence of steps can cost less than none.
        """
        least = []
        unlimited = np.full(len(self._controls), np.inf)
        with progress("Relaxation", len(series)) as advance:
            for index, solution in enumerate(plan):
                free = replace(problems[index], limits=solution.limits, step_cost=0 * problems[index].step_cost)
                refinement = self._refinement(
                    Interval(free, series.points[index], series.hours[index], solution.settings, unlimited)
                )
                least.append(
                    refinement.least_cost(refinement.relaxed(refinement.judged(solution.settings), may_relax=False))
                )
                advance(1)
        return np.array(least)

    def _judged(
        self, points: OperatingPoints, problems: list[DispatchProblem], progress: Progress
    ) -> tuple[Margins, WorstContingencies | None, list[Verdict]]:
        """Return the margins, the worst outages if they count, and the verdicts.

        A margin that is not found is broken.
        """
        margins = self._solver.margins(points)
        n1 = None
        if self._policy.n1:
            n1 = worst_contingencies(self._solver, points, self._policy.outages, progress, intact_margin=margins.margin)
        least = np.minimum(margins.margin, n1.margin) if n1 else margins.margin
        state = SolvedPoints(margins.flow, self._solver.physics, least)
        by_table = {limits: verdicts_on(limits, state) for limits in {problem.limits for problem in problems}}
        return margins, n1, [by_table[problem.limits][row] for row, problem in enumerate(problems)]
