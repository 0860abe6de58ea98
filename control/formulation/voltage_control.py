"""Adds the reactive power of plants and converters, and the voltages that they hold, to the OPF model.

A regulated voltage is its set point + rise - sag. It may sag only while all its regulators are at their upper limits,
and rise only at their lower ones. These complementarity constraints are the power flow's switch from PV to PQ. Where
the set point is free to follow the voltage, neither is needed.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...grid.limits.kinds import Quantity
from ...grid.limits.table import TOLERANCE
from ...grid.network.plants import reactive_limits
from ...grid.network.regulation import (
    held_voltages,
    idle_converter_mvar,
    imposed_voltages,
    leading_units,
    plant_targets,
    regulated_index,
    regulating_converters,
    regulating_units,
    regulator_counts,
)
from ...grid.network.tables import CONVERTER_KINDS
from ...grid.network.topology import (
    controlled_buses,
    island_converters,
    running_converters,
    running_units,
    unlimited_slacks,
)
from .formulas import scaled_by_voltage
from .model import OpfModel, ReactiveColumns

PLANT_LIMITS = "plant Q"  # the name under which the plants' reactive limits are relaxed
_ABSORPTION_PRICE = 10.0  # a multiple of the price of violation: no plant can really pass its limit


class _Regulators(NamedTuple):
    """Describes the plants and converters that regulate a voltage. Each array has an entry for each of them."""

    output: Ints  # the column of its reactive power
    level: Ints  # the column that its limits bound: its reactive power at 1 p.u. of voltage
    regulated: Ints  # the position of the bus that it regulates
    share: Floats  # its weight among the regulators of that bus


def add_voltage_control(model: OpfModel) -> None:
    """Add the reactive power of plants and converters, their voltage set points, and how they share a bus."""
    model.reactive, plants = _add_plants(model)
    regulators = _Regulators._make(map(np.concatenate, zip(plants, _add_converters(model), strict=True)))
    _hold_voltages(model, regulators, plants)
    _share_reactive_power(model, regulators)


def _add_plants(model: OpfModel) -> tuple[ReactiveColumns, _Regulators]:
    """Add each plant's reactive power, and each unit's part of it."""
    case = model.case
    program = model.program
    gen = case.generators
    base = case.base_mva
    has_unit_limits = model.limits.requirements.unit_limits
    running = running_units(case)
    regulates = regulating_units(case) & running
    start = model.start.unit_mva.imag / base
    buses = np.flatnonzero(controlled_buses(case, gen.in_service) & model.is_live)
    plant_of = np.searchsorted(buses, case.gen_index)

    is_limited = has_unit_limits | (model.physics.q_limits & ~unlimited_slacks(case)[buses])
    q_min, q_max = (limit[buses] / base for limit in reactive_limits(case))
    at_start = np.bincount(case.gen_index, start * regulates, len(case.buses))[buses]
    bounds = (np.where(is_limited, q_min, -np.inf), np.where(is_limited, q_max, np.inf))
    by_plant = program.variables("plant Q", *bounds, at_start)
    program.add_linear(model.q_balance[buses], by_plant, -1.0)
    if program.is_elastic and not program.releases_voltages:
        program.relax(PLANT_LIMITS, model.q_balance[buses], price=1.0 if has_unit_limits else _ABSORPTION_PRICE)
    elif program.is_elastic:
        program.relax("absorption", model.q_balance[buses], (1,), _ABSORPTION_PRICE)

    is_alone = regulates & (np.bincount(case.gen_index, regulates, len(case.buses))[case.gen_index] == 1)
    is_free = running & has_unit_limits & ~is_alone
    stated = np.where(running & ~regulates, gen.qg_mvar, 0.0)
    bounds = (np.where(is_free, gen.qg_min, stated) / base, np.where(is_free, gen.qg_max, stated) / base)
    by_unit = program.variables("unit Q", *bounds, start).copy()
    program.add_linear(model.q_balance[case.gen_index[~regulates]], by_unit[~regulates], -1.0)
    by_unit[is_alone] = by_plant[plant_of[is_alone]]
    summed = np.flatnonzero(is_free & regulates)
    plants, places = np.unique(plant_of[summed], return_inverse=True)
    sums = program.equations("plant sums", np.zeros(len(plants)))
    program.add_linear(sums[places], by_unit[summed])
    program.add_linear(sums, by_plant[plants], -1.0)
    # The units' own limits are enough, unless the plant has to share a bus's regulation.
    targets = plant_targets(case)[buses]
    is_lone = regulator_counts(case)[targets[plants]] == 1
    program.lower[by_plant[plants[is_lone]]] = -np.inf
    program.upper[by_plant[plants[is_lone]]] = np.inf

    plant_sums = np.full(len(buses), -1)
    plant_sums[plants] = sums
    shares = gen.q_share[leading_units(case)[buses]]
    return ReactiveColumns(by_unit, by_plant, plant_sums), _Regulators(by_plant, by_plant, targets, shares)


def _add_converters(model: OpfModel) -> _Regulators:
    """Add the reactive power of each SVC, STATCOM and DC terminal, and return those that regulate."""
    case = model.case
    program = model.program
    converters = case.converters
    if not len(converters):
        return _Regulators(*np.empty((3, 0), np.int64), np.empty(0))  # type: ignore[call-arg]
    runs = running_converters(case, model.is_live)
    feeds = np.isin(np.arange(len(converters)), island_converters(case))
    regulates = (regulating_converters(case) & runs) | feeds
    idle = idle_converter_mvar(case) * runs
    low = np.select([feeds, regulates], [-np.inf, converters.q_min], idle) / case.base_mva
    high = np.select([feeds, regulates], [np.inf, converters.q_max], idle) / case.base_mva
    levels = program.variables("converter levels", low, high)
    outputs = program.variables("converter Q", np.full(len(low), -np.inf), np.inf)
    rows = program.equations("converter Q", np.zeros(len(low)))
    at = case.converter_index
    exponents = [CONVERTER_KINDS[kind] for kind in converters.kind]
    program.add_terms(scaled_by_voltage, [levels, model.vm[at]], [-1.0, exponents], [rows])
    program.add_linear(rows, outputs)
    program.add_linear(model.q_balance[at], outputs, -1.0)
    regulated = np.where(feeds, at, regulated_index(case, at, converters.regulated_bus))
    return _Regulators(outputs[regulates], levels[regulates], regulated[regulates], converters.q_share[regulates])


def _hold_voltages(model: OpfModel, regulators: _Regulators, plants: _Regulators) -> None:
    """Tie each regulated voltage to its set point, and note the set points' columns in `model.settings`."""
    case = model.case
    program = model.program
    limits = model.limits
    controls = model.decisions.controls
    plant_buses = np.flatnonzero(controlled_buses(case, case.generators.in_service) & model.is_live)
    low = held_voltages(case)
    high = low.copy()
    least, most = (side[controls.set_points] for side in model.decisions.settings)
    is_obeyed = (imposed_voltages(case) == 0)[controls.set_point_buses] & np.isin(
        controls.set_point_buses, plants.regulated
    )
    chosen = controls.set_point_buses[is_obeyed]
    low[chosen] = least[is_obeyed]
    high[chosen] = most[is_obeyed]

    vm_min, vm_max = (np.full(len(low), side) for side in (-np.inf, np.inf))
    vm_min[limits.elements(Quantity.VOLTAGE)] = limits.low[limits.rows[Quantity.VOLTAGE]]
    vm_max[limits.elements(Quantity.VOLTAGE)] = limits.high[limits.rows[Quantity.VOLTAGE]]
    may_leave = np.isin(np.arange(len(low)), regulators.regulated) & ~unlimited_slacks(case)
    may_leave[plants.regulated] &= not limits.requirements.unit_limits
    may_sag = may_leave & (program.releases_voltages | (low > vm_min))
    may_rise = may_leave & (program.releases_voltages | (high < vm_max))
    # If all plants could rise, the shunts would hold a second solution far above the real one. So a plant with a fixed
    # set point has its lower limit only once it has been seen to reach it.
    is_alone = np.bincount(regulators.regulated, minlength=len(low)) == 1
    may_omit_q_min = may_rise & is_alone & (low == high) & (low >= vm_min) & (not program.releases_voltages)
    unlimited = plants.level[may_omit_q_min[plants.regulated] & ~model.start.reached_q_min[plant_buses]]
    program.lower[unlimited[program.lower[unlimited] < program.upper[unlimited]]] = -np.inf
    may_sag[regulators.regulated[np.isinf(program.upper[regulators.level])]] = False
    may_rise[regulators.regulated[np.isinf(program.lower[regulators.level])]] = False
    if not program.is_elastic:
        # A set point outside the voltage limits must be let go, so its regulators are at their limits.
        absorbs = regulators.level[(may_rise & (high < vm_min - TOLERANCE))[regulators.regulated]]
        produces = regulators.level[(may_sag & (low > vm_max + TOLERANCE))[regulators.regulated]]
        program.upper[absorbs] = program.lower[absorbs]
        program.lower[produces] = program.upper[produces]

    columns = model.vm.copy()
    releasable = np.flatnonzero(may_sag | may_rise)
    columns[releasable] = program.variables("set points", low[releasable], high[releasable], model.start.vm[releasable])
    held = np.setdiff1d(regulators.regulated, releasable)
    program.lower[columns[held]] = low[held]
    program.upper[columns[held]] = high[held]
    rows = program.equations("set points", np.zeros(len(releasable)))
    program.add_linear(rows, model.vm[releasable])
    program.add_linear(rows, columns[releasable], -1.0)
    members = np.flatnonzero(np.isin(regulators.regulated, releasable))
    for name, is_allowed, side in (("sag", may_sag, 1), ("rise", may_rise, -1)):
        deviations = program.complementary_variables(name, is_allowed[releasable])
        program.start[deviations] = np.maximum(side * (model.start.vm.clip(low, high) - model.start.vm), 0)[releasable]
        program.add_linear(rows, deviations, side)
        own = deviations[np.searchsorted(releasable, regulators.regulated[members])]
        program.add_complementarity(own, regulators.level[members], side)

    idle = model.start.decision.settings[controls.set_points][~is_obeyed]
    set_points = columns[controls.set_point_buses]
    set_points[~is_obeyed] = program.variables("idle set points", idle, idle, idle)
    model.settings[controls.set_points] = set_points


def _share_reactive_power(model: OpfModel, regulators: _Regulators) -> None:
    """Make the regulators of one bus each produce their share of a common demand, as far as their limits allow."""
    program = model.program
    has_range = program.lower[regulators.level] < program.upper[regulators.level]
    counts = np.bincount(regulators.regulated, has_range, len(model.vm))
    members = np.flatnonzero(has_range & (counts[regulators.regulated] > 1))
    if not members.size:
        return
    buses, group = np.unique(regulators.regulated[members], return_inverse=True)
    demands = program.variables("demands", np.full(len(buses), -np.inf), np.inf)
    shares = regulators.share[members]
    rows = program.equations("sharing", np.zeros(len(members)))
    program.add_linear(rows, regulators.output[members])
    program.add_linear(rows, demands[group], -shares / np.bincount(group, shares)[group])
    for name, side in (("below share", 1), ("above share", -1)):
        deviations = program.complementary_variables(name, np.ones(len(members), bool))
        program.add_linear(rows, deviations, side)
        program.add_complementarity(deviations, regulators.level[members], side)
