"""Turns a file in the IEEE Common Data Format into a Case."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise

from ...common.errors import InputError
from ..network.case import Case
from ..network.tables import BusType
from .builder import Band, Builder, Winding
from .records import Record, layout

# Each field, and the last column of its card that it may reach.
_BUS = {
    "bus": 5, "name": 17, "area": 20, "zone": 23, "type": 26, "voltage": 33, "angle": 40, "load_MW": 49,
    "load_MVAr": 58, "generation_MW": 67, "generation_MVAr": 75, "base_kV": 83, "desired_voltage": 90,
    "maximum": 98, "minimum": 106, "G": 114, "B": 122, "remote_bus": 127,
}  # fmt: skip
_BRANCH = {
    "tap_bus": 4, "Z_bus": 9, "area": 12, "zone": 15, "circuit": 17, "type": 19, "R": 29, "X": 40, "B": 50,
    "rating": 55, "rating_2": 61, "rating_3": 67, "control_bus": 72, "side": 74, "ratio": 82, "angle": 90,
    "minimum_tap": 97, "maximum_tap": 104, "step": 111, "minimum_limit": 118, "maximum_limit": 126,
}  # fmt: skip
_YEAR = re.compile(r"(19|20)\d\d")
# Where two numbers touch: before a minus sign, or before the "1." of a second ratio as in 0.90431.10435.
_TOUCHING = re.compile(r"(?<=[\d.])(?=-[\d.])|(?<=\d\.\d{4})(?=\d\.\d)")
_TYPES = (BusType.PQ, BusType.PQ, BusType.PV, BusType.SLACK)


def read_cdf(text: str, name: str, source: str) -> Case:
    """Read the text as a Case. `name` is the case's, and `source` is what messages call the file."""
    lines = ((number, line) for number, line in enumerate(text.split("\n"), start=1) if line.strip())
    number, title = next(lines, (1, ""))
    grid = Builder(source, _base_mva(title, f"{source}, line {number}"))
    with grid.checking_arithmetic():
        buses = list(_cards(lines, "BUS", _BUS, source))
        for cards, add in ((buses, _bus), (buses, _generator), (_cards(lines, "BRANCH", _BRANCH, source), _branch)):
            for card in cards:
                grid.place = f"line {card.line}"
                add(grid, card)
        return grid.case(name)


def _base_mva(title: str, place: str) -> float:
    """Return the number in the MVA base's columns or, if the card has slipped, its only one with a decimal point."""
    numbers = [word for word in re.finditer(r"(?<!\S)\d++\.?\d*+(?!\S)", title) if not _YEAR.fullmatch(word[0])]
    in_place = [word[0] for word in numbers if word.start() >= 30 and word.end() <= 38]
    bases = in_place or [word[0] for word in numbers if "." in word[0]]
    if len(bases) != 1:
        raise InputError(f"{place}: the title card has no clear MVA base. Give it in columns 32 to 37, as 100.0.")
    return float(bases[0])


def _cards(lines: Iterator[tuple[int, str]], section: str, ends: dict[str, int], source: str) -> Iterator[Record]:
    if not any(line.lstrip().upper().startswith(section) for _, line in lines):
        raise InputError(f"{source}: no line says {section} DATA FOLLOWS. Is the file truncated?")
    positions = layout(" ".join(ends))
    for number, line in lines:
        if line.lstrip().startswith("-999"):
            return
        yield Record(_fields(line, ends, f"{source}, line {number}"), positions, source, number)
    raise InputError(
        f"{source}: the file ends before the -999 that closes the {section.lower()} data. Is it truncated?"
    )


def _fields(line: str, ends: dict[str, int], place: str) -> list[str]:
    """Split a card into its fields.

    Files in use stray from the columns, so blanks decide where they part every field; else the columns do.
    """
    line = line.expandtabs()
    by_column = [line[start:end] for start, end in pairwise([0, *ends.values()])]
    named = 2 if "name" in ends else 0
    by_blanks = by_column[:named] + _TOUCHING.sub(" ", line[ends["name"] if named else 0 :]).split()
    side = list(ends).index("side") if "side" in ends else len(by_blanks)
    if side < len(by_blanks) >= len(ends) and "." in by_blanks[side]:  # it is blank, and the card ends in its number
        by_blanks.insert(side, "0")
    if len(by_blanks) >= len(ends) and not (named and line[ends["name"] : ends["name"] + 1].strip()):
        return by_blanks
    # Two numbers may touch, but one number across two fields means that the card has slipped.
    for word in re.finditer(r"(?<!\S)-?\d*\.\d*(?!\S)", line):
        if word.start() >= ends.get("name", 0) and any(word.start() < end < word.end() for end in ends.values()):
            raise InputError(
                f"{place}: {word[0]} lies across two fields. Move it into its columns, or give every field."
            )
    return by_column


def _bus(grid: Builder, card: Record) -> None:
    number = card.whole("bus")
    kind = card.whole("type", among=range(4))
    limits = {"vm_max": card.number("maximum", 0.0), "vm_min": card.number("minimum", 0.0)}
    grid.add_bus(
        number,
        name=card.text("name"),
        type=_TYPES[kind],
        area=card.whole("area", 1),
        zone=card.whole("zone", 1),
        vm=card.number("voltage"),
        va_deg=card.number("angle"),
        base_kv=card.number("base_kV", 0.0),
        **(limits if kind == 1 and limits["vm_max"] else {}),  # elsewhere they are in MVAr
    )
    grid.add_load(number, complex(card.number("load_MW"), card.number("load_MVAr")))
    grid.add_shunt(number, card.pair("G", "B") * grid.base_mva)


def _generator(grid: Builder, card: Record) -> None:
    bus = card.whole("bus")
    power = card.pair("generation_MW", "generation_MVAr")
    kind = grid.bus(bus)["type"]
    if kind == BusType.PQ:
        if power:
            grid.add_generator(bus, power, True)
        return
    desired = card.number("desired_voltage", 0.0)
    regulated_bus = grid.regulated(bus, card.whole("remote_bus", 0) if desired else 0)
    low = card.number("minimum", 0.0)
    high = card.number("maximum", 0.0)
    if low == high == 0:  # the format has no blanks, so this is how it leaves them out
        low = -math.inf
        high = math.inf
        if kind == BusType.PV:
            grid.note("both reactive limits at bus {} are 0, which is taken as no limits.", bus)
    grid.add_generator(
        bus, power, True, desired or card.number("voltage"), qg_min=low, qg_max=high, regulated_bus=regulated_bus
    )


def _band(grid: Builder, card: Record) -> Band | None:
    """Return a tap changer's voltage band. A controlled bus that is no terminal is on the tap's side if `side` is 1."""
    bus = card.whole("control_bus", 0)
    if not bus or bus not in grid.buses:
        return None
    is_terminal = bus in (card.whole("tap_bus"), card.whole("Z_bus"))
    low, high = sorted([card.number("minimum_limit", 0.0), card.number("maximum_limit", 0.0)])
    raises = bus == card.whole("tap_bus") if is_terminal else card.whole("side", 0) == 1
    return Band(bus, low, high, raises) if high else None


def _branch(grid: Builder, card: Record) -> None:
    kind = card.whole("type", 0, range(5))
    # Published files give type 0 to transformers too, which says nothing of their taps.
    tap = Winding(card.whole("tap_bus"), card.number("ratio", 0.0) or 1.0, card.number("angle", 0.0), min(kind, 1))
    if kind in (2, 3):
        low = card.number("minimum_tap", 0.0)
        high = card.number("maximum_tap", 0.0)
        steps = round(abs(high - low) / max(card.number("step", 0.0) or 0.01, 1e-4))  # a step of 0 is continuous
        tap = tap._replace(positions=steps + 1, lowest=low, highest=high) if steps else tap._replace(positions=0)
    if kind == 2:
        tap = tap._replace(band=_band(grid, card))
    elif kind > 2:
        grid.note("transformers at bus {} control a flow, which is not modelled: they stay as stored.", tap.bus)
    grid.add_branch(
        tap,
        Winding(card.whole("Z_bus")),
        complex(card.number("R"), card.number("X")),
        True,
        b=card.number("B"),
        rating_mva=card.number("rating", 0.0),
        rating_b_mva=card.number("rating_2", 0.0),
        rating_c_mva=card.number("rating_3", 0.0),
        circuit=card.text("circuit").lstrip("0"),  # 0 stands for a single line
        name=f"circuit {card.text('circuit') or 1}",
    )
