"""Plants and converters in a programme: their reactive power, and the voltages that they hold.

A regulated voltage is its set point + rise - sag. It may sag only while all its regulators are at their upper limits,
and rise only at their lower ones. Where the set point is free to follow the voltage, neither is needed.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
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
from .limits import TOLERANCE
from .network import Network

_ABSORPTION_PRICE = 10.0  # a multiple of the price of violation: no plant can really pass its limit


class _Regulators(NamedTuple):
    """Arrays with an entry for each."""

    output: Ints  # the column of its reactive power
    level: Ints  # that of the variable which its limits bound: its output, at 1 p.u.
    regulated: Ints  # a bus's position
    share: Floats


class ReactiveColumns(NamedTuple):
    """Where a programme has the reactive power of generators."""

    by_unit: Ints
    by_plant: Ints  # in the order of their buses
    plant_sums: Ints  # rows that sum the units of a plant, if the units have limits of their own


def add_reactive_power(network: Network) -> ReactiveColumns:
    """It also gives the set points their columns in `network.settings`."""
    columns, plants = _add_plants(network)
    regulators = _Regulators._make(map(np.concatenate, zip(plants, _add_converters(network), strict=True)))
    _hold_voltages(network, regulators, plants)
    _share_reactive_power(network, regulators)
    return columns


def _add_plants(network: Network) -> tuple[ReactiveColumns, _Regulators]:
    case = network.case
    program = network.program
    gen = case.generators
    base = case.base_mva
    sets_units = network.check.limits.units
    running = running_units(case)
    regulates = regulating_units(case) & running
    start = network.start.unit_mva.imag / base
    buses = np.flatnonzero(controlled_buses(case, gen.in_service) & network.is_live)
    plant_of = np.searchsorted(buses, case.gen_index)

    is_limited = sets_units | (network.physics.q_limits & ~unlimited_slacks(case)[buses])
    q_min, q_max = (limit[buses] / base for limit in reactive_limits(case))
    at_start = np.bincount(case.gen_index, start * regulates, len(case.buses))[buses]
    bounds = (np.where(is_limited, q_min, -np.inf), np.where(is_limited, q_max, np.inf))
    by_plant = program.variables("plant Q", *bounds, at_start)
    program.add_linear(network.q_balance[buses], by_plant, -1.0)
    if program.is_elastic and not program.lets_go:
        program.give("plant Q", network.q_balance[buses], price=1.0 if sets_units else _ABSORPTION_PRICE)
    elif program.is_elastic:
        program.give("absorption", network.q_balance[buses], (1,), _ABSORPTION_PRICE)

    is_alone = regulates & (np.bincount(case.gen_index, regulates, len(case.buses))[case.gen_index] == 1)
    is_free = running & sets_units & ~is_alone
    stated = np.where(running & ~regulates, gen.qg_mvar, 0.0)
    bounds = (np.where(is_free, gen.qg_min, stated) / base, np.where(is_free, gen.qg_max, stated) / base)
    by_unit = program.variables("unit Q", *bounds, start).copy()
    program.add_linear(network.q_balance[case.gen_index[~regulates]], by_unit[~regulates], -1.0)
    by_unit[is_alone] = by_plant[plant_of[is_alone]]
    summed = np.flatnonzero(is_free & regulates)
    plants, places = np.unique(plant_of[summed], return_inverse=True)
    sums = program.equations("plant sums", np.zeros(len(plants)))
    program.add_linear(sums[places], by_unit[summed])
    program.add_linear(sums, by_plant[plants], -1.0)
    # The units' own limits are enough, unless the plant has to share a bus's regulation.
    targets = plant_targets(case)[buses]
    is_lone = np.bincount(targets)[targets[plants]] == 1
    program.lower[by_plant[plants[is_lone]]] = -np.inf
    program.upper[by_plant[plants[is_lone]]] = np.inf

    plant_sums = np.full(len(buses), -1)
    plant_sums[plants] = sums
    shares = gen.q_share[leading_units(case)[buses]]
    return ReactiveColumns(by_unit, by_plant, plant_sums), _Regulators(by_plant, by_plant, targets, shares)


def _add_converters(network: Network) -> _Regulators:
    case = network.case
    program = network.program
    converters = case.converters
    if not len(converters):
        return _Regulators(*np.empty((3, 0), np.int64), np.empty(0))  # type: ignore[call-arg]
    runs = running_converters(case, network.is_live)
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
    program.add_terms(scaled_by_voltage, [levels, network.vm[at]], [-1.0, exponents], [rows])
    program.add_linear(rows, outputs)
    program.add_linear(network.q_balance[at], outputs, -1.0)
    regulated = np.where(feeds, at, regulated_index(case, at, converters.regulated_bus))
    return _Regulators(outputs[regulates], levels[regulates], regulated[regulates], converters.q_share[regulates])


def _hold_voltages(network: Network, regulators: _Regulators, plants: _Regulators) -> None:
    case = network.case
    program = network.program
    check = network.check
    controls = network.freedom.controls
    plant_buses = np.flatnonzero(controlled_buses(case, case.generators.in_service) & network.is_live)
    low = held_voltages(case)
    high = low.copy()
    least, most = (side[controls.set_points] for side in network.freedom.settings)
    obeyed = (imposed_voltages(case) == 0)[controls.set_point_buses] & np.isin(
        controls.set_point_buses, plants.regulated
    )
    chosen = controls.set_point_buses[obeyed]
    low[chosen] = least[obeyed]
    high[chosen] = most[obeyed]

    vm_min, vm_max = (np.full(len(low), side) for side in (-np.inf, np.inf))
    vm_min[check.positions["voltage"]] = check.low[check.part["voltage"]]
    vm_max[check.positions["voltage"]] = check.high[check.part["voltage"]]
    may_leave = np.isin(np.arange(len(low)), regulators.regulated) & ~unlimited_slacks(case)
    may_leave[plants.regulated] &= not check.limits.units
    may_sag = may_leave & (program.lets_go | (low > vm_min))
    may_rise = may_leave & (program.lets_go | (high < vm_max))
    # If all plants could rise, the shunts would hold a second solution far above the real one. So a plant with a fixed
    # set point has its lower limit only once it has been seen to reach it.
    is_alone = np.bincount(regulators.regulated, minlength=len(low)) == 1
    is_unseen = may_rise & is_alone & (low == high) & (low >= vm_min) & (not program.lets_go)
    unlimited = plants.level[is_unseen[plants.regulated] & ~network.start.absorbing[plant_buses]]
    program.lower[unlimited[program.lower[unlimited] < program.upper[unlimited]]] = -np.inf
    may_sag[regulators.regulated[np.isinf(program.upper[regulators.level])]] = False
    may_rise[regulators.regulated[np.isinf(program.lower[regulators.level])]] = False
    if not program.is_elastic:
        # A set point outside the voltage limits must be let go, so its regulators are at their limits.
        absorbs = regulators.level[(may_rise & (high < vm_min - TOLERANCE))[regulators.regulated]]
        gives = regulators.level[(may_sag & (low > vm_max + TOLERANCE))[regulators.regulated]]
        program.upper[absorbs] = program.lower[absorbs]
        program.lower[gives] = program.upper[gives]

    columns = network.vm.copy()
    loose = np.flatnonzero(may_sag | may_rise)
    columns[loose] = program.variables("set points", low[loose], high[loose], network.start.vm[loose])
    tight = np.setdiff1d(regulators.regulated, loose)
    program.lower[columns[tight]] = low[tight]
    program.upper[columns[tight]] = high[tight]
    rows = program.equations("set points", np.zeros(len(loose)))
    program.add_linear(rows, network.vm[loose])
    program.add_linear(rows, columns[loose], -1.0)
    members = np.flatnonzero(np.isin(regulators.regulated, loose))
    for name, is_allowed, side in (("sag", may_sag, 1), ("rise", may_rise, -1)):
        amounts = program.amounts(name, is_allowed[loose])
        program.start[amounts] = np.maximum(side * (network.start.vm.clip(low, high) - network.start.vm), 0)[loose]
        program.add_linear(rows, amounts, side)
        own = amounts[np.searchsorted(loose, regulators.regulated[members])]
        program.only_at_limit(own, regulators.level[members], side)

    idle = network.start.decision.settings[controls.set_points][~obeyed]
    set_points = columns[controls.set_point_buses]
    set_points[~obeyed] = program.variables("idle set points", idle, idle, idle)
    network.settings[controls.set_points] = set_points


def _share_reactive_power(network: Network, regulators: _Regulators) -> None:
    """Those of one bus each give their share of a common demand, less what their limits hold back."""
    program = network.program
    has_range = program.lower[regulators.level] < program.upper[regulators.level]
    counts = np.bincount(regulators.regulated, has_range, len(network.vm))
    members = np.flatnonzero(has_range & (counts[regulators.regulated] > 1))
    if not members.size:
        return
    buses, group = np.unique(regulators.regulated[members], return_inverse=True)
    demands = program.variables("demands", np.full(len(buses), -np.inf), np.inf)
    shares = regulators.share[members]
    rows = program.equations("sharing", np.zeros(len(members)))
    program.add_linear(rows, regulators.output[members])
    program.add_linear(rows, demands[group], -shares / np.bincount(group, shares)[group])
    for name, side in (("held back", 1), ("held up", -1)):
        amounts = program.amounts(name, np.ones(len(members), bool))
        program.add_linear(rows, amounts, side)
        program.only_at_limit(amounts, regulators.level[members], side)
