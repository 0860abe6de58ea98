"""Turns the `profile.*` keys into what the reader of hours takes, and completes the hours."""

import hashlib
import json
import os
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..common.arrays import Ints
from ..common.errors import InputError, warn
from ..grid import Case, OperatingPoints, Physics
from ..grid.hours.choices import ProfileChoices
from ..grid.hours.completion import Completion, completed_series
from ..grid.hours.profile import HoursSource, read_profile
from ..grid.hours.series import TimeSeries
from ..grid.hours.snapshots import are_snapshots
from ..grid.network.controls import Controls
from ..keys.common import PLACEMENT_KEYS, Config, StressConfig
from ..keys.profile import ProfileConfig
from ..security.solved_snapshots import SolvedSnapshots
from .grids import given_values, shunt_controls_of

COMPLETING_KEYS = ("shunts", "deadband", "merit_order", "reserve")


def profile_choices(keys: ProfileConfig) -> ProfileChoices:
    """Return what the keys say."""
    return ProfileChoices(
        **given_values(keys, "areas", "generation", "commitment", *COMPLETING_KEYS),
        areas=tuple((one.zone, one.area) for one in keys.areas),
        generation=tuple(keys.generation),
        commitment=tuple(keys.commitment),
    )


def hours_of(source: HoursSource, case: Case, stress: StressConfig, keys: ProfileConfig, **options: Any) -> TimeSeries:
    """Read the hours of a case that bears this stress. The `options` are those of `read_profile`."""
    return read_profile(source, case, stress.load_scale, profile_choices(keys), outages=stress.outages, **options)


def solved_snapshots(source: HoursSource | None, case: Case, config: Config, out: Path | None) -> SolvedSnapshots:
    """Return the snapshots' results that `out` holds from an analysis of this very case, with these settings."""
    if out is None or not are_snapshots(source):
        return SolvedSnapshots()
    if isinstance(source, str | os.PathLike) and Path(source).expanduser().resolve() == out.resolve():
        raise InputError(f"out={out}: its solved case would pass for one of the snapshots. Choose another folder.")
    choosing_files: dict[str, Any] = {"analyze": {"profile"}, "profile": {"day"}}
    settings = config.model_dump(exclude=dict.fromkeys(PLACEMENT_KEYS, True) | choosing_files)
    tables = [frame.to_csv() for frame in case.to_frames().values()]
    identity = json.dumps([version("nosepoint"), settings, tables], sort_keys=True)
    return SolvedSnapshots(out, hashlib.sha256(identity.encode()).hexdigest())


def completed(series: TimeSeries, case: Case, physics: Physics, config: Config, keys: ProfileConfig) -> TimeSeries:
    """Return the hours with what their table leaves open set as an operator would. Each rule adds a note."""
    _check_completing_keys(series, keys)
    hours = _completed(series, case, physics, config, keys)
    for rule in hours.notes[len(series.notes) :]:
        warn(case.name, rule)
    return hours


def committed(series: TimeSeries, case: Case, physics: Physics, config: Config, keys: ProfileConfig) -> TimeSeries:
    """Return the hours with the units that `completed` gives them, and with their shunts left for a dispatch to set."""
    _check_completing_keys(series, keys)
    if not keys.merit_order:
        return series
    hours = _completed(series, case, physics, config, keys)
    rule = hours.notes[len(series.notes)]
    warn(case.name, rule)

    def points_at(rows: Ints) -> OperatingPoints:
        return hours.points_at(rows).replace(bs_mvar=series.points_at(rows).bs_mvar)

    return series.completed(points_at, rule, "pg_mw", "gen_in_service")


def _completed(series: TimeSeries, case: Case, physics: Physics, config: Config, keys: ProfileConfig) -> TimeSeries:
    follows = _shunts_follow(series, keys)
    shunts = shunt_controls_of(case, physics, config.grid) if follows else Controls(case)
    completion = Completion(keys.deadband if follows else None, keys.reserve if keys.merit_order else None)
    return completed_series(series, shunts, physics, completion, config.workers)


def _shunts_follow(series: TimeSeries, keys: ProfileConfig) -> bool:
    has_loads_alone = series.given <= {"pd_mw", "qd_mvar"}
    return keys.shunts == "follow" or (keys.shunts is None and has_loads_alone)


def _check_completing_keys(series: TimeSeries, keys: ProfileConfig) -> None:
    defaults = ProfileConfig()
    if keys.reserve != defaults.reserve and not keys.merit_order:
        raise InputError("profile.reserve is that of the merit order. Add profile.merit_order=true, or leave it out.")
    if keys.deadband != defaults.deadband and not _shunts_follow(series, keys):
        raise InputError("profile.deadband is for shunts that switch. Add profile.shunts=follow, or leave it out.")


def require_table(keys: ProfileConfig, table: object, key: str) -> None:
    """Refuse these keys if there is no table that they could be about. `key` would give one."""
    stated = [name for name, value in keys if value != getattr(ProfileConfig(), name)]
    if stated and table is None:
        raise InputError(
            f"profile.{stated[0]} is about a table of hours, but none is given. Add {key}, or leave it out."
        )
