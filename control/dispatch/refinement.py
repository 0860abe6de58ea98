"""Solves one interval with IPOPT: the relaxation, its rounding, and the continuous controls for given steps."""

from dataclasses import replace

import numpy as np

from ...common.arrays import Bools, Floats
from ...grid.limits.solved_points import SolvedPoints
from ..formulation.decisions import Decision, DecisionSpace
from ..formulation.limits import ROUNDING, OperatingLimits
from ..formulation.model import OpfModel
from ..formulation.optimisation import Optimisation
from ..formulation.search import Answer, Objective, SearchState
from .interval import Interval, IntervalSolution
from .steps import whole_positions

_CLOSE = 1.5e-3  # a rounding that costs less than this share is not tried again
_GROUPS = 1  # otherwise so many are fixed first, or more for as long as a limit is broken
_SAME_VIOLATION = 1.02
_TIE_PRICE = 1e-3  # $/MWh; where loss costs nothing, the least of it still decides among equally cheap settings
_STEEPEST = 100.0  # of the weighted objective, per unit


class Refinement:
    """Runs all solves of one interval. Every margin here is traced, never predicted."""

    def __init__(self, interval: Interval, search: SearchState) -> None:
        problem = interval.problem
        self.interval = interval
        self._margin = problem.margin
        self._controls = problem.controls
        self._decisions = DecisionSpace(problem.controls, interval.point, (interval.space.lower, interval.space.upper))
        self._optimisation = Optimisation(problem.margin.solver.physics, problem.limits, self._solve_exactly, search)
        self._mw_cost = max(problem.energy_price, _TIE_PRICE) * interval.hours

    def judged(self, settings: Floats) -> Answer:
        """Solve these settings exactly, and return them with their verdict."""
        return self._optimisation.judged(self._decisions.decision(settings))

    def relaxed(self, start: Answer, may_relax: bool = True) -> Answer:
        """Solve the continuous relaxation, in which taps and banks may stand between their steps.

        With `may_relax`, the limits of `interval` are then widened to admit the pre-existing violations.
        """
        interval = self.interval
        objective = self._objective(self._controls.discrete)
        answer = self._optimisation.solve(self._decisions, objective, start)
        while not self._optimisation.search.is_out_of_time and self._screen_outages(answer):
            answer = self._optimisation.solve(self._decisions, objective, self.judged(answer.decision.settings))
        if may_relax and not answer.verdict.feasible:
            before = interval.problem.limits.verdict(self._margin.traced(self._controls.untouched(interval.point)))
            answer = self._optimisation.solve_with_preexisting(self._decisions, objective, answer, before)
            self.interval = replace(interval, problem=replace(interval.problem, limits=self._optimisation.limits))
        return answer

    def least_cost(self, relaxed: Answer) -> float:
        """Return the relaxation's cost in $, which no real steps can go below; NaN if it breaks a limit."""
        if relaxed.prices is None or not relaxed.verdict.feasible:
            return np.nan
        tie = self._mw_cost - self.interval.problem.energy_price * self.interval.hours
        return max(relaxed.value - tie * float(relaxed.state.flow.loss_mw[0]), 0.0)

    def rounded(self, relaxed: Answer) -> Answer:
        """Round all taps and banks to whole steps at once.

        If that costs much, round first the half whose moves cost most, and let the others make up for them.
        """
        space = self.interval.space
        is_free = space.discrete.copy()
        least_cost = self.least_cost(relaxed)
        answer = relaxed
        tried: list[Answer] = []
        while True:
            settings = answer.decision.settings
            whole, between = whole_positions(answer, space, is_free)
            if between.size:
                tried.append(self.tuned(answer, whole, is_trial=True))
            else:
                tried.append(self._snapped(answer, whole))
            best = self.best(*tried)
            is_secure = best.verdict.violation <= _SAME_VIOLATION * relaxed.verdict.violation
            is_enough = len(tried) > _GROUPS or not self._merit(best)[1] > (1 + _CLOSE) * least_cost
            if (is_secure and is_enough) or not between.size or self._optimisation.search.is_out_of_time:
                return best

            group = between[: -(-len(between) // 2)]
            is_free[group] = False
            trial = self._solved(answer, np.where(is_free, settings, whole), is_free)
            if trial.verdict.violation > _SAME_VIOLATION * answer.verdict.violation:
                # A limit may call for all of a move, or for the other position.
                towards = np.sign(settings - self.interval.previous) if len(group) > 1 else np.sign(settings - whole)
                other = np.where(towards > 0, np.ceil(settings), np.floor(settings))
                other = np.where(np.isin(np.arange(len(other)), group), other, np.where(is_free, settings, whole))
                trial = self.best(trial, self._solved(answer, other, is_free))
            answer = trial

    def _snapped(self, answer: Answer, whole: Floats) -> Answer:
        """Put an answer whose positions are nearly whole on the `whole` ones."""
        if np.array_equal(whole, answer.decision.settings):
            return answer
        snapped = replace(self.judged(whole), prices=answer.prices)
        is_within = snapped.verdict.feasible and not (snapped.verdict.excess > ROUNDING).any()
        return snapped if is_within and self.interval.problem.energy_price > 0 else self.tuned(snapped, whole)

    def tuned(self, near: Answer, settings: Floats, is_trial: bool = False) -> Answer:
        """Optimise the continuous controls from a `near` answer, with taps and banks as in `settings`.

        A trial soon gives up if the limits cannot be met.
        """
        return self._solved(near, settings, np.zeros(len(settings), bool), is_trial)

    def best(self, *answers: Answer) -> Answer:
        """Return the least violating answer, and of several the cheapest."""
        return min(answers, key=self._merit)

    def confirmed(self, answer: Answer) -> IntervalSolution | None:
        """Return the answer as a solution, or None if screening finds another outage that matters.

        That outage is active from then on.
        """
        if self._screen_outages(answer):
            return None
        loss_mw = float(answer.state.flow.loss_mw[0])
        limits = answer.verdict.limits
        assert isinstance(limits, OperatingLimits)
        return IntervalSolution(answer.decision.settings, loss_mw, answer.verdict.violation, limits, answer.prices)

    def finished(self, answer: Answer) -> IntervalSolution:
        """Confirm the answer, and tune it again for as long as more outages turn up."""
        while (solution := self.confirmed(answer)) is None:
            answer = self.tuned(self.judged(answer.decision.settings), answer.decision.settings)
        return solution

    def _merit(self, answer: Answer) -> tuple[float, float, float]:
        loss_mw = np.nan_to_num(answer.state.flow.loss_mw[0])
        return answer.verdict.violation, float(self.interval.cost(answer.decision.settings, loss_mw)), loss_mw

    def _screen_outages(self, answer: Answer) -> bool:
        return self._margin.screen_outages(self._decisions.points(answer.decision))

    def _solve_exactly(self, decision: Decision) -> SolvedPoints:
        return self._margin.linearised(self._decisions.points(decision))

    def _solved(self, near: Answer, settings: Floats, is_free: Bools, is_trial: bool = False) -> Answer:
        """Optimise with the taps and banks that are not free held at `settings`.

        If the solve gives up, every control stays at `settings`.
        """
        space = self.interval.space
        is_held = space.discrete & ~is_free
        bounds = (np.where(is_held, settings, space.lower), np.where(is_held, settings, space.upper))
        decisions = replace(self._decisions, settings=bounds)
        answer = self._optimisation.solve(decisions, self._objective(is_free), near, is_trial)
        if answer is not near:
            return answer
        with self._margin.warm_started(near.state.flow):
            rough = self.judged(settings)
        return self.judged(settings) if rough.verdict.feasible else rough

    def _objective(self, is_free: Bools) -> Objective:
        """Return the cost of loss and switching.

        A bank's uneven steps are all priced as its largest, so that the relaxation stays a bound.
        """
        controls = self._controls
        base = controls.case.base_mva
        sizes = controls.step_sizes()
        sizes[controls.banks] /= base
        step_cost = self.interval.problem.step_cost[controls.discrete]
        slopes = np.divide(step_cost, sizes, out=np.zeros(len(sizes)), where=(sizes > 0) & is_free[controls.discrete])
        priced = np.flatnonzero(step_cost)

        def add(model: OpfModel) -> None:
            model.add_loss(self._mw_cost)
            previous = model.per_unit(self.interval.previous)
            model.program.add_distances("steps", model.settings[priced], previous[priced], slopes[priced])

        return Objective(
            add, _STEEPEST / max(self._mw_cost * base, float(np.median(slopes[slopes > 0])) if slopes.any() else 0.0)
        )
