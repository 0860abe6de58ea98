"""Adds the active power of the generators and the DC links to the OPF model.

An island's imbalance is its load and loss, less its scheduled generation. It is taken in one of four ways.

- The slack unit takes it all.
- The slack unit takes it up to its limits, and the other units take the rest (the generation "shared").
- With a distributed slack, all units take it, the slack unit among them.
- If the slack bus has no running unit, the island's units take it.

Where several units take it, each one's participation factor is its headroom over the sum of their headrooms.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...grid import Case
from ...grid.limits.kinds import Quantity
from ...grid.network.plants import UNLIMITED_MW, balancing_units, flexible_units, sharing_sizes
from ...grid.network.topology import feeding_links, islands, running_converters, running_units, shared_slacks
from .elastic import LOWER, UPPER
from .model import OpfModel

# Where headrooms are compared, one that is infinite needs a finite value.
_AMPLE_LOADS = 2.0  # times the whole load, unless the slack is distributed
_MOST_HEADROOM_MW = 1e7
_SLACK_REMAINDER_PRICE = 0.1  # a multiple of the price of violation


def headrooms(case: Case, pg_mw: Floats, slack_unit: int, is_distributed: bool) -> tuple[Floats, Floats]:
    """Return the MW by which each generator can rise and fall to take this slack's imbalance; 0 if it has no part.

    The slack units themselves have a part only if `is_distributed`.
    If an island has several slacks, only the first one's imbalance is shared. For the others, every headroom is 0.
    """
    gen = case.generators
    island = islands(case, case.branches.in_service)[case.gen_index]
    balancing = balancing_units(case)
    takes_part = running_units(case) & ~gen.is_fixed & (island == island[slack_unit])
    takes_part &= slack_unit == balancing[island[balancing] == island[slack_unit]][0]
    takes_part[balancing] &= is_distributed
    ample = np.inf if is_distributed else _AMPLE_LOADS * np.abs(case.buses.pd_mw).sum()
    up, down = (np.nan_to_num([gen.pg_max - pg_mw, pg_mw - gen.pg_min]) * takes_part).clip(
        0, min(ample, _MOST_HEADROOM_MW)
    )
    return up, down


def add_active_power(model: OpfModel) -> None:
    """Add each generator's output. It is fixed unless it is a decision variable or the unit helps balance the grid."""
    case = model.case
    program = model.program
    limits = model.limits
    gen = case.generators
    base = case.base_mva
    running = running_units(case)
    balancing = balancing_units(case)
    scheduled = model.decisions.point.pg_mw[0] * running / base
    # In `opf`, which has `unit_limits`, every unit is dispatched: also one that takes no part in an imbalance.
    is_free = running & (model.decisions.generation == "free") & (~gen.is_fixed | limits.requirements.unit_limits)
    low = np.where(is_free, gen.pg_min / base, scheduled)
    high = np.where(is_free, gen.pg_max / base, scheduled)
    low[balancing] = -np.inf
    high[balancing] = np.inf
    limited = limits.elements(Quantity.OUTPUT)
    low[limited] = limits.low[limits.rows[Quantity.OUTPUT]] / base
    high[limited] = limits.high[limits.rows[Quantity.OUTPUT]] / base
    pg = model.pg = program.variables("pg", low, high, model.start.unit_mva.real / base)
    program.add_linear(model.p_balance[case.gen_index], pg, -1.0)
    if program.is_elastic:
        program.soften("slack P", model.p_balance[case.gen_index[limited]])

    for unit in balancing.tolist():
        if model.physics.slack == "distributed":  # never with free generation: `opf` and `shed` refuse that
            _add_distributed_slack(model, unit)
        elif model.decisions.generation == "shared":
            _add_help_at_slack_limits(model, unit)
    if model.decisions.generation != "free":
        for bus in np.flatnonzero(shared_slacks(case)).tolist():
            _add_balance_without_slack_unit(model, bus)


class _Participation(NamedTuple):
    """Tells where the programme has the equations of `_add_participation`."""

    rows: Ints  # per unit that takes part
    rise: Ints  # one column: by how much the units rise in sum
    fall: Ints  # likewise


def _add_participation(model: OpfModel, name: str, units: Ints, rooms_mw: Floats) -> _Participation:
    """Tie these units to their schedules. `rooms_mw` has their headrooms, up and down, in the shape (2, units).

    P_i = scheduled_i + rise * up_i / sum(up) - fall * down_i / sum(down),    rise <= sum(up),  fall <= sum(down)
    """
    program = model.program
    base = model.case.base_mva
    rooms = rooms_mw / base
    totals = rooms.sum(axis=1)
    moves = program.complementary_variables(f"moves {name}", totals > 0)
    program.upper[moves] = totals
    rows = program.equations(f"participation {name}", model.decisions.point.pg_mw[0, units] / base)
    program.add_linear(rows, model.pg[units])
    for move, room, total, direction in zip(moves, rooms, totals, (1, -1), strict=True):
        program.add_linear(rows, move, -direction * room / (total or 1.0))
    program.lower[model.pg[units]] = -np.inf
    program.upper[model.pg[units]] = np.inf
    return _Participation(rows, rise=moves[:1], fall=moves[1:])


def _add_distributed_slack(model: OpfModel, slack_unit: int) -> None:
    """Let all units of this slack's island take its imbalance. What exceeds their headroom falls to the slack unit."""
    rooms_mw = np.array(headrooms(model.case, model.decisions.point.pg_mw[0], slack_unit, is_distributed=True))
    units = np.union1d(np.flatnonzero(rooms_mw.any(axis=0)), slack_unit)
    rows, rise, fall = _add_participation(model, f"for unit {slack_unit}", units, rooms_mw[:, units])
    model.program.add_complementarity(rise, fall, LOWER)
    model.program.soften(f"remainder of unit {slack_unit}", rows[units == slack_unit], price=_SLACK_REMAINDER_PRICE)


def _add_help_at_slack_limits(model: OpfModel, slack_unit: int) -> None:
    """Let the other units rise only while the slack unit is at Pmax, and fall only while it is at Pmin."""
    rooms_mw = np.array(headrooms(model.case, model.decisions.point.pg_mw[0], slack_unit, is_distributed=False))
    units = np.flatnonzero(rooms_mw.any(axis=0))
    _, rise, fall = _add_participation(model, f"for unit {slack_unit}", units, rooms_mw[:, units])
    model.program.add_complementarity(rise, model.pg[[slack_unit]], UPPER)
    model.program.add_complementarity(fall, model.pg[[slack_unit]], LOWER)


def _add_balance_without_slack_unit(model: OpfModel, reference_bus: int) -> None:
    """Let the units of this bus's island take its imbalance, as the power flow does.

    What exceeds their headroom they take in proportion to their Pmax.
    """
    case = model.case
    program = model.program
    gen = case.generators
    island = islands(case, case.branches.in_service)
    units = np.flatnonzero(running_units(case) & (island[case.gen_index] == island[reference_bus]))
    scheduled = model.decisions.point.pg_mw[0]
    highest, lowest = np.array([gen.pg_max, gen.pg_min]).clip(-UNLIMITED_MW, UNLIMITED_MW)
    rooms_mw = np.array([highest - scheduled, scheduled - lowest]).clip(min=0) * flexible_units(case)
    rows, rise, fall = _add_participation(model, f"for bus {reference_bus}", units, rooms_mw[:, units])

    sizes = sharing_sizes(case)[units]
    beyond = program.complementary_variables(f"beyond headroom for bus {reference_bus}", np.ones(2, bool))
    for excess, direction in zip(beyond, (1, -1), strict=True):
        program.add_linear(rows, excess, -direction * sizes / sizes.sum())
    program.add_complementarity(rise, fall, LOWER)
    program.add_complementarity(beyond, np.r_[rise, fall], UPPER)


def add_dc_links(model: OpfModel) -> None:
    """Add each DC link's scheduled power to the power balance.

    A link that feeds an island carries what that needs, with the same share of losses as at its schedule.
    """
    case = model.case
    converters = case.converters
    if not len(converters):
        return
    rows = model.p_balance[case.converter_index]
    model.add_injection(rows, converters.p_mw * running_converters(case, model.is_live) / case.base_mva)
    receiving, sending = feeding_links(case)
    delivered = converters.p_mw[receiving]
    ratio = np.maximum(-converters.p_mw[sending] / np.where(delivered > 0, delivered, np.inf), 1.0)
    extra = model.program.variables("fed", np.full(len(receiving), -np.inf), np.inf)
    model.program.add_linear(rows[receiving], extra, -1.0)
    model.program.add_linear(rows[sending], extra, ratio)
