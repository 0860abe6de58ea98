"""Reads a user's list of outages: a table, a PSS/E `.con` file, or a MATPOWER change table."""

import os
from pathlib import Path

from ...common.errors import InputError, listing, suggestion, warn
from ...common.tables.table import TableSource, UserTable, read_table
from ...common.user_files import decoded, read_bytes
from ..formats.matpower.change_table import change_table_path, read_change_table
from ..network.case import Case
from ..network.names import NotFound
from ..solver.batch import Solver
from .collector import Collector, Draft
from .con_file import is_con, read_con
from .contab import read_contab
from .events import ALL, OutageList, all_outages
from .outage_set import outage_set

_COLUMNS = ("name", "element", "from_bus", "to_bus", "third_bus", "circuit", "bus", "id", "row")
_ELEMENTS = {
    **dict.fromkeys(["branch", "line", "transformer"], "branch"),
    **dict.fromkeys(["generator", "unit", "machine"], "generator"),
    **{kind: kind for kind in ("shunt", "load", "bus")},
}
_HEAD_BYTES = 100_000


def read_outages(source: TableSource, case: Case) -> OutageList:
    """`source` is "all", a path or a DataFrame. A file's content decides its format."""
    if isinstance(source, str) and source == ALL:
        return all_outages(case)
    if path := change_table_path(source):
        collector = Collector(case, str(source))
        read_contab(read_change_table(path, str(source)), collector)
    elif isinstance(source, str | os.PathLike) and (text := _con_text(source)) is not None:
        collector = Collector(case, str(source))
        read_con(text, collector)
    else:
        table = read_table(source, "contingencies")
        collector = Collector(case, table.source)
        _read_rows(table, collector)
    outages = collector.outage_list()
    for note in outages.notes:
        warn(outages.source, note)
    return outages


def survivable_outages(source: TableSource, solver: Solver, key: str, fullest: Case) -> OutageList:
    """Read the outages for a margin that is to be learned or kept, and refuse one that leaves no load supplied.

    `fullest` is the solver's case with every unit and branch in service that may be so at some point.
    """
    outages = read_outages(source, fullest)
    is_blackout = outage_set(solver, outages).is_blackout
    if fatal := [event.name for event, is_fatal in zip(outages.events, is_blackout, strict=False) if is_fatal]:
        raise InputError(f"{key}: no load keeps its supply after {listing(fatal)}. Give a list without that outage.")
    return outages


def _con_text(source: str | os.PathLike[str]) -> str | None:
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (never raises)
    data = read_bytes(path)
    is_named_so = path.suffix.lower() == ".con"
    if is_named_so or is_con(data[:_HEAD_BYTES].replace(b"\0", b"").decode("latin-1").replace("\r", "\n")):
        return decoded(data, str(source), "Save the list as a PSS/E .con file, or as a table.").content
    return None


def _read_rows(table: UserTable, collector: Collector) -> None:
    table.require("name", "element")
    if unread := [heading for heading, key in zip(table.headings, table.columns, strict=True) if key not in _COLUMNS]:
        collector.notes.append(f"the column {listing(unread)} is not used. Those read are {listing(_COLUMNS, 9)}.")
    columns = {name: table.texts(name) if name in table else [""] * len(table) for name in _COLUMNS}
    columns["name"] = table.labels("name")
    if not any(any(columns[name]) for name in _COLUMNS[2:]):
        raise InputError(f"{table.source}: no column says which elements go out. Add from_bus and to_bus, or bus.")
    for row in range(len(table)):
        cells = {name: texts[row] for name, texts in columns.items()}
        with collector.line(table.place(row).removeprefix(f"{table.source}, ")):
            if not cells["name"]:
                raise NotFound("the name is empty. Give each row its outage's name.")
            _add_element(collector, collector.drafts[cells["name"]], cells)


def _add_element(collector: Collector, draft: Draft, cells: dict[str, str]) -> None:
    """An element without a bus goes by its `row`, or by its name in `id`."""
    names = collector.names
    kind = _ELEMENTS.get(cells["element"].casefold())
    ends = [cells[end] for end in ("from_bus", "to_bus", "third_bus") if cells[end]]
    bus = cells["bus"] or cells["from_bus"]
    wanted = cells["id"] or cells["circuit"]
    if kind is None:
        hint = suggestion(cells["element"].casefold(), _ELEMENTS)
        raise NotFound(f"the element is {cells['element']!r}. Give branch, generator, shunt, load or bus.{hint}")
    if kind == "branch":
        by_buses = names.between(ends, cells["circuit"] or cells["id"]) if len(ends) > 1 else None
        alone = cells["row"] or ("" if by_buses else cells["id"])
        collector.add_branches(
            draft, _agreed(by_buses, names.branches(alone) if alone else None, "from_bus and to_bus")
        )
    elif kind == "generator":
        by_bus = (names.unit_at(bus, wanted),) if bus else None
        alone = cells["row"] or ("" if bus else wanted)
        collector.add_generator(draft, _agreed(by_bus, (names.generator(alone),) if alone else None, "bus")[0])
    elif kind == "bus" and bus:
        collector.add_bus(draft, names.bus(bus))
    elif bus:
        collector.add_attached(draft, kind, names.bus(bus), wanted)
    elif wanted and kind != "bus":
        collector.add_named(draft, kind, wanted)
    else:
        raise NotFound(f"the {kind} has no bus. Give one.")


def _agreed(by_place: tuple[int, ...] | None, by_row: tuple[int, ...] | None, columns: str) -> tuple[int, ...]:
    if by_place and by_row and by_place != by_row:
        raise NotFound(
            f"row {by_row[0] + 1} is not the element at {columns}, which has row {by_place[0] + 1}. Give one."
        )
    found = by_place or by_row
    if not found:
        raise NotFound(f"it does not say which element. Give {columns}, or the row, or its name as the id.")
    return found
