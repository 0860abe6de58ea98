"""Joins other tables to the loads on time: `profile.generation` and `profile.commitment`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.arrays import Ints
from ...common.errors import InputError, listing
from ...common.tables.table import TableSource, UserTable, read_table
from ...common.tables.timeline import TimeColumns, spelled, time_columns, timeline_of
from ...common.tables.times import DAY, HOUR
from ..network.case import Case
from ..network.names import NotFound, names_of
from .choices import ProfileChoices
from .headings import Column, ignored_keys, require_distinct, unit_position
from .intervals import Intervals
from .settings import stated_settings
from .stated import Setting, StatedHours

_KEY_OF = {"pg_mw": "generation", "gen_in_service": "commitment"}


def with_unit_tables(hours: StatedHours, case: Case, choices: ProfileChoices) -> StatedHours:
    """Return the hours with the outputs and statuses from the tables that have a column for each unit."""
    for field, key in _KEY_OF.items():
        for source in getattr(choices, key):
            hours = _with_table(hours, case, source, field, choices)
    return hours


def matching_rows(
    table: UserTable, times: TimeColumns, wanted: Intervals, loads_source: str, choices: ProfileChoices
) -> Ints:
    """Return the table's row for each `wanted` interval, which are those of the table `loads_source`."""
    line = timeline_of(table, times, day_first=choices.day_first, hour_ending=choices.hour_ending)
    if wanted.labels is None or (wanted.local is None) != (line.local is None):
        lacking = "times" if wanted.labels is None else "dates"
        raise InputError(
            f"{table.source}: its hours cannot be lined up with those of {loads_source}, since one of the two has no "
            f"{lacking}. Write the times of both like 2024-03-31 14:00."
        )
    if line.utc is not None and wanted.utc is not None:
        own, asked = line.utc, wanted.utc
    elif line.local is not None and wanted.local is not None:
        own, asked = line.local, wanted.local
    else:
        own, asked = np.round(line.starts * HOUR), np.round(wanted.starts * HOUR)
    rows = _counted(own).get_indexer(_counted(asked))
    if (rows < 0).any():
        raise InputError(
            f"{table.source}: it has no row for {wanted.label(int(rows.argmin()))}, and lacks {(rows < 0).sum():,} of "
            f"the {len(rows):,} times of {loads_source} in all. It runs from {line.labels[0]} to {line.labels[-1]}. "
            f"{_remedy(wanted, rows >= 0)}"
        )
    return rows


def _counted(seconds: np.ndarray) -> pd.MultiIndex:
    """Return each time with how often it came before, which tells apart the hour that the clocks repeat."""
    return pd.MultiIndex.from_arrays([seconds, pd.Series(seconds).groupby(seconds).cumcount()])


def _remedy(wanted: Intervals, is_found: np.ndarray) -> str:
    """Return a fix for missing times, which names the days that both tables have whole, if those are one range."""
    if wanted.local is not None:
        days = wanted.local // DAY
        whole = np.setdiff1d(days, days[~is_found])
        if whole.size and is_found[(days >= whole[0]) & (days <= whole[-1])].all():
            ends = "..".join(dict.fromkeys(spelled(int(day) * DAY)[:10] for day in whole[[0, -1]]))
            return f"Add the missing rows, or take the days that both have with profile.day={ends}."
    return "Give both tables the same times, in one time zone."


def _with_table(
    hours: StatedHours, case: Case, source: TableSource, field: str, choices: ProfileChoices
) -> StatedHours:
    table = read_table(source, f"profile.{_KEY_OF[field]}")
    table = table.without(ignored_keys(table, choices.ignore_columns))
    is_named = choices.time_column is not None and choices.time_column in table
    times = time_columns(table, choices.time_column if is_named else None)
    rows = matching_rows(table, times, hours.intervals, hours.source, choices)
    columns, notes = _unit_columns(table, case, field, times)
    setting = stated_settings(table, case, columns, rows)[field]
    if passed_over := int(np.ptp(rows)) + 1 - len(rows):
        notes.append(f"{passed_over:,} rows of {table.source} lie between the times of the loads, and are not used.")
    if field == "gen_in_service":
        setting = _without_condensers(setting, case, notes)
    if field in hours.settings:
        if (twice := np.intersect1d(setting.positions, hours.settings[field].positions)).size:
            raise InputError(
                f"{table.source}: another table already gives the {_KEY_OF[field]} of "
                f"{listing(map(names_of(case).generator_label, twice), 3)}. Give each unit in one table."
            )
        setting = hours.settings[field].joined(setting)
    sources = (*hours.unit_sources, table.source)
    return replace(
        hours, settings=hours.settings | {field: setting}, notes=(*hours.notes, *notes), unit_sources=sources
    )


def _unit_columns(table: UserTable, case: Case, field: str, times: TimeColumns) -> tuple[list[Column], list[str]]:
    """Return a column for each unit, and a note on the labels. Any other column of values is refused."""
    skipped = {*times.keys, ""}
    columns, labels, faults = [], [], []
    for heading, key in zip(table.headings, table.columns, strict=True):
        name = heading.removeprefix(f"{field}_").removesuffix(" (MW)")
        if key in skipped and (key not in times.others or not names_of(case).units_called(name)):
            continue
        try:
            columns.append(Column(key, field, "gen", np.array([unit_position(case, name)])))
        except NotFound as error:
            if table.holds_values(key) and not key.startswith("unnamed"):
                faults.append(f"{table.source}, column '{heading}': {error}")
            else:
                labels.append(repr(heading))
    if faults:
        others = f" {len(faults) - 1} more columns name no unit either." if len(faults) > 1 else ""
        raise InputError(
            f"{faults[0]}{others} Head each column with a unit of {case.name}, or list it in profile.ignore_columns."
        )
    if not columns:
        raise InputError(f"{table.source}: no column names a unit. Give a column for each unit, headed by its name.")
    require_distinct(table, case, columns)
    return columns, [f"the column {listing(labels)} of {table.source} is not used."] if labels else []


def _without_condensers(status: Setting, case: Case, notes: list[str]) -> Setting:
    """Return the statuses without the condensers that are never committed.

    A unit commitment schedules MW, so it has 0 for a synchronous condenser although that runs.
    """
    gen = case.generators
    is_condenser = gen.in_service & (gen.pg_max == 0) & (gen.pg_min == 0) & (gen.pg_mw == 0)
    is_left = is_condenser[status.positions] & ~status.values.any(axis=0)
    if is_left.any():
        units = status.positions[is_left]
        notes.append(
            "a condenser that profile.commitment never commits stays in service, since it has no MW to schedule: "
            f"{listing(map(names_of(case).generator_label, units), 3)}. To stop one, give this table a column such "
            f"as gen_in_service_gen{units[0] + 1}."
        )
    return Setting(status.positions[~is_left], status.values[:, ~is_left])
