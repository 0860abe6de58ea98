"""Finds the times in a table of loads, however its source lays them out."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, listing
from .cells import cell_text
from .table import UserTable, column_key
from .times import DAY, HOUR, ZONES, Clock, clock_of, is_time, real_seconds

PLAIN_NAMES = ("time", "timestamp", "datetime", "date_time", "hour", "minute", "date")
_TIME_WORDS = {*PLAIN_NAMES, "stamp", "mtu", "interval", "period", "hr", "he", "hourending", "heure", "heures", "zeit"}
_TIME_WORDS |= {"uhrzeit", "hours", "minutes", "utc", "gmt", "start", "begin", "beginning", "end", "ending", "von"}
_NOT_THE_TIME = re.compile(r"update|creat|publi|evaluat|issue|zone|flag|dst|mw")
_ENDING = re.compile(r"(^|_)(he|end|bis|to)(_|$)|ending")
_UNIVERSAL = re.compile(r"(^|_)(utc|gmt)$|^(utc|gmt)_")
_REPEAT_MARK = re.compile(r"(?i)\s*(\bDST|\*|(?<=\d)X)$")
_CALENDAR = ("year", "month", "day")
_PERIODS_IN_DAY = (24, 48, 96, 144, 288, 1440)
_NAMED_ZONE = re.compile(rf"(?i)\s*\(({'|'.join(ZONES)})\)")


class TimeColumns(NamedTuple):
    """Names the columns that give the times, by their keys.

    `date` has the dates that `time` lacks, `zone` its time zone, and `universal` the same times in UTC.
    """

    time: str
    date: str | None = None
    zone: str | None = None
    universal: str | None = None
    others: tuple[str, ...] = ()  # they have times too
    has_calendar: bool = False  # the dates are in the columns year, month and day

    @property
    def keys(self) -> set[str]:
        """Return every column that is about time."""
        return {self.time, *self.others} | {key for key in (self.date, self.zone, self.universal) if key}


@dataclass(frozen=True, eq=False)
class Timeline:
    """Holds the distinct times of a table, in rising order."""

    starts: Floats  # in hours from the first midnight, in real time
    labels: list[str]  # as the table spells them
    local: Ints | None  # the local clock at each start, in seconds from day 0; None without dates
    of_row: Ints  # per row of the table: the position of its time, or -1 if the row is passed over
    utc: Ints | None = None  # as `local`, in UTC; None without offsets


def time_columns(table: UserTable, chosen: str | None = None) -> TimeColumns:
    """Find the columns that give the times. `chosen` is the column that the user has named, if any."""
    counter = next((key for key in ("period", "hour") if key in table), None)
    if counter and all(key in table for key in _CALENDAR) and column_key(chosen or counter) == counter:
        is_stamped = not chosen and any(name in table for name in set(PLAIN_NAMES) - {"hour", "minute"})
        if not is_stamped and all(table.holds_numbers(key) for key in (*_CALENDAR, counter)):
            return TimeColumns(counter, others=(*_CALENDAR, "minute"), has_calendar=True)
    firsts = {key: table.first_text(position) for position, key in enumerate(table.columns)}
    named = [key for key in firsts if _TIME_WORDS & set(key.split("_")) and not _NOT_THE_TIME.search(key)]
    dated = [key for key, text in firsts.items() if is_time(text, "date") and not _NOT_THE_TIME.search(key)]
    stamps = [key for key in dated if is_time(firsts[key], "clock")]
    days = [key for key in dated if key not in stamps or firsts[key].endswith(" 00:00:00")]
    if chosen is not None:
        table.require(chosen)
    clocks = [key for key in named if key not in dated]
    plain = [name for name in PLAIN_NAMES if name in table and (name != "date" or not (stamps or clocks))]
    candidates = (
        [column_key(chosen)] if chosen else plain[:1] or (clocks if days and clocks else stamps or clocks or days)
    )
    for is_second_best in (_ENDING.search, _UNIVERSAL.search):
        candidates = [key for key in candidates if not is_second_best(key)] or candidates
    if len(candidates) != 1:
        cause = f"the columns {listing(candidates)} each hold times" if candidates else "no column holds the times"
        raise InputError(
            f"{table.source}: {cause}. Call one of {listing(table.headings)} time, or hour; or name it in "
            "profile.time_column."
        )
    (time,) = candidates
    date = "date" if "date" in table else next((key for key in days if key != time), None)
    zone = next((key for key, text in firsts.items() if text.lower() in ZONES and re.search("zone|tz", key)), None)
    alike = [key for key in stamps if key != time and bool(_ENDING.search(key)) == bool(_ENDING.search(time))]
    universal = next(filter(_UNIVERSAL.search, alike), None)
    others = tuple(key for key in dict.fromkeys([*named, *dated]) if key != time)
    return TimeColumns(time, None if time in dated else date, zone, universal, others)


def time_texts(table: UserTable, columns: TimeColumns) -> list[str]:
    """Return each row's time as one text, without the marks by which some sources tell a repeated hour."""
    if columns.has_calendar:
        return _calendar_texts(table, columns.time)
    texts = [_REPEAT_MARK.sub("", text) for text in table.texts(columns.time)]
    if not all(_NAMED_ZONE.search(text) for text in texts):
        texts = [_NAMED_ZONE.sub("", text) for text in texts]
    if columns.date and _ENDING.search(columns.time):
        texts = [f"{text}:00" if text.isdecimal() else text for text in texts]
    return table.with_dates(texts, columns.time, columns.date)


def timeline_of(
    table: UserTable,
    columns: TimeColumns,
    *,
    day_first: bool | None = None,
    hour_ending: bool | None = None,
    groups: list[str] | None = None,
    is_used: Bools | None = None,
) -> Timeline:
    """Read the table's distinct times. Without `groups`, each row is a time, and the times must rise.

    With them, each group has its own rows, in any order.
    """
    texts = time_texts(table, columns)
    rows = np.arange(len(table)) if is_used is None else np.flatnonzero(is_used)
    ends = bool(_ENDING.search(columns.time)) if hour_ending is None else hour_ending
    if columns.has_calendar and columns.time == "period":
        ends = False  # a period's number tells its start
    exact = table.texts(name) if (name := columns.universal or columns.zone) else [""] * len(table)
    firsts, of_row, repeats = _distinct(
        [(texts[row], exact[row]) for row in rows], groups and [groups[row] for row in rows]
    )
    firsts = rows[firsts]

    def place(k: int) -> str:
        return table.place(int(firsts[k]), columns.time)

    local = utc = None
    order = np.arange(len(firsts))
    if table.counts_time(texts, columns.time):
        seconds = table.counted_hours(columns.time, "hour" if ends else "")[firsts] * HOUR
    else:
        clock = _clock(table, columns, [texts[row] for row in firsts], firsts, day_first)
        if groups and clock.days is not None:
            wall = clock.days * DAY + clock.seconds - ends
            order = (
                np.lexsort((wall, repeats, wall // HOUR)) if clock.offsets is None else np.argsort(wall - clock.offsets)
            )
            clock = Clock(*(None if part is None else part[order] for part in clock))  # type: ignore[arg-type]
            firsts = firsts[order]
        seconds = real_seconds(clock, place).astype(float)
        local = None if clock.days is None else clock.days * DAY + clock.seconds
        utc = None if local is None or clock.offsets is None else local - clock.offsets
    spellings = texts if columns.date or columns.has_calendar else table.texts(columns.time)
    labels = [spellings[row] for row in firsts]
    _require_rising(seconds, labels, place)
    if ends and len(seconds) > 1:
        step = int(np.median(np.diff(seconds)))
        seconds += DAY * (seconds[0] < step) - step
        local = None if local is None else local - step
        utc = None if utc is None else utc - step
    positions = np.full(len(table), -1)
    positions[rows] = np.argsort(order)[of_row]
    return Timeline(seconds / HOUR, labels, local, positions, utc)


def spelled(local: int) -> str:
    """Spell a time of `Timeline.local` as a date, an hour and a minute."""
    return f"{dt.datetime.fromordinal(local // DAY) + dt.timedelta(seconds=local % DAY):%Y-%m-%d %H:%M}"


def _calendar_texts(table: UserTable, counter: str) -> list[str]:
    """Return each row's time, from the columns year, month and day, and the hour or the period in `counter`."""
    dates = [f"{y:04}-{m:02}-{d:02}" for y, m, d in zip(*(table.integers(key) for key in _CALENDAR), strict=True)]
    if counter == "period":
        minutes = _period_starts(table, dates)
    else:
        minutes = 60 * table.numbers("hour") + (table.numbers("minute") if "minute" in table else 0)
    clocks = (cell_text(dt.timedelta(minutes=minute)).zfill(8) for minute in minutes.clip(-1, 9999).tolist())
    return [f"{date} {clock}" for date, clock in zip(dates, clocks, strict=True)]


def _period_starts(table: UserTable, dates: list[str]) -> Floats:
    """Return when each row's period starts, in minutes from midnight. The periods of a whole day tell their length."""
    periods = table.integers("period")
    periods = periods - int(periods.min() > 0)
    counts = pd.Series(periods + 1).groupby(dates).max()
    whole = counts[counts.isin(_PERIODS_IN_DAY)]
    in_day = whole.max() if len(whole) else 24
    if periods.max() >= in_day + in_day // 24:  # a day on which the clocks go back has an hour more
        raise InputError(
            f"{table.place(int(periods.argmax()), 'period')}: no whole day tells how long a period is. "
            "Give whole days, or a column time with times such as 2024-03-31 14:15."
        )
    return periods.astype(np.float64) * (1440 / in_day)


def _distinct(times: list[tuple[str, str]], groups: list[str] | None) -> tuple[Ints, Ints, Ints]:
    """Return each time's first row, each row's time, and how often each time's reading came before in its group."""
    seen: Counter[object] = Counter()
    positions: dict[tuple[object, int], int] = {}
    firsts: list[int] = []
    of_row = []
    for row, time in enumerate(times):
        group = groups[row] if groups else ""
        key = time, seen[time, group]
        seen[time, group] += 1
        if key not in positions:
            positions[key] = len(firsts)
            firsts.append(row)
        of_row.append(positions[key])
    return np.array(firsts, int), np.array(of_row, int), np.array([count for _, count in positions], int)


def _clock(table: UserTable, columns: TimeColumns, texts: list[str], rows: Ints, day_first: bool | None) -> Clock:
    """Read the times, with the offsets from UTC that another column or the heading gives."""

    def read(name: str, own: list[str]) -> Clock:
        return clock_of(own, lambda k: table.place(int(rows[k]), name), day_first)

    if columns.zone and not columns.universal:
        zones = table.texts(columns.zone)
        texts = [f"{text} {zones[row]}" for text, row in zip(texts, rows, strict=True)]
    clock = read(columns.time, texts)
    if clock.offsets is not None or clock.days is None:
        return clock
    if columns.universal:
        universal = read(columns.universal, np.array(table.texts(columns.universal))[rows].tolist())
        offsets = clock.seconds - universal.seconds  # without the days, whose order one day alone may not settle
        return clock._replace(offsets=(offsets + 11 * HOUR) % DAY - 11 * HOUR)
    return clock._replace(offsets=np.zeros(len(rows), np.int64)) if _UNIVERSAL.search(columns.time) else clock


def _require_rising(seconds: Floats, labels: list[str], place: Callable[[int], str]) -> None:
    back = np.diff(seconds) <= 0
    if back.any():
        row = int(back.argmax()) + 1
        raise InputError(
            f"{place(row)}: {labels[row]!r} is not later than {labels[row - 1]!r} above it. "
            "Sort the rows by time and remove repeats; if the clocks changed, add UTC offsets such as +01:00."
        )
