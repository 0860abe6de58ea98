"""Keeps each snapshot file's results beside an analysis, so that a repeated one does only the new files."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.storage import write_file
from ..grid.hours.matching import Difference
from ..grid.hours.series import TimeSeries

_NAME = ".nosepoint.snapshots"


class SolvedHours(NamedTuple):
    """Holds the intact grid's results in each interval of a profile."""

    table: pd.DataFrame  # a row for each interval
    snapshots_reused: int | None  # how many rows an earlier run had solved; None unless the profile is of snapshots


class SolvedSnapshots:
    """Remembers rows of `margins.csv`, by the digest of each snapshot's file.

    Those in `folder` are used if they have this `identity`, which is a digest of the case and the settings.
    """

    def __init__(self, folder: Path | None = None, identity: str = "") -> None:
        self._path = None if folder is None else folder / _NAME
        self._identity = identity
        self._rows: dict[str, dict[str, Any]] = {}
        # How each snapshot differs from the case. A known file is not read again, so its notes are made from these.
        self.differences: dict[str, list[Difference]] = {}
        if self._path is not None:
            with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):  # then all are done again
                self._restore(json.loads(self._path.read_bytes()))

    def solve(self, hours: TimeSeries, solve_new: Callable[[TimeSeries], pd.DataFrame]) -> SolvedHours:
        """Return the table that `solve_new` gives for these hours, but call it only for unknown snapshots."""
        if not hours.snapshots:
            return SolvedHours(solve_new(hours), None)
        rows = [self._rows.get(snapshot.digest or "", {}) for snapshot in hours.snapshots]
        new = np.flatnonzero([not row for row in rows])
        solved = solve_new(hours.part(new)).to_dict("records") if new.size else []
        for position, row in zip(new.tolist(), solved, strict=True):
            rows[position] = {str(name): value for name, value in row.items()}
            if digest := hours.snapshots[position].digest:
                self._rows[digest] = rows[position]
                self.differences[digest] = list(hours.snapshots[position].differences)
        # A new file can change the others' times, and a file can be renamed.
        names = [snapshot.name for snapshot in hours.snapshots]
        table = pd.DataFrame(rows).assign(time=hours.times, hour=hours.starts, duration_hours=hours.hours, file=names)
        return SolvedHours(table.astype({"shared_most_by": "Int64"}), len(rows) - len(new))

    def save(self) -> None:
        """Write the rows into the folder, unless there is no folder or no row."""
        if self._path is not None and self._rows:
            stored = {"identity": self._identity, "rows": self._rows, "differences": self.differences}
            write_file(self._path, json.dumps(stored))

    def _restore(self, stored: dict[str, Any]) -> None:
        if stored["identity"] == self._identity:
            rows = {digest: dict(row) for digest, row in stored["rows"].items()}
            self.differences = {digest: [Difference(*one) for one in stored["differences"][digest]] for digest in rows}
            self._rows = rows
