"""Solves the optimal power flow.

    minimise    fuel cost, or loss, or the sum of a line index
    over        generator outputs, voltage set points, taps and shunts, each within its range
    subject to  the power flow; the limits of buses, generators and branches; and those on line indices and the margin

A swarm may search first, and IPOPT goes on from there. Neither decides what is feasible: `solve_exactly` solves afresh.
"""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...common.arrays import Floats
from ...common.progress import Progress, silent
from ...grid import Case, InputError, Physics, Solver
from ...grid.analyses.indices import LINE_INDICES
from ...grid.limits.coverage import Omitted
from ...grid.limits.solved_points import SolvedPoints
from ...grid.limits.verdict import Verdict
from ...grid.network.regulation import holds_own_bus_alone, regulator_counts
from ...optim.problem import Optimiser, halfway, until
from ..formulation.decisions import Decision
from ..formulation.limits import Index, OperatingLimits, Requirements, indexed_branches
from ..formulation.margins import MarginConstraint
from ..formulation.optimisation import Optimisation
from ..formulation.search import Answer, SearchState
from ..formulation.wording import OPF_WORDING, limit_rows, worded
from .controls import OpfControls
from .objectives import ObjectiveName, exact_values, missing_costs, objective_sequences

_MISMATCH = 1e-7  # p.u.; a plant that is held at its limit is there only to within this


@dataclass(frozen=True)
class Stability:
    """Holds the limits on stability."""

    largest: Mapping[Index, float] = field(default_factory=dict)  # of each index, on every line
    min_margin: float | None = None


@dataclass(frozen=True, eq=False)
class OpfSolution:
    """Holds a decision, and what the exact solver says of it."""

    decision: Decision
    state: SolvedPoints  # one row, of a case that holds the decision
    verdict: Verdict
    objective: float
    prices: Floats | None = None  # per limit, where IPOPT found them

    @property
    def feasible(self) -> bool:
        """Tell whether every limit holds."""
        return self.verdict.feasible

    def rank(self) -> tuple[float, float]:
        """Return a key that sorts solutions from the best: by their violation, and then by their objective."""
        return self.verdict.violation, self.objective


@dataclass(frozen=True, eq=False)
class OpfRun:
    """Holds a problem with its answers."""

    problem: "Opf"
    swarm: OpfSolution | None  # if one searched
    answer: OpfSolution
    refined: bool
    timed_out: bool = False

    @cached_property
    def limits(self) -> pd.DataFrame:
        """Return the answer against each limit, as `limits.csv` has it."""
        verdict = self.answer.verdict
        before = None if verdict.feasible else self.problem.untouched
        rows = limit_rows(verdict, np.arange(len(verdict.limits)), self.answer.prices, before)
        return worded(rows, verdict.limits.case, OPF_WORDING)


@dataclass(frozen=True, eq=False)
class Opf:
    """States and solves one optimal power flow."""

    controls: OpfControls
    physics: Physics  # reactive limits always bind the answer; `q_limits` says whether they apply to its margin
    objective: ObjectiveName
    stability: Stability
    workers: int | None = None
    iterations: int = 500  # of each run of IPOPT

    def __post_init__(self) -> None:
        if self.objective == "cost" and (cause := missing_costs(self.controls.case)):
            raise InputError(
                f"opf.objective=cost: {self.controls.case.name} {cause}. Correct mpc.gencost in the case, "
                "give costs in opf.generators, or choose opf.objective=loss."
            )

    def solve(
        self, swarm: Optimiser | None, seed: int, refined: bool, progress: Progress = silent, deadline: float = np.inf
    ) -> OpfRun:
        """Search with the swarm, if any, and if `refined` go on to a local optimum. `deadline` is by time.monotonic."""
        search_end = halfway(deadline) if refined else deadline
        searched = self._search(swarm, np.random.default_rng(seed), progress, search_end) if swarm else None
        answer = searched or self.confirm(self.controls.decision(self.controls.initial()))
        if refined:
            with progress("IPOPT", None) as advance:
                answer = self._refined(
                    answer, SearchState(self.iterations, deadline, advance, starts_flat=not searched)
                )
        return OpfRun(self, searched, answer, refined, time.monotonic() > deadline)

    def tightened(self, answer: OpfSolution, indices: Iterable[Index], share: float) -> "Opf":
        """Return the problem with a limit on each of these indices, at a share of its largest value in `answer`."""
        lines = indexed_branches(self.controls.case)
        limits = {name: share * LINE_INDICES[name](answer.state.flow)[0, lines].max(initial=0) for name in indices}
        return replace(self, stability=replace(self.stability, largest={**self.stability.largest, **limits}))

    def confirm(self, decision: Decision) -> OpfSolution:
        """Solve a decision exactly, and return it with its verdict."""
        return self._solution(decision, self.solve_exactly(decision))

    def solve_exactly(self, decision: Decision) -> SolvedPoints:
        """Solve the decision as a case of its own, with every set point held."""
        case = self.controls.case_at(decision)
        held = self._holding_solver(case)
        flow = replace(held.power_flow(), case=case)
        if self.stability.min_margin is None and flow.solved[0]:
            return SolvedPoints(flow, self.physics)
        solver = Solver(case, self.physics, self.workers) if flow.solved[0] else held
        return replace(MarginConstraint(solver, 1.0).linearised(flow.points), flow=flow)

    @cached_property
    def untouched(self) -> Verdict:
        """Return the verdict on the case as it is."""
        flow = Solver(self.controls.case, self.physics, self.workers).power_flow()
        return self._limits.verdict(SolvedPoints(flow, self.physics, np.full(1, np.nan)))

    def omitted(self) -> set[Omitted]:
        """Return what the verdict does not check."""
        return self._limits.omitted(self.physics, "free") | {Omitted.OUTAGES}

    def _solution(self, decision: Decision, state: SolvedPoints, prices: Floats | None = None) -> OpfSolution:
        objective = float(exact_values(self.objective, state)[0])
        return OpfSolution(decision, state, self._limits.verdict(state), objective, prices)

    def _holding_solver(self, case: Case) -> Solver:
        """Return a solver in which every plant holds its set point.

        Only plants that share a bus's regulation keep their limits, which decide how they share.
        """
        if regulator_counts(case).max() < 2:
            return Solver(case, replace(self.physics, q_limits=False), self.workers)
        gen = case.generators
        is_alone = holds_own_bus_alone(case)[case.gen_index]
        lifted = replace(
            gen, qg_min=np.where(is_alone, -np.inf, gen.qg_min), qg_max=np.where(is_alone, np.inf, gen.qg_max)
        )
        return Solver(replace(case, generators=lifted), replace(self.physics, q_limits=True), self.workers)

    def _search(
        self, swarm: Optimiser, random: np.random.Generator, progress: Progress, deadline: float
    ) -> OpfSolution:
        """Return the swarm's best solution.

        A plant at a reactive limit lets its voltage go, so every candidate keeps those limits unaided.
        """
        controls = self.controls
        start = controls.case_at(controls.decision(controls.initial()))
        limited = Solver(start, replace(self.physics, q_limits=True), self.workers)
        tracer = limited if self.physics.q_limits else Solver(start, self.physics, self.workers)
        is_lost = True

        def evaluate(settings: Floats) -> tuple[Floats, Floats]:
            nonlocal is_lost
            points = controls.points(settings)
            # Until some candidate has a solution, how far the load is past collapse shows the way.
            traced = tracer.margins(points) if is_lost or self.stability.min_margin is not None else None
            flow = traced.flow if traced and tracer is limited else limited.power_flow(points)
            state = SolvedPoints(flow, self.physics, traced.margin if traced else None)
            is_lost = is_lost and not flow.solved.any()
            overload = 1 - traced.margin if is_lost and traced else np.zeros(len(settings))
            advance(len(settings))
            violations = np.c_[self._limits.violations(state) - _MISMATCH, overload]
            return exact_values(self.objective, state), np.maximum(violations, 0.0)

        with progress("Swarm", None) as advance:
            best = swarm.minimise(until(deadline, evaluate), controls.space, random, controls.initial()[None]).x
        flow = limited.power_flow(controls.points(best[None]))
        return self.confirm(controls.decision(controls.with_set_points(best, flow.vm[0]) if flow.solved[0] else best))

    def _refined(self, start: OpfSolution, search: SearchState) -> OpfSolution:
        """Return IPOPT's solution from `start`, or `start` itself if that is better."""
        solutions = [start]
        decisions = self.controls.decisions
        for sequence in objective_sequences(self.objective, self.controls.case, start.state):
            search.warm_start = None
            search.is_enforced = np.ones(len(self._limits), bool)  # with the outputs free, any limit may bind
            optimisation = Optimisation(self.physics, self._limits, self.solve_exactly, search)
            answer = Answer(start.decision, start.state, start.verdict)
            for objective in sequence:
                answer = optimisation.solve(decisions, objective, answer)
                if not answer.verdict.feasible:
                    answer = optimisation.solve_with_preexisting(decisions, objective, answer, self.untouched)
                solutions.append(self._solution(answer.decision, answer.state, answer.prices))
        return min(solutions, key=OpfSolution.rank)

    @cached_property
    def _limits(self) -> OperatingLimits:
        buses = self.controls.case.buses
        requirements = Requirements(
            buses.vm_min,
            buses.vm_max,
            self.stability.min_margin,
            slack_mw=True,
            unit_limits=True,
            index_limits=self.stability.largest,
        )
        return OperatingLimits(self.controls.case, requirements)
