"""Decides how `generate` uses a history, and reads it as recorded hours."""

import re
import warnings
from collections.abc import Set
from dataclasses import replace

import numpy as np

from ..common.errors import InputError, warn
from ..common.progress import Progress
from ..common.tables.table import TableSource, read_table
from ..data_gen.sampling.history import is_of_grids_size, read_history
from ..data_gen.sampling.recorded import RecordedHours
from ..data_gen.sampling.splits import FEWEST_HOURS
from ..grid import Solver
from ..grid.formats.matpower.change_table import change_table_path
from ..grid.hours.choices import ProfileChoices
from ..grid.hours.profile import HoursSource, read_profile
from ..grid.hours.series import TimeSeries
from ..grid.hours.snapshots import are_snapshots
from ..keys.common import Config
from ..keys.generate import GenerateConfig
from .profiles import profile_choices

_BEYOND_LOADS = re.compile(r"(pg_mw|gen_in_service|vg|in_service|tap|bs_mvar)_")


def completed_hours(
    source: HoursSource, solver: Solver, config: Config, choices: ProfileChoices, name: str
) -> TimeSeries:
    """Read hours as `analyze` does, though they need no times. Messages call a DataFrame by `name`."""
    stress = config.stress
    return read_profile(
        source,
        solver.case,
        stress.load_scale,
        choices,
        outages=stress.outages,
        physics=solver.physics,
        needs_times=False,
        name=name,
    )


def history_choices(config: GenerateConfig) -> ProfileChoices:
    """Return how the history is to be read."""
    return replace(profile_choices(config.profile), day=config.data.days or config.profile.day)


def recorded_hours(
    config: GenerateConfig, history: TableSource, solver: Solver, stated_keys: Set[str], progress: Progress
) -> RecordedHours | None:
    """Return the hours to draw rows around, or None if only the statistics of the history's loads are to be used."""
    data = config.data
    choices = history_choices(config)
    statistical_keys = {
        "data.history_method=statistics": data.history_method == "statistics",
        "grid.peak_load": "grid.peak_load" in stated_keys and config.grid.peak_load is not None,
        "data.collapse_share": bool(data.collapse_share),
        "data.near": data.near is not None,
    }
    cause = next((name for name, is_given in statistical_keys.items() if is_given), None)
    may_be_statistics = data.history_method != "hours" and _states_loads_alone(history, choices)
    if may_be_statistics and (cause or data.controls == "independent"):
        return None
    if cause:
        raise InputError(
            f"{cause} applies only to the statistics of a table of loads alone, but the rows are to be drawn around "
            "the hours of data.history. Leave it out."
        )
    try:
        hours = _read(history, solver, config, choices, progress)
    except InputError as error:
        if not (may_be_statistics and _has_statistics(history, solver, choices)):
            raise
        warn(
            "data.history",
            f"only the statistics of its loads are used, since it gives no hours to draw around: {error}",
        )
        return None
    is_scaled = may_be_statistics and not is_of_grids_size(float(np.median(hours.levels)), solver)
    return None if is_scaled else hours


def _read(
    history: HoursSource, solver: Solver, config: GenerateConfig, choices: ProfileChoices, progress: Progress
) -> RecordedHours:
    series = completed_hours(history, solver, config, choices, "history")
    if len(series) < FEWEST_HOURS:
        raise InputError(
            f"data.history has {len(series)} intervals, which are too few to set some aside for testing. "
            f"Give at least {FEWEST_HOURS}."
        )
    return RecordedHours.of(series, solver.case, progress)


def _states_loads_alone(history: TableSource, choices: ProfileChoices) -> bool:
    if are_snapshots(history) or change_table_path(history):
        return False
    try:
        table = read_table(history, "history")
    except InputError:  # the reader of hours will say what is wrong
        return False
    return not (choices.generation or choices.commitment) and not any(
        _BEYOND_LOADS.match(column) for column in table.columns
    )


def _has_statistics(history: TableSource, solver: Solver, choices: ProfileChoices) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):  # they are given when it is read for use
            read_history(history, solver.case, 0.0, 0, choices)
    except InputError:
        return False
    return True
