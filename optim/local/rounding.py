"""Rounds some variables of a solved programme together, so that its objective rises least.

Near the optimum, moving them by d while all others adapt costs d' H d / 2. H is the inverse of their block of the
inverse of the optimality conditions' matrix.
"""

import numpy as np
from scipy.sparse import block_array, diags_array
from scipy.sparse.linalg import splu

from ...common.arrays import Bools, Floats, Ints
from .ipopt import derivatives_at
from .program import Optimum, Program

_STIFFEST = 1e4  # of a bound that binds, in the weighted objective per unit squared: it can also be left
_SOFTEST = 1e-6
_MOST_SWEEPS = 1000


def flexibility(program: Program, weight: float, optimum: Optimum, columns: Ints) -> Floats | None:
    """Return the inverse of H, of shape (columns, columns), or None if the optimality conditions are singular."""
    rows, jacobian, hessian = derivatives_at(program, weight, optimum)

    def stiffness(values: Floats, lower: Floats, upper: Floats, multipliers: Floats) -> Floats:
        distance = np.minimum(values - lower, upper - values).clip(min=1e-12)
        return (weight * np.abs(multipliers) / distance).clip(_SOFTEST, _STIFFEST)

    free = np.flatnonzero(program.lower < program.upper)
    on_bounds = stiffness(optimum.x, program.lower, program.upper, optimum.bound_multipliers)[free]
    on_rows = stiffness(rows, program.row_lower, program.row_upper, optimum.row_multipliers)
    give = np.where(program.row_lower == program.row_upper, 1e-12, 1 / on_rows)
    slopes = jacobian[:, free]
    curvature = hessian[free][:, free] + diags_array(on_bounds)
    conditions = block_array([[curvature, slopes.T], [slopes, diags_array(-give)]], format="csc")
    places = np.searchsorted(free, columns)
    pushes = np.zeros((conditions.shape[0], len(columns)))
    pushes[places, np.arange(len(columns))] = 1.0
    try:
        moves = splu(conditions).solve(pushes)[places]
    except RuntimeError:
        return None
    return (moves + moves.T) / 2 if np.isfinite(moves).all() else None


def rounds_up(inverse: Floats, down: Floats, up: Floats) -> Bools:
    """Tell, for each variable, whether to move it by `up` and not by `down`. `inverse` is from `flexibility`.

    The stiffest is rounded first, and the others adapt to it. Then one or two change sides for as long as that helps.
    """
    values, axes = np.linalg.eigh(inverse)
    values = np.maximum(np.abs(values), 1e-9 * np.abs(values).max())
    curvature = (axes / values) @ axes.T
    left = (axes * values) @ axes.T
    step = up - down
    moves = np.zeros(len(step))
    is_up = np.zeros(len(step), bool)
    is_open = np.ones(len(step), bool)
    for _ in step:
        k = int(np.where(is_open, left.diagonal() / step**2, np.inf).argmin())
        is_up[k] = up[k] - moves[k] < moves[k] - down[k]
        following = left[k] / left[k, k]
        moves += following * ((up if is_up[k] else down)[k] - moves[k])
        left -= np.outer(following, left[k])
        is_open[k] = False

    for _ in range(_MOST_SWEEPS):
        flips = np.where(is_up, -step, step)
        alone = flips * (curvature @ np.where(is_up, up, down)) + flips**2 * curvature.diagonal() / 2
        gains = alone[:, None] + alone + np.outer(flips, flips) * curvature
        np.fill_diagonal(gains, alone)
        pair = np.unravel_index(gains.argmin(), gains.shape)
        if not gains[pair] < -1e-12:
            break
        is_up[list(set(pair))] ^= True
    return is_up
