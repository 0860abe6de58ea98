"""Finds the sections and records of a PSS/E RAWX file, which is JSON with a table for each section."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....common.errors import InputError
from ...network.checks import check_bus_count
from ..records import Record
from .layouts import Corrections, Lines, Sections, layouts

_VERSION = 35
_TABLES = {
    "bus": "bus",
    "load": "load",
    "fixed shunt": "fixshunt",
    "generator": "generator",
    "branch": "acline",
    "switching device": "sysswd",
    "transformer": "transformer",
    "DC line": "twotermdc",
    "VSC line": "vscdc",
    "multi-terminal DC": "ntermdc",
    "FACTS device": "facts",
    "switched shunt": "swshunt",
    "GNE device": "gne",
    "induction machine": "indmach",
    "substation": "sub",
}
# A field has its name in RAW, in lower case, or else one of these.
_OTHER_NAMES = {
    "I": ["ibus"],
    "J": ["jbus"],
    "K": ["kbus"],
    "ID": ["loadid", "shntid", "machid", "imid"],
    "STATUS": ["stat"],
    "ST": ["stat"],
    "R": ["rpu"],
    "X": ["xpu"],
    "B": ["bpu"],
    "DGENF": ["dgenm"],
}

_SOLVED_FIELDS = {
    "bus": "ide vm va",
    "load": "pl ql",
    "generator": "pg qg vs",
    "acline": "stat",
    "sysswd": "stat",
    "transformer": "stat vmstar anstar windv1 windv2 windv3",
    "swshunt": "binit",
}


def is_rawx(document: Any) -> bool:
    """Tell whether this JSON is in the RAWX format."""
    network = document.get("network") if isinstance(document, dict) else None
    return isinstance(network, dict) and ("caseid" in network or "bus" in network)


def rows_of(table: dict[str, Any]) -> list[list[Any]]:
    """Return a table's rows. A table of one row may hold it bare."""
    data = table["data"]
    return [data] if data and not isinstance(data[0], list) else data


def rawx_sections(document: dict[str, Any], source: str) -> Sections:
    """Read the document's sections, as those of a RAW file of version 35."""
    network = document["network"]
    headers = [row.record("case") for row in _rows(network, "caseid", source)]
    sections = Sections(headers[0] if headers else Record([], {}, source, 1, "caseid"), _VERSION)
    converters = defaultdict(list)
    for row in _rows(network, "ntermdcconv", source):
        converters[row.record("DC line").text("NAME")].append(row.record("multi-terminal converter"))
    for kind, table in _TABLES.items():
        sections.elements[kind] = [_lines(kind, row, converters) for row in _rows(network, table, source)]
    check_bus_count(len(sections.of("bus")), source)
    sections.corrections = _corrections(_rows(network, "impcor", source))
    return sections


def with_every_field(document: dict[str, Any]) -> dict[str, Any]:
    """Add to the document the fields that a solution may change, where it leaves them out, and return it."""
    for name, wanted in _SOLVED_FIELDS.items():
        if table := document["network"].get(name):
            present = {field.lower() for field in table["fields"]}
            table["fields"] += [field for field in wanted.split() if field not in present]
    return document


class _Table:
    def __init__(self, name: str, fields: list[str], source: str) -> None:
        self.name = name
        self.source = source
        self.columns = {field.lower(): position for position, field in enumerate(fields)}
        self._positions: dict[tuple[str, str], dict[str, int]] = {}

    def positions(self, kind: str, suffix: str) -> dict[str, int]:
        """Return the positions of the fields of one of RAW's lines.

        Here those of a winding or a converter end in its number or letter.
        """
        if (kind, suffix) not in self._positions:
            found: dict[str, int] = {}
            for field in layouts(_VERSION).get(kind, ()):
                plain = field.lower().replace("-", "_")
                own = f"wdg{suffix}{plain}" if suffix and field.startswith("RATE") else plain + suffix
                for name in (own, *_OTHER_NAMES.get(field, ())):
                    if name in self.columns:
                        found.setdefault(field, self.columns[name])
            self._positions[kind, suffix] = found
        return self._positions[kind, suffix]


class _Row:
    def __init__(self, table: _Table, number: int, values: list[Any]) -> None:
        self.table = table
        self._number = number
        self._words = [_word(value) for value in values]

    def record(self, kind: str, suffix: str = "") -> Record:
        return self.named(self.table.positions(kind, suffix))

    def named(self, positions: dict[str, int]) -> Record:
        return Record(self._words, positions, self.table.source, self._number, self.table.name)


def _word(value: Any) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return "" if value is None else "[...]" if isinstance(value, list | dict) else str(value)


def _rows(network: dict[str, Any], name: str, source: str) -> Iterator[_Row]:
    given = network.get(name)
    if given is None:
        return
    fields, data = (given.get(key) if isinstance(given, dict) else None for key in ("fields", "data"))
    if not (isinstance(fields, list) and isinstance(data, list) and all(isinstance(field, str) for field in fields)):
        raise InputError(f"{source}: the table {name} lacks its list of fields or of data. Save the case again.")
    table = _Table(name, fields, source)
    for number, values in enumerate(rows_of(given), start=1):
        if not isinstance(values, list) or len(values) > len(fields):
            raise InputError(f"{source}, {name}, row {number}: it does not match the table's fields. Correct it.")
        yield _Row(table, number, values)


def _lines(kind: str, row: _Row, converters: dict[str, list[Record]]) -> Lines:
    first = row.record(kind)
    if kind == "transformer":
        windings = "123" if first.whole("K", 0) else "12"
        return first, row.record("impedances"), *(row.record("winding", winding) for winding in windings)
    if kind == "DC line":
        return first, row.record("DC converter", "r"), row.record("DC converter", "i")
    if kind == "VSC line":
        return first, row.record("VSC converter", "1"), row.record("VSC converter", "2")
    return first, *(converters[first.text("NAME")] if kind == "multi-terminal DC" else ())


def _corrections(rows: Iterator[_Row]) -> Corrections:
    """Read the impedance correction tables. A row is one point of a table."""
    points = defaultdict(list)
    for row in rows:
        point = row.named(row.table.columns)
        if factor := point.pair("refact", "imfact"):
            points[point.whole("itable")].append((point.number("tap"), factor))
    return {table: (np.array([at for at, _ in own]), np.array([f for _, f in own])) for table, own in points.items()}
