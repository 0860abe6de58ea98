"""Adds the reactive power of plants and converters to the OPF model.

A plant is all the units at one PV or slack bus. A converter is an SVC, a STATCOM or a terminal of a DC link.
A regulator is a plant or a converter that holds a voltage, at its own bus or at a remote one.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...grid.network.plants import reactive_limits
from ...grid.network.regulation import (
    idle_converter_mvar,
    leading_units,
    plant_targets,
    regulated_index,
    regulating_converters,
    regulating_units,
    regulator_counts,
)
from ...grid.network.tables import CONVERTER_KINDS
from ...grid.network.topology import island_converters, running_converters, running_units, unlimited_slacks
from .elastic import LOWER, UPPER
from .formulas import scaled_by_voltage
from .model import OpfModel, ReactiveColumns

PLANT_LIMITS = "plant Q"  # the name under which the plants' reactive limits are made soft
_EXCESS_Q_PRICE = 10.0  # a multiple of the price of violation: no plant can really exceed its limit


class Regulators(NamedTuple):
    """Describes the plants and converters that regulate a voltage. Each array has an entry for each of them."""

    output: Ints  # the column of its Q
    limited: Ints  # the column that its limits bound: a plant's or a DC terminal's Q, an SVC's B, or a STATCOM's I
    regulated: Ints  # the position of the bus that it regulates
    share: Floats  # its weight among the regulators of that bus


def add_reactive_power(model: OpfModel) -> Regulators:
    """Add the Q of every plant, unit and converter, and return the regulators among them, with the plants first."""
    case = model.case
    by_plant = _add_plants(model)
    model.reactive = _add_units(model, by_plant)
    shares = case.generators.q_share[leading_units(case)[model.plant_buses]]
    plants = Regulators(by_plant, by_plant, plant_targets(case)[model.plant_buses], shares)
    return Regulators._make(map(np.concatenate, zip(plants, _add_converters(model), strict=True)))


def add_reactive_sharing(model: OpfModel, regulators: Regulators) -> None:
    """Make the regulators of one bus produce Q in the ratio of their shares, as far as their limits allow.

        Q_i = share_i / sum(shares) * Q_asked - below_i + above_i

    Q_asked is a free variable of that bus. A regulator may be below its share only at Qmax, and above it only at Qmin.
    """
    program = model.program
    has_range = program.lower[regulators.limited] < program.upper[regulators.limited]
    counts = np.bincount(regulators.regulated, has_range, len(model.vm))
    members = np.flatnonzero(has_range & (counts[regulators.regulated] > 1))
    if not members.size:
        return
    buses, group = np.unique(regulators.regulated[members], return_inverse=True)
    q_asked = program.variables("Q asked", np.full(len(buses), -np.inf), np.inf)
    shares = regulators.share[members]
    rows = program.equations("sharing", np.zeros(len(members)))
    program.add_linear(rows, regulators.output[members])
    program.add_linear(rows, q_asked[group], -shares / np.bincount(group, shares)[group])
    for name, sign, bound in (("below share", 1, UPPER), ("above share", -1, LOWER)):
        deviations = program.complementary_variables(name, np.ones(len(members), bool))
        program.add_linear(rows, deviations, sign)
        program.add_complementarity(deviations, regulators.limited[members], bound)


def _add_plants(model: OpfModel) -> Ints:
    """Add each plant's Q to the power balance, and return its columns."""
    case = model.case
    program = model.program
    buses = model.plant_buses
    has_unit_limits = model.limits.requirements.unit_limits
    is_limited = has_unit_limits | (model.physics.q_limits & ~unlimited_slacks(case)[buses])
    q_min, q_max = (limit[buses] / case.base_mva for limit in reactive_limits(case))
    unit_start = model.start.unit_mva.imag / case.base_mva * (regulating_units(case) & running_units(case))
    start = np.bincount(case.gen_index, unit_start, len(case.buses))[buses]
    bounds = (np.where(is_limited, q_min, -np.inf), np.where(is_limited, q_max, np.inf))
    by_plant = program.variables("plant Q", *bounds, start)
    program.add_linear(model.q_balance[buses], by_plant, -1.0)
    if program.is_elastic and not program.releases_voltages:
        program.soften(PLANT_LIMITS, model.q_balance[buses], price=1.0 if has_unit_limits else _EXCESS_Q_PRICE)
    elif program.is_elastic:
        # A lack of Q can be met by lower voltages or by less load. A surplus cannot, so plants may go below Qmin.
        program.soften("absorption", model.q_balance[buses], (LOWER,), _EXCESS_Q_PRICE)
    return by_plant


def _add_units(model: OpfModel, by_plant: Ints) -> ReactiveColumns:
    """Add each unit's Q. It is a variable only with `unit_limits`, and a plant's only unit has the plant's column."""
    case = model.case
    program = model.program
    gen = case.generators
    base = case.base_mva
    running = running_units(case)
    regulates = regulating_units(case) & running
    plant_of = np.searchsorted(model.plant_buses, case.gen_index)

    is_only_unit = regulates & (np.bincount(case.gen_index, regulates, len(case.buses))[case.gen_index] == 1)
    is_free = running & model.limits.requirements.unit_limits & ~is_only_unit
    stated = np.where(running & ~regulates, gen.qg_mvar, 0.0)
    bounds = (np.where(is_free, gen.qg_min, stated) / base, np.where(is_free, gen.qg_max, stated) / base)
    by_unit = program.variables("unit Q", *bounds, model.start.unit_mva.imag / base).copy()
    program.add_linear(model.q_balance[case.gen_index[~regulates]], by_unit[~regulates], -1.0)
    by_unit[is_only_unit] = by_plant[plant_of[is_only_unit]]

    # The Q of a plant with several free units is their sum.
    summed = np.flatnonzero(is_free & regulates)
    plants, places = np.unique(plant_of[summed], return_inverse=True)
    sums = program.equations("plant sums", np.zeros(len(plants)))
    program.add_linear(sums[places], by_unit[summed])
    program.add_linear(sums, by_plant[plants], -1.0)
    plant_sums = np.full(len(by_plant), -1)
    plant_sums[plants] = sums

    # Their bounds imply the plant's. It keeps its own only where `add_reactive_sharing` must see it at a limit.
    is_only_regulator = regulator_counts(case)[plant_targets(case)[model.plant_buses[plants]]] == 1
    program.lower[by_plant[plants[is_only_regulator]]] = -np.inf
    program.upper[by_plant[plants[is_only_regulator]]] = np.inf
    return ReactiveColumns(by_unit, by_plant, plant_sums)


def _add_converters(model: OpfModel) -> Regulators:
    """Add each converter's Q, and return those that regulate.

    Q = level * V^exponent, where the level is its Q at 1 p.u. The limits bound the level.
    """
    case = model.case
    program = model.program
    converters = case.converters
    if not len(converters):
        return Regulators(*np.empty((3, 0), np.int64), np.empty(0))  # type: ignore[call-arg]
    runs = running_converters(case, model.is_live)
    feeds = np.isin(np.arange(len(converters)), island_converters(case))  # the slack of an island, without limits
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
    return Regulators(outputs[regulates], levels[regulates], regulated[regulates], converters.q_share[regulates])
