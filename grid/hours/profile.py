"""The one reader of a grid's hours, which every command uses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common.errors import warn
from ...common.tables.table import TableSource, read_table
from ...common.tables.times import DAY
from ..network.case import Case
from .choices import ProfileChoices
from .filling import series_of
from .intervals import Intervals
from .joining import with_unit_tables
from .series import TimeSeries
from .stated import unstressed
from .table_hours import table_hours

_NO_CHOICES = ProfileChoices()


def read_profile(
    profile: TableSource,
    case: Case,
    load_scale: float = 1.0,
    choices: ProfileChoices = _NO_CHOICES,
    *,
    outages: Sequence[int] = (),
    needs_times: bool = True,
    name: str = "profile",
) -> TimeSeries:
    """Read a table of hours for this case. Each rule that fills something in gives a note, and a warning.

    `load_scale` and `outages` are the `stress.*` that the case already bears; they apply to the table's hours too.
    Unless it `needs_times`, a table may have one row or no times; each row then lasts an hour. Messages call a
    DataFrame by `name`.
    """
    plain = unstressed(case, load_scale)
    hours = table_hours(read_table(profile, name), plain, choices, needs_times)
    series = series_of(with_unit_tables(hours, plain, choices), case, load_scale, outages)
    notes = [*series.notes, *_time_notes(hours.intervals, choices)]
    for note in notes:
        warn(hours.source, note)
    return replace(series, notes=tuple(f"{hours.source}: {note}" for note in notes))


def _time_notes(intervals: Intervals, choices: ProfileChoices) -> list[str]:
    """Return a sentence on the gaps in the record, and one on the chosen days that it lacks."""
    notes = []
    if (gaps := intervals.gaps()).size:
        others = f", and {len(gaps) - 1} more such gaps" * (len(gaps) > 1)
        notes.append(
            f"it has no rows between {intervals.label(gaps[0])} and {intervals.label(gaps[0] + 1)}{others}. "
            "That time is not counted."
        )
    if choices.days and intervals.local is not None:
        present = len(np.unique(intervals.local // DAY))
        if present < len(choices.days):
            notes.append(f"it has rows on only {present} of the {len(choices.days)} days of profile.day.")
    return notes
