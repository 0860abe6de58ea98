"""Turns a PSS/E case, RAW or RAWX, into a Case."""

import math
from collections.abc import Callable
from functools import partial

from ....common.errors import InputError
from ...network.tables import BusType
from ..builder import MAX_STEPS, Builder, Winding, levels_in_order
from ..records import Record
from .converters import add_dc_line, add_facts_device, add_vsc_line, omit_multi_terminal_line, share_of
from .layouts import Corrections, Sections
from .old_transformers import adjustments_of, identity, tapped_end
from .raw_text import header_of, possible_versions, raw_sections
from .transformers import add_transformer, branch_columns

_SWITCH = range(2)
_CHANGE_CASE = "IC is not 0, so the file may hold only changes to another case"


def read_raw(text: str, source: str) -> tuple[Sections, Builder]:
    """Read a RAW file's sections and equipment. A file that states no version is read as the first that fits it."""
    versions = possible_versions(text, source)
    is_stated = bool(header_of(text, source).whole("REV", 0))
    faults = []
    for version in versions:
        try:
            sections = raw_sections(text, source, version)
            grid = read_sections(sections, source)
        except InputError as fault:
            faults.append(fault)
            continue
        if is_stated:
            return sections, grid
        if any(record.whole("ST", 1) for (record,) in sections.of("branch")) or not sections.of("branch"):
            grid.note("the file states no version, and is read as RAW {}.", version)
            return sections, grid
    if is_stated:
        raise faults[0]
    cause = faults[0] if faults else f"{source}: no branch is in service."
    raise InputError(f"{cause} The file states no version: give it as the third field of the first line.")


def read_sections(sections: Sections, source: str) -> Builder:
    """Read all of the case's equipment. `source` is what messages call the file."""
    grid = Builder(source, sections.header.number("SBASE", 100.0))
    grid.frequency_hz = sections.header.number("BASFRQ", 0.0)
    if not sections.header.whole("IC", 0):
        return _with_equipment(grid, sections)
    try:
        _with_equipment(grid, sections)
    except InputError as fault:
        raise InputError(f"{fault} {_CHANGE_CASE}: save the whole case.") from fault
    if not any(grid.buses[unit["bus"]]["type"] == BusType.SLACK for unit in grid.generators):
        sections.header.fail(f"{_CHANGE_CASE}, and it has no slack. Save the whole case.")
    grid.note("{}. It is complete in itself, and is read as a whole case.", _CHANGE_CASE)
    return grid


def _with_equipment(grid: Builder, sections: Sections) -> Builder:
    def read(kind: str, add: Callable[..., None]) -> None:
        for lines in sections.of(kind):
            grid.place = lines[0].place
            grid.entry = lines
            add(grid, *lines)

    adjustments = adjustments_of(sections)
    with grid.checking_arithmetic():
        read("bus", _bus)
        read("load", _load)
        read("fixed shunt", _fixed_shunt)
        read("generator", _generator)
        grid.rates_currents = sections.header.number("NXFRAT", 0.0) > 0
        for kind in ("branch", "switching device"):
            read(kind, partial(_branch, adjustments=adjustments, corrections=sections.corrections))
        for unused in adjustments.values():
            grid.note("the transformer adjustment at {} names no branch, so it is left out.", unused.place)
        read("DC line", add_dc_line)
        read("VSC line", add_vsc_line)
        grid.rates_currents = sections.header.number("XFRRAT", 0.0) > 0
        read("transformer", lambda grid, *lines: add_transformer(grid, lines, sections.corrections))
        read("multi-terminal DC", omit_multi_terminal_line)
        read("FACTS device", add_facts_device)
        read("switched shunt", _switched_shunt)
        _unmodelled(grid, sections)
    return grid


def _bus(grid: Builder, record: Record) -> None:
    grid.add_bus(
        record.whole("I"),
        name=record.text("NAME"),
        base_kv=record.number("BASKV", 0.0),
        type=abs(record.whole("IDE", 1, range(-2, 5))),
        area=record.whole("AREA", 1),
        vm=record.number("VM", 1.0),
        va_deg=record.number("VA", 0.0),
        vm_max=record.number("NVHI", 1.1),
        vm_min=record.number("NVLO", 0.9),
        zone=record.whole("ZONE", 1),
        vm_max_emergency=record.number("EVHI", 0.0),
        vm_min_emergency=record.number("EVLO", 0.0),
    )
    # Older versions have a bus's load and shunt in its own record.
    if load := record.pair("PL", "QL"):
        grid.add_load(record.whole("I"), load, label=("1", ""))
    if shunt := record.pair("GL", "BL"):
        grid.add_shunt(record.whole("I"), shunt, label=("1", ""))


def _id(record: Record) -> str:
    return record.text("ID") or "1"


def _load(grid: Builder, record: Record) -> None:
    bus = record.whole("I")
    if record.whole("STATUS", 1, _SWITCH):
        # YQ is an admittance: negative where the load draws reactive power.
        parts = (record.pair("PL", "QL"), record.pair("IP", "IQ"), record.pair("YP", "YQ").conjugate())
        grid.add_load(bus, *parts, grows=bool(record.whole("SCALE", 1)), label=(_id(record), ""))
        if record.whole("DGENF", 0) and (distributed := record.pair("DGENP", "DGENQ")):
            grid.add_generator(bus, distributed, True, is_fixed=True, id=f"load {_id(record)}")


def _fixed_shunt(grid: Builder, record: Record) -> None:
    if record.whole("STATUS", 1, _SWITCH):
        grid.add_shunt(record.whole("I"), record.pair("GL", "BL"), label=(_id(record), ""))


def _generator(grid: Builder, record: Record) -> None:
    bus = record.whole("I")
    power = record.pair("PG", "QG")
    in_service = bool(record.whole("STAT", 1, _SWITCH))
    if in_service and grid.bus(bus)["type"] == BusType.PQ:
        grid.note("bus {} has type code 1, so its generators are taken as off. Give it type 2 to run them.", bus)
        in_service = False
    low = record.number("QB", -9999.0)
    high = record.number("QT", 9999.0)
    mode = record.whole("WMOD", 0, range(5))
    if mode in (2, 3):  # a wind machine, whose power factor sets its limits or its output
        factor = record.number("WPF", 1.0)
        q = power.real * math.sqrt(max(1 - factor**2, 0.0)) / factor
        low, high = (-abs(q), abs(q)) if mode == 2 else (q, q)
    columns = {
        "pg_min": record.number("PB", -9999.0),
        "pg_max": record.number("PT", 9999.0),
        "regulated_bus": grid.regulated(bus, record.whole("IREG", 0)),
        "q_share": share_of(record),
        "id": _id(record),
        "base_mva": record.number("MBASE", grid.base_mva),
        "source_r": record.number("ZR", 0.0),
        "source_x": record.number("ZX", 1.0),
        "step_up_x": record.number("XT", 0.0),
        "fuel": "wind" if mode else "",  # PSS/E does not tell solar plants from wind machines
    }
    grid.add_generator(bus, power, in_service, record.number("VS", 1.0), qg_min=low, qg_max=high, **columns)


def _branch(
    grid: Builder, record: Record, adjustments: dict[tuple[int, int, str], Record], corrections: Corrections
) -> None:
    """Add a branch. Its adjustment, if it has one, is taken out of `adjustments`."""
    ends = identity(record)
    start, factor = tapped_end(grid, record, adjustments.pop(ends, None), corrections)
    grid.add_branch(
        start,
        Winding(ends[1]),
        complex(record.number("R", 0.0), record.number("X")) * factor,
        record.whole("ST", 1, range(3)) != 0,  # 2 is a switch that is stuck closed
        (record.pair("GI", "BI"), record.pair("GJ", "BJ")),
        b=record.number("B", 0.0),
        name=record.text("NAME") or f"circuit {record.text('CKT') or 1}",
        **branch_columns(record, record),
    )


def shunt_steps(record: Record) -> list[float]:
    """Return the MVAr of each step of a switched shunt, in the order in which they come on."""
    steps: list[float] = []
    for block in range(1, 9):
        count = record.whole(f"N{block}", 0, range(MAX_STEPS))
        mvar = record.number(f"B{block}", 0.0)
        if not (count and mvar):
            break
        steps += [mvar] * count * record.whole(f"S{block}", 1, _SWITCH)
    return steps


def _switched_shunt(grid: Builder, record: Record) -> None:
    if not record.whole("STAT", 1, _SWITCH):
        return
    steps = shunt_steps(record)
    bus = record.whole("I")
    mode = record.whole("MODSW", 1, range(7))
    stored_mvar = record.number("BINIT", 0.0)
    label = (record.text("ID") or "switched", "")
    grid.add_shunt(bus, 1j * stored_mvar, steps if mode else (), label, is_locked=not (mode and any(steps)))
    if mode > 2 and steps:
        grid.note("the switched shunt at bus {} follows another device, which is not modelled: it stays put.", bus)
    elif mode and steps:
        low, high = sorted([record.number("VSWLO", 1.0), record.number("VSWHI", 1.0)])
        grid.add_shunt_control(
            bus,
            _levels_in_any_order(grid, bus, steps) if record.whole("ADJM", 0) else levels_in_order(steps),
            stored_mvar,
            vm_low=low,
            vm_high=high,
            is_continuous=mode == 2,
            regulated_bus=grid.regulated(bus, record.whole("SWREG", 0)),
            q_share=share_of(record),
        )


def _levels_in_any_order(grid: Builder, bus: int, steps: list[float]) -> list[float]:
    """Return the rising MVAr of a shunt with ADJM = 1, in which any set of the steps may be on."""
    levels = {0.0}
    for step in steps:
        levels |= {round(level + step, 9) for level in levels}
        if len(levels) > MAX_STEPS:
            grid.note("the switched shunt at bus {} has too many combinations, so it switches in order.", bus)
            return levels_in_order(steps)
    return sorted(levels)


def _unmodelled(grid: Builder, sections: Sections) -> None:
    for (record,) in sections.of("GNE device"):
        rest = "" if record.table else ", with all that follows it"
        grid.omit(f"the GNE device at {record.place}{rest}", math.nan, math.nan)
    for (record,) in sections.of("induction machine"):
        if record.whole("STAT", 1):
            grid.omit(f"the induction machine at bus {record.whole('I')}", record.number("PSET", math.nan), math.nan)
    for (record,) in sections.of("substation")[:1]:
        grid.note("the switches within substations, from {} on, are not modelled: no bus is split.", record.place)
