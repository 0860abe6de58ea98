"""The `profile.*` keys, as the readers of loads take them."""

from ..common.errors import InputError
from ..grid.hours.choices import ProfileChoices
from ..keys.profile import ProfileConfig
from .grids import given_values


def profile_choices(keys: ProfileConfig) -> ProfileChoices:
    """What they say."""
    return ProfileChoices(**given_values(keys, "areas"), areas=tuple((one.zone, one.area) for one in keys.areas))


def require_table(keys: ProfileConfig, table: object, key: str) -> None:
    """Refuse these keys if there is no table that they could be about. `key` would give one."""
    stated = [name for name, value in keys if value != getattr(ProfileConfig(), name)]
    if stated and table is None:
        raise InputError(
            f"profile.{stated[0]} is about a table of loads, but none is given. Add {key}, or leave it out."
        )
