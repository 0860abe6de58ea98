"""Changes single cells of a pandapower net's JSON."""

import json
from typing import Any

from ..builder import Builder
from ..elements import Element
from .tables import is_by_columns, stored_tables
from .version_1 import converted_column

_WHOLE = 1e-6
_OLD_COLUMNS = ("p_kw", "q_kvar", "ps_kw", "qs_kvar", "tp_pos")
_PHASES = "abc"


class NetEditor:
    """Edits a net's `document`, as an `Editor`. Results other than the bus voltages would be stale, and are emptied."""

    def __init__(self, document: dict[str, Any], grid: Builder, is_version_1: bool) -> None:
        self._document = document
        self._grid = grid
        self._is_version_1 = is_version_1
        self._stored = stored_tables(document)
        self._tables: dict[str, _Table] = {}
        for name in self._stored:
            if name.startswith("res_"):
                self._table(name).clear()

    def set_voltage(self, entry: Element, bus: int, vm: float, va_deg: float) -> None:
        if entry.table == "bus":
            self._table("res_bus").append(bus, {"vm_pu": vm, "va_degree": va_deg})

    def isolate(self, entry: Element, bus: int) -> None:
        if entry.table == "bus":
            self._set(entry, "in_service", False)

    def set_unit(self, entry: Element, power: complex, vg: float) -> None:
        if entry.table in ("ext_grid", "gen", "xward"):
            self._set(entry, "vm_pu", vg)
        scaling = entry.number("scaling", 1.0) * (-1 if entry.table == "storage" else 1)
        if entry.table in ("gen", "sgen", "storage") and scaling:
            self._set(entry, "p_mw", power.real / scaling)
            if entry.table != "gen":
                self._set(entry, "q_mvar", power.imag / scaling)

    def take_out(self, entry: Element, from_bus: int) -> None:
        side = _side(entry, from_bus)
        if entry.table == "trafo3w" and side:
            switches = self._table("switch")
            values = {"bus": from_bus, "element": entry.index, "et": "t3", "closed": False, "z_ohm": 0.0}
            switches.append(switches.next_index(), values)
        else:
            self._set(entry, "closed" if entry.table == "switch" else "in_service", False)

    def scale_tap(self, entry: Element, from_bus: int, factor: float) -> None:
        """Scale the ratio by the tap's position if that is all it takes, and else by the winding's rated voltage."""
        side = _side(entry, from_bus)
        size = entry.number("tap_step_percent", 0.0) / 100
        is_plain = size and entry.get("tap_pos") is not None and entry.get("has_plain_tap") == side
        if side and is_plain:
            neutral = entry.number("tap_neutral", entry.number("tap_pos"))
            position = neutral + ((1 + (entry.number("tap_pos") - neutral) * size) * factor - 1) / size
            self._set(entry, "tap_pos", round(position) if abs(position - round(position)) < _WHOLE else position)
        elif side:
            self._set(entry, f"vn_{side}_kv", entry.number(f"vn_{side}_kv") * factor)

    def set_load(self, entry: Element, before: complex, after: complex) -> None:
        scaling = entry.number("scaling", 1.0) or 1.0
        if entry.table == "motor":
            self._set(entry, "scaling", scaling * after.real / (before.real or 1.0))
        elif entry.table == "asymmetric_load":
            added = (after - before) / scaling / len(_PHASES)
            for phase in _PHASES:
                self._set(entry, f"p_{phase}_mw", entry.number(f"p_{phase}_mw") + added.real)
                self._set(entry, f"q_{phase}_mvar", entry.number(f"q_{phase}_mvar") + added.imag)
        else:
            constant = "s" if entry.table in ("ward", "xward") else ""
            self._set(entry, f"p{constant}_mw", after.real / scaling)
            self._set(entry, f"q{constant}_mvar", after.imag / scaling)

    def switch_shunt(self, entry: Element, mvar: float) -> float:
        base_kv = self._grid.bus(entry.whole("bus"))["base_kv"]
        each = -entry.number("q_mvar") * (base_kv / entry.number("vn_kv", base_kv)) ** 2
        step = min(max(round(entry.number("step") + mvar / each), 0), entry.whole("max_step"))
        self._set(entry, "step", step)
        return (step - entry.number("step")) * each

    def add_shunt(self, bus: int, mvar: float) -> None:
        values = {"bus": bus, "name": "added by nosepoint", "vn_kv": self._grid.bus(bus)["base_kv"], "in_service": True}
        values |= {"step": 1, "max_step": 1}
        values |= {"p_kw": 0.0, "q_kvar": -1000 * mvar} if self._is_version_1 else {"p_mw": 0.0, "q_mvar": -mvar}
        shunts = self._table("shunt")
        shunts.append(
            shunts.next_index(),
            values | ({"step_dependency_table": False} if "step_dependency_table" in shunts else {}),
        )

    def content(self) -> bytes:
        self._stored |= {name: table.stored() for name, table in self._tables.items()}
        if isinstance(self._document.get("_object"), str):
            self._document["_object"] = json.dumps(self._stored)
        return json.dumps(self._document, indent=2).encode()

    def _table(self, name: str) -> "_Table":
        if name not in self._tables:
            self._tables[name] = _Table(self._stored.get(name), is_bare=is_by_columns(self._stored["bus"]))
        return self._tables[name]

    def _set(self, entry: Element, column: str, value: Any) -> None:
        if entry.get(column) is not None and abs(entry.get(column) - value) < 1e-12:
            return
        for old in _OLD_COLUMNS if self._is_version_1 else ():
            name, factor = converted_column(entry.table, old)
            if name == column:
                column, value = old, value if factor == 1 else value / factor
        self._table(entry.table).set(entry.index, column, value)


def _side(entry: Element, bus: int) -> str | None:
    """Return which side of a transformer is at this bus, or None."""
    return next((side for side in ("hv", "mv", "lv") if entry.get(f"{side}_bus") == bus), None)


class _Table:
    """Edits a DataFrame in its stored form, and gives it back in that form."""

    def __init__(self, stored: Any, is_bare: bool) -> None:
        is_wrapped = isinstance(stored, dict) and "_object" in stored
        blank = None if is_bare else {"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split"}
        self._wrapper = stored if is_wrapped else blank
        content = json.loads(stored["_object"]) if is_wrapped else stored or {}
        self._is_split = "columns" in content or (not content and not is_bare)
        self._columns: list[str] = list(content.get("columns", ()) if self._is_split else content)
        self._rows: dict[Any, dict[str, Any]] = {}
        if self._is_split:
            for index, cells in zip(content.get("index", ()), content.get("data", ()), strict=True):
                self._rows[tuple(index) if isinstance(index, list) else index] = dict(
                    zip(self._columns, cells, strict=False)
                )
        for column, cells in () if self._is_split else content.items():
            for label, cell in cells.items():
                self._rows.setdefault(int(label), {})[column] = cell

    def __contains__(self, column: str) -> bool:
        return column in self._columns

    def clear(self) -> None:
        self._rows.clear()

    def next_index(self) -> int:
        return max(self._rows, default=-1) + 1

    def append(self, index: int, values: dict[str, Any]) -> None:
        self._rows[index] = {}
        for column, value in values.items():
            self.set(index, column, value)

    def set(self, index: int, column: str, value: Any) -> None:
        if column not in self._columns:
            self._columns.append(column)
        self._rows[index][column] = value
        kinds = self._wrapper.get("dtype") if self._wrapper else None
        if isinstance(value, float) and isinstance(kinds, dict) and "int" in str(kinds.get(column)).lower():
            kinds[column] = "float64"  # pandapower would cut off the fraction

    def stored(self) -> Any:
        content: dict[str, Any]
        if self._is_split:
            data = [[row.get(column) for column in self._columns] for row in self._rows.values()]
            content = {"columns": self._columns, "index": list(self._rows), "data": data}
        else:
            content = {name: {str(k): row.get(name) for k, row in self._rows.items()} for name in self._columns}
        return content if self._wrapper is None else self._wrapper | {"_object": json.dumps(content)}
