"""What the user says about a table of loads."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Bools, Ints
from ...common.errors import InputError
from ...common.tables.timeline import spelled
from ...common.tables.times import DAY


@dataclass(frozen=True)
class ProfileChoices:
    """The fields are the `profile.*` keys. Each of `areas` is a zone of the table, and an area of the case."""

    peak: float | None = None
    day: str | None = None
    time_column: str | None = None
    load_columns: tuple[str, ...] = ()
    zones: tuple[str, ...] = ()
    areas: tuple[tuple[str, int], ...] = ()
    max_gap_hours: float | None = None
    day_first: bool | None = None
    hour_ending: bool | None = None

    @property
    def choose_loads(self) -> bool:
        """Whether any of them is about an export's columns, zones or gaps."""
        return bool(self.load_columns or self.zones or self.areas) or self.max_gap_hours is not None

    def in_day(self, local: Ints | None, total: np.ndarray, source: str) -> Bools:
        """Per time: whether it begins in the chosen day. `local` is as `Timeline` has it, and `total` is the load."""
        if self.day is None:
            return np.ones(len(total), bool)
        if local is None:
            raise InputError(f"profile.day: the times of {source} have no dates. Leave it out.")
        try:
            day = (
                local[np.nanargmax(total)] // DAY if self.day == "peak" else dt.date.fromisoformat(self.day).toordinal()
            )
        except ValueError:
            raise InputError(f"profile.day is {self.day!r}. Give a date such as 2024-03-31, or peak.") from None
        is_chosen = local // DAY == day
        if is_chosen.sum() < 2:
            raise InputError(
                f"profile.day: {source} has no two times on {self.day}. It runs from {spelled(int(local[0]))} to "
                f"{spelled(int(local[-1]))}; if that has days for months, set profile.day_first."
            )
        return is_chosen
