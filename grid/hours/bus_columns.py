"""Finds the columns of a user's table that give the load at a bus."""

import re
from typing import Literal

from ...common.errors import InputError
from ...common.tables.table import UserTable
from ..network.case import Case

# pd_mw_bus14 and qd_mvar_bus14, as a model's inputs are named, and their shorter spellings.
_AT_BUS = {
    "pd_mw": re.compile(r"(?:(?:p|pd|load)_)?(?:mw_)?(?:bus_)?(\d+)(?:_mw)?"),
    "qd_mvar": re.compile(r"(?:qd?_|(?=.*mvar))(?:mvar_)?(?:bus_)?(\d+)(?:_mvar)?"),
}


def bus_columns(table: UserTable, case: Case, quantity: Literal["pd_mw", "qd_mvar"]) -> dict[int, str]:
    """Column names by bus position."""
    columns: dict[int, str] = {}
    for heading, name in zip(table.headings, table.columns, strict=True):
        if match := _AT_BUS[quantity].fullmatch(name):
            where = f"{table.source}, column '{heading}'"
            bus = int(case.bus_index([int(match[1])], where)[0])
            if bus in columns:
                raise InputError(f"{where}: another column already gives this load of bus {match[1]}. Remove one.")
            columns[bus] = name
    return columns
