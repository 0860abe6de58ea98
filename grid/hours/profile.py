"""Reads a grid's hours, for every command."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from ...common.errors import InputError, suggestion, warn
from ...common.progress import Progress, silent
from ...common.tables.table import TableSource, read_table
from ...common.tables.times import DAY
from ..formats.matpower.change_table import bundled_change_tables, change_table_path, read_change_table
from ..network.case import Case
from ..network.physics import Physics
from .choices import ProfileChoices
from .filling import series_of
from .joining import with_unit_tables
from .matching import Difference
from .scenarios import scenario_hours
from .series import TimeSeries
from .snapshots import OneSnapshot, Setup, are_snapshots, snapshot_series
from .stated import StatedHours, unstressed
from .table_hours import table_hours

# A table, a MATPOWER change table, a folder of snapshots, one snapshot, or a list of them.
HoursSource: TypeAlias = TableSource | OneSnapshot | Sequence[OneSnapshot]
_NO_CHOICES = ProfileChoices()


def read_profile(
    profile: HoursSource,
    case: Case,
    load_scale: float = 1.0,
    choices: ProfileChoices = _NO_CHOICES,
    *,
    outages: Sequence[int] = (),
    physics: Physics | None = None,
    needs_times: bool = True,
    name: str = "profile",
    known: Mapping[str, Sequence[Difference]] | None = None,
    progress: Progress = silent,
) -> TimeSeries:
    """Read a grid's hours for this case. Each rule that fills something in gives a note, and a warning.

    `load_scale` and `outages` are the `stress.*` that the case already bears; they apply to the hours too. Snapshots
    are modelled by the case's `physics`, and those with a `known` digest are read only if their points are asked for.
    Unless it `needs_times`, a table may have one row or no times; each row then lasts an hour. Messages call what is
    no file by `name`.
    """
    given: Any = profile
    source = os.fspath(profile) if isinstance(profile, str | os.PathLike) else name
    if are_snapshots(profile) and not change_table_path(profile):
        series = snapshot_series(given, case, Setup(load_scale, outages, physics), choices, known or {}, progress)
    else:
        plain = unstressed(case, load_scale)
        hours = with_unit_tables(_stated_hours(given, source, plain, choices, needs_times), plain, choices)
        series = series_of(hours, case, load_scale, outages)
    notes = list(series.notes)
    if choices.days and series.local is not None and (count := len(np.unique(series.local // DAY))) < len(choices.days):
        notes.append(f"it covers only {count} of the {len(choices.days)} days of profile.day.")
    for note in notes:
        warn(source, note)
    return replace(series, notes=tuple(f"{source}: {note}" for note in notes))


def _stated_hours(
    profile: TableSource, source: str, case: Case, choices: ProfileChoices, needs_times: bool
) -> StatedHours:
    if path := change_table_path(profile):
        return scenario_hours(read_change_table(path, source), case, choices)
    if source.startswith("scenarios_") and not os.path.lexists(source):
        raise InputError(
            f"{source}: there is no such file, and MATPOWER has no change table of that name. Give a path."
            f"{suggestion(source, bundled_change_tables())}"
        )
    return table_hours(read_table(profile, source), case, choices, needs_times)
