"""Starts and stops units at random, and lets the running ones make up the difference."""

import numpy as np

from ...common.arrays import Bools, Floats
from ...grid import Case, OperatingPoints
from ...grid.network.tables import WEATHER_FUELS
from .draws import row_sums

_RARELY = 0.25  # how often a condenser or a wind or solar unit changes its status, beside a dispatchable unit


def dispatchable_units(case: Case) -> Bools:
    """Tell, per generator, whether an operator would commit it, and move its output to follow the load."""
    gen = case.generators
    follows_weather = np.isin(gen.fuel.astype(str), WEATHER_FUELS) | (gen.qg_min == gen.qg_max)
    produces = np.maximum(gen.pg_max, gen.pg_mw) > 0
    is_dispatchable = produces & ~gen.is_fixed & ~follows_weather
    return is_dispatchable if is_dispatchable.any() else produces


def recommitted(
    case: Case, points: OperatingPoints, wanted_mw: Floats, total_mw: Floats, chance: Floats, drawn: Floats
) -> OperatingPoints:
    """Return the points with other units running, which together produce `total_mw` (rows,).

    `wanted_mw` (rows, generators) are the outputs to start from. `chance` (rows,) is the mean probability that a
    dispatchable unit changes its status. `drawn` has `draws_for(case)` uniform numbers for each row.
    """
    gen = case.generators
    was_running = points.gen_in_service
    is_dispatchable = dispatchable_units(case)
    leaning = drawn[:, :1]  # at 0 units only stop, and at 1 they only start
    switching, loading, order = np.split(drawn[:, 1:], 3, axis=1)
    chances = 2 * chance[:, None] * np.where(was_running, 1 - leaning, leaning) * np.where(is_dispatchable, 1, _RARELY)
    is_running = was_running ^ (switching < chances)

    # A unit may keep an output beyond its limits that the point gives it already.
    own_mw = points.pg_mw * was_running
    largest_mw = np.abs(total_mw)[:, None]  # stands in for an infinite limit
    high = np.maximum(np.minimum(gen.pg_max, largest_mw), own_mw)
    low = np.minimum(np.maximum(gen.pg_min, -largest_mw), np.where(was_running, own_mw, high))
    pg_mw = np.where(was_running, wanted_mw.clip(low, high), low + loading * (high - low))

    lacking_mw = total_mw - row_sums(np.where(is_dispatchable, high, pg_mw) * is_running)
    idle_mw = high * (is_dispatchable & ~is_running) * (chance[:, None] > 0)
    is_running |= _started(idle_mw, lacking_mw, order + was_running)
    pg_mw = _balanced(pg_mw * is_running, total_mw, is_running & is_dispatchable, low, high)
    return points.replace(pg_mw=pg_mw, gen_in_service=is_running)


def draws_for(case: Case) -> int:
    """Return how many uniform numbers `recommitted` takes for a row."""
    return 1 + 3 * len(case.generators)


def _started(idle_mw: Floats, lacking_mw: Floats, rank: Floats) -> Bools:
    """Return which idle units start, from the lowest rank up, until their capacity covers what is lacking."""
    order = np.argsort(rank, axis=1)
    in_turn = np.take_along_axis(idle_mw, order, axis=1)
    starts = np.zeros(idle_mw.shape, bool)
    np.put_along_axis(
        starts, order, (in_turn > 0) & (np.cumsum(in_turn, axis=1) - in_turn < lacking_mw[:, None]), axis=1
    )
    return starts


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
