"""Solves the OPF model by constraint generation: IPOPT proposes a decision, and the exact solver checks it.

Each round adds what the model lacked: a cut of the margin, a rating that was left out, a plant's Qmin, or a step of an
automatic device. The limits are hard at first, which is faster. If they cannot be met, the programme is made elastic,
which gives the least violating answer.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats
from ...common.progress import Advance
from ...grid import Physics, PowerFlow
from ...grid.limits.kinds import LINEAR, Quantity
from ...grid.limits.solved_points import SolvedPoints
from ...grid.limits.verdict import Verdict
from ...optim.local import ipopt
from ...optim.local.program import Optimum
from .build import build_opf
from .cuts import MARGIN_ROWS, MarginCuts
from .decisions import Decision, DecisionSpace
from .elastic import VIOLATION_PRICE, ElasticProgram
from .initial_point import initial_point
from .limits import OperatingLimits
from .model import OpfModel
from .voltage_control import PLANT_LIMITS

ExactSolve = Callable[[Decision], SolvedPoints]  # the power flow of one decision, with its margins and their gradients
OFF_THE_NOSE = 1.0001  # the least margin that is ever aimed for: on the nose itself, solvers disagree
_MOST_ROUNDS = 40
_PATIENCE = 4  # rounds without a clearly better answer
_BINDING = 0.01  # a margin with more to spare has no price
_PROGRESS = 0.97  # of the least violation so far
_LEAST_BACK_OFF = 1e-6  # by so much the cuts aim above the least margin
_MOST_BACK_OFF = 2.5e-4
_CLOSE = 2e-5  # a margin to spare is left alone if it costs less than this share of the objective
_HARD_ITERATIONS = 200
_TRIAL_ITERATIONS = 60  # also of a warm start, which is of no use if it takes longer
_DIVERGING = 1e3 * VIOLATION_PRICE  # a multiplier that shows the hard limits cannot be met
_LOADED = 0.85  # of its rating; from there a branch's rating is enforced
_NEAR_PU = 0.1  # and a linear limit, from this close


class Objective(NamedTuple):
    """Describes an objective.

    `add` puts it into a model, and `weight` brings its slopes, per unit, to about 100 at most.
    """

    add: Callable[[OpfModel], None]
    weight: float


@dataclass(frozen=True, eq=False)
class Answer:
    """Holds a decision, and what the exact solver says of it."""

    decision: Decision
    state: SolvedPoints  # one row
    verdict: Verdict
    value: float = np.nan  # the model's objective
    prices: Floats | None = None  # per limit, if IPOPT converged
    source: tuple[OpfModel, Optimum] | None = None  # likewise

    def rank(self) -> tuple[float, float]:
        """Return a key that sorts answers from the best: by their violation, and then by their objective."""
        return self.verdict.violation, self.value if self.prices is not None else np.inf


class _Target(NamedTuple):
    """Holds the margin that one round asks of the cuts, and the trust region in which it relies on them."""

    margin: float
    centre: Decision
    radius: float


@dataclass
class SearchState:
    """Holds the budget of a series of solves, and what each passes on to the next."""

    iterations: int = 500  # of each run of IPOPT
    deadline: float = np.inf  # by time.monotonic
    advance: Advance = lambda _: None
    starts_flat: bool = False  # the start's own power flow is no guide, as when the outputs are yet to be chosen
    expects_absorption: bool = False  # every plant has its Qmin from the start, which is slower but searches wider
    is_enforced: Bools | None = None  # per limit: whether it has come near enough to be in the model
    warm_start: Optimum | None = None
    last_flow: PowerFlow | None = None  # of the answer that goes with it

    @property
    def is_out_of_time(self) -> bool:
        """Tell whether the deadline has passed."""
        return time.monotonic() > self.deadline


class Optimisation:
    """Optimises one operating point, as often as asked. Cuts and relaxed limits carry over between the solves."""

    def __init__(
        self, physics: Physics, limits: OperatingLimits, solve_exactly: ExactSolve, search: SearchState
    ) -> None:
        self.limits = limits
        self.search = search
        self._physics = physics
        self._solve_exactly = solve_exactly
        self._cuts = MarginCuts()
        self._min_margin = limits.requirements.min_margin or 0.0
        self._least_margin = max(self._min_margin, OFF_THE_NOSE)
        self._is_elastic = False
        self._releases_voltages = False
        self._reached_q_min = np.full(len(limits.case.buses), search.expects_absorption)
        if search.is_enforced is None:
            search.is_enforced = np.zeros(len(limits), bool)

    def judged(self, decision: Decision) -> Answer:
        """Solve the decision exactly, and return it with its verdict."""
        state = self._solve_exactly(decision)
        return Answer(decision, state, self.limits.verdict(state))

    def solve(self, decisions: DecisionSpace, objective: Objective, start: Answer, is_trial: bool = False) -> Answer:
        """Return the best answer of the rounds from `start`; or `start` itself, if there is no time for any.

        A trial is of use only if it meets the limits. So it soon ends, with `start`, if that seems impossible.
        """
        self._enforce_near_limits(start.verdict)
        self._note_plants_at_q_min(start)
        best = latest = start
        target = _Target(self._least_margin + _LEAST_BACK_OFF, start.decision, np.inf)
        misses = 0
        for count in range(_MOST_ROUNDS):
            if self.search.is_out_of_time or misses == _PATIENCE:
                break
            model, optimum = self._solve_model(decisions, objective, latest, target, is_trial)
            if is_trial and not optimum.converged:
                break
            previous = latest
            latest = self._answer(model, optimum)
            is_better = not count or latest.rank() < best.rank()
            is_nearer = latest.verdict.violation < _PROGRESS * best.verdict.violation
            misses = 0 if not count or is_nearer or (is_better and latest.verdict.feasible) else misses + 1
            if misses > 1 and len(self._cuts):
                target = _halfway(target, model, best, latest)
            best = latest if is_better else best

            has_grown = self._enforce_near_limits(latest.verdict)
            has_grown |= not latest.verdict.feasible and model.start.have_devices_moved(latest.state.flow)
            has_grown |= self._note_plants_at_q_min(latest) and model.passes_omitted_q_min(optimum)
            if self._has_lost_margin(previous, latest) and not is_trial:
                # No cut leads back from there, so the next round goes half as far.
                target = _halfway(target, model, previous, latest)
                latest = previous
                continue
            has_new_cuts, back_off = self._update_cuts(model, latest)
            target = target._replace(margin=self._least_margin + back_off)
            if not (has_grown or has_new_cuts):
                break
        return best

    def solve_with_preexisting(
        self, decisions: DecisionSpace, objective: Objective, answer: Answer, before: Verdict
    ) -> Answer:
        """Solve again, with the limits relaxed that were broken `before` and that this answer could not relieve.

        Otherwise every control would be spent on shaving those violations. `limits` stays relaxed from then on.
        """
        relaxed = self.limits.relaxed(before, answer.verdict) if answer.prices is not None else None
        if relaxed is None or self.search.is_out_of_time:
            return answer
        self.limits = relaxed
        answer = replace(answer, verdict=relaxed.verdict(answer.state))
        self._is_elastic = False
        self.search.warm_start = None
        return min(self.solve(decisions, objective, answer), answer, key=_rank_by_rounded_violation)

    def _solve_model(
        self, decisions: DecisionSpace, objective: Objective, start: Answer, target: _Target, is_trial: bool
    ) -> tuple[OpfModel, Optimum]:
        """Build and solve one model. After a failure, try from cold, then elastic, and then from a flat start."""
        search = self.search
        is_flat = search.starts_flat and search.warm_start is None
        while True:
            model = self._model(decisions, objective, start, target, is_flat)
            program = model.program
            is_warm = search.warm_start is not None
            iterations = search.iterations if self._is_elastic else _HARD_ITERATIONS
            if is_trial or (is_warm and not self._is_elastic):
                iterations = _TRIAL_ITERATIONS
            optimum = self._run_ipopt(
                program, search.warm_start, iterations, VIOLATION_PRICE if is_trial else _DIVERGING
            )
            if is_trial and not optimum.converged:
                return model, optimum
            search.warm_start = optimum if optimum.converged else None
            if search.is_out_of_time:
                return model, optimum
            holds_set_points = self.limits.requirements.unit_limits
            if optimum.converged and (holds_set_points or not program.is_violated(optimum, PLANT_LIMITS)):
                break
            if optimum.converged:  # a real plant does not pass its reactive limit, but loses its set point
                self._releases_voltages = True
            elif is_warm and (self._is_elastic or optimum.iterations > iterations):
                continue
            elif not self._is_elastic:
                self._is_elastic = True
            elif is_flat:
                return model, optimum
            else:
                is_flat = True
        if program.is_complementary(optimum):
            return model, optimum
        program.fix_active_set(optimum)
        fixed = self._run_ipopt(program, optimum, _TRIAL_ITERATIONS, _DIVERGING)
        return model, fixed if fixed.converged else optimum

    def _model(
        self, decisions: DecisionSpace, objective: Objective, start: Answer, target: _Target, is_flat: bool
    ) -> OpfModel:
        assert self.search.is_enforced is not None
        program = ElasticProgram(objective.weight, self._is_elastic, self._releases_voltages)
        initial = initial_point(decisions, start.decision, start.state, is_flat, self._reached_q_min.copy())
        model = build_opf(program, self._physics, decisions, self.limits, initial, self.search.is_enforced)
        objective.add(model)
        margins = start.state.active
        if not len(self._cuts) and margins is not None and start.verdict.margin < self._min_margin:
            self._cuts.update(model, start.decision, margins, self._least_margin)
        self._cuts.add_to(model, target.margin)
        if target.radius < np.inf:
            model.add_trust_region(target.centre, target.radius)
        return model

    def _run_ipopt(
        self, program: ElasticProgram, warm_start: Optimum | None, iterations: int, diverging: float
    ) -> Optimum:
        search = self.search
        return ipopt.solve(
            program,
            program.weight * program.scale,
            earlier=warm_start,
            iterations=min(search.iterations, iterations),
            deadline=search.deadline,
            greatest_multiplier=np.inf if program.is_elastic else diverging,
            advance=search.advance,
        )

    def _answer(self, model: OpfModel, optimum: Optimum) -> Answer:
        answer = self.judged(model.decision(optimum))
        if not optimum.converged:
            return answer
        prices = model.prices(optimum, answer.verdict.excess)
        binds = answer.verdict.margin < self._least_margin + _BINDING
        prices[self.limits.rows[Quantity.MARGIN]] = _margin_price(optimum) if binds else 0.0
        program = model.program
        if program.is_violated(optimum, MARGIN_ROWS) or (program.is_elastic and not answer.verdict.feasible):
            prices[:] = np.nan  # they reflect the penalty on the violation, not the objective
        return replace(answer, value=program.true_objective(optimum), prices=prices, source=(model, optimum))

    def _has_lost_margin(self, previous: Answer, latest: Answer) -> bool:
        """Tell whether a step has led from a finite margin to none at all, or past every cut to an infinite one."""
        margin = latest.verdict.margin
        is_sought = self._min_margin > 0 or not latest.verdict.solved
        is_lost = (np.isnan(margin) and is_sought) or (np.isinf(margin) and len(self._cuts) > 0)
        return bool(is_lost and np.isfinite(previous.verdict.margin))

    def _update_cuts(self, model: OpfModel, answer: Answer) -> tuple[bool, float]:
        """Return whether there are new cuts, and the back-off: how far the next round aims above the least margin.

        The back-off costs next to nothing, and spares the many rounds that would creep up to the limit.
        """
        margin = answer.verdict.margin
        shortfall = self._least_margin - margin
        price = _margin_price(answer.source[1]) if answer.source else 0.0
        negligible = _CLOSE * abs(answer.value) / price if price > 0 else np.inf
        back_off = float(np.clip(negligible / 2, _LEAST_BACK_OFF, _MOST_BACK_OFF))
        if shortfall > 0 and (self._min_margin or not answer.verdict.solved):
            needs_cut = self._cuts.predicted(model, answer.decision) - margin > _LEAST_BACK_OFF / 2
            back_off = max(back_off, min(shortfall / 4, _MOST_BACK_OFF))
        else:
            needs_cut = -shortfall > max(negligible, 2 * _LEAST_BACK_OFF)
        margins = answer.state.active
        has_new_cuts = needs_cut and margins and self._cuts.update(model, answer.decision, margins, self._least_margin)
        return bool(has_new_cuts), back_off

    def _note_plants_at_q_min(self, answer: Answer) -> bool:
        """Note the plants that are at Qmin, and tell whether any is there for the first time."""
        is_new = (answer.state.flow.at_limit[0] < 0) & ~self._reached_q_min
        self._reached_q_min |= is_new
        return bool(is_new.any())

    def _enforce_near_limits(self, verdict: Verdict) -> bool:
        """Enforce the lazy constraints that are nearly broken, and tell whether one that was left out is broken."""
        limits = self.limits
        is_enforced = self.search.is_enforced
        assert is_enforced is not None
        is_near = limits.is_of(*LINEAR) & (verdict.excess > -_NEAR_PU)
        is_near |= limits.is_of(Quantity.FLOW) & (verdict.values > _LOADED * limits.high)
        is_missed = (is_near & ~is_enforced & (verdict.excess > 0)).any()
        if is_missed or self.search.warm_start is None:  # a new constraint spoils the warm start
            is_enforced |= is_near
        return bool(is_missed)


def _halfway(target: _Target, model: OpfModel, good: Answer, bad: Answer) -> _Target:
    """Return the target with a trust region around the good answer that reaches halfway to the bad one."""
    return target._replace(centre=good.decision, radius=model.distance(bad.decision, good.decision) / 2)


def _margin_price(optimum: Optimum) -> float:
    return float(np.abs(optimum.row_multipliers[optimum.row_blocks[MARGIN_ROWS]]).sum())


def _rank_by_rounded_violation(answer: Answer) -> tuple[float, float]:
    violation, value = answer.rank()
    return round(violation, 3), value
