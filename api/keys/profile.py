"""Declares the keys that say how a table of hours is read."""

import datetime as dt
import hashlib
from collections.abc import Callable
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, PlainSerializer, WrapValidator

from .declaration import NonEmptyText, NotNegative, Positive, Section, key


def _as_text(value: Any) -> Any:
    """Turn a value into text, since a name may be a number, and a day a date."""
    if isinstance(value, dt.date):
        return f"{value:%Y-%m-%d}"
    return str(value) if type(value) is int else value


Name = Annotated[NonEmptyText, BeforeValidator(_as_text)]


def _as_list(value: Any) -> Any:
    """Return one table as a list of one."""
    return [value] if isinstance(value, str | pd.DataFrame) else value


def _path_or_frame(value: Any, as_path: Callable[[Any], str]) -> Any:
    return value if isinstance(value, pd.DataFrame) else as_path(value)


def _described(table: str | pd.DataFrame) -> str:
    """Return a path as it is, and a DataFrame as a digest of its content."""
    if isinstance(table, str):
        return table
    content = repr(list(table.columns)).encode() + pd.util.hash_pandas_object(table).to_numpy().tobytes()
    return f"DataFrame {hashlib.sha256(content).hexdigest()[:16]}"


# Paths. A Python call may give DataFrames in their place.
Tables = Annotated[
    list[Annotated[NonEmptyText, WrapValidator(_path_or_frame), PlainSerializer(_described)]], BeforeValidator(_as_list)
]


class ZoneConfig(Section):
    """Describes an entry of `profile.areas`."""

    zone: Name
    area: int


class ProfileConfig(Section):
    """Holds the keys below `profile`."""

    peak: Positive | None = key(
        None, "Scale the whole table so that its peak is this multiple of the case's load.", unset="its MW apply"
    )
    day: Name | None = key(
        None,
        "Take one day, such as `2024-03-31`; a range with both its ends, such as `2024-03-25..2024-03-31`; or `peak` "
        "for the day of the peak.",
        unset="all",
    )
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
    generation: Tables = key(
        [], "One or more tables with a column of MW for each unit, headed by its name.", unset="as the table has it"
    )
    commitment: Tables = key([], "The same, with each unit's status: 1 or 0.", unset="as the table has it")
    ignore_columns: list[Name] = key([], "Columns to pass over. A `*` stands for any text.", unset="none")
    shunts: Literal["follow", "stored"] | None = key(
        None,
        "In each hour, banks and reactors [`follow` the voltage](security.md#hours-with-loads-alone), or stay as "
        "`stored`.",
        unset="they follow if the table has loads alone",
    )
    deadband: Positive = key(0.01, "How far a bus's voltage may move before a bank without a band steps.", "p.u.")
    merit_order: bool = key(False, "Commit and load the units [by their cost](security.md#hours-with-loads-alone).")
    reserve: NotNegative = key(0.1, "With `merit_order`, the spinning reserve as a share of the load.")
    constant_mvar: bool = key(
        False, "In a change table that changes only MW, keep the case's MVAr and not its power factors."
    )
