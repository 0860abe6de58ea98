"""Keeps what a case holds beyond MATPOWER's tables in fields that MATPOWER passes over.

MATPOWER's tables get the nearest grid that it can solve. Then `mpc.nosepoint_<table>_<column>` has a line for each cell
that is otherwise in the real case: its row, its real value, and the value written. On reading, the real value returns,
unless the user has since changed the cell. The converters and switched shunts stand whole in fields of that form.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ....common.arrays import Floats
from ....common.errors import InputError
from ...network.case import Case
from ...network.case_data import TABLES, Omission
from ...network.columns import Table
from ...network.tables import CONVERTER_KINDS

PREFIX = "nosepoint_"
_MATPOWER_TABLES = ("buses", "generators", "branches")
_LIST_COLUMNS = ("shunt_steps", "levels")
_TEXT_COLUMNS = ("circuit", "own_name", "id")  # by which a user names an element
_KINDS = list(CONVERTER_KINDS)
_REMEDY = f"Undo the change, or delete the mpc.{PREFIX}* fields to use MATPOWER's tables as they are."


def extension_fields(real: Case, written: Case) -> Iterator[tuple[str, str, Floats | list[str]]]:
    """Yield each field's name, heading and content.

    `written` has the real case's rows, and may have more generators.
    """
    differences = [
        field for name in TABLES for field in _differences(name, getattr(real, name), getattr(written, name))
    ]
    if not (differences or real.omissions):
        return
    sizes = [len(getattr(case, name)) for case in (written, real) for name in TABLES]
    yield f"{PREFIX}rows", "Rows of each table, here and in the real case", np.reshape(sizes, (2, -1)).astype(float)
    yield from differences
    if real.omissions:
        yield f"{PREFIX}omitted", "Equipment that was left out", [omission.what for omission in real.omissions]
        yield f"{PREFIX}omitted_power", "Its MW and MVAr", np.array([omission[1:] for omission in real.omissions])


def restored(case: Case, mpc: dict[str, Any], source: str) -> Case:
    """Restore the real case, given what MATPOWER's tables say."""
    if f"{PREFIX}rows" not in mpc:
        return case
    try:
        written_sizes, real_sizes = np.reshape(mpc[f"{PREFIX}rows"], (2, len(TABLES))).astype(np.int64).tolist()
        if written_sizes[:3] != [len(getattr(case, name)) for name in _MATPOWER_TABLES]:
            raise InputError(f"{source}: rows were added or removed since nosepoint wrote it. {_REMEDY}")
        tables = {name: _restored_table(case, name, size, mpc) for name, size in zip(TABLES, real_sizes, strict=True)}
        powers = np.reshape(mpc.get(f"{PREFIX}omitted_power", []), (-1, 2)).tolist()
        omitted = [Omission(what, *power) for what, power in zip(mpc.get(f"{PREFIX}omitted", []), powers, strict=True)]
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        raise InputError(f"{source}: its mpc.{PREFIX}* fields are damaged. {_REMEDY}") from error
    if len(case.converters):  # the user has added DC lines
        added = replace(case.converters, link=case.converters.link + tables["converters"].link.max(initial=0))
        tables["converters"] = tables["converters"].joined(added)
    notes = (*case.notes, *(omission.note() for omission in omitted))
    return replace(case, **tables, notes=notes, omissions=(*case.omissions, *omitted))


def _differences(name: str, real: Table, written: Table) -> Iterator[tuple[str, str, Floats | list[str]]]:
    for spec in fields(real):
        values = getattr(real, spec.name)
        field = f"{PREFIX}{name}_{spec.name}"
        if spec.name in _LIST_COLUMNS:
            lines = [(row, value) for row, cell in enumerate(values, start=1) for value in cell]
            if lines:
                yield field, "row, value", np.array(lines, float)
            continue
        if spec.name in _TEXT_COLUMNS and any(values):
            yield field, "one for each row", values.tolist()
        if spec.name == "kind":
            values = np.array([_KINDS.index(kind) for kind in values])
        if values.dtype == object or not len(values):
            continue
        if name not in _MATPOWER_TABLES:
            yield field, "row, value", np.column_stack([np.arange(1, len(values) + 1), values]).astype(float)
            continue
        in_file = getattr(written, spec.name)[: len(values)].astype(float)
        rows = np.flatnonzero(~_same(values.astype(float), in_file))
        if rows.size:
            yield field, "row, real value, value above", np.column_stack([rows + 1, values[rows], in_file[rows]])


def _restored_table(case: Case, name: str, size: int, mpc: dict[str, Any]) -> Any:
    columns: dict[str, Any] = {}
    for spec in fields(TABLES[name]):
        lines = mpc.get(f"{PREFIX}{name}_{spec.name}")
        if name in _MATPOWER_TABLES:
            columns[spec.name] = getattr(getattr(case, name), spec.name)[:size]
        if lines is None:
            if name not in _MATPOWER_TABLES and not size:
                columns[spec.name] = []
            continue
        if spec.name in _TEXT_COLUMNS:
            columns[spec.name] = [text for text, _ in zip(lines, range(size), strict=True)]
            continue
        rows = np.asarray(lines)[:, 0].astype(np.int64) - 1
        if ((rows < 0) | (rows >= size)).any():
            raise IndexError("a row that the table lacks")
        if spec.name in _LIST_COLUMNS:
            cells = defaultdict(list)
            for row, value in zip(rows.tolist(), lines[:, 1].tolist(), strict=True):
                cells[row].append(value)
            columns[spec.name] = [tuple(cells[row]) for row in range(min(size, max(len(rows), len(case.buses))))]
        elif name in _MATPOWER_TABLES:
            values = columns[spec.name].astype(float)
            values[rows] = np.where(_same(values[rows], lines[:, 2]), lines[:, 1], values[rows])
            columns[spec.name] = values
        else:
            values = lines[np.argsort(rows), 1]
            columns[spec.name] = [_KINDS[int(code)] for code in values] if spec.name == "kind" else values
    return TABLES[name](**columns)


def _same(first: Floats, second: Floats) -> np.ndarray:
    return np.isclose(first, second, rtol=0, atol=0, equal_nan=True)
