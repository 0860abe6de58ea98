"""Solves the OPF model by constraint generation.

In each round IPOPT proposes a decision, and the exact solver checks it: that is the AC power flow, with continuation
for the margin. The next round's model gains what this one lacked: a cut of the margin, a rating that was left out, a
plant's Qmin, or a step of an automatic device. The rounds end when it lacks nothing.

A margin is the load factor at the nose, so 1.05 means that the load can grow by 5%.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...grid import Physics
from ...grid.limits.kinds import LINEAR, Quantity
from ...grid.limits.solved_points import SolvedPoints
from ...grid.limits.verdict import Verdict
from ...optim.local.program import Optimum
from .attempts import Attempts
from .build import build_opf
from .cuts import MARGIN_ROWS, MarginCuts
from .decisions import Decision, DecisionSpace
from .elastic import ElasticProgram
from .initial_point import initial_point
from .limits import OperatingLimits
from .model import OpfModel
from .search import Answer, Objective, SearchState

ExactSolve = Callable[[Decision], SolvedPoints]  # the power flow of one decision, with its margins and their gradients
OFF_THE_NOSE = 1.0001  # the margin that is required if no more is: on the nose itself, solvers disagree
_MOST_ROUNDS = 40
_MOST_STALLED_ROUNDS = 4  # in a row
_PROGRESS = 0.97  # a round makes progress if its violation is below this share of the least so far
_PRICED_SURPLUS = 0.01  # a margin that exceeds the requirement by more has no price
_LEAST_BACK_OFF = 1e-6  # by so much the cuts aim above the required margin
_MOST_BACK_OFF = 2.5e-4
_NEGLIGIBLE_COST = 2e-5  # as a share of the objective
_ENFORCED_LOADING = 0.85  # a rating enters the model once its branch carries this share of it
_ENFORCED_DISTANCE_PU = 0.1  # a linear limit does once it is this close


class _Target(NamedTuple):
    """Holds the margin that one round asks of the cuts, and the trust region in which it relies on them."""

    margin: float
    centre: Decision
    radius: float


class Optimisation:
    """Optimises one operating point, as often as asked. Cuts and widened limits carry over between the solves."""

    def __init__(
        self, physics: Physics, limits: OperatingLimits, solve_exactly: ExactSolve, search: SearchState
    ) -> None:
        self.limits = limits
        self.search = search
        self._physics = physics
        self._solve_exactly = solve_exactly
        self._attempts = Attempts(search)
        self._cuts = MarginCuts()
        self._min_margin = limits.requirements.min_margin or 0.0  # as the user asks; 0 if there is no such limit
        self._required_margin = max(self._min_margin, OFF_THE_NOSE)
        self._reached_q_min = np.full(len(limits.case.buses), search.includes_every_q_min)
        if search.is_enforced is None:
            search.is_enforced = np.zeros(len(limits), bool)

    def judged(self, decision: Decision) -> Answer:
        """Solve the decision exactly, and return it with its verdict."""
        state = self._solve_exactly(decision)
        return Answer(decision, state, self.limits.verdict(state))

    def solve(self, decisions: DecisionSpace, objective: Objective, start: Answer, is_trial: bool = False) -> Answer:
        """Return the best answer of the rounds from `start`; or `start` itself, if there is no time for any.

        A trial tests whether the limits can be met, as after rounding the taps. It ends at IPOPT's first failure.
        If that comes in the first round, the result is `start`.
        """
        self._enforce_near_limits(start.verdict)
        self._record_plants_at_q_min(start)
        best = latest = start
        target = _Target(self._required_margin + _LEAST_BACK_OFF, start.decision, np.inf)
        stalled_rounds = 0
        for round_number in range(_MOST_ROUNDS):
            if self.search.is_out_of_time or stalled_rounds == _MOST_STALLED_ROUNDS:
                break
            build = partial(self._build, decisions, objective, latest, target)
            model, optimum = self._attempts.solve(build, objective.weight, is_trial)
            if is_trial and not optimum.converged:
                break
            previous = latest
            latest = self._answer(model, optimum)

            is_first = round_number == 0
            stalled_rounds = 0 if is_first or _makes_progress(latest, best) else stalled_rounds + 1
            if stalled_rounds > 1 and len(self._cuts):
                target = _halfway(target, model, best, latest)
            if is_first or latest.rank() < best.rank():
                best = latest

            has_new_constraints = self._add_missing_constraints(model, optimum, latest)
            if self._has_lost_margin(previous, latest) and not is_trial:
                # No cut leads back from there, so the next round goes half as far.
                target = _halfway(target, model, previous, latest)
                latest = previous
                continue
            has_new_cuts = self._update_cuts(model, latest)
            target = target._replace(margin=self._required_margin + self._back_off(latest))
            if not (has_new_constraints or has_new_cuts):
                break
        return best

    def solve_with_preexisting(
        self, decisions: DecisionSpace, objective: Objective, answer: Answer, before: Verdict
    ) -> Answer:
        """Solve again, with the limits widened that were broken `before` and that this answer could not relieve.

        Otherwise every control would be spent on shaving those violations. `limits` stays widened from then on.
        """
        widened = self.limits.widened(before, answer.verdict) if answer.prices is not None else None
        if widened is None or self.search.is_out_of_time:
            return answer
        self.limits = widened
        answer = replace(answer, verdict=widened.verdict(answer.state))
        self._attempts.restart_with_hard_limits()
        return min(self.solve(decisions, objective, answer), answer, key=_rank_by_rounded_violation)

    def _build(
        self,
        decisions: DecisionSpace,
        objective: Objective,
        start: Answer,
        target: _Target,
        program: ElasticProgram,
        is_flat: bool,
    ) -> OpfModel:
        """Put one round's model into an empty programme, with the objective, the cuts and the trust region."""
        assert self.search.is_enforced is not None
        initial = initial_point(decisions, start.decision, start.state, is_flat, self._reached_q_min.copy())
        model = build_opf(program, self._physics, decisions, self.limits, initial, self.search.is_enforced)
        objective.add(model)
        margins = start.state.active
        if not len(self._cuts) and margins is not None and start.verdict.margin < self._min_margin:
            self._cuts.update(model, start.decision, margins, self._required_margin)
        self._cuts.add_to(model, target.margin)
        if target.radius < np.inf:
            model.add_trust_region(target.centre, target.radius)
        return model

    def _answer(self, model: OpfModel, optimum: Optimum) -> Answer:
        """Solve IPOPT's decision exactly, and add the objective and the prices if it converged."""
        answer = self.judged(model.decision(optimum))
        if not optimum.converged:
            return answer
        prices = model.prices(optimum, answer.verdict.excess)
        binds = answer.verdict.margin < self._required_margin + _PRICED_SURPLUS
        prices[self.limits.rows[Quantity.MARGIN]] = _margin_price(optimum) if binds else 0.0
        program = model.program
        if program.is_violated(optimum, MARGIN_ROWS) or (program.is_elastic and not answer.verdict.feasible):
            prices[:] = np.nan  # they reflect the penalty on the violation, not the objective
        return replace(answer, value=program.true_objective(optimum), prices=prices, solved_model=(model, optimum))

    def _add_missing_constraints(self, model: OpfModel, optimum: Optimum, answer: Answer) -> bool:
        """Record what the exact solve shows the model to lack, apart from cuts, and tell whether there is anything."""
        breaks_omitted_limit = self._enforce_near_limits(answer.verdict)
        lacks_device_steps = not answer.verdict.feasible and model.start.have_devices_moved(answer.state.flow)
        lacks_q_min = self._record_plants_at_q_min(answer) and model.violates_omitted_q_min(optimum)
        return breaks_omitted_limit or lacks_device_steps or lacks_q_min

    def _has_lost_margin(self, previous: Answer, latest: Answer) -> bool:
        """Tell whether a step has led from a finite margin to one without a gradient, from which no cut can be made."""
        margin = latest.verdict.margin
        is_not_found = np.isnan(margin) and self._needs_margin(latest)
        has_overshot = np.isinf(margin) and len(self._cuts) > 0
        return bool((is_not_found or has_overshot) and np.isfinite(previous.verdict.margin))

    def _needs_margin(self, answer: Answer) -> bool:
        """Tell whether the margin steers the search: it has a limit, or it must lead back to a power flow."""
        return self._min_margin > 0 or not answer.verdict.solved

    def _update_cuts(self, model: OpfModel, answer: Answer) -> bool:
        """Cut at this answer if the model misjudged its margin, and tell whether there are new cuts."""
        margin = answer.verdict.margin
        if margin < self._required_margin and self._needs_margin(answer):
            # The cuts promised more margin than there is.
            needs_cut = self._cuts.predicted(model, answer.decision) - margin > _LEAST_BACK_OFF / 2
        else:
            # The cuts bind although there is margin to spare, which costs money. An update lifts or drops them.
            needs_cut = margin - self._required_margin > max(_negligible_margin(answer), 2 * _LEAST_BACK_OFF)
        margins = answer.state.active
        if not needs_cut or margins is None:
            return False
        return self._cuts.update(model, answer.decision, margins, self._required_margin)

    def _back_off(self, answer: Answer) -> float:
        """Return how far above the required margin the next round aims.

        Tangents overestimate a concave margin, so without this the rounds would creep up to the requirement from below.
        It is half of the margin whose cost is negligible, so that an answer on target is accepted. If the margin fell
        short, it is at least a quarter of the shortfall.
        """
        back_off = _negligible_margin(answer) / 2
        if answer.verdict.margin < self._required_margin and self._needs_margin(answer):
            back_off = max(back_off, (self._required_margin - answer.verdict.margin) / 4)
        return float(np.clip(back_off, _LEAST_BACK_OFF, _MOST_BACK_OFF))

    def _record_plants_at_q_min(self, answer: Answer) -> bool:
        """Record the plants that are at Qmin, and tell whether any is there for the first time."""
        is_new = (answer.state.flow.at_limit[0] < 0) & ~self._reached_q_min
        self._reached_q_min |= is_new
        return bool(is_new.any())

    def _enforce_near_limits(self, verdict: Verdict) -> bool:
        """Enforce the lazy constraints that are nearly broken, and tell whether one that was left out is broken."""
        limits = self.limits
        is_enforced = self.search.is_enforced
        assert is_enforced is not None
        is_near = limits.is_of(*LINEAR) & (verdict.excess > -_ENFORCED_DISTANCE_PU)
        is_near |= limits.is_of(Quantity.FLOW) & (verdict.values > _ENFORCED_LOADING * limits.high)
        is_missed = (is_near & ~is_enforced & (verdict.excess > 0)).any()
        if is_missed or self.search.warm_start is None:  # a new constraint spoils the warm start
            is_enforced |= is_near
        return bool(is_missed)


def _makes_progress(latest: Answer, best: Answer) -> bool:
    """Tell whether the latest answer violates clearly less than the best, or is feasible and better."""
    violates_less = latest.verdict.violation < _PROGRESS * best.verdict.violation
    return violates_less or (latest.verdict.feasible and latest.rank() < best.rank())


def _negligible_margin(answer: Answer) -> float:
    """Return the margin whose cost, at this answer's shadow price, is negligible; infinite if no cut binds."""
    price = _margin_price(answer.solved_model[1]) if answer.solved_model else 0.0
    return _NEGLIGIBLE_COST * abs(answer.value) / price if price > 0 else np.inf


def _halfway(target: _Target, model: OpfModel, good: Answer, bad: Answer) -> _Target:
    """Return the target with a trust region around the good answer that reaches halfway to the bad one."""
    return target._replace(centre=good.decision, radius=model.distance(bad.decision, good.decision) / 2)


def _margin_price(optimum: Optimum) -> float:
    return float(np.abs(optimum.row_multipliers[optimum.row_blocks[MARGIN_ROWS]]).sum())


def _rank_by_rounded_violation(answer: Answer) -> tuple[float, float]:
    violation, value = answer.rank()
    return round(violation, 3), value
