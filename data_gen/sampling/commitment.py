"""Starts and stops units at random, and lets the running ones make up the difference."""

import numpy as np

from ...common.arrays import Bools, Floats
from ...grid import Case, OperatingPoints
from .draws import row_sums

_RARELY = 0.25  # how often a condenser or a wind or solar unit changes its status, beside a dispatchable unit
_WEATHER_FUELS = ("wind", "solar")


def dispatchable_units(case: Case) -> Bools:
    """Per generator: whether an operator would commit it, and move its output to follow the load."""
    gen = case.generators
    follows_weather = np.isin(gen.fuel.astype(str), _WEATHER_FUELS) | (gen.qg_min == gen.qg_max)
    produces = np.maximum(gen.pg_max, gen.pg_mw) > 0
    is_dispatchable = produces & ~gen.is_fixed & ~follows_weather
    return is_dispatchable if is_dispatchable.any() else produces


def recommitted(
    case: Case, points: OperatingPoints, wanted_mw: Floats, total_mw: Floats, chance: Floats, drawn: Floats
) -> OperatingPoints:
    """Return the points with other units running, which together produce `total_mw` (rows,).

    `wanted_mw` (rows, generators) are the outputs to start from. `chance` (rows,) is the probability that a
    dispatchable unit changes its status, and `drawn` holds two uniform numbers for each unit of each row.
    """
    gen = case.generators
    was_running = points.gen_in_service
    is_dispatchable = dispatchable_units(case)
    switching, loading = np.split(drawn, 2, axis=1)
    is_running = was_running ^ (switching < chance[:, None] * np.where(is_dispatchable, 1.0, _RARELY))
    # If no dispatchable unit is left to make up the difference, those of the point run on.
    is_running |= was_running & is_dispatchable & ~(is_running & is_dispatchable).any(axis=1, keepdims=True)

    # A unit may keep an output beyond its limits that the point gives it already.
    own_mw = points.pg_mw * was_running
    largest_mw = np.abs(total_mw)[:, None]  # stands in for an infinite limit
    high = np.maximum(np.minimum(gen.pg_max, largest_mw), own_mw)
    low = np.minimum(np.maximum(gen.pg_min, -largest_mw), np.where(was_running, own_mw, high))
    pg_mw = np.where(was_running, wanted_mw.clip(low, high), low + loading * (high - low)) * is_running
    pg_mw = _balanced(pg_mw, total_mw, is_running & is_dispatchable, low, high)
    return points.replace(pg_mw=pg_mw, gen_in_service=is_running)


def _balanced(pg_mw: Floats, total_mw: Floats, may_move: Bools, low: Floats, high: Floats) -> Floats:
    """Move each unit by its headroom towards the total. What the limits leave over scales all outputs alike."""
    lacking = (total_mw - row_sums(pg_mw))[:, None]
    headroom = np.where(lacking > 0, high - pg_mw, pg_mw - low) * may_move
    used = (lacking / row_sums(headroom)[:, None].clip(min=1e-9)).clip(-1, 1)
    pg_mw = pg_mw + used * headroom
    produced = pg_mw.clip(min=0)
    left_over = (total_mw - row_sums(pg_mw)) / row_sums(produced).clip(min=1e-9)
    return pg_mw + left_over[:, None].clip(min=-1) * produced


def shifted_shares(deviation: Floats | float, normals: Floats) -> Floats:
    """Return positive factors around 1, with this relative standard deviation."""
    return (1 + deviation * normals).clip(min=1e-3)
