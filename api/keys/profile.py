"""The keys that say how a table of loads is read."""

import datetime as dt
from typing import Annotated, Any

from pydantic import BeforeValidator

from .declaration import NonEmptyText, NotNegative, Positive, Section, key


def _as_text(value: Any) -> Any:
    """A name may be a number, and a day a date."""
    if isinstance(value, dt.date):
        return f"{value:%Y-%m-%d}"
    return str(value) if type(value) is int else value


Name = Annotated[NonEmptyText, BeforeValidator(_as_text)]


class ZoneConfig(Section):
    """An entry of `profile.areas`."""

    zone: Name
    area: int


class ProfileConfig(Section):
    """The keys below `profile`."""

    peak: Positive | None = key(
        None, "Scale the whole table so that its peak is this multiple of the case's load.", unset="its MW apply"
    )
    day: Name | None = key(None, "Take one day, such as `2024-03-31`, or `peak` for that of the peak.", unset="all")
    time_column: Name | None = key(None, "The column of the times.", unset="found")
    load_columns: list[Name] = key([], "The columns whose sum is the load.", unset="found")
    zones: list[Name] = key([], "The zones whose sum is the load.", unset="their total, or else all")
    areas: list[ZoneConfig] = key(
        [], "Each has a `zone` of the table, and the `area` of the case that follows it.", unset="all follow the total"
    )
    max_gap_hours: NotNegative | None = key(
        None, "The longest gap that a straight line may fill.", unset="3 in an export"
    )
    day_first: bool | None = key(None, "Whether 01/02/2024 is the first of February.", unset="whichever fits")
    hour_ending: bool | None = key(None, "Whether a time is the end of its interval.", unset="as its heading says")
