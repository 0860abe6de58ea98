"""Finds, by bisection, the least stress at which any of many contingencies violates a limit.

The stress is one number that makes things worse as it grows: a load factor, or the MW of a transfer.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats, Ints
from ..grid.solver.kernel.vector import LANES

# Takes each row's contingency (rows,) and stress (rows,). Returns a number for each row, above 0 if it breaks a limit.
Excess = Callable[[Ints, Floats], Floats]


class Break(NamedTuple):
    """Brackets the stress at which a limit is first violated."""

    held: float  # at this stress every limit holds, unless it is the search's lower end, which is never tried
    broken: float  # and at this one, a little greater, one does not
    contingency: int  # the position of the one that violates it


def first_break(excess: Excess, groups: Iterable[Ints], low: float, high: float, precision: float) -> Break | None:
    """Bracket the first violation between the stresses `low` and `high`. Return None if there is none at `high`.

    A limit that is violated at one stress is assumed to stay so at any greater one. The worst few contingencies are
    bisected, and each of the others then needs only one check, at the stress so found. So `groups`, which holds the
    contingencies' positions, should begin with a small group of the likeliest.
    """
    found = None
    for waiting in groups:
        bisected = LANES  # how many of the worst are bisected together; the solver takes LANES rows side by side
        while waiting.size and (found is None or high > low):
            beyond = excess(waiting, np.full(len(waiting), high))
            order = np.argsort(-beyond, kind="stable")
            worst, waiting = np.split(waiting[order[beyond[order] > 0]], [bisected])
            if worst.size:
                found = _bisect(excess, worst, low, high, precision)
                high = found.held
                bisected *= 2
    return found


def _bisect(excess: Excess, positions: Ints, held: float, broken: float, precision: float) -> Break:
    """Narrow the bracket for contingencies that all violate a limit at `broken`.

    The solver takes LANES rows side by side, so with few contingencies each round tries several stresses.
    """
    while broken - held > precision:
        trials = np.linspace(held, broken, max(LANES // len(positions), 1) + 2)[1:-1]
        beyond = excess(np.tile(positions, len(trials)), trials.repeat(len(positions)))
        is_broken = beyond.reshape(len(trials), -1) > 0
        first = int(np.append(is_broken.any(axis=1), True).argmax())
        if first > 0:
            held = float(trials[first - 1])
        if first < len(trials):
            broken = float(trials[first])
            positions = positions[is_broken[first]]
    return Break(held, broken, int(positions[0]))
