"""Turns a solved operating point into a case, and finds the nearest case that MATPOWER can solve."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from ....common.arrays import Bools, Floats
from ...network.case import Case
from ...network.columns import Table
from ...network.modelled import with_plain_plants
from ...network.physics import Physics
from ...network.plants import unit_outputs
from ...network.points import case_at
from ...network.regulation import holds_own_bus_alone, regulating_converters, regulating_units
from ...network.tables import NO_SWITCHED_SHUNTS, RATINGS, BusType, is_solution
from ...network.topology import island_converters
from ...solver.flows import PowerFlow, generation
from ...solver.guess import linear_guess
from .opf_fields import CAPABILITY_COLUMNS, dispatchable_loads

_T = TypeVar("_T", bound=Table)
_LEAST_IMPEDANCE = 1e-6  # p.u.; across less, rounding keeps MATPOWER from its tolerance
_WIDEST_FLAT_SHIFT_DEG = 20.0  # beyond it, MATPOWER needs a start that knows the phase shifts
# Of the optional columns:
_IN_MATPOWER = (
    "base_kv",
    "base_mva",
    "name",
    "fuel",
    "cost",
    "q_cost",
    "angle_min_deg",
    "angle_max_deg",
    "zone",
    *RATINGS,
    *CAPABILITY_COLUMNS,
)


def solved_case(flow: PowerFlow, physics: Physics) -> Case:
    """Return the first row of `flow` as a case with its solution stored. An unsolved row gives its inputs only.

    A plant that holds its own bus alone gets the solved voltage as its set point. So it gives the same solution with
    and without reactive limits.
    """
    if not flow.solved[0]:
        return _with_load_models(case_at(flow.case, flow.points), physics, np.ones(len(flow.case.buses)))
    case = case_at(flow.case, flow.settled)
    live = np.isfinite(flow.vm[0])
    vm = np.where(live, flow.vm[0], 1.0)
    case = _with_load_models(case, physics, vm)
    buses = replace(
        case.buses,
        type=np.where(live, case.buses.type, BusType.ISOLATED),
        vm=vm,
        va_deg=np.where(live, flow.va_deg[0], 0.0),
        stores_solution=live,
    )
    at = case.gen_index
    output = unit_outputs(case, case.generators.pg_mw[None], generation(flow, physics)[:1])[0]
    regulating = regulating_units(case) & live[at]
    generators = replace(
        case.generators,
        pg_mw=output.real,
        qg_mvar=np.where(regulating, output.imag, case.generators.qg_mvar),
        vg=np.where(regulating & holds_own_bus_alone(case)[at], vm[at], case.generators.vg),
    )
    given = flow.converter_mva[0]
    q_mvar = np.where(_chooses_its_mvar(case), given.imag, case.converters.q_mvar)
    converters = replace(case.converters, p_mw=np.where(given.real, given.real, case.converters.p_mw), q_mvar=q_mvar)
    return replace(case, buses=buses, generators=generators, converters=converters)


def matpower_equivalent(case: Case, is_solved: bool) -> Case:
    """Return a case with nothing that MATPOWER lacks. Converters become generators, which come last.

    If the case `is_solved`, this has the same solution: loads are what they draw, and set points the solved voltages.
    """
    plain = with_plain_plants(case, at_stored_voltages=is_solved)
    buses = plain.buses
    if is_solved:
        p_factor, q_factor = Physics().load_factors(case, buses.vm)
        buses = replace(buses, pd_mw=buses.pd_mw * p_factor, qd_mvar=buses.qd_mvar * q_factor)
    elif not buses.stores_solution.any() and (np.abs(plain.branches.shift_deg) > _WIDEST_FLAT_SHIFT_DEG).any():
        guessed = np.degrees(np.angle(linear_guess(plain)))
        buses = replace(buses, va_deg=np.where(buses.type == BusType.SLACK, buses.va_deg, guessed))

    # MATPOWER's bus numbers start at 1.
    is_unfit = buses.number < 1
    numbers = np.where(is_unfit, max(buses.number.max(), 0) + np.cumsum(is_unfit), buses.number)
    buses = replace(_without_optional_columns(buses), number=numbers, stores_solution=is_solution(buses.va_deg))
    gen = _without_optional_columns(plain.generators)
    is_load = dispatchable_loads(gen.pg_min, gen.pg_max, gen.qg_min, gen.qg_max)
    base_mva = np.where(gen.base_mva, gen.base_mva, case.base_mva)
    generators = replace(gen, bus=numbers[plain.gen_index], holds_power_factor=is_load, base_mva=base_mva)
    branch = plain.branches
    is_short = np.hypot(branch.r, branch.x) < _LEAST_IMPEDANCE
    branches = replace(
        _without_optional_columns(branch),
        from_bus=numbers[plain.from_index],
        to_bus=numbers[plain.to_index],
        x=np.where(is_short, _LEAST_IMPEDANCE, branch.x),
    )
    return replace(plain, buses=buses, generators=generators, branches=branches, switched_shunts=NO_SWITCHED_SHUNTS)


def _without_optional_columns(table: _T) -> _T:
    optional = [spec.name for spec in fields(table) if "blank" in spec.metadata and spec.name not in _IN_MATPOWER]
    blanks: dict[str, Any] = dict.fromkeys(optional)
    return replace(table, **blanks)


def _with_load_models(case: Case, physics: Physics, vm: Floats) -> Case:
    """Give the case the shares of `physics.loads`. An exponential load becomes constant power, as drawn at `vm`."""
    if not physics.loads:
        return case
    buses = case.buses
    columns: dict[str, Any] = {}
    models = np.split(physics.load_coefficients(case).T, 2)
    for load, prefix, (z, i, power, exponent) in zip(("pd_mw", "qd_mvar"), ("pd", "qd"), models, strict=True):
        scale = np.where(exponent == 0, 1.0, z + i + power * vm**exponent)
        columns |= {load: getattr(buses, load) * scale, f"{prefix}_z": z / scale, f"{prefix}_i": i / scale}
    return replace(case, buses=replace(buses, **columns))


def _chooses_its_mvar(case: Case) -> Bools:
    chooses = regulating_converters(case)
    chooses[island_converters(case)] = True
    return chooses
