"""Turns a PSS/E RAW file into a Case."""

import math
from collections.abc import Callable

from ...network.case import Case
from ...network.tables import BusType
from ..builder import MAX_STEPS, Builder, Winding, levels_in_order
from ..records import Record
from .converters import add_facts_device, read_multi_terminal_lines, read_two_terminal_lines, read_vsc_lines, share_of
from .sections import Sections
from .transformers import add_transformer, branch_columns, read_corrections, read_transformers

_SWITCH = range(2)


def read_raw(text: str, name: str, source: str) -> Case:
    """`name` is the case's, and `source` is what messages call the file."""
    sections = Sections(text, source)
    grid = Builder(source, sections.header.number("SBASE", 100.0))

    def read(kind: str, add: Callable[[Builder, Record], None]) -> None:
        for record in sections.section(kind):
            grid.place = f"line {record.line}"
            add(grid, record)

    with grid.checking_arithmetic():
        read("bus", _bus)
        read("load", _load)
        read("fixed shunt", _fixed_shunt)
        read("generator", _generator)
        grid.rates_currents = sections.header.number("NXFRAT", 0.0) > 0
        read("branch", _branch)
        if sections.version >= 34:
            read("switching device", _branch)
        transformers = read_transformers(sections)
        sections.skip("area")
        read_two_terminal_lines(grid, sections)
        read_vsc_lines(grid, sections)
        corrections = read_corrections(sections)
        grid.rates_currents = sections.header.number("XFRRAT", 0.0) > 0
        for transformer in transformers:
            add_transformer(grid, transformer, corrections)
        read_multi_terminal_lines(grid, sections)
        for kind in ("multi-section line", "zone", "inter-area transfer", "owner"):
            sections.skip(kind)
        read("FACTS device", add_facts_device)
        read("switched shunt", _switched_shunt)
        _last_sections(grid, sections)
        return grid.case(name)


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
    }
    grid.add_generator(bus, power, in_service, record.number("VS", 1.0), qg_min=low, qg_max=high, **columns)


def _branch(grid: Builder, record: Record) -> None:
    start, end = (Winding(abs(record.whole(side))) for side in "IJ")  # a minus sign marks the metered end
    grid.add_branch(
        start,
        end,
        complex(record.number("R", 0.0), record.number("X")),
        record.whole("ST", 1, range(3)) != 0,  # 2 is a switch that is stuck closed
        (record.pair("GI", "BI"), record.pair("GJ", "BJ")),
        b=record.number("B", 0.0),
        name=record.text("NAME") or f"circuit {record.text('CKT') or 1}",
        **branch_columns(record, record),
    )


def _switched_shunt(grid: Builder, record: Record) -> None:
    if not record.whole("STAT", 1, _SWITCH):
        return
    steps: list[float] = []
    for block in range(1, 9):
        count = record.whole(f"N{block}", 0, range(MAX_STEPS))
        mvar = record.number(f"B{block}", 0.0)
        if not (count and mvar):
            break
        steps += [mvar] * count * record.whole(f"S{block}", 1, _SWITCH)
    bus = record.whole("I")
    mode = record.whole("MODSW", 1, range(7))
    stored_mvar = record.number("BINIT", 0.0)
    grid.add_shunt(bus, 1j * stored_mvar, steps if mode else (), label=(record.text("ID") or "switched", ""))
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
    """With ADJM = 1, any set of the steps may be on."""
    levels = {0.0}
    for step in steps:
        levels |= {round(level + step, 9) for level in levels}
        if len(levels) > MAX_STEPS:
            grid.note("the switched shunt at bus {} has too many combinations, so it switches in order.", bus)
            return levels_in_order(steps)
    return sorted(levels)


def _last_sections(grid: Builder, sections: Sections) -> None:
    """Many programs stop before these."""
    if sections.peek() and any(sections.lines("GNE device")):
        grid.omit(f"the GNE device at line {sections.line}, with all that follows it", math.nan, math.nan)
        return
    for record in sections.section("induction machine") if sections.peek() else ():
        if record.whole("STAT", 1):
            grid.omit(f"the induction machine at bus {record.whole('I')}", record.number("PSET", math.nan), math.nan)
    if sections.peek() and any(sections.lines("substation")):
        grid.note("the switches within substations, from line {} on, are not modelled: no bus is split.", sections.line)
