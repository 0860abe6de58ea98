"""The `profile.*` keys, as the readers of loads take them."""

from ..common.errors import InputError
from ..common.tables.table import TableSource
from ..grid import Case
from ..grid.hours.choices import ProfileChoices
from ..grid.hours.profile import read_profile
from ..grid.hours.series import TimeSeries
from ..keys.common import StressConfig
from ..keys.profile import ProfileConfig
from .grids import given_values


def profile_choices(keys: ProfileConfig) -> ProfileChoices:
    """What they say."""
    return ProfileChoices(**given_values(keys, "areas"), areas=tuple((one.zone, one.area) for one in keys.areas))


def hours_of(source: TableSource, case: Case, stress: StressConfig, keys: ProfileConfig) -> TimeSeries:
    """Read a table of hours for a case that bears this stress."""
    return read_profile(source, case, stress.load_scale, profile_choices(keys), outages=stress.outages)


def require_table(keys: ProfileConfig, table: object, key: str) -> None:
    """Refuse these keys if there is no table that they could be about. `key` would give one."""
    stated = [name for name, value in keys if value != getattr(ProfileConfig(), name)]
    if stated and table is None:
        raise InputError(
            f"profile.{stated[0]} is about a table of loads, but none is given. Add {key}, or leave it out."
        )
