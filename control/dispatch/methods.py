"""Offers the ways to solve one interval.

The surrogate proposes and the physics confirms: the colony may use predicted margins, but each answer's margin
is computed exactly, and an answer that falls short is mended with exact margins.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from ...optim.population.aco import AntColony
from ...optim.problem import until
from ..formulation.search import SearchState
from .interval import Interval
from .journal import FinishedInterval
from .refinement import Refinement
from .steps import chosen_steps

Method = Literal["refined", "rounded", "colony", "paper"]
_WORTH_STAYING = 0.1


def by_relaxation(
    interval: Interval, colony: AntColony | None, random: np.random.Generator, search: SearchState
) -> FinishedInterval:
    """Solve the continuous relaxation with IPOPT, and round it.

    The colony, if any, chooses the steps from there, and IPOPT tunes the other controls for them.
    """
    refinement = Refinement(interval, search)
    margin_constraint = interval.problem.margin
    steps = interval.space.discrete
    with margin_constraint.warm_started(search.last_flow):
        unmoved = start = refinement.judged(interval.previous)
    repaired = False
    generations = 0
    while True:
        relaxed = refinement.relaxed(start)
        least_cost = refinement.least_cost(relaxed)
        answer = refinement.rounded(relaxed)
        settings = answer.decision.settings
        staying = np.where(steps, interval.previous, settings)
        cost = interval.cost(settings, answer.state.flow.loss_mw[0])
        switching = float(interval.cost(settings, 0.0))
        # Staying put can pay only if rounding has cost a good part of what the moves do.
        if switching and not cost - least_cost < _WORTH_STAYING * switching:
            answer = refinement.best(refinement.tuned(answer, staying, is_trial=True), answer)
        if colony:
            with margin_constraint.warm_started(answer.state.flow):
                chosen, count = chosen_steps(refinement.interval, colony, answer, random, search.deadline)
            generations += count
            if (chosen != answer.decision.settings).any():
                proposed = refinement.judged(chosen)
                repaired |= bool(margin_constraint.bound and answer.verdict.feasible and not proposed.verdict.feasible)
                answer = refinement.best(answer, refinement.tuned(proposed, chosen, is_trial=True), proposed)
        if refinement.best(answer, unmoved) is unmoved:
            answer = refinement.best(answer, refinement.judged(interval.previous))
        solution = refinement.confirmed(answer)
        if solution is not None:
            search.last_flow = answer.state.flow
            # With the steps held, a price holds only until the next step; the relaxation's follows the trend.
            solution = replace(solution, prices=relaxed.prices) if relaxed.prices is not None else solution
            return FinishedInterval(solution, least_cost, repaired, generations, search.is_out_of_time)
        start = refinement.judged(answer.decision.settings)


def by_colony(
    interval: Interval, colony: AntColony, random: np.random.Generator, search: SearchState, from_previous: bool
) -> FinishedInterval:
    """Let the ant colony alone set every control. IPOPT only measures how far its answer is from the least cost."""
    margin_constraint = interval.problem.margin
    previous = interval.previous
    known = previous[None] if from_previous else None
    best = colony.minimise(until(search.deadline, interval.estimated), interval.space, random, known)
    traced_with = -1 if margin_constraint.bound else len(margin_constraint.active_outages)
    generations = best.generations
    solution = interval.confirmed(best.x)
    repaired = margin_constraint.bound is not None and not solution.secure
    # Search again for as long as the last colony knew less about the margin than is known now.
    while not solution.secure and traced_with < len(margin_constraint.active_outages) and not search.is_out_of_time:
        traced_with = len(margin_constraint.active_outages)
        known = np.array([solution.settings, previous])
        best = colony.minimise(until(search.deadline, interval.traced), interval.space, random, known)
        solution = interval.confirmed(best.x)
        generations += best.generations
    # Among hundreds of controls, a search can end further off than the day began.
    first = interval.confirmed(interval.space.snap(interval.problem.controls.initial()))
    merits = [(one.violation, interval.cost(one.settings, np.nan_to_num(one.loss_mw))) for one in (solution, first)]
    solution = first if merits[1] < merits[0] else solution
    timed_out = search.is_out_of_time
    apart = replace(interval, problem=replace(interval.problem, margin=margin_constraint.copy()))
    refinement = Refinement(apart, search)
    least_cost = refinement.least_cost(refinement.relaxed(refinement.judged(solution.settings), may_relax=False))
    return FinishedInterval(solution, least_cost, repaired, generations, timed_out)
