"""Finds the snapshot files in a folder, and the times that their names give."""

import datetime as dt
import re
from pathlib import Path

import numpy as np

from ...common.errors import InputError, listing
from ...common.tables.timeline import spelled
from ...common.tables.times import DAY, HOUR
from ..formats.loading import is_cgmes_folder, is_grid_file
from ..formats.matpower.change_table import change_table_path
from .intervals import Intervals

_TIME = re.compile(
    r"""(?<!\d)(?P<year>(?:19|20)\d\d)(?P<mark>[-_.]?)(?P<month>\d\d)(?P=mark)(?P<day>\d\d)
    (?:[-_ Tt]*(?:[hH](?:our|r)?[-_]?)?(?P<hour>\d\d|(?<=\D)\d)
       (?:[-_:.h]?(?P<minute>[0-5]\d)(?:[-_:.]?(?P<second>[0-5]\d))?)?)?(?!\d)
    (?:(?P<zone>Z(?![a-z]))|\+(?P<east>\d\d):?(?P<east_minute>\d\d)?(?!\d))?""",
    re.VERBOSE | re.ASCII,
)


def snapshot_files(folder: Path, source: str, notes: list[str]) -> list[Path]:
    """Return the grid files and CGMES folders in a folder, in the order of their names. Note what else is there."""
    if is_cgmes_folder(folder):
        return [folder]
    try:
        paths = sorted((path for path in folder.iterdir() if path.name[0] not in ".~"), key=_natural_order)
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror}). Check its permissions.") from error
    files = [path for path in paths if is_cgmes_folder(path) or (is_grid_file(path) and not change_table_path(path))]
    if not files:
        raise InputError(f"{source}: the folder holds no grid files. Give a folder of snapshots, or a table's file.")
    if others := sorted(path.name for path in set(paths) - set(files)):
        notes.append(f"what is no grid file is passed over: {listing(others, 4)}.")
    return files


def timed(names: list[str], notes: list[str]) -> tuple[list[int], Intervals]:
    """Return the positions of the snapshots with these names in the order of time, and their intervals.

    Unless every name holds a time of its own, they stay in their order, and each lasts an hour.
    """
    times = [_time_in(name) for name in names]
    known = [time for time in times if time is not None]
    has_offsets = all(offset is not None for _, offset in known)
    local = np.array([clock for clock, _ in known], np.int64)
    real = local - np.array([(offset or 0) * has_offsets for _, offset in known], np.int64)
    if len(set(real.tolist())) < len(names):
        if len(names) > 1:
            cause = f"{names[times.index(None)]!r} has no time" if None in times else "some names have the same time"
            notes.append(
                f"{cause}, so the snapshots count as one hour each, in their order. To give them times, name each "
                "like grid_2024-03-31_1400."
            )
        return list(range(len(names))), Intervals.counted(len(names), names)
    order = np.argsort(real)
    local, real = local[order], real[order]
    labels = [f"{spelled(clock)}:{clock % 60:02}" for clock in local.tolist()]
    starts = (real - real[0] + local[0] % DAY) / HOUR
    return order.tolist(), Intervals.of(starts, labels, local, real if has_offsets else None)


def _time_in(name: str) -> tuple[int, int | None] | None:
    """Return the clock in seconds from day 0, and its offset from UTC if the name has one."""
    for match in _TIME.finditer(name):
        hour, minute, second, east, east_minute = (
            int(match[part] or 0) for part in ("hour", "minute", "second", "east", "east_minute")
        )
        try:
            day = dt.date(int(match["year"]), int(match["month"]), int(match["day"]))
        except ValueError:
            continue
        if hour <= 24:
            offset = east * HOUR + east_minute * 60 if match["zone"] or match["east"] else None
            return day.toordinal() * DAY + hour * HOUR + minute * 60 + second, offset
    return None


def _natural_order(path: Path) -> list[tuple[str, int]]:
    """Return a key by which hour_2 comes before hour_10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", path.name)]
