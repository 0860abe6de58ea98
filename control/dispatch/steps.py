"""Chooses the positions of an interval's taps and banks: by rounding the relaxation, and by the colony from there."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ...common.arrays import Bools, Floats, Ints
from ...optim.local.rounding import flexibility, rounds_up
from ...optim.population.aco import AntColony
from ...optim.problem import Space, until
from ..formulation.search import Answer
from .interval import Interval

_WHOLE = 1e-3  # of a step
_MOST_TOGETHER = 1500  # devices; beyond, each goes to its nearest position
_CHANGED = 2  # about so many devices stand elsewhere in each member of the first archive


def whole_positions(answer: Answer, space: Space, is_free: Bools) -> tuple[Floats, Ints]:
    """Round the answer's settings to whole steps.

    Also return the free devices that stood between two steps, with those first whose moves cost most.
    """
    settings = answer.decision.settings
    whole = space.snap(settings)
    between = np.flatnonzero(is_free & (np.abs(settings - whole) > _WHOLE))
    if answer.solved_model is None or not 1 < len(between) <= _MOST_TOGETHER:
        return whole, between
    model, optimum = answer.solved_model
    program = model.program
    inverse = flexibility(program, program.weight * program.scale, optimum, model.settings[between])
    if inverse is None:
        return whole, between
    below, above = (np.where(space.discrete, side(settings), settings) for side in (np.floor, np.ceil))
    down, up = ((model.per_unit(side) - model.per_unit(settings))[between] for side in (below, above))
    whole[between] = np.where(rounds_up(inverse, down, up), above[between], below[between])
    return whole, between[np.argsort(np.abs(inverse.diagonal()) / (up - down) ** 2, kind="stable")]


def chosen_steps(
    interval: Interval, colony: AntColony, start: Answer, random: np.random.Generator, deadline: float
) -> tuple[Floats, int]:
    """Let the colony search for better steps near the answer's, with the surrogate's margins.

    Return the best settings, and the number of generations.
    """
    seed = start.decision.settings
    whole = interval.space
    steps = whole.discrete
    if not steps.any():
        return seed, 0

    def completed(positions: Floats) -> Floats:
        settings = np.tile(seed, (len(positions), 1))
        settings[:, steps] = positions
        return settings

    space = Space(whole.lower[steps], whole.upper[steps], steps[steps])
    spread = 0.5 / max(ndtri(1 - min(_CHANGED / steps.sum(), 0.6) / 2), 0.5)
    around = seed[steps] + spread * random.standard_normal((colony.archive, steps.sum()))
    known = np.vstack([seed[steps], around]).clip(*space.relaxed())
    cost = float(interval.cost(seed, start.state.flow.loss_mw[0])) * (1 - 1e-9) if start.verdict.feasible else np.inf
    evaluate = until(deadline, lambda positions: interval.estimated(completed(positions), cost))
    best = replace(colony, needs_new_best=True).minimise(evaluate, space, random, known)
    return completed(best.x[None])[0], best.generations
