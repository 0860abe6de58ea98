"""Prepares the case that an optimal power flow works on, with the limits and costs that apply."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.arrays import Floats
from ...common.errors import listing
from ...grid import Case, InputError
from ...grid.network.checks import check_case
from ...grid.network.controls import OPTIMISED_SET_POINTS, SetPoint, leading_plants
from ...grid.network.costs import Polynomial
from ...grid.network.regulation import leading_units, plant_set_points, plant_targets
from ...grid.network.tables import OWN_BUS, BusType, Generators
from ...grid.network.topology import controlled_buses, energised_buses

_COLUMNS = {"min_mw": "pg_min", "max_mw": "pg_max", "min_mvar": "qg_min", "max_mvar": "qg_max", "cost": "cost"}


def with_generator_changes(case: Case, changes: Sequence[Mapping[str, Any]]) -> Case:
    """Return the case with other limits or costs for some generators.

    Each change has a 1-based `generator`, and any of its limits in MW and MVAr and its `cost` coefficients.
    """
    gen = case.generators
    columns = {name: getattr(gen, name).copy() for name in _COLUMNS.values()}
    rows = [change["generator"] for change in changes]
    for row, change in zip(rows, changes, strict=True):
        if rows.count(row) > 1:
            raise InputError(f"opf.generators: generator {row} is listed more than once. List it once.")
        if row > len(gen):
            raise InputError(
                f"opf.generators: {case.name} has no generator {row}. "
                f"Give rows of its generator table, from 1 to {len(gen)}."
            )
        for name in change.keys() & _COLUMNS.keys():
            columns[_COLUMNS[name]][row - 1] = Polynomial(tuple(change[name])) if name == "cost" else change[name]
    # A unit at a load bus gives its stated reactive power, so that must be within its limits.
    qg_mvar = gen.qg_mvar.clip(columns["qg_min"], columns["qg_max"])
    case = replace(case, generators=replace(gen, qg_mvar=qg_mvar, **columns))
    if changes:
        check_case(case, "opf.generators")
    return case


def with_ratings(case: Case, ratings_mva: Sequence[float]) -> Case:
    """Return the case with this rating for each branch."""
    if len(ratings_mva) != len(case.branches):
        raise InputError(
            f"opf.ratings has {len(ratings_mva)} values, and {case.name} has {len(case.branches)} branches. "
            "Give one in MVA for each, with 0 for no limit."
        )
    return replace(case, branches=replace(case.branches, rating_mva=np.array(ratings_mva, float)))


def without_shunts(case: Case) -> Case:
    """Return the case with no shunt susceptance at any bus."""
    return replace(case, buses=replace(case.buses, bs_mvar=np.zeros(len(case.buses))))


def with_set_point_ranges(
    case: Case, vm_min: Floats, vm_max: Floats, listed: Sequence[SetPoint] | None
) -> tuple[Case, list[SetPoint]]:
    """Return a set point for every regulated bus, and the case with their ranges as its voltage limits.

    The slacks have set points too.
    `vm_min` and `vm_max` are per bus, in p.u. If any set points are `listed`, the other plants keep their own.
    """
    low = vm_min.copy()
    high = vm_max.copy()
    has_plant = controlled_buses(case, case.generators.in_service) & energised_buses(case, case.branches.in_service)
    plants = leading_plants(case, has_plant)
    targets = plant_targets(case)
    is_regulated = np.isin(np.arange(len(low)), targets[plants])
    if listed is None:
        low[is_regulated] = np.clip(OPTIMISED_SET_POINTS[0], vm_min, vm_max)[is_regulated]
        high[is_regulated] = np.clip(OPTIMISED_SET_POINTS[1], vm_min, vm_max)[is_regulated]
    else:
        own = plant_set_points(case)
        positions = targets[case.bus_index([point.bus for point in listed])]
        is_kept = is_regulated & ~np.isin(np.arange(len(low)), positions)
        is_outside = is_kept & ((own < low) | (own > high))
        if is_outside.any():
            raise InputError(
                f"grid.set_points: bus {listing(case.buses.number[is_outside])} is not listed, so it keeps its set "
                "point, which is outside its voltage limits. List it, or widen grid.vm_min and grid.vm_max."
            )
        low[is_kept] = high[is_kept] = own[is_kept]
        low[positions] = [point.min for point in listed]
        high[positions] = [point.max for point in listed]
    points = [SetPoint(int(case.buses.number[i]), float(low[targets[i]]), float(high[targets[i]])) for i in plants]
    return replace(case, buses=replace(case.buses, vm_min=low, vm_max=high)), points


def with_flexible_units(case: Case) -> Case:
    """Return the case with each controllable load as a generator that consumes, and each store with its range.

    The new generators follow the case's own.
    What the file asks of an optimal power flow and we cannot model is refused.
    """
    terms = case.opf_terms
    if terms.unsupported:
        raise InputError(f"{case.name}: opf cannot honour {listing(terms.unsupported)}. Remove that from the file.")
    if not terms.flexibilities:
        return case
    loads = [flexible for flexible in terms.flexibilities if flexible.generator is None]
    at = case.bus_index([load.bus for load in loads])
    powers = np.array([load.power_mva for load in loads], complex)
    # A new unit must not wake a PV bus that has no plant, nor speak for one that has.
    leaders = leading_units(case)[at]
    gen = case.generators
    has_plant = controlled_buses(case, gen.in_service)[at]
    types = case.buses.type.copy()
    types[at[~has_plant & (types[at] != BusType.ISOLATED)]] = BusType.PQ
    added = Generators(
        bus=case.buses.number[at],
        pg_mw=powers.real,
        qg_mvar=powers.imag,
        qg_max=powers.imag,
        qg_min=powers.imag,
        vg=np.where(has_plant, gen.vg[leaders], 1.0),
        in_service=np.ones(len(loads), bool),
        pg_max=powers.real,
        pg_min=powers.real,
        regulated_bus=np.where(has_plant, gen.regulated_bus[leaders], OWN_BUS),
    )
    gen = gen.joined(added)
    columns = {name: getattr(gen, name).copy() for name in (*_COLUMNS.values(), "q_cost")}
    rows = iter(range(len(case.generators), len(gen)))
    for flexible in terms.flexibilities:
        row = next(rows) if flexible.generator is None else flexible.generator
        for name, value in zip(columns, (*flexible.mw, *flexible.mvar, flexible.cost, flexible.q_cost), strict=True):
            columns[name][row] = value
    buses = case.buses
    pd_mw = buses.pd_mw + np.bincount(at, powers.real, len(buses))
    qd_mvar = buses.qd_mvar + np.bincount(at, powers.imag, len(buses))
    notes = case.notes
    if loads:
        first = len(case.generators) + 1
        notes += (f"the controllable loads at bus {listing(added.bus)} are the generators from row {first} on.",)
    return replace(
        case,
        buses=replace(buses, type=types, pd_mw=pd_mw, qd_mvar=qd_mvar),
        generators=replace(gen, **columns),
        notes=notes,
        opf_terms=replace(terms, flexibilities=()),
    )
