"""Reads a table of outages. Each row names one element, and the rows that share a `name` go out together."""

import re
from typing import NamedTuple

from ...common.errors import InputError, listing, suggestion
from ...common.tables.table import UserTable
from ..network.names import NotFound
from .list_builder import Draft, ListBuilder

# What the column `element` may say, and the kind of element that this means.
_KINDS = {
    **dict.fromkeys(["branch", "line", "transformer"], "branch"),
    **dict.fromkeys(["generator", "unit", "machine"], "generator"),
    **{kind: kind for kind in ("shunt", "load", "bus")},
}

# pandas saves 6 as 6.0, or 6,0, in a column that has empty cells.
_WHOLE_NUMBER = re.compile(r"(\d+)[.,]0", re.ASCII)


class _Row(NamedTuple):
    """Holds the texts of one row, under the names of the table's columns. A missing cell is empty."""

    name: str
    element: str
    from_bus: str
    to_bus: str
    third_bus: str
    circuit: str
    bus: str
    id: str
    row: str  # the element's 1-based row in the case


_COLUMNS = _Row._fields
_LOCATING_COLUMNS = [name for name in _COLUMNS if name not in ("name", "element")]


def read_rows(table: UserTable, builder: ListBuilder) -> None:
    """Add each row's element to the contingency that the row names."""
    table.require("name", "element")
    headings = zip(table.headings, table.columns, strict=True)
    if unread := [heading for heading, key in headings if heading and key not in _COLUMNS]:  # pandas's index has none
        builder.notes.append(f"the column {listing(unread)} is not used. Those read are {listing(_COLUMNS, 9)}.")
    locating = {name: _identifiers(table, name) for name in _LOCATING_COLUMNS}
    if not any(map(any, locating.values())):
        raise InputError(f"{table.source}: no column says which elements go out. Add from_bus and to_bus, or bus.")
    for number, (name, element) in enumerate(zip(table.labels("name"), table.texts("element"), strict=True)):
        row = _Row(name, element, **{column: texts[number] for column, texts in locating.items()})
        with builder.line(table.place(number).removeprefix(f"{table.source}, ")):
            if not name:
                raise NotFound("the name is empty. Give each row its outage's name.")
            _add_element(builder, builder.drafts[name], row)


def _identifiers(table: UserTable, column: str) -> list[str]:
    """Return a column's texts, with whole numbers written plainly. A column that the table lacks is all empty."""
    texts = table.texts(column) if column in table else [""] * len(table)
    return [number[1] if (number := _WHOLE_NUMBER.fullmatch(text)) else text for text in texts]


def _add_element(builder: ListBuilder, draft: Draft, row: _Row) -> None:
    """Find the row's element by its buses, or else by its `row` in the case, or by its name in `id`."""
    names = builder.names
    kind = _KINDS.get(row.element.casefold())
    ends = [end for end in (row.from_bus, row.to_bus, row.third_bus) if end]
    bus = row.bus or row.from_bus
    element_id = row.id or row.circuit
    if kind is None:
        hint = suggestion(row.element.casefold(), _KINDS)
        raise NotFound(f"the element is {row.element!r}. Give branch, generator, shunt, load or bus.{hint}")
    if kind == "branch":
        by_buses = names.between(ends, row.circuit or row.id) if len(ends) > 1 else None
        reference = row.row or ("" if by_buses else row.id)
        by_reference = names.branches(reference) if reference else None
        builder.add_branches(draft, _agreed(by_buses, by_reference, "from_bus and to_bus"))
    elif kind == "generator":
        by_buses = (names.unit_at(bus, element_id),) if bus else None
        reference = row.row or ("" if bus else element_id)
        by_reference = (names.generator(reference),) if reference else None
        builder.add_generator(draft, _agreed(by_buses, by_reference, "bus")[0])
    elif kind == "bus" and bus:
        builder.add_bus(draft, names.bus(bus))
    elif bus:
        builder.add_load_or_shunt(draft, kind, names.bus(bus), element_id)
    elif element_id and kind != "bus":
        builder.add_named_load_or_shunt(draft, kind, element_id)
    else:
        raise NotFound(f"the {kind} has no bus. Give one.")


def _agreed(by_buses: tuple[int, ...] | None, by_reference: tuple[int, ...] | None, columns: str) -> tuple[int, ...]:
    """Return the rows of the case that were found by buses, or by a row or a name. Refuse two that disagree."""
    if by_buses and by_reference and by_buses != by_reference:
        raise NotFound(
            f"row {by_reference[0] + 1} is not the element at {columns}, which has row {by_buses[0] + 1}. Give one."
        )
    found = by_buses or by_reference
    if not found:
        raise NotFound(f"it does not say which element. Give {columns}, or the row, or its name as the id.")
    return found
