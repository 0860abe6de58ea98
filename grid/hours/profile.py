"""Reads the day's loads from a user's table."""

import warnings
from dataclasses import replace

import numpy as np

from ...common.arrays import Floats
from ...common.errors import InputError, listing, warn
from ...common.tables.table import TableSource, UserTable, read_table
from ...common.tables.timeline import PLAIN_NAMES, time_columns, timeline_of
from ...common.tables.times import DAY, HOUR
from ..network.case import Case
from ..network.total import case_load_mw, total_load
from .bus_columns import bus_columns
from .choices import ProfileChoices
from .daily_curve import scaled_points
from .export import has_zone_rows, read_export
from .levels import export_levels
from .series import TimeSeries

_TOTALS = ("load_mw", "load_scale")
_PLAUSIBLE = (0.1, 3.0)  # an export's peak, as a multiple of the case's load
_NO_CHOICES = ProfileChoices()


def read_profile(
    profile: TableSource, case: Case, load_scale: float = 1.0, choices: ProfileChoices = _NO_CHOICES
) -> TimeSeries:
    """A row lasts until the next, and the last as long as the one before. Generation follows the total load.

    `load_scale` is the stress that the case's loads already bear; it applies to the file's MW and MVAr too.
    """
    table = read_table(profile, "profile")
    read = _exported_day if _is_export(table, case, choices) else _own_day
    day = read(table, case, load_scale, choices)
    for note in day.notes:
        warn(table.source, note)
    return replace(day, notes=tuple(f"{table.source}: {note}" for note in day.notes))


def _is_export(table: UserTable, case: Case, choices: ProfileChoices) -> bool:
    """Whether it is not in nosepoint's own layout."""
    if choices.choose_loads:
        return True
    times = time_columns(table, choices.time_column)
    if "load_scale" in table or bus_columns(table, case, "pd_mw"):
        return False
    is_plain = times.time in PLAIN_NAMES or "load_mvar" in table
    return not ("load_mw" in table and is_plain and not has_zone_rows(table, times))


def _exported_day(table: UserTable, case: Case, load_scale: float, choices: ProfileChoices) -> TimeSeries:
    export = read_export(table, choices)
    levels = export_levels(export, case, choices, load_scale)
    peak_mw = export.peak_mw.sum()
    if choices.peak is None and not _PLAUSIBLE[0] <= levels.total.max() <= _PLAUSIBLE[1]:
        raise InputError(
            f"{table.source}: its peak of {peak_mw:,.0f} MW is {levels.total.max():.3g} times the load of {case.name}. "
            "Add profile.peak=1 to scale that peak to the case's load."
        )
    if (levels.by_area <= 0).any():
        time = export.labels[int(levels.by_area.min(axis=1).argmin())]
        raise InputError(
            f"{table.source}: at {time} a load is not above 0, or not above the case's fixed load. Correct it."
        )
    pd_mw, qd_mvar = case.scaled_loads(levels.by_area[:, levels.column_of_bus])
    points = scaled_points(case, levels.total).replace(pd_mw=pd_mw, qd_mvar=qd_mvar)
    scaled = (
        []
        if choices.peak is None
        else [f"its peak of {peak_mw:,.0f} MW is scaled to {choices.peak:g} times the case's load."]
    )
    return TimeSeries(
        points.__getitem__, _lengths(export.starts), export.starts, export.labels, (*export.notes, *scaled)
    )


def _own_day(table: UserTable, case: Case, load_scale: float, choices: ProfileChoices) -> TimeSeries:
    path = table.source
    times = time_columns(table, choices.time_column)
    if len(table) < 2:
        raise InputError(f"{path}: one row does not tell how long an interval is. Give at least two.")
    line = timeline_of(table, times, day_first=choices.day_first, hour_ending=choices.hour_ending)
    p_columns = bus_columns(table, case, "pd_mw")
    q_columns = bus_columns(table, case, "qd_mvar")
    totals = [name for name in _TOTALS if name in table]
    if len(totals) + bool(p_columns) != 1 or (q_columns and "load_mvar" in table):
        raise InputError(
            f"{path}: the columns {listing(table.headings)} must give the load in exactly one way. Use load_mw, "
            "load_scale, or pd_mw_bus<N> for each bus; and for reactive load, if any, load_mvar or qd_mvar_bus<N>."
        )
    read = {*times[:4], "date", "load_mvar", *totals, *p_columns.values(), *q_columns.values()}
    if unread := [heading for heading, key in zip(table.headings, table.columns, strict=True) if key not in read]:
        warnings.warn(f"{path}: the column {listing(unread)} is not used.", stacklevel=2)

    factor = 1.0 if choices.peak is None else _factor_to_peak(table, case, p_columns, load_scale, choices.peak)
    level, pd_mw, qd_mvar = _loads(table, case, totals, p_columns, load_scale, factor)
    if (level <= 0).any():
        least = f"the fixed load of {_fixed_mw(case):g} MW" if _fixed_mw(case) else "0"
        raise InputError(f"{table.place(int((level <= 0).argmax()))}: the total load is not above {least}. Correct it.")
    if "load_mvar" in table:
        qd_mvar = _with_total_mvar(table, case, qd_mvar, load_scale, factor)
    qd_mvar = _with_columns(qd_mvar, table, q_columns, load_scale * factor)
    kept = np.flatnonzero(choices.in_day(line.local, level, path))
    points = scaled_points(case, level[kept]).replace(pd_mw=pd_mw[kept], qd_mvar=qd_mvar[kept])
    starts = line.starts[kept]
    if choices.day and line.local is not None:
        starts += line.local[kept[0]] % DAY / HOUR - starts[0]
    labels = line.labels if choices.day or times.time not in PLAIN_NAMES else table.texts(times.time)
    return TimeSeries(points.__getitem__, _lengths(line.starts)[kept], starts, [labels[row] for row in kept])


def _lengths(starts: Floats) -> Floats:
    lengths = np.diff(starts)
    return np.append(lengths, lengths[-1])


def _factor_to_peak(table: UserTable, case: Case, p_columns: dict[int, str], load_scale: float, peak: float) -> float:
    """On the table's loads. Buses that it does not list keep the case's."""
    own_mw = (case.buses.pd_mw - case.buses.pd_fixed_mw) / load_scale + case.buses.pd_fixed_mw
    wanted = peak if "load_scale" in table else peak * float(total_load(case, own_mw))
    if p_columns:
        wanted -= float(total_load(case, own_mw)) - own_mw[list(p_columns)].sum()
    greatest = table.matrix([*p_columns.values()] or [name for name in _TOTALS if name in table]).sum(axis=1).max()
    if not (greatest > 0 and wanted > 0):
        raise InputError(f"profile.peak: no scale gives {table.source} that peak. Give a higher one, or leave it out.")
    return float(wanted / greatest)


def _fixed_mw(case: Case) -> float:
    return float(total_load(case, case.buses.pd_fixed_mw))


def _loads(
    table: UserTable, case: Case, totals: list[str], p_columns: dict[int, str], load_scale: float, factor: float
) -> tuple[Floats, Floats, Floats]:
    """For each row: the multiple of the case's load that is not fixed, and each bus's MW and MVAr.

    `factor` scales all that the table says.
    """
    own_mw = case.buses.pd_mw
    varying_mw = case_load_mw(case) - _fixed_mw(case)
    if not varying_mw > 0:
        raise InputError(
            f"{table.source}: {case.name} has no net load for generation to follow. Give the case its usual load."
        )
    if totals == ["load_scale"]:
        level = table.numbers("load_scale") * factor
    elif totals:
        level = (table.numbers("load_mw") * factor - _fixed_mw(case)) * (load_scale / varying_mw)
    else:
        pd_mw = _with_columns(np.tile(own_mw, (len(table), 1)), table, p_columns, load_scale * factor)
        qd_mvar = case.buses.qd_mvar * np.divide(pd_mw, own_mw, out=np.ones_like(pd_mw), where=own_mw != 0)
        return (total_load(case, pd_mw) - _fixed_mw(case)) / varying_mw, pd_mw, qd_mvar
    return level, *case.scaled_loads(level[:, None])


def _with_total_mvar(table: UserTable, case: Case, qd_mvar: Floats, load_scale: float, factor: float) -> Floats:
    fixed = case.buses.qd_fixed_mvar
    varying_mvar = total_load(case, qd_mvar - fixed)
    if not (varying_mvar > 0).all():
        raise InputError(
            f"{table.source}: {case.name} has no net reactive load to share load_mvar by. Use qd_mvar_bus<N>."
        )
    ratio = (table.numbers("load_mvar") * factor - total_load(case, fixed)) * load_scale / varying_mvar
    return (qd_mvar - fixed) * ratio[:, None] + fixed


def _with_columns(loads: Floats, table: UserTable, columns: dict[int, str], scale: float) -> Floats:
    for bus, name in columns.items():
        loads[:, bus] = table.numbers(name) * scale
    return loads
