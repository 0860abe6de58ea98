"""Reads the hours that a model learns from or is asked about, and decides how `generate` uses a history."""

import warnings
from collections.abc import Set
from typing import cast

import numpy as np

from ..common.errors import InputError, warn
from ..common.progress import Progress, silent
from ..common.tables.table import TableSource, read_table
from ..data_gen.sampling.history import is_of_grids_size, read_history
from ..data_gen.sampling.recorded import RecordedHours
from ..data_gen.sampling.splits import FEWEST_HOURS
from ..grid import Solver
from ..grid.formats.matpower.change_table import change_table_path
from ..grid.hours.choices import ProfileChoices
from ..grid.hours.profile import HoursSource
from ..grid.hours.series import TimeSeries
from ..grid.hours.snapshots import are_snapshots
from ..keys.common import Config
from ..keys.generate import GenerateConfig
from ..keys.profile import ProfileConfig
from .profiles import COMPLETING_KEYS, completed, hours_of, profile_choices

_BEYOND_LOADS = ("pg_mw", "gen_in_service", "vg", "in_service", "tap", "bs_mvar")
_KEYS_OF_HOURS = ("generation", "commitment", *COMPLETING_KEYS)


def read_hours(
    source: HoursSource, solver: Solver, config: Config, keys: ProfileConfig, name: str, progress: Progress = silent
) -> tuple[TimeSeries, TimeSeries]:
    """Return hours as they are read, and as `analyze` completes them. They need no times.

    Messages call a DataFrame by `name`.
    """
    case, physics = solver.case, solver.physics
    series = hours_of(
        source, case, config.stress, keys, physics=physics, needs_times=False, name=name, progress=progress
    )
    return series, completed(series, case, physics, config, keys)


def history_keys(config: GenerateConfig) -> ProfileConfig:
    """Return the keys by which the history is read."""
    return config.profile.model_copy(update={"day": config.data.days or config.profile.day})


def fields_given(source: HoursSource) -> set[str]:
    """Return the fields of the units, branches and shunts that some hours give, going by their headings alone."""
    if are_snapshots(source):
        return set(_BEYOND_LOADS)
    if change_table_path(source):
        return set()
    columns = read_table(cast(TableSource, source), "history").columns
    return {field for field in _BEYOND_LOADS if any(column.startswith(f"{field}_") for column in columns)}


def recorded_hours(
    config: GenerateConfig, history: TableSource, solver: Solver, stated_keys: Set[str], progress: Progress
) -> RecordedHours | None:
    """Return the hours to draw rows around, or None if only the statistics of the history's loads are to be used."""
    data = config.data
    keys = history_keys(config)
    statistical_keys = {
        "data.history_method=statistics": data.history_method == "statistics",
        "grid.peak_load": "grid.peak_load" in stated_keys and config.grid.peak_load is not None,
        "data.collapse_share": bool(data.collapse_share),
        "data.near": data.near is not None,
    }
    cause = next((name for name, is_given in statistical_keys.items() if is_given), None)
    may_be_statistics = data.history_method != "hours" and _is_table_of_loads(history, keys)
    if may_be_statistics and (cause or data.controls == "independent"):
        return None
    if cause:
        raise InputError(
            f"{cause} applies only to the statistics of a table of loads alone, but the rows are to be drawn around "
            "the hours of data.history. Leave it out."
        )
    try:
        hours = _read(history, solver, config, progress)
    except InputError as error:
        if not (may_be_statistics and _has_statistics(history, solver, profile_choices(keys))):
            raise
        warn(
            "data.history",
            f"only the statistics of its loads are used, since it gives no hours to draw around: {error}",
        )
        return None
    is_scaled = may_be_statistics and not is_of_grids_size(float(np.median(hours.levels)), solver)
    return None if is_scaled else hours


def _read(history: HoursSource, solver: Solver, config: GenerateConfig, progress: Progress) -> RecordedHours:
    series, whole = read_hours(history, solver, config, history_keys(config), "history", progress)
    if len(series) < FEWEST_HOURS:
        raise InputError(
            f"data.history has {len(series)} intervals, which are too few to set some aside for testing. "
            f"Give at least {FEWEST_HOURS}."
        )
    return RecordedHours.of(series, whole, solver.case, progress)


def _is_table_of_loads(history: TableSource, keys: ProfileConfig) -> bool:
    """Tell whether neither the history nor the keys say anything that the statistics of its loads would drop."""
    defaults = ProfileConfig()
    if any(getattr(keys, name) != getattr(defaults, name) for name in _KEYS_OF_HOURS) or change_table_path(history):
        return False
    return not fields_given(history)


def _has_statistics(history: TableSource, solver: Solver, choices: ProfileChoices) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):  # they are given when it is read for use
            read_history(history, solver.case, 0.0, 0, choices)
    except InputError:
        return False
    return True
