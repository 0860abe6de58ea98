"""Reads the columns that are no loads: the units' outputs, statuses and set points, the topology, taps and shunts."""

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from ...common.tables.table import UserTable
from ..network.case import Case
from .headings import LOAD_FIELDS, Column
from .stated import Setting

_STATUSES = ("gen_in_service", "in_service")
_PER_UNIT = (0.5, 1.5)  # beyond this range, a set point is in kV or percent, and a tap is a position


def stated_settings(table: UserTable, case: Case, columns: list[Column], rows: Ints) -> dict[str, Setting]:
    """Return the values of these `columns` at these `rows` of the table, by the field that they give."""
    settings = {}
    for field in dict.fromkeys(column.field for column in columns if column.field not in LOAD_FIELDS):
        own = [(column, position) for column in columns if column.field == field for position in column.positions]
        values = np.empty((len(rows), len(own)), bool if field in _STATUSES else float)
        for k, (column, _) in enumerate(own):
            values[:, k] = (table.flags(column.key) if field in _STATUSES else _numbers(table, case, column))[rows]
        settings[field] = Setting(np.array([position for _, position in own]), values)
    return settings


def _numbers(table: UserTable, case: Case, column: Column) -> Floats:
    values = table.numbers(column.key)
    if column.field not in ("vg", "tap"):
        return values
    own = (case.generators.vg if column.field == "vg" else case.branches.tap)[column.positions[0]]
    if column.field == "tap" and own == 1:
        values = np.where(values == 0, 1.0, values)  # MATPOWER's mark of a line
    is_wrong = (values < _PER_UNIT[0] * min(own, 1)) | (values > _PER_UNIT[1] * max(own, 1))
    if is_wrong.any():
        row = int(is_wrong.argmax())
        what = "set point" if column.field == "vg" else "tap ratio"
        raise InputError(
            f"{table.place(row, column.key)}: {values[row]:g} is no {what} in per unit. Give one near the case's, "
            f"which is {own:g}."
        )
    return values
