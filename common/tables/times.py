"""Reads dates and times as people write them, and turns them into real elapsed time."""

import datetime as dt
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from dateutil import parser

from ..arrays import Ints
from ..errors import InputError, warn

HOUR = 3600
DAY = 86400
ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_STAMP = re.compile(
    rf"""(?:(?P<date>.*?\d.*?)(?:,?\ (?:at\ )?|t|_))??
    (?P<hour>\d{{1,3}})(?:[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?|(?=\ ?[ap]\.?m))
    \ ?(?:(?P<half>[ap])\.?m\.?)?
    \ ?\(?(?P<zone>{"|".join(ZONES)})?\ ?(?:(?P<sign>[-+])(?P<east>\d\d?):?(?P<east_minute>\d\d)?)?\)?""",
    re.VERBOSE | re.ASCII,
)
_REMEDY = "Write times as 2024-03-31 14:15, with a UTC offset such as +02:00 if the clocks change, or as 14:15."


class _Stamp(NamedTuple):
    date: str  # empty if there is none
    clock: int  # seconds after midnight
    offset: int | None  # seconds east of UTC


class Clock(NamedTuple):
    """Holds what the calendar and the clock on the wall say, row by row."""

    seconds: Ints  # after midnight
    days: Ints | None  # ordinals
    offsets: Ints | None  # seconds east of UTC


def is_time(text: str, part: Literal["date", "clock"]) -> bool:
    """Tell whether the text is a time that has this part."""
    stamp = _stamp(text)
    if stamp is None or part == "clock":
        return stamp is not None and bool(re.search(r"\d[:h]\d\d|\d ?[aApP]\.?[mM]", text))
    return bool(re.search(r"\d\D+\d+\D+\d|[a-z]{3}.*\d{4}|^\d{8}$", stamp.date)) and bool(
        _day(stamp.date, True) or _day(stamp.date, False)
    )


def clock_of(texts: list[str], place: Callable[[int], str], day_first: bool | None = None) -> Clock:
    """Read each text as a time of day, with any date and offset from UTC. `place` names a row for a message."""
    stamps = []
    for row, text in enumerate(texts):
        stamp = _stamp(text)
        if stamp is None or (stamp.date and not (_day(stamp.date, True) or _day(stamp.date, False))):
            raise InputError(f"{place(row)}: {text[:60]!r} is not a time that can be read. {_REMEDY}")
        stamps.append(stamp)
        if (not stamp.date, stamp.offset is None) != (not stamps[0].date, stamps[0].offset is None):
            raise InputError(
                f"{place(row)}: {text!r} and {texts[0]!r} differ in having a date or a UTC offset. Write them alike."
            )
    clock = np.array([stamp.clock for stamp in stamps])
    days = _days(stamps, clock, place, day_first) if stamps[0].date else None
    return Clock(clock, days, None if stamps[0].offset is None else np.array([stamp.offset for stamp in stamps]))


def real_seconds(clock: Clock, place: Callable[[int], str]) -> Ints:
    """Return each row's seconds from the first row's midnight, in real time across changes of the clock."""
    days = clock.days
    seconds = _past_midnight(clock.seconds) if days is None else clock.seconds + (days - days[0]) * DAY
    if clock.offsets is None:
        return _without_clock_changes(seconds, days, place)
    return seconds - (clock.offsets - clock.offsets[0])


def _stamp(text: str) -> _Stamp | None:
    text = re.split(" [-–] ", " ".join(text.lower().split()))[0][:80]  # of a range, its start
    match = _STAMP.fullmatch(text)
    if not match:
        return _Stamp(text, 0, None) if text and ":" not in text else None
    hour = int(match["hour"])
    offset = None
    if (match["half"] and hour > 12) or (match["date"] and hour > 25) or (match["sign"] and not match["date"]):
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    if match["zone"] or match["sign"]:
        east = int(match["east"] or 0) * HOUR + int(match["east_minute"] or 0) * 60
        offset = ZONES.get(match["zone"], 0) * HOUR + (-east if match["sign"] == "-" else east)
    second = round(float((match["second"] or "0").replace(",", ".")))
    return _Stamp(match["date"] or "", hour * HOUR + int(match["minute"] or 0) * 60 + second, offset)


@lru_cache(maxsize=4096)
def _day(text: str, day_first: bool) -> int | None:
    """Return the date's ordinal, or None if it cannot be read in this order."""
    if re.fullmatch(r"\d{4}\D.*|\d{8}", text):
        day_first = False  # nobody writes year, day, month
    try:
        # Two defaults expose a part that the text leaves out.
        one, other = (
            parser.parse(text, default=dt.datetime(2000 + k, k, k), dayfirst=day_first, ignoretz=True) for k in (1, 3)
        )
    except (ValueError, OverflowError):
        return None
    numbers = re.fullmatch(r"(\d\d?)[-/. ]+\d\d?[-/. ]+\d+", text)
    swapped = numbers and int(numbers[1]) != (one.day if day_first else one.month)  # dateutil does so unasked
    return one.toordinal() if one == other and one.time() == dt.time() and not swapped else None


def _days(stamps: list[_Stamp], clock: Ints, place: Callable[[int], str], stated: bool | None) -> Ints:
    """Return the dates' ordinals. The day or the month comes first as `stated`.

    Otherwise the order is the one that fits every row, or else the only one that leaves no leap of weeks.
    """
    choices = (True, False) if stated is None else (stated,)
    orders = [[_day(stamp.date, day_first) for stamp in stamps] for day_first in choices]
    fitting = [np.array(days) for days in orders if None not in days]
    if len(fitting) == 2 and np.ptp(fitting[0] - fitting[1]):
        row = int(np.argmax(np.diff(fitting[0]) != np.diff(fitting[1]))) + 1
        steps = [np.abs(np.diff(clock + days * DAY)) for days in fitting]
        fitting = [days for days, own in zip(fitting, steps, strict=True) if _is_even(own)]
        if len(fitting) != 1:
            raise InputError(
                f"{place(row)}: {stamps[row].date!r} may have the day or the month first. "
                "Set profile.day_first, or write dates as 2024-03-31."
            )
    if not fitting:
        row = max(days.index(None) for days in orders)
        cause = "the dates mix day first with month first" if stated is None else "it does not fit profile.day_first"
        raise InputError(f"{place(row)}: {cause}. {_REMEDY}")
    return max(fitting, key=lambda days: int((days % 7 == 0).any()))  # clocks change on Sundays


def _is_even(steps: Ints) -> bool:
    """Tell whether the steps, in seconds, are about even. Steps shorter than a day may have gaps of some days."""
    return bool(np.ptp(steps) <= 2 * HOUR or (len(steps) > 20 and np.median(steps) < DAY and steps.max() < 20 * DAY))


def _past_midnight(clock: Ints) -> Ints:
    """Carry times without dates on into the next day, if that step is no longer than the longest other one."""
    steps = np.diff(clock)
    wraps = (steps < 0) & (steps + DAY <= steps.max(initial=0))
    return clock + DAY * np.cumsum([0, *wraps])


def _without_clock_changes(seconds: Ints, days: Ints | None, place: Callable[[int], str]) -> Ints:
    """Undo daylight saving.

    Among even steps, it shows as one that is an hour off in the small hours of a spring or autumn Sunday.
    Where the day's hours are counted, 1 to 23 or 25, that step comes at the Sunday's end.
    """
    steps = np.diff(seconds)
    if len(steps) < 3:
        return seconds
    jumps = steps - int(np.median(steps))
    is_even = np.isin(jumps, (0, HOUR, -HOUR)).all()
    if not (is_even or (days is not None and len(steps) > 20 and (jumps == 0).mean() > 0.8)):  # there may be gaps
        return seconds
    night = seconds % DAY <= 4 * HOUR
    seconds = seconds.copy()
    for row in (np.flatnonzero((np.abs(jumps) == HOUR) & night[1:]) + 1).tolist():
        cause = f"the clock goes {'forward' if jumps[row - 1] > 0 else 'back'} by an hour"
        if days is None:
            raise InputError(f"{place(row)}: {cause}, which may be daylight saving or a faulty row. {_REMEDY}")
        dates = map(dt.date.fromordinal, days[row - 1 : row + 1].tolist())
        if any(date.isoweekday() == 7 and date.month in (3, 4, 9, 10, 11) for date in dates):
            warn(place(row), f"{cause}, which is taken as daylight saving. Add UTC offsets to say otherwise.")
            seconds[row:] -= jumps[row - 1]
    return seconds
