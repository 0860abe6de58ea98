"""Reads a system operator's export of loads: which columns and zones count, and what fills its gaps."""

import re
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import InputError, listing, suggestion
from ...common.tables.table import UserTable, column_key
from ...common.tables.timeline import TimeColumns, Timeline, spelled, time_columns, time_texts, timeline_of
from .choices import ProfileChoices
from .intervals import Intervals

_LOAD = re.compile(r"load|demand|consum|consomm|verbrauch|last|(^|_)[kmg]wh?($|_)|^value$")
_FORECAST = re.compile(r"forecast|ahead|predict|pr.vision|prognos|(^|_)(da|mtlf)($|_)")
_NOT_A_LOAD = re.compile(
    r"(^|_)(ptid|id|code|price|lmp|temp|temperature|year|month|day|version|flag|unnamed|margin)($|_)"
)
_TOTAL = re.compile(r"(^|_)(total|sum|system|rto|ercot|nyiso|pjm|miso|caiso)($|_)")
_UNIT = re.compile(r"(?:^|_)([kmg])w(h?)(?:$|_)")
_MW_IN = {"k": 1e-3, "m": 1.0, "g": 1e3}
_SUM_TOLERANCE = 0.01
_LONGEST_GAP_HOURS = 3.0
_EVEN_SHARE = 0.8  # of the steps, if missing times are to count as gaps


@dataclass(frozen=True, eq=False)
class Export:
    """Holds the zones' loads, whose sum is the system's. A table of the total alone has one zone."""

    source: str
    zones: list[str]
    mw: Floats  # (times, zones), in the chosen day if there is one
    peak_mw: Floats  # (zones,), when the whole table's sum is greatest
    intervals: Intervals
    notes: list[str]
    unused: tuple[str, ...] = ()  # the keys of the columns that were passed over


def read_export(table: UserTable, choices: ProfileChoices, claimed: Container[str] = ()) -> Export:
    """Read an export with a column for each zone, or a row for each. The `claimed` columns are read elsewhere."""
    times = time_columns(table, choices.time_column)
    timing = times.keys
    unclaimed = [key for key in table.columns if key and key not in timing and key not in claimed]
    zone_column = _zone_column(table, times, unclaimed)
    columns = _load_columns(table, [key for key in unclaimed if key != zone_column], choices)
    if zone_column and len(columns) > 1:
        raise _ambiguous(table, columns)
    cells = np.column_stack([table.numbers(key, empty=np.nan, gaps=True) for key in columns])
    if np.isnan(cells).all():
        raise InputError(
            f"{table.source}: the column {table.heading(columns[0])!r} is empty. Set profile.load_columns."
        )
    groups = table.texts(zone_column) if zone_column else [""] * len(table)
    line = timeline_of(
        table,
        times,
        day_first=choices.day_first,
        hour_ending=choices.hour_ending,
        groups=groups,
        is_used=np.isfinite(cells).sum(axis=1) > 0,
    )
    if len(line.starts) < 2:
        raise InputError(f"{table.source}: one row does not tell how long an interval is. Give at least two.")
    cells *= [_mw_per_unit(key, float(np.median(np.diff(line.starts)))) for key in columns]
    names = list(dict.fromkeys(groups)) if zone_column else [table.heading(key) for key in columns]
    mw = _by_time(cells, line, groups if zone_column else None, names)

    chosen, why = _chosen_zones(table, names, mw, choices, is_settled=bool(zone_column or choices.load_columns))
    zones = [names[k] for k in chosen]
    loads = listing(map(repr, zones))
    loads = f"{table.heading(columns[0])!r}, for {loads} in {table.heading(zone_column)!r}" if zone_column else loads
    summed = "the sum of " if len(zones) > 1 else ""
    notes = [f"the times are in {table.heading(times.time)!r}, and the load is {summed}{loads}.{why}"]
    if unused := tuple(key for key in unclaimed if key not in (*columns, zone_column)):
        notes.append(f"the column {listing(repr(table.heading(key)) for key in unused)} is not used.")
    if blank := int((line.of_row < 0).sum()):
        first = table.place(int(line.of_row.argmin())).rpartition(", ")[2]
        notes.append(f"{blank:,} of its rows have no load, first at {first}.")
    return replace(_completed(table.source, zones, mw[:, chosen], line, choices, notes), unused=unused)


def has_zone_rows(table: UserTable, times: TimeColumns) -> bool:
    """Tell whether most times come in several rows."""
    return 2 * len(set(time_texts(table, times))) <= len(table) + 2 and len(table) > 3


def _zone_column(table: UserTable, times: TimeColumns, unclaimed: list[str]) -> str | None:
    """Find the column that tells the rows of one time apart. Of several, prefer one of words, and then the last."""
    if not has_zone_rows(table, times):
        return None
    texts = time_texts(table, times)
    fitting = []
    for key in unclaimed:
        names = table.texts(key)
        counts = Counter(zip(texts, names, strict=True))
        is_name = 1 < len(set(names)) <= len(table) // 2
        if is_name and sum(count > 1 for count in counts.values()) <= len(counts) // 5:  # a clock change repeats some
            fitting.append((not table.holds_numbers(key), key))
    return max(reversed(fitting), key=lambda one: one[0])[1] if fitting else None


def load_candidates(table: UserTable, keys: list[str]) -> list[str]:
    """Return those of these columns that may hold a load."""
    return [key for key in keys if table.holds_numbers(key) and not _NOT_A_LOAD.search(key)]


def _load_columns(table: UserTable, unclaimed: list[str], choices: ProfileChoices) -> list[str]:
    """Return the keys of the columns that hold the loads. Measured loads come before forecasts."""
    if choices.load_columns:
        table.require(*choices.load_columns)
        return list(dict.fromkeys(map(column_key, choices.load_columns)))
    numeric = load_candidates(table, unclaimed)
    if not numeric:
        raise InputError(
            f"{table.source}: none of the columns {listing(table.headings)} holds loads. Call one load_mw or "
            "load_scale, or name it in profile.load_columns."
        )
    asked = {column_key(zone) for zone in (*choices.zones, *(zone for zone, _ in choices.areas))}
    if asked and asked <= set(numeric):
        return numeric
    measured = [key for key in numeric if not _FORECAST.search(key)] or numeric
    named = [key for key in measured if _LOAD.search(key)]
    return measured if len(named) == 1 and _TOTAL.search(named[0]) and choices.areas else named or measured


def _ambiguous(table: UserTable, columns: list[str]) -> InputError:
    return InputError(
        f"{table.source}: each of {listing(columns, 20)} could be the load, and none is the sum of the others. "
        f"Name those that add up to it, as in 'profile.load_columns=[{columns[0]}]'."
    )


def _mw_per_unit(key: str, step_hours: float) -> float:
    unit = _UNIT.search(key)
    return _MW_IN[unit[1]] / (step_hours if unit[2] else 1.0) if unit else 1.0


def _by_time(cells: Floats, line: Timeline, groups: list[str] | None, names: list[str]) -> Floats:
    """Arrange the cells in the shape (times, zones), with NaN where the table has nothing."""
    mw = np.full((len(line.starts), len(names)), np.nan)
    is_used = line.of_row >= 0
    if groups is None:
        mw[line.of_row[is_used]] = cells[is_used]
    else:
        positions = {name: position for position, name in enumerate(names)}
        mw[line.of_row[is_used], np.array([positions[name] for name in groups])[is_used]] = cells[is_used, 0]
    return mw


def _chosen_zones(
    table: UserTable, names: list[str], mw: Floats, choices: ProfileChoices, is_settled: bool
) -> tuple[list[int], str]:
    """Return the positions of the zones that make up the load, and a sentence on any that are left out.

    With `is_settled`, all are known to be loads.
    """
    if asked := choices.zones or tuple(zone for zone, _ in choices.areas):
        chosen = sorted({zone_position(zone, names, table.source) for zone in asked})
        rest = [name for k, name in enumerate(names) if k not in chosen]
        return chosen, f" It leaves out {listing(map(repr, rest))}." if rest else ""
    every = [k for k in range(len(names)) if not np.isnan(mw[:, k]).all()]
    every = [k for k in every if not _FORECAST.search(column_key(names[k]))] or every
    total = _total(mw[:, every], [names[k] for k in every])
    if total is not None:
        return [every[total]], " The other zones are its parts."
    if len(every) > 1 and not is_settled:
        raise _ambiguous(table, [column_key(names[k]) for k in every])
    totals = [names[k] for k in every if _TOTAL.search(column_key(names[k]))]
    if 0 < len(totals) < len(every) and not choices.load_columns:
        raise InputError(
            f"{table.source}: {totals[0]!r} looks like a total, but is not the sum of the other zones. "
            "Name the zones that add up to the load in profile.zones."
        )
    rest = [name for k, name in enumerate(names) if k not in every]
    return every, f" It leaves out {listing(map(repr, rest))}." if rest else ""


def _total(mw: Floats, names: list[str]) -> int | None:
    """Find the zone that is the sum of the others. Of two zones that are alike, only a name can say so."""
    whole = mw[~np.isnan(mw).any(axis=1)]
    if len(names) < 2 or not len(whole):
        return None
    gaps = np.median(np.abs(2 * whole - whole.sum(axis=1, keepdims=True)) / np.abs(whole).clip(min=1e-9), axis=0)
    fitting = np.flatnonzero(gaps <= _SUM_TOLERANCE).tolist()
    named = [k for k in fitting if _TOTAL.search(column_key(names[k]))]
    is_repeat = len(names) == 2 and all("|" in name for name in names)  # one country as bidding zone and control area
    return next(iter(named or (fitting if len(names) > 2 or is_repeat else [])), None)


def zone_position(zone: str, names: list[str], source: str) -> int:
    """Find a zone by its name in any spelling, or by words of it that no other has."""
    keys = [column_key(name) for name in names]
    wanted = column_key(zone)
    found = [k for k, key in enumerate(keys) if key == wanted] or [
        k for k, key in enumerate(keys) if f"_{wanted}_" in f"_{key}_"
    ]
    if len(found) != 1:
        raise InputError(
            f"profile: {source} has {len(found) or 'no'} zones called {zone!r}. Choose from {listing(keys, 30)}."
            f"{suggestion(wanted, keys)}"
        )
    return found[0]


def _completed(
    source: str, zones: list[str], mw: Floats, line: Timeline, choices: ProfileChoices, notes: list[str]
) -> Export:
    """Return the chosen day, or else the whole table, with its short gaps filled."""
    before, starts = _with_missing_times(line.starts)
    is_own = starts == line.starts[before]
    local = (
        None if line.local is None else line.local[before] + np.round(3600 * (starts - line.starts[before])).astype(int)
    )
    mw = np.where(is_own[:, None], mw[before], np.nan)
    labels = [
        line.labels[row] if own else f"{start:g}" if local is None else spelled(int(local[k]))
        for k, (row, own, start) in enumerate(zip(before, is_own, starts, strict=True))
    ]
    is_missing = np.isnan(mw)
    if is_missing.all(axis=0).any():
        raise InputError(f"{source}: {zones[is_missing.all(axis=0).argmax()]!r} has no load at any time. Leave it out.")
    filled = np.column_stack(
        [np.interp(starts, starts[~gap], own[~gap]) for own, gap in zip(mw.T, is_missing.T, strict=True)]
    )
    total = filled.sum(axis=1)
    kept = choices.in_day(local, total, source)
    longest = _LONGEST_GAP_HOURS if choices.max_gap_hours is None else choices.max_gap_hours
    hours = _gap_hours(starts, is_missing)[kept].max(axis=1)
    utc = None if line.utc is None else line.utc[0] + np.round(3600 * (starts - starts[0])).astype(int)
    intervals = Intervals.of(starts, labels, local, utc).part(kept, is_chosen_by_day=choices.day is not None)
    kept_labels = np.array(labels)[kept]
    if (hours > longest + 1e-9).any():
        raise InputError(
            f"{source}: a load is missing for {hours.max():g} hours from {kept_labels[hours.argmax()]}. Fill that in, "
            "pick another profile.day, or allow a straight line across it with profile.max_gap_hours."
        )
    if hours.any():
        notes.append(f"a straight line fills the gaps at {listing(kept_labels[hours > 0], 4)}.")
    return Export(source, zones, filled[kept], filled[total.argmax()], intervals, notes)


def _with_missing_times(starts: Floats) -> tuple[Ints, Floats]:
    """Add the times that a long step skips among even ones. Each time comes with the position of the last given one."""
    steps = np.diff(starts)
    usual = np.median(steps)
    counts = np.append(np.round(steps / usual).clip(min=1), 1).astype(int)
    if np.isclose(steps, usual).mean() < _EVEN_SHARE or counts.sum() > 100 * len(starts):
        counts[:] = 1
    before = np.repeat(np.arange(len(starts)), counts)
    return before, starts[before] + usual * (np.arange(len(before)) - np.repeat(np.cumsum(counts) - counts, counts))


def _gap_hours(starts: Floats, is_missing: Bools) -> Floats:
    """Return how many hours the gap lasts that each missing value is in, in the shape of `is_missing`."""
    lengths = np.append(np.diff(starts), starts[-1] - starts[-2])
    hours = np.zeros(is_missing.shape)
    for zone, gaps in enumerate(is_missing.T):
        runs = np.cumsum(~gaps)
        hours[:, zone] = np.bincount(runs, lengths * gaps)[runs] * gaps
    return hours
