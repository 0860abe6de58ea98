"""Turns the tables of a MATPOWER case into a Case."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from ....common.arrays import Floats, Ints, Objects
from ....common.errors import InputError, listing
from ...network.case import Case
from ...network.checks import check_bus_count
from ...network.costs import Cost, PiecewiseLinear, Polynomial
from ...network.tables import NO_CONVERTERS, Branches, Buses, Generators, is_solution
from .dc_links import DCLINE_COLUMNS, dcline_converters, omitted_tables
from .extension import restored
from .opf_fields import angle_limits, capability_curves, dispatchable_loads, opf_terms_of
from .unit_texts import unit_texts


def case_from_fields(mpc: dict[str, Any], name: str, source: str) -> Case:
    """Make a Case from `mpc`, which has MATPOWER's tables by name. `source` is what messages call the file."""
    base_mva = _table(mpc, "baseMVA", 1, source)
    if base_mva.size != 1:
        raise InputError(f"{source}: baseMVA must be a single number, usually 100.")
    bus, gen, branch = (
        _table(mpc, *name_and_width, source) for name_and_width in (("bus", 13), ("gen", 10), ("branch", 11))
    )
    check_bus_count(bus.shape[1], source)
    omissions = tuple(omitted_tables(mpc))
    notes = [omission.note() for omission in omissions]

    def whole(column: Floats, table: str, what: str) -> Ints:
        bad = ~((np.abs(column) < 2**53) & (column == np.round(column)))
        if bad.any():
            where = f"{table} row {listing(np.flatnonzero(bad) + 1)}"
            raise InputError(f"{source}: {where}: the {what} is {column[bad][0]}. Give a whole number.")
        return column.astype(np.int64)

    buses = Buses(
        number=whole(bus[0], "bus", "bus number"),
        type=whole(bus[1], "bus", "type"),
        pd_mw=bus[2],
        qd_mvar=bus[3],
        gs_mw=bus[4],
        bs_mvar=bus[5],
        area=whole(bus[6], "bus", "area"),
        vm=bus[7],
        va_deg=bus[8],
        vm_max=bus[11],
        vm_min=bus[12],
        base_kv=bus[9],
        zone=np.where(np.abs(bus[10]) < 2**53, np.round(bus[10]), 1),
        stores_solution=is_solution(bus[8]),
        name=_bus_names(mpc.get("bus_name"), bus.shape[1], notes),
    )
    cost, q_cost = _costs(mpc.get("gencost"), gen.shape[1], notes)
    generators = Generators(
        bus=whole(gen[0], "generator", "bus number"),
        pg_mw=gen[1],
        qg_mvar=gen[2],
        qg_max=gen[3],
        qg_min=gen[4],
        vg=gen[5],
        base_mva=np.nan_to_num(gen[6], posinf=0.0, neginf=0.0),
        in_service=whole(gen[7], "generator", "status") > 0,
        pg_max=gen[8],
        pg_min=gen[9],
        cost=cost,
        q_cost=q_cost,
        holds_power_factor=dispatchable_loads(gen[9], gen[8], gen[4], gen[3]),
        **capability_curves(gen),
        **unit_texts(mpc, gen.shape[1], notes),
    )
    branches = Branches(
        from_bus=whole(branch[0], "branch", "from bus"),
        to_bus=whole(branch[1], "branch", "to bus"),
        r=branch[2],
        x=branch[3],
        b=branch[4],
        rating_mva=branch[5],
        rating_b_mva=branch[6],
        rating_c_mva=branch[7],
        tap=np.where(branch[8] == 0, 1.0, branch[8]),
        shift_deg=branch[9],
        in_service=whole(branch[10], "branch", "status") != 0,
        **angle_limits(branch),
    )
    converters = NO_CONVERTERS
    if isinstance(mpc.get("dcline"), np.ndarray) and mpc["dcline"].shape[1] >= DCLINE_COLUMNS and len(mpc["dcline"]):
        dcline = _table(mpc, "dcline", DCLINE_COLUMNS, source)
        converters = dcline_converters(dcline, np.array([whole(ends, "dcline", "bus number") for ends in dcline[:2]]))
    tables = (buses, generators, branches)
    opf_terms = opf_terms_of(mpc, len(buses), len(generators))
    case = Case(name, base_mva.item(), *tables, tuple(notes), converters, omissions=omissions, opf_terms=opf_terms)
    return restored(case, mpc, source)


def _table(mpc: dict[str, Any], field: str, columns: int, source: str) -> Floats:
    """Return the table transposed, so that item k is its column k."""
    table = mpc.get(field)
    if not isinstance(table, np.ndarray) or not table.size:
        raise InputError(
            f"{source}: mpc.{field} is missing or holds no numbers. "
            "A MATPOWER case sets baseMVA, bus, gen and branch; is the file complete?"
        )
    if table.shape[1] < columns:
        raise InputError(
            f"{source}: mpc.{field} has {table.shape[1]} columns but needs at least {columns}. "
            "Add the missing ones, in MATPOWER's order."
        )
    return table.T.astype(float, copy=False)


def _bus_names(names: object, count: int, notes: list[str]) -> Objects:
    if isinstance(names, list) and len(names) == count and all(isinstance(name, str) for name in names):
        return np.array([name.strip() for name in names], dtype=object)
    if names is not None:
        notes.append(f"mpc.bus_name does not hold one text for each of the {count} buses, so it is left out.")
    return np.full(count, "", dtype=object)


def _costs(table: object, count: int, notes: list[str]) -> Objects:
    """Return each generator's cost of active power, then of reactive power. Few commands need them, so faults warn."""
    costs = np.full((2, count), None, dtype=object)
    if not isinstance(table, np.ndarray) or not table.size:
        return costs
    if len(table) not in (count, 2 * count) or table.shape[1] < 5:
        notes.append(f"mpc.gencost does not hold a cost for each of the {count} generators, so it is left out.")
        return costs
    curves = [_cost(row) for row in table.astype(float).tolist()]
    if bad := [row for row, cost in enumerate(curves, start=1) if cost is None]:
        notes.append(f"gencost row {listing(bad)} is neither a polynomial nor points of rising MW, so it is left out.")
    costs.ravel()[: len(curves)] = curves
    return costs


def _cost(row: list[float]) -> Cost | None:
    model = row[0]
    count = row[3]
    needed = count * (2 if model == 1 else 1)
    if not (count.is_integer() and 0 <= needed <= len(row) - 4):
        return None
    values = tuple(row[4 : 4 + int(needed)])
    if not all(map(math.isfinite, values)):
        return None
    if model == 1 and count >= 2 and all(low < high for low, high in pairwise(values[::2])):
        return PiecewiseLinear(values[::2], values[1::2])
    return Polynomial(values or (0.0,)) if model == 2 else None
