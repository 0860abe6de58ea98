"""Adds the file's own names and circuit ids to a table of results."""

import numpy as np
import pandas as pd

from .case import Case
from .names import names_of


def with_names(table: pd.DataFrame, case: Case) -> pd.DataFrame:
    """Add the names of the elements in the table's columns `bus`, `branch`, `generator`, `from_bus` and `to_bus`.

    The new columns come last. One that the file has nothing for is left out.
    """
    buses = _bus_names(case)
    branch = case.branches
    has_circuits = any(branch.circuit) or any(circuit != "1" for circuit in names_of(case).circuits)
    rows = {kind: _numbers(table, kind) for kind in ("bus", "branch", "generator")}
    ends = {end: _by_row(getattr(branch, end), rows["branch"]) for end in ("from_bus", "to_bus")}
    ends = {end: _numbers(table, end) if end in table else numbers for end, numbers in ends.items()}
    unit_buses = _by_row(case.generators.bus, rows["generator"])
    added = {
        "bus_name": rows["bus"].fillna(unit_buses.mask(ends["from_bus"].notna())).map(buses),
        "from_name": ends["from_bus"].map(buses),
        "to_name": ends["to_bus"].map(buses),
        "circuit": _by_row(np.array(names_of(case).circuits if has_circuits else branch.circuit), rows["branch"]),
        "branch_name": _by_row(branch.own_name, rows["branch"]),
        "unit_id": _by_row(case.generators.id, rows["generator"]),
        "unit_name": _by_row(case.generators.name, rows["generator"]),
    }
    texts = {name: column.astype(object).where(column.notna(), "") for name, column in added.items()}
    return table.assign(**{name: column for name, column in texts.items() if name not in table and any(column)})


def _bus_names(case: Case) -> dict[int, str]:
    return dict(zip(case.buses.number.tolist(), case.buses.name, strict=True))


def _numbers(table: pd.DataFrame, kind: str) -> pd.Series:
    """Return the bus numbers or the 1-based rows in the column `kind`; NaN where there are none."""
    return (
        pd.to_numeric(table[kind], errors="coerce").astype(float) if kind in table else pd.Series(np.nan, table.index)
    )


def _by_row(values: np.ndarray, rows: pd.Series) -> pd.Series:
    return rows.map(pd.Series(values, np.arange(1, len(values) + 1)))
