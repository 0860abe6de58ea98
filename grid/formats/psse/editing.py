"""Changes single fields of a PSS/E file, RAW or RAWX."""

import json
import re
from collections import defaultdict
from typing import Any

from ....common.user_files import encoding_of
from ..builder import Builder, levels_in_order
from ..records import Record
from .layouts import Lines, Sections
from .raw_text import FIELD
from .rawx import rows_of
from .reader import shunt_steps

_ADDED_ID = "NP"
_WINDING_OUT = (4, 2, 3)  # the STAT that takes out each winding alone
_LOAD_FIELDS = (("PL", "IP", "YP"), ("QL", "IQ", "YQ"))


class _PsseEditor:
    """Implements an `Editor`, but for how a field is set and how a shunt is added."""

    def __init__(self, sections: Sections, grid: Builder) -> None:
        self._sections = sections
        self._grid = grid
        self._opened: set[Lines] = set()

    def set_voltage(self, entry: Lines, bus: int, vm: float, va_deg: float) -> None:
        record, names = (entry[1], ("VMSTAR", "ANSTAR")) if len(entry) > 1 else (entry[0], ("VM", "VA"))
        self._set(record, names[0], vm)
        self._set(record, names[1], va_deg)

    def isolate(self, entry: Lines, bus: int) -> None:
        if len(entry) == 1:
            self._set(entry[0], "IDE", 4)

    def set_unit(self, entry: Lines, power: complex, vg: float) -> None:
        if entry[0].has("PG"):  # and not the generation within a load
            for name, value in (("PG", power.real), ("QG", power.imag), ("VS", vg)):
                self._set(entry[0], name, value)

    def take_out(self, entry: Lines, from_bus: int) -> None:
        head = entry[0]
        is_first_of_three = len(entry) == 5 and head.whole("STAT", 1) == 1 and entry not in self._opened
        self._opened.add(entry)
        self._set(head, "STAT" if entry[1:] else "ST", _WINDING_OUT[_side(head, from_bus)] if is_first_of_three else 0)

    def scale_tap(self, entry: Lines, from_bus: int, factor: float) -> None:
        head = entry[0]
        if entry[1:]:
            winding = entry[2 + _side(head, from_bus)]
            nominal = self._grid.bus(from_bus)["base_kv"] if head.whole("CW", 1) == 2 else 1.0
            self._set(winding, "WINDV", (winding.number("WINDV", 0.0) or nominal) * factor)
        elif head.has("RATIO"):
            self._set(head, "RATIO", (head.number("RATIO", 0.0) or 1.0) * factor)

    def set_load(self, entry: Lines, before: complex, after: complex) -> None:
        (record,) = entry
        for names, old, new in zip(_LOAD_FIELDS, (before.real, before.imag), (after.real, after.imag), strict=True):
            if not old:
                self._set(record, names[0], record.number(names[0], 0.0) + new)
            for name in names if old else ():
                if value := record.number(name, 0.0):
                    self._set(record, name, value * new / old)

    def switch_shunt(self, entry: Lines, mvar: float) -> float:
        (record,) = entry
        stored = record.number("BINIT", 0.0)
        levels = [stored, *levels_in_order(shunt_steps(record))]
        moved = min(max(stored + mvar, min(levels)), max(levels))
        self._set(record, "BINIT", moved)
        return moved - stored

    def _set(self, record: Record, name: str, value: float) -> None:
        raise NotImplementedError

    def _free_id(self, bus: int) -> str:
        taken = {one.text("ID") for (one,) in self._sections.of("fixed shunt") if one.whole("I") == bus}
        return next(name for name in (_ADDED_ID, *map(str, range(1, len(taken) + 2))) if name not in taken)


class RawEditor(_PsseEditor):
    """Edits a RAW file. The encoding, the line ends, the comments and every other field stay as they are."""

    def __init__(self, data: bytes, sections: Sections, grid: Builder) -> None:
        super().__init__(sections, grid)
        self._encoding = encoding_of(data)
        self._errors = "surrogateescape" if self._encoding == "utf-8" else "replace"
        self._parts = re.split(r"(\r\r\n|\r\n|\r|\n)", data.decode(self._encoding, self._errors))
        self._changes: dict[int, dict[int, str]] = defaultdict(dict)
        self._added: list[str] = []

    def add_shunt(self, bus: int, mvar: float) -> None:
        if self._sections.version >= 31:
            self._added.append(f"{bus},'{self._free_id(bus)}',1,0.0,{_number(mvar)}")
        elif len(entry := self._grid.entries.buses[bus]) == 1:
            self._set(entry[0], "BL", entry[0].number("BL", 0.0) + mvar)

    def content(self) -> bytes:
        parts = list(self._parts)
        for line, fields in self._changes.items():
            parts[2 * (line - 1)] = _with_fields(parts[2 * (line - 1)], fields)
        if self._added:
            closing = 2 * (self._sections.last_lines["fixed shunt"] - 1)
            parts[closing] = parts[1].join([*self._added, parts[closing]])
        return "".join(parts).encode(self._encoding, self._errors)

    def _set(self, record: Record, name: str, value: float) -> None:
        if not record.text(name) or float(_number(value)) != record.number(name):
            self._changes[record.line][record.position(name)] = _number(value)


class RawxEditor(_PsseEditor):
    """Edits a RAWX `document`, which `with_every_field` has completed."""

    def __init__(self, document: dict[str, Any], sections: Sections, grid: Builder) -> None:
        super().__init__(sections, grid)
        self._document = document

    def add_shunt(self, bus: int, mvar: float) -> None:
        values = {"ibus": bus, "shntid": self._free_id(bus), "stat": 1, "gl": 0.0, "bl": mvar}
        table = self._document["network"].get("fixshunt") or {"fields": [], "data": []}
        table["fields"] += [name for name in values if name not in map(str.lower, table["fields"])]
        table["data"] = [*rows_of(table), [values.get(name.lower()) for name in table["fields"]]]
        self._document["network"]["fixshunt"] = table

    def content(self) -> bytes:
        for table in self._document["network"].values():
            for row in rows_of(table) if isinstance(table, dict) and {"fields", "data"} <= table.keys() else ():
                row += [None] * (len(table["fields"]) - len(row))
        return json.dumps(self._document, ensure_ascii=False).replace("], [", "],\n[").encode("utf-8", "replace")

    def _set(self, record: Record, name: str, value: float) -> None:
        table = self._document["network"][record.table]
        position = record.position(name)
        row = rows_of(table)[record.line - 1]
        row += [None] * (position + 1 - len(row))
        row[position] = value


def _side(head: Record, bus: int) -> int:
    return [abs(head.whole(end, 0)) for end in "IJK"].index(bus)


def _number(value: float) -> str:
    return str(value) if isinstance(value, int) else repr(round(value, 8) + 0.0)


def _with_fields(line: str, fields: dict[int, str]) -> str:
    """Return the line with these fields, by position. One that the line leaves off is reached over empty fields."""
    found = [match for match in FIELD.finditer(line) if not match[2]]
    end = found[-1].end()
    beyond = [fields.get(position, "") for position in range(len(found), max(fields) + 1)]
    if beyond:
        head = line[:end].rstrip()
        comma = "" if head.endswith(",") else ","
        tail = f" {line[end:]}" if line[end:] else ""
        line = head + comma + ",".join(beyond) + tail
    for position in sorted((position for position in fields if position < len(found)), reverse=True):
        match = found[position]
        start, stop = match.span(1) if match[1] else (match.end() - 1,) * 2
        line = line[:start] + fields[position] + line[stop:]
    return line
