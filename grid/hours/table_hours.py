"""Reads a table of hours from a file or a DataFrame: in nosepoint's own columns, or as an operator's export."""

from collections.abc import Container
from functools import partial

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError, listing
from ...common.tables.table import UserTable, column_key
from ...common.tables.timeline import PLAIN_NAMES, TimeColumns, time_columns, timeline_of
from ..network.case import Case
from ..network.total import case_load_mw, total_load
from .choices import ProfileChoices
from .export import has_zone_rows, load_candidates, read_export
from .headings import (
    ANY_QUANTITY,
    ELEMENT_WORDS,
    GENERATION_WORDS,
    Column,
    bus_columns,
    grid_columns,
    ignored_keys,
    is_load_heading,
    quantity_keys,
    refuse_quantities,
)
from .intervals import Intervals
from .joining import matching_rows
from .levels import export_levels
from .loads import StatedLoads, active_loads, fixed_load_mw, stated_loads, with_reactive_loads
from .settings import stated_settings
from .stated import LoadsAt, StatedHours

_PLAUSIBLE = (0.1, 3.0)  # an export's peak, as a multiple of the case's load


def table_hours(table: UserTable, case: Case, choices: ProfileChoices, needs_times: bool) -> StatedHours:
    """Return what the table says. `case` is without stress."""
    if choices.constant_mvar:
        raise InputError(f"profile.constant_mvar is for change tables. Give {table.source} a column load_mvar instead.")
    table = table.without(ignored_keys(table, choices.ignore_columns))
    times = _time_columns(table, choices, needs_times)
    chosen_loads = (*choices.load_columns, *choices.zones, *(zone for zone, _ in choices.areas))
    skipped = {"", *map(column_key, chosen_loads)}
    if choices.choose_loads:  # then the user's keys say which columns are the load
        skipped |= {key for key in table.columns if is_load_heading(key)}
    numbered, notes = _numbered_kind(table, case, times, skipped)
    columns = grid_columns(table, case, skipped, numbered)
    known = {*skipped, *(column.key for column in columns)}
    unused = [key for key in table.columns if key not in known and not (times and key in times.keys)]
    if times:  # a heading such as start_gen3 has a word of time
        refuse_quantities(table, case, [key for key in times.others if key not in known], [ELEMENT_WORDS])
    if times and _is_export(table, times, columns, unused, choices, needs_times):
        refuse_quantities(table, case, unused, _export_words(choices))
        others = [column for column in columns if column.field != "pd_mw"]
        return _exported_hours(table, case, times, others, choices)
    refuse_quantities(table, case, unused)
    if not columns:
        raise InputError(
            f"{table.source}: none of the columns {listing(table.headings)} gives a quantity of the grid. Name them "
            "like load_mw, pd_mw_bus14 or pg_mw_gen7."
        )
    if unused:
        notes.append(f"the column {listing(map(table.heading, dict.fromkeys(unused)))} is not used.")
    intervals = _intervals(table, times, choices, needs_times, notes)
    return _own_hours(table, case, columns, intervals, choices, notes)


def refuse_all_but_load_mw(table: UserTable, case: Case, choices: ProfileChoices) -> None:
    """Refuse a table with any quantity but its buses' MW or an export's, for statistics that would ignore it."""
    at_buses = {} if choices.choose_loads else bus_columns(table, case, "pd_mw")
    used = {*at_buses.values(), *map(column_key, choices.load_columns)}
    keys = [key for key in table.columns if key not in used and not (choices.choose_loads and is_load_heading(key))]
    words = ANY_QUANTITY if at_buses else [*_export_words(choices), r"^pd_mw_(area|zone)_"]
    if found := quantity_keys(table, case, keys, words):
        raise InputError(
            f"{table.source}, column '{table.heading(found[0])}': the statistics of a history are of its loads' MW, "
            "by bus or in total, and would ignore it. Add data.history_method=hours, or list it in "
            "profile.ignore_columns."
        )


def _export_words(choices: ProfileChoices) -> list[str]:
    """Return the words that an export's unused columns must not have.

    One that is scaled or mapped to the case is of another system, whose total wind says nothing about this one.
    """
    is_foreign = choices.peak is not None or choices.choose_loads
    return [ELEMENT_WORDS] if is_foreign else [ELEMENT_WORDS, GENERATION_WORDS]


def _time_columns(table: UserTable, choices: ProfileChoices, needs_times: bool) -> TimeColumns | None:
    try:
        return time_columns(table, choices.time_column)
    except InputError:
        if needs_times or choices.time_column or choices.choose_loads:
            raise
        return None


def _numbered_kind(
    table: UserTable, case: Case, times: TimeColumns | None, skipped: Container[str]
) -> tuple[str, list[str]]:
    """Return what the headings that are only a number stand for, and a note if there was a choice."""
    numbers = {int(key) for key in table.columns if key.isdecimal() and key not in skipped}
    buses = case.buses
    known = {"bus": set(buses.number.tolist()), "area": set(buses.area.tolist()), "zone": set(buses.zone.tolist())}
    fitting = [kind for kind, own in known.items() if numbers <= own]
    if not numbers or not fitting:
        return "bus", []
    are_all_areas = numbers == known["area"]
    # Tables with the columns Year, Month, Day and Period have a column for each area.
    kind = "area" if are_all_areas and times and times.has_calendar and times.time == "period" else fitting[0]
    if kind == "bus" and not are_all_areas:
        return kind, []
    note = f"the column {listing(sorted(numbers))} is taken as the load of the {kind} with that number."
    if len(fitting) > 1:
        note += f" To say otherwise, head each like pd_mw_{next(other for other in fitting if other != kind)}1."
    return kind, [note]


def _is_export(
    table: UserTable,
    times: TimeColumns,
    columns: list[Column],
    unused: list[str],
    choices: ProfileChoices,
    needs_times: bool,
) -> bool:
    """Return whether the load has to be looked for, and may have gaps."""
    if choices.choose_loads:
        return True
    loads = [column for column in columns if column.field == "pd_mw"]
    if not loads:
        return not columns or bool(load_candidates(table, unused))
    if len(loads) > 1 or loads[0].kind != "total" or loads[0].key == "load_scale":
        return False
    if not needs_times and (len(table) < 2 or len(columns) > 1):
        return False
    is_plain = "load_mw" in table and (times.time in PLAIN_NAMES or "load_mvar" in table)
    return not is_plain or has_zone_rows(table, times)


def _intervals(
    table: UserTable, times: TimeColumns | None, choices: ProfileChoices, needs_times: bool, notes: list[str]
) -> Intervals:
    if times is None:
        return Intervals.counted(len(table))
    if len(table) < 2 and needs_times:
        raise InputError(f"{table.source}: one row does not tell how long an interval is. Give at least two.")
    try:
        line = timeline_of(table, times, day_first=choices.day_first, hour_ending=choices.hour_ending)
    except InputError as error:
        if needs_times or choices.day or choices.time_column or choices.generation or choices.commitment:
            raise
        notes.append(f"its rows are taken in their order, with their times as labels only. {error}")
        return Intervals.counted(len(table), table.texts(times.time))
    keeps_cells = times.time in PLAIN_NAMES and not (choices.day or times.has_calendar)
    return Intervals.of(line.starts, table.texts(times.time) if keeps_cells else line.labels, line.local, line.utc)


def _own_hours(
    table: UserTable, case: Case, columns: list[Column], intervals: Intervals, choices: ProfileChoices, notes: list[str]
) -> StatedHours:
    mw_columns = [column for column in columns if column.field == "pd_mw"]
    mw = stated_loads(table, case, mw_columns)
    left_out = mw.left_out()
    other_mw = float(total_load(case, case.buses.pd_mw * np.isin(np.arange(len(case.buses)), left_out)))
    factor = 1.0 if choices.peak is None else _factor_to_peak(table, case, mw, other_mw, choices.peak)
    mw = mw if factor == 1 else mw.scaled(factor)
    total_mw = mw.total(case) + other_mw
    if (is_wrong := total_mw <= fixed_load_mw(case)).any():
        least = f"the fixed load of {fixed_load_mw(case):g} MW" if fixed_load_mw(case) else "0"
        raise InputError(f"{table.place(int(is_wrong.argmax()))}: the total load is not above {least}. Correct it.")
    if not mw_columns:
        notes.append("it gives no load, so every bus keeps the case's.")
    elif (loaded := left_out[case.buses.pd_mw[left_out] != 0]).size:
        notes.append(f"no column covers the load of bus {listing(case.buses.number[loaded])}, which stays the case's.")
    is_kept = choices.in_day(intervals.local, total_mw, table.source)
    rows = np.flatnonzero(is_kept)
    all_loads_at = active_loads(table, case, mw)
    return StatedHours(
        table.source,
        intervals.part(is_kept, choices.day is not None),
        _with_mvar(lambda chosen: all_loads_at(rows[chosen]), table, case, columns, rows, factor),
        frozenset(column.field for column in columns) & {"pd_mw", "qd_mvar"},
        stated_settings(table, case, columns, rows),
        tuple(notes),
        factor,
    )


def _exported_hours(
    table: UserTable, case: Case, times: TimeColumns, columns: list[Column], choices: ProfileChoices
) -> StatedHours:
    """Return what an operator's export says. `columns` are those that give something other than the load's MW."""
    export = read_export(table, choices, {column.key for column in columns})
    refuse_quantities(table, case, export.unused, [ELEMENT_WORDS])
    levels = export_levels(export, case, choices)
    peak_mw = export.peak_mw.sum()
    if choices.peak is None and not _PLAUSIBLE[0] <= levels.total.max() <= _PLAUSIBLE[1]:
        raise InputError(
            f"{table.source}: its peak of {peak_mw:,.0f} MW is {levels.total.max():.3g} times the load of {case.name}. "
            "Add profile.peak=1 to scale that peak to the case's load."
        )
    if (levels.by_area <= 0).any():
        time = export.intervals.label(int(levels.by_area.min(axis=1).argmin()))
        raise InputError(
            f"{table.source}: at {time} a load is not above 0, or not above the case's fixed load. Correct it."
        )
    notes = list(export.notes)
    factor = 1.0
    if choices.peak is not None:
        notes.append(f"its peak of {peak_mw:,.0f} MW is scaled to {choices.peak:g} times the case's load.")
        factor = choices.peak * case_load_mw(case) / peak_mw
    rows = np.zeros(0, int)
    if columns:
        if has_zone_rows(table, times):
            raise InputError(
                f"{table.source}, column '{table.heading(columns[0].key)}': the table has several rows for each time, "
                "so only loads can be read from it. Give one row for each time, or list it in profile.ignore_columns."
            )
        rows = matching_rows(table, times, export.intervals, "its loads", choices)

    def loads_at(chosen: Ints) -> tuple[Floats, Floats]:
        return case.scaled_loads(levels.by_area[chosen][:, levels.column_of_bus])

    return StatedHours(
        table.source,
        export.intervals,
        _with_mvar(loads_at, table, case, columns, rows, factor),
        frozenset({"pd_mw"} | {column.field for column in columns} & {"qd_mvar"}),
        stated_settings(table, case, columns, rows),
        tuple(notes),
        factor,
    )


def _with_mvar(
    loads_at: LoadsAt, table: UserTable, case: Case, columns: list[Column], rows: Ints, factor: float
) -> LoadsAt:
    columns = [column for column in columns if column.field == "qd_mvar"]
    if not columns:
        return loads_at
    mvar = stated_loads(table, case, columns, rows).scaled(factor)
    return with_reactive_loads(loads_at, case, mvar, partial(table.place, int(rows[0])))


def _factor_to_peak(table: UserTable, case: Case, mw: StatedLoads, other_mw: float, peak: float) -> float:
    """Return the factor on the table's loads. The buses that it does not cover keep their `other_mw`."""
    wanted_mw = peak * case_load_mw(case) - other_mw
    greatest_mw = mw.total(case).max()
    if not (greatest_mw > 0 and wanted_mw > 0):
        raise InputError(f"profile.peak: no scale gives {table.source} that peak. Give a higher one, or leave it out.")
    return float(wanted_mw / greatest_mw)
