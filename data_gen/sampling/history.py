"""Reads the loads' levels and shares from a user's history."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...common.errors import InputError, warn
from ...common.tables.table import TableSource, UserTable, read_table
from ...grid import Case, Solver
from ...grid.hours.choices import ProfileChoices
from ...grid.hours.daily_curve import STEPS
from ...grid.hours.export import read_export
from ...grid.hours.headings import bus_columns, ignored_keys
from ...grid.hours.levels import export_levels
from ...grid.hours.table_hours import refuse_all_but_load_mw
from ...grid.solver.batch import growing_alike
from .shares import Shares

_LIGHTEST = 0.02  # of the case's load


class History(NamedTuple):
    """Holds what a history says of the loads.

    `levels` are multiples of the case's load, with a quantile for each step of the day. They are None if there is no
    load to scale.
    """

    shares: Shares | None  # None if the history has only a total
    levels: Floats | None


def read_history(source: TableSource, case: Case, deviation: float, seed: int, choices: ProfileChoices) -> History:
    """Read a history with a column for each bus, or an export. `deviation` is that of what it does not cover."""
    table = read_table(source, "history")
    table = table.without(ignored_keys(table, choices.ignore_columns))
    refuse_all_but_load_mw(table, case, choices)
    if not choices.choose_loads and bus_columns(table, case, "pd_mw"):
        if replace(choices, peak=None, ignore_columns=()) != ProfileChoices():
            raise InputError(
                f"{table.source}: a history of bus loads is taken whole. Of the profile keys, give only peak."
            )
        levels = _bus_levels(table, case)
        if levels is not None and choices.peak is not None:
            levels *= choices.peak / levels.max()
        return History(Shares.from_history(table, case, deviation), levels)
    try:
        export = read_export(table, choices)
    except InputError as error:
        raise InputError(f"{error} Or give a column of MW for each bus, named like pd_mw_bus14.") from error
    for note in export.notes:
        warn(table.source, note)
    by_area = export_levels(export, case, choices)
    if (by_area.by_area <= 0).any():
        time = export.intervals.label(int(by_area.by_area.min(axis=1).argmin()))
        raise InputError(f"{table.source}: at {time} a load is not above 0. Correct it.")
    shares = Shares.from_areas(by_area, case, deviation, seed) if choices.areas else None
    return History(shares, _quantiles(by_area.total))


def is_of_grids_size(level: float, solver: Solver) -> bool:
    """Tell whether this multiple of the case's load is neither tiny nor beyond collapse."""
    return not (level < _LIGHTEST or level > growing_alike(solver).margins().margin[0])


def _bus_levels(table: UserTable, case: Case) -> Floats | None:
    """Return the quantiles of the history's load, as multiples of the case's load at the same buses."""
    columns = bus_columns(table, case, "pd_mw")
    buses = list(columns)
    fixed_mw = case.buses.pd_fixed_mw[buses]
    own_mw = np.abs(case.buses.pd_mw[buses] - fixed_mw).sum()
    loads_mw = np.abs(table.matrix(list(columns.values())) - fixed_mw).sum(axis=1)
    return _quantiles(loads_mw / own_mw) if own_mw and loads_mw.any() else None


def _quantiles(levels: Floats) -> Floats:
    return np.quantile(levels, np.linspace(0, 1, STEPS))
