"""Checks that a case is consistent. Each message names the offenders and the fix."""

from collections.abc import Callable, Iterator
from dataclasses import fields
from itertools import pairwise
from numbers import Real

import numpy as np

from ...common.arrays import Bools, Ints
from ...common.errors import InputError, listing
from .case_data import CaseData
from .regulation import imposed_voltages, leading_units, plant_set_points, plant_targets, regulating_units
from .tables import CONVERTER_KINDS, NO_BUS, OWN_BUS, BusType
from .topology import (
    generator_slacks,
    island_converters,
    shared_slacks,
    slack_buses,
    unlimited_slacks,
    unsupplied_buses,
    usable_branches,
)

MAX_BUSES = 1_000_000

_MAY_BE_INFINITE = {"qg_max", "qg_min", "pg_max", "pg_min", "vm_max", "vm_min", "rating_mva", "q_min", "q_max"}
_LARGEST = 1e16  # beyond any grid, and short of overflowing


def check_bus_count(count: int, source: str) -> None:
    """Refuse a file with more than MAX_BUSES."""
    if count > MAX_BUSES:
        raise InputError(f"{source}: there are more than the limit of {MAX_BUSES:,} buses. Give a smaller grid.")


def check_case(case: CaseData, source: str) -> None:
    """Raise InputError at the first fault, naming `source`."""
    _refuse_first(case, source, _base, _numbers, *_STRUCTURE, _branches, _generators, _supply)


def check_structure(case: CaseData) -> None:
    """Run the part of `check_case` without which the tables describe no grid at all."""
    if not isinstance(case, CaseData):
        raise InputError(f"case is a {type(case).__name__}. Give a Case, as load_case returns it.")
    _refuse_first(case, case.name, _base, *_STRUCTURE)


def substitutions(case: CaseData) -> list[str]:
    """Return a note for each place where the model has to depart from the data as written."""
    bus = case.buses
    gen = case.generators
    notes = []
    is_idle = (bus.type == BusType.SLACK) & ~generator_slacks(case)
    if is_idle.any():
        is_shared = shared_slacks(case).any()
        outcome = "the running units share its power by their headroom" if is_shared else "it is treated as a load bus"
        notes.append(f"slack bus {listing(bus.number[is_idle])} has no generator in service, so {outcome}.")
    elif shared_slacks(case).any():
        notes.append(
            f"the island of bus {listing(bus.number[shared_slacks(case)])} has no slack, so its running units share "
            "its imbalance by their headroom."
        )
    is_unserved = (bus.type == BusType.ISOLATED) & _has_load(case)
    if is_unserved.any():
        notes.append(f"bus {listing(bus.number[is_unserved])} is marked as isolated, so its load is left out.")
    notes += _regulation_notes(case)
    crossed = gen.in_service & (gen.pg_min > gen.pg_max)
    if crossed.any():
        notes.append(f"generator row {_rows(crossed)} has Pmin above Pmax, so no output fits. Swap or correct them.")
    crossed = bus.vm_min > bus.vm_max
    if crossed.any():
        numbers = listing(bus.number[crossed])
        notes.append(f"bus {numbers} has Vmin above Vmax, so no voltage fits. Swap or correct them.")
    return notes


def _refuse_first(case: CaseData, source: str, *checks: Callable[[CaseData], Iterator[str]]) -> None:
    for check in checks:
        for fault in check(case):
            raise InputError(f"{source}: {fault}")


def _has_load(case: CaseData) -> Bools:
    return (case.buses.pd_mw != 0) | (case.buses.qd_mvar != 0)


def _regulation_notes(case: CaseData) -> Iterator[str]:
    gen = case.generators
    regulates = regulating_units(case)
    targets = plant_targets(case)[case.gen_index]
    differs = regulates & (np.abs(gen.vg - plant_set_points(case)[targets]) > 1e-6)
    if differs.any():
        yield (
            f"the generators at bus {listing(np.unique(gen.bus[differs]))} have different voltage set points from "
            "others that regulate the same bus; the last one in the table that has a reactive range applies."
        )
    named = np.where(gen.regulated_bus == OWN_BUS, gen.bus, gen.regulated_bus)
    by_leader = named[leading_units(case)[case.gen_index]]
    differs = regulates & (named != by_leader)
    if differs.any():
        yield (
            f"the generators at bus {listing(np.unique(gen.bus[differs]))} name different regulated buses; "
            "the last one in the table applies."
        )
    holds_own = regulates & (by_leader != case.buses.number[targets])
    if holds_own.any():
        yield (
            f"the generators at bus {listing(np.unique(gen.bus[holds_own]))} hold their own bus: they are a slack, or "
            "the bus that they name is a slack or is cut off from them."
        )
    imposed = imposed_voltages(case)[targets]
    differs = regulates & (imposed > 0) & (np.abs(gen.vg - imposed) > 1e-6)
    if differs.any():
        yield (
            f"the generators at bus {listing(np.unique(gen.bus[differs]))} follow the set point of a converter that "
            "regulates the same bus and has no reactive limits."
        )
    converters = case.converters
    slack_set_points = (plant_set_points(case) * unlimited_slacks(case))[case.converter_index]
    is_overruled = converters.in_service & (converters.vm_set > 0) & (slack_set_points > 0)
    if is_overruled.any():
        buses = listing(converters.bus[is_overruled])
        yield f"the converter at bus {buses} stands at a slack, which holds that voltage while it has a unit on."
    feeders = case.converters.bus[island_converters(case)]
    if feeders.size:
        yield (
            f"the converter at bus {listing(feeders)} feeds an island that has no plant. It holds the voltage there "
            "without limits, and its link carries what the island needs."
        )


def _rows(mask: Bools) -> str:
    return listing(np.flatnonzero(mask) + 1)


def _ends(case: CaseData, mask: Bools) -> str:
    """Name these branches by their buses and names, since only MATPOWER's format knows a branch by its row."""
    branch = case.branches
    ends = zip(branch.name[mask], branch.from_bus[mask], branch.to_bus[mask], strict=True)
    return f" ({listing(f'{name} from bus {start} to {end}'.strip() for name, start, end in ends)})"


def _base(case: CaseData) -> Iterator[str]:
    if not 1 / _LARGEST < case.base_mva < _LARGEST:
        yield f"baseMVA is {case.base_mva}. Give a positive number, usually 100."


def _numbers(case: CaseData) -> Iterator[str]:
    tables = {
        "bus": case.buses,
        "generator": case.generators,
        "branch": case.branches,
        "converter": case.converters,
        "switched shunt": case.switched_shunts,
    }
    for element, table in tables.items():
        for spec in fields(table):
            values = getattr(table, spec.name)
            if values.dtype == object or spec.name in ("base_kv", "vm"):  # no solution depends on these two
                continue
            is_wrong = np.isnan(values) if spec.name in _MAY_BE_INFINITE else ~(np.abs(values) < _LARGEST)
            if spec.name == "va_deg":
                is_wrong &= case.buses.type == BusType.SLACK
            if is_wrong.any():
                yield f"{element} row {_rows(is_wrong)}: {spec.name} is {values[is_wrong][0]}. Give a realistic number."


def _bus_references(case: CaseData) -> Iterator[str]:
    numbers, counts = np.unique(case.buses.number, return_counts=True)
    if (counts > 1).any():
        yield f"bus {listing(numbers[counts > 1])} is listed more than once. Give each bus its own number."
    is_odd = ~np.isin(case.buses.type, list(BusType))
    if is_odd.any():
        yield f"bus {listing(case.buses.number[is_odd])} has an unknown type. Use 1 (PQ), 2 (PV), 3 (slack) or 4."
    references: tuple[tuple[str, str, Ints, list[int]], ...] = (
        ("generator", "is at", case.generators.bus, []),
        ("branch", "is at", case.branches.from_bus, []),
        ("branch", "is at", case.branches.to_bus, []),
        ("converter", "is at", case.converters.bus, []),
        ("switched shunt", "is at", case.switched_shunts.bus, []),
        ("generator", "regulates", case.generators.regulated_bus, [OWN_BUS]),
        ("branch", "regulates", case.branches.tap_bus, [NO_BUS]),
        ("converter", "regulates", case.converters.regulated_bus, [OWN_BUS]),
        ("switched shunt", "regulates", case.switched_shunts.regulated_bus, [OWN_BUS]),
    )
    for element, verb, buses, also_allowed in references:
        is_unknown = ~np.isin(buses, np.append(numbers, also_allowed))
        if is_unknown.any():
            yield (
                f"{element} row {_rows(is_unknown)} {verb} bus {listing(buses[is_unknown])}, which the bus table "
                "lacks. Add the bus or correct the number."
            )


def _branches(case: CaseData) -> Iterator[str]:
    branch = case.branches
    is_closed = branch.in_service & usable_branches(case)
    is_loop = is_closed & (branch.from_bus == branch.to_bus)
    if is_loop.any():
        yield (
            f"branch row {_rows(is_loop)} starts and ends at the same bus{_ends(case, is_loop)}. "
            "Correct one end or remove the row."
        )
    is_negative = branch.tap < 1 / _LARGEST
    if is_negative.any():
        yield (
            f"branch row {_rows(is_negative)} has a vanishing or negative tap ratio{_ends(case, is_negative)}. "
            "Give a positive one, or 0 for a line."
        )
    crossed = branch.tap_min > branch.tap_max
    if crossed.any():
        yield (
            f"branch row {_rows(crossed)} has its least tap ratio above its greatest{_ends(case, crossed)}. Swap them."
        )


def _generators(case: CaseData) -> Iterator[str]:
    gen = case.generators
    regulates = regulating_units(case)
    crossed = regulates & _has_no_room(gen.qg_min, gen.qg_max)
    if crossed.any():
        yield (
            f"generator row {_rows(crossed)} has no room between Qmin and Qmax (at bus {listing(gen.bus[crossed])}). "
            "Swap or correct them."
        )
    is_unset = regulates & (gen.vg <= 0)
    if is_unset.any():
        yield (
            f"generator row {_rows(is_unset)} has no positive voltage set point (at bus {listing(gen.bus[is_unset])}). "
            "Give Vg in p.u., near 1."
        )


def _has_no_room(least: np.ndarray, most: np.ndarray) -> Bools:
    return (least > most) | (least == np.inf) | (most == -np.inf)


def _converters(case: CaseData) -> Iterator[str]:
    converter = case.converters
    is_odd = np.array([kind not in CONVERTER_KINDS for kind in converter.kind], bool)
    if is_odd.any():
        yield f"converter row {_rows(is_odd)} is of an unknown kind. Use one of {listing(CONVERTER_KINDS)}."
    crossed = converter.in_service & (converter.vm_set > 0) & _has_no_room(converter.q_min, converter.q_max)
    if crossed.any():
        buses = listing(converter.bus[crossed])
        yield f"the converter at bus {buses} has no room between its reactive limits. Swap or correct them."
    is_negative = converter.vm_set < 0
    if is_negative.any():
        yield f"the converter at bus {listing(converter.bus[is_negative])} has a negative set point. Give it in p.u."


def _voltage_controls(case: CaseData) -> Iterator[str]:
    branch = case.branches
    shunt = case.switched_shunts
    for element, table in (("generator", case.generators), ("converter", case.converters), ("switched shunt", shunt)):
        is_wrong = ~(table.q_share > 0)
        if is_wrong.any():
            yield f"{element} row {_rows(is_wrong)}: q_share is {table.q_share[is_wrong][0]}. Give a positive number."
    crossed = (branch.tap_bus != NO_BUS) & (branch.tap_vm_low > branch.tap_vm_high)
    if crossed.any():
        yield f"branch row {_rows(crossed)} has its voltage band the wrong way round{_ends(case, crossed)}. Swap them."
    crossed = shunt.vm_low > shunt.vm_high
    if crossed.any():
        buses = listing(shunt.bus[crossed])
        yield f"the switched shunt at bus {buses} has its voltage band the wrong way round. Swap its limits."
    is_odd = np.array([not _is_rising(levels) for levels in shunt.levels], bool)
    if is_odd.any():
        yield f"the levels of the switched shunt at bus {listing(shunt.bus[is_odd])} do not rise. Give MVAr in order."


def _is_rising(levels: object) -> bool:
    if not isinstance(levels, tuple) or not levels:
        return False
    is_finite = all(isinstance(level, Real) and abs(float(level)) < _LARGEST for level in levels)
    return is_finite and all(low <= high for low, high in pairwise(levels))


def _supply(case: CaseData) -> Iterator[str]:
    bus = case.buses
    if not (slack_buses(case).any() and ((bus.type == BusType.SLACK).any() or case.reference_buses)):
        yield "there is no slack bus with a generator in service. Give one generator bus type 3."
    is_cut_off = unsupplied_buses(case)
    if is_cut_off.any():
        yield (
            f"bus {listing(bus.number[is_cut_off])} has load or generation but no path to a slack bus. "
            "Put a branch to it in service, give its island a slack, or mark it as isolated (type 4)."
        )


_STRUCTURE = (_bus_references, _converters, _voltage_controls)
