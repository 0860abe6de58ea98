"""The `profile.*` keys, as the reader of hours takes them."""

from typing import Any

from ..common.errors import InputError
from ..grid import Case
from ..grid.hours.choices import ProfileChoices
from ..grid.hours.profile import HoursSource, read_profile
from ..grid.hours.series import TimeSeries
from ..keys.common import StressConfig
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


def require_table(keys: ProfileConfig, table: object, key: str) -> None:
    """Refuse these keys if there is no table that they could be about. `key` would give one."""
    stated = [name for name, value in keys if value != getattr(ProfileConfig(), name)]
    if stated and table is None:
        raise InputError(
            f"profile.{stated[0]} is about a table of loads, but none is given. Add {key}, or leave it out."
        )
