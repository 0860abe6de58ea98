"""Holds what the user says about a table of hours."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Bools, Ints
from ...common.errors import InputError
from ...common.tables.table import TableSource
from ...common.tables.timeline import spelled
from ...common.tables.times import DAY

_COLUMN_KEYS = ("time_column", "load_columns", "zones", "areas", "max_gap_hours", "hour_ending", "ignore_columns")


@dataclass(frozen=True)
class ProfileChoices:
    """Holds the `profile.*` keys. Each of `areas` pairs a zone of the table with an area of the case."""

    peak: float | None = None
    day: str | None = None
    time_column: str | None = None
    load_columns: tuple[str, ...] = ()
    zones: tuple[str, ...] = ()
    areas: tuple[tuple[str, int], ...] = ()
    max_gap_hours: float | None = None
    day_first: bool | None = None
    hour_ending: bool | None = None
    generation: tuple[TableSource, ...] = ()
    commitment: tuple[TableSource, ...] = ()
    ignore_columns: tuple[str, ...] = ()
    constant_mvar: bool = False

    @property
    def choose_loads(self) -> bool:
        """Tell whether any of the choices is about an export's columns, zones or gaps."""
        return bool(self.load_columns or self.zones or self.areas) or self.max_gap_hours is not None

    def refuse_column_keys(self, source: str, kind: str) -> None:
        """Refuse the keys about a table's columns, for a `source` of this `kind`, which has none."""
        self._refuse(_COLUMN_KEYS, source, kind)

    def refuse_table_keys(self, source: str) -> None:
        """Refuse the keys that cannot apply to snapshots, each of which is a whole hour."""
        self._refuse((*_COLUMN_KEYS, "peak", "generation", "commitment", "constant_mvar"), source, "snapshots")
        if self.day == "peak":
            raise InputError(f"profile.day=peak does not apply to {source}, as snapshots. Give a date.")

    def _refuse(self, keys: tuple[str, ...], source: str, kind: str) -> None:
        for key in keys:
            if getattr(self, key) != getattr(ProfileChoices(), key):
                raise InputError(f"profile.{key} does not apply to {kind}, such as {source}. Leave it out.")

    @property
    def days(self) -> range | None:
        """Return the ordinals of the dates that `day` names, or None if it names no date."""
        if self.day in (None, "peak"):
            return None
        try:
            ends = [dt.date.fromisoformat(text.strip()).toordinal() for text in str(self.day).split("..", 1)]
        except ValueError:
            raise InputError(
                f"profile.day is {self.day!r}. Give a date such as 2024-03-31, a range such as "
                "2024-03-25..2024-03-31, or peak."
            ) from None
        if ends[-1] < ends[0]:
            raise InputError(f"profile.day is {self.day!r}, which ends before it starts. Give the earlier day first.")
        return range(ends[0], ends[-1] + 1)

    def in_day(self, local: Ints | None, total: np.ndarray, source: str, fewest: int = 2) -> Bools:
        """Return for each time whether it begins in the chosen days, which must hold the `fewest` times.

        `local` is as `Timeline` has it, and `total` is the load.
        """
        if self.day is None:
            return np.ones(len(total), bool)
        if local is None:
            raise InputError(f"profile.day: the times of {source} have no dates. Leave it out.")
        days = self.days or [local[np.nanargmax(total)] // DAY]
        is_chosen = (local // DAY >= days[0]) & (local // DAY <= days[-1])
        if is_chosen.sum() < fewest:
            raise InputError(
                f"profile.day: {source} has no {'two times' if fewest > 1 else 'time'} on {self.day}. It runs from "
                f"{spelled(int(local[0]))} to {spelled(int(local[-1]))}; if that has days for months, set "
                "profile.day_first."
            )
        return is_chosen
