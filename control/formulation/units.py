"""Adds the active power of the generators and the DC links to the OPF model."""

import numpy as np

from ...common.arrays import Floats, Ints
from ...grid import Case
from ...grid.limits.kinds import Quantity
from ...grid.network.plants import UNLIMITED_MW, balancing_units, flexible_units, sharing_sizes
from ...grid.network.topology import feeding_links, islands, running_converters, running_units, shared_slacks
from .model import OpfModel

_AMPLE_LOADS = 2.0  # so many times the whole load stands in for an infinite limit, where headrooms are compared


def headrooms(case: Case, pg_mw: Floats, slack_unit: int, with_slack: bool) -> tuple[Floats, Floats]:
    """Return the MW by which each generator can rise and fall to share this slack's imbalance; 0 if it has no part."""
    gen = case.generators
    island = islands(case, case.branches.in_service)[case.gen_index]
    balancing = balancing_units(case)
    takes_part = running_units(case) & ~gen.is_fixed & (island == island[slack_unit])
    takes_part &= slack_unit == balancing[island[balancing] == island[slack_unit]][0]  # an island shares once
    takes_part[balancing] &= with_slack
    ample = np.inf if with_slack else _AMPLE_LOADS * np.abs(case.buses.pd_mw).sum()
    up, down = (
        (room * takes_part).clip(0, min(ample, 1e7)) for room in np.nan_to_num([gen.pg_max - pg_mw, pg_mw - gen.pg_min])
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
        program.relax("slack P", model.p_balance[case.gen_index[limited]])

    is_distributed = model.physics.slack == "distributed"
    if is_distributed or model.decisions.generation == "shared":
        for unit in balancing.tolist():
            _share_imbalance(model, pg, unit, is_distributed)
    if model.decisions.generation != "free":
        for bus in np.flatnonzero(shared_slacks(case)).tolist():
            _share_without_slack(model, pg, bus)


def _share_without_slack(model: OpfModel, pg: Ints, reference: int) -> None:
    """State how the units of this bus's island share its imbalance, as the solver does.

    They rise together or fall together, each by its headroom. What is left they share by their size.
    """
    case = model.case
    program = model.program
    gen = case.generators
    base = case.base_mva
    island = islands(case, case.branches.in_service)
    units = np.flatnonzero(running_units(case) & (island[case.gen_index] == island[reference]))
    scheduled = model.decisions.point.pg_mw[0]
    highest, lowest = np.array([gen.pg_max, gen.pg_min]).clip(-UNLIMITED_MW, UNLIMITED_MW)
    rooms_mw = np.array([highest - scheduled, scheduled - lowest]).clip(min=0) * flexible_units(case)
    rooms = rooms_mw[:, units] / base
    sizes = sharing_sizes(case)[units]
    totals = rooms.sum(axis=1)
    moves = program.complementary_variables(f"shared at {reference}", totals > 0)
    program.upper[moves] = totals
    beyond = program.complementary_variables(f"shared beyond headroom at {reference}", np.ones(2, bool))
    rows = program.equations(f"shares at {reference}", scheduled[units] / base)
    program.add_linear(rows, pg[units])
    for move, excess, room, total, sign in zip(moves, beyond, rooms, totals, (-1, 1), strict=True):
        program.add_linear(rows, move, sign * room / (total or 1.0))
        program.add_linear(rows, excess, sign * sizes / sizes.sum())
    program.lower[pg[units]] = -np.inf
    program.upper[pg[units]] = np.inf
    # Complementarity: the units fall only if they do not rise, and pass their limits only with no headroom left.
    program.add_complementarity(moves[:1], moves[1:], -1)
    program.add_complementarity(beyond, moves, 1)


def _share_imbalance(model: OpfModel, pg: Ints, slack_unit: int, is_distributed: bool) -> None:
    """State how the other units share this slack's imbalance: they rise or fall together, each by its headroom.

    Unless `is_distributed`, they move only once the slack is at a limit.
    """
    case = model.case
    program = model.program
    scheduled = model.decisions.point.pg_mw[0]
    rooms = np.array(headrooms(case, scheduled, slack_unit, is_distributed)) / case.base_mva
    totals = rooms.sum(axis=1)
    moves = program.complementary_variables(f"shared by {slack_unit}", totals > 0)
    program.upper[moves] = totals
    takes_part = rooms.sum(axis=0) > 0
    takes_part[slack_unit] = is_distributed
    units = np.flatnonzero(takes_part)
    rows = program.equations(f"shares of {slack_unit}", scheduled[units] / case.base_mva)
    program.add_linear(rows, pg[units])
    for move, room, total, sign in zip(moves, rooms, totals, (-1, 1), strict=True):
        program.add_linear(rows, move, sign * room[units] / (total or 1.0))
    program.lower[pg[units]] = -np.inf
    program.upper[pg[units]] = np.inf
    if is_distributed:
        program.add_complementarity(moves[:1], moves[1:], -1)
        program.relax(f"rest of {slack_unit}", rows[units == slack_unit], price=0.1)
    else:
        program.add_complementarity(moves[:1], pg[[slack_unit]], 1)
        program.add_complementarity(moves[1:], pg[[slack_unit]], -1)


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
