"""The `profile.*` keys, as the reader of hours takes them."""

import hashlib
import json
import os
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..common.errors import InputError
from ..grid import Case
from ..grid.hours.choices import ProfileChoices
from ..grid.hours.profile import HoursSource, read_profile
from ..grid.hours.series import TimeSeries
from ..grid.hours.snapshots import are_snapshots
from ..grid.security.solved_snapshots import SolvedSnapshots
from ..keys.common import PLACEMENT_KEYS, Config, StressConfig
from ..keys.profile import ProfileConfig
from .grids import given_values


def profile_choices(keys: ProfileConfig) -> ProfileChoices:
    """Return what the keys say."""
    return ProfileChoices(
        **given_values(keys, "areas", "generation", "commitment"),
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


def require_table(keys: ProfileConfig, table: object, key: str) -> None:
    """Refuse these keys if there is no table that they could be about. `key` would give one."""
    stated = [name for name, value in keys if value != getattr(ProfileConfig(), name)]
    if stated and table is None:
        raise InputError(
            f"profile.{stated[0]} is about a table of loads, but none is given. Add {key}, or leave it out."
        )
