"""Finds the least stress at which any of many outages breaks a limit."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats, Ints
from ..grid.solver.kernel.vector import LANES

# For each row, from its event and its stress: how far it is beyond its limits. It is broken above 0.
Excess = Callable[[Ints, Floats], Floats]


class Break(NamedTuple):
    """Two stresses close together, and the event that breaks a limit between them."""

    held: float
    broken: float
    event: int


def first_break(excess: Excess, groups: Iterable[Ints], low: float, high: float, precision: float) -> Break | None:
    """None if nothing is broken at `high`. What is broken at one stress is taken to stay so at any greater.

    The worst few events are bisected, and the others then need one look, at the stress so found. So the `groups` of
    events should begin with a small one of the likeliest.
    """
    found = None
    for waiting in groups:
        at_once = LANES
        while waiting.size and (found is None or high > low):
            beyond = excess(waiting, np.full(len(waiting), high))
            order = np.argsort(-beyond, kind="stable")
            worst, waiting = np.split(waiting[order[beyond[order] > 0]], [at_once])
            if worst.size:
                found = _narrowed(excess, worst, low, high, precision)
                high = found.held
                at_once *= 2
    return found


def _narrowed(excess: Excess, which: Ints, held: float, broken: float, precision: float) -> Break:
    """All these events are broken at first. The solver's lanes allow several trials at once if they are few."""
    while broken - held > precision:
        trials = np.linspace(held, broken, max(LANES // len(which), 1) + 2)[1:-1]
        is_broken = excess(np.tile(which, len(trials)), trials.repeat(len(which))).reshape(len(trials), -1) > 0
        first = int(np.append(is_broken.any(axis=1), True).argmax())
        if first > 0:
            held = float(trials[first - 1])
        if first < len(trials):
            broken = float(trials[first])
            which = which[is_broken[first]]
    return Break(held, broken, int(which[0]))
