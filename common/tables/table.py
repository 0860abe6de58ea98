"""Reads users' tables (CSV, TSV, xlsx, Parquet or a DataFrame), and writes CSV that is safe in a spreadsheet."""

import datetime as dt
import os
import re
import unicodedata
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, listing, suggestion
from ..user_files import read_bytes, warn_of_guessed_letters
from .cells import Cells, cell_text, read_cells
from .frames import frame_cells
from .numbers import EITHER_WAY, as_numbers, decimal_marks, matches, plain_numbers, tidied

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_HOURS_IN = {"h": 1, "hr": 1, "hour": 1, "hours": 1, "min": 1 / 60, "minute": 1 / 60, "minutes": 1 / 60}
_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_GAP = r"(?i)|[-–]+|#?n/?a|n/e|nan|null|none|nd"
_FLAGS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}
_FORMULA = re.compile(r"\s*[-+=@]|[\t\r]")


def read_table(path: TableSource, name: str = "the DataFrame") -> "UserTable":
    """Read a file or a DataFrame. A file's content decides its format, whatever the file is called.

    Messages call a file by its path and a DataFrame by `name`; either is then the table's `source`.
    """
    if isinstance(path, pd.DataFrame):
        return UserTable(frame_cells(path), name)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A {type(path).__name__} is not a table. Give a pandas DataFrame or the path of a file.")
    source = os.fspath(path)
    return UserTable(read_cells(read_bytes(Path(os.path.expanduser(source))), source), source)  # noqa: PTH111 (never raises)


def column_key(name: str) -> str:
    """Return a heading without letter case and punctuation: "Load (MW)" is load_mw, and "Bus14" is bus_14."""
    plain = unicodedata.normalize("NFKC", name).casefold().replace("%", " pct ")
    return "_".join(re.findall(r"[^\W\d_]+|\d+", plain))


class UserTable:
    """Gives a table's columns by name, in any spelling with the same `column_key`, and checks only those asked for.

    `columns` holds the keys in the file's order, and `headings` the same as they were written.
    """

    def __init__(self, cells: Cells, source: str) -> None:
        self.source = source
        self.headings = cells.header
        self._cells = cells
        self.columns = [column_key(name) for name in cells.header]
        self._positions: dict[str, list[int]] = {}
        for position, key in enumerate(self.columns):
            self._positions.setdefault(key, []).append(position)
        if not len(self) or not self.columns:
            raise InputError(f"{source}: there are no rows below the column names. Is the file complete?")
        if cells.columns[0].type == pa.string() and column_key(cells.columns[0][-1].as_py() or "") in _SUMMARIES:
            raise InputError(f"{self.place(len(self) - 1)}: this row sums up the others. Remove it.")

    def __len__(self) -> int:
        return len(self._cells.lines)

    def __contains__(self, name: str) -> bool:
        return column_key(name) in self._positions

    def without(self, keys: Container[str]) -> "UserTable":
        """Return the table without the columns that have these keys."""
        kept = [position for position, key in enumerate(self.columns) if key not in keys]
        header, columns = ([part[position] for position in kept] for part in (self.headings, self._cells.columns))
        return UserTable(replace(self._cells, header=header, columns=columns), self.source)

    def place(self, row: int, name: str | None = None) -> str:
        """Say where a 0-based row stands in the file, to start a message with."""
        column = "" if name is None else f", column '{self.headings[self._position(name)]}'"
        return f"{self.source}, {self._cells.line_word} {self._cells.lines[row]}{column}"

    def require(self, *names: str) -> None:
        """Refuse a table that lacks any of these columns."""
        if missing := [name for name in names if name not in self]:
            others = set(self.columns) - set(map(column_key, names))
            raise InputError(
                f"{self.source}: there is no column {listing(missing)}. Add it, or rename one of "
                f"{listing(map(repr, self.headings))}.{suggestion(column_key(missing[0]), others)}"
            )

    def texts(self, name: str) -> list[str]:
        """Return a column's texts without padding. An empty cell is ""."""
        return self.texts_at(self._position(name))

    def labels(self, name: str) -> list[str]:
        """Return a column's texts as labels that group rows.

        Blanks of any kind or number count as one, since a reader cannot tell them apart.
        """
        return [" ".join(text.split()) for text in self.texts(name)]

    def texts_at(self, position: int) -> list[str]:
        """Return the texts of the column at this 0-based position, without padding."""
        name = self.columns[position]
        try:
            values = self._cells.columns[position].to_pylist()
            texts = [unicodedata.normalize("NFC", cell_text(value)).strip() for value in values]
        except (OverflowError, pa.ArrowException) as error:
            raise InputError(f"{self.source}: column {name} holds a date or time out of range. Correct it.") from error
        if self._cells.guessed_encoding:
            warn_of_guessed_letters(texts, self.source)
        return texts

    def numbers(self, name: str, empty: float | None = None, gaps: bool = False) -> Floats:
        """Return a column of finite numbers, with 5% as 0.05.

        An empty cell is an error, unless `empty` gives its value.
        With `gaps`, a dash, N/A and the like count as empty.
        """
        cells = self._column(name)
        if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
            values = pc.cast(cells, pa.float64(), safe=False).to_numpy()
            blank = np.isnan(values)
        elif cells.type == pa.string() and (plain := plain_numbers(cells)) is not None:
            return plain
        else:
            cells = tidied(cells if cells.type == pa.string() else pa.chunked_array([self.texts(name)]))
            cells = cells.fill_null("")
            values = as_numbers(cells, self._decimal_mark(cells, name)).to_numpy()
            blank = matches(cells, _GAP if gaps else "").to_numpy()
        bad = ~np.isfinite(values) & ~(blank & (empty is not None))
        if bad.any():
            row = int(bad.argmax())
            cause = "the cell is empty" if blank[row] else f"{cell_text(cells[row].as_py())[:40]!r} is not a number"
            others = f", here and in {bad.sum() - 1} more rows" if bad.sum() > 1 else ""
            raise InputError(f"{self.place(row, name)}: {cause}. Give a number without a unit{others}.")
        return np.where(blank, empty or 0.0, values)

    def integers(self, name: str) -> Ints:
        """Return a column of whole numbers, of shape (rows,)."""
        values = self.numbers(name)
        bad = (values != np.round(values)) | (np.abs(values) >= 2**53)
        if bad.any():
            raise InputError(
                f"{self.place(int(bad.argmax()), name)}: {values[bad][0]:g} is not a whole number. Correct it."
            )
        return values.astype(np.int64)

    def flags(self, name: str) -> Bools:
        """Return a column of statuses, of shape (rows,). They are 1 or 0, true or false, on or off, or yes or no."""
        if self.holds_numbers(name):
            values = self.numbers(name)
        else:
            words = _FLAGS | {"1": True, "0": False}
            values = np.array([words.get(text.casefold(), np.nan) for text in self.texts(name)], float)
        bad = ~(np.abs(values - (values > 0.5)) < 1e-6)  # a solver's integers are not exact
        if bad.any():
            row = int(bad.argmax())
            raise InputError(f"{self.place(row, name)}: {self.texts(name)[row][:40]!r} is no status. Give 1 or 0.")
        return values > 0.5

    def holds_values(self, name: str) -> bool:
        """Return whether a column holds numbers or statuses, as opposed to labels or nothing."""
        return self.holds_numbers(name) or self.first_text(self._position(name)).casefold() in _FLAGS

    def matrix(self, names: Sequence[str]) -> Floats:
        """Return these columns of numbers side by side, in the shape (rows, names)."""
        self.require(*names)
        return np.column_stack([self.numbers(name) for name in names])

    def heading(self, name: str) -> str:
        """Return a column's heading as the file spells it."""
        return self.headings[self._position(name)]

    def first_text(self, position: int) -> str:
        """Return the first cell of the column at this 0-based position."""
        with suppress(OverflowError, pa.ArrowException):
            return cell_text(self._cells.columns[position][0].as_py()).strip()
        return ""

    def holds_numbers(self, name: str) -> bool:
        """Tell whether most of a column's cells, leaving out the gaps, are numbers."""
        cells = self._column(name)
        if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
            return cells.null_count < len(cells)
        if cells.type != pa.string():
            return False
        if plain_numbers(cells) is not None:
            return True
        cells = tidied(cells).fill_null("")
        filled = len(cells) - pc.sum(matches(cells, _GAP)).as_py()
        return 2 * max(len(cells) - as_numbers(cells, mark).null_count for mark in ".,") > filled

    def counts_time(self, texts: list[str], name: str) -> bool:
        """Tell whether these `texts` of a column of times are plain numbers."""
        return column_key(name) != "date" and all(re.fullmatch(r"[-+]?\d*+[.,]?\d*+", text) for text in texts)

    def counted_hours(self, name: str, unit: str = "") -> Floats:
        """Return a column of plain numbers in hours. Its heading, or else `unit`, must say hour or minute."""
        words = [*column_key(name).split("_"), unit]
        hours = next((_HOURS_IN[word] for word in words if word in _HOURS_IN), None)
        numbers = self.numbers(name)
        if hours is None:
            raise InputError(
                f"{self.place(0, name)}: {self.texts(name)[0]!r} has no unit. Write or format it as a time, such as "
                "14:15; if it counts hours, call the column hour."
            )
        return numbers * hours

    def with_dates(self, texts: list[str], name: str, date: str | None) -> list[str]:
        """Put each row's text in the column `date` before these `texts` of a column of times."""
        if date is None or column_key(name) == column_key(date):
            return texts
        if self.counts_time(texts, name):
            texts = [cell_text(dt.timedelta(hours=hour)) for hour in self.counted_hours(name).clip(-1, 999).tolist()]
        if not re.match(r"-?\d+[:h]\d|\d+ ?[aApP]", texts[0]):
            return texts
        days = (re.sub(r" (00:00:00|12:00:00 AM)$", "", day) for day in self.texts(date))
        return [f"{day} {time}" for day, time in zip(days, texts, strict=True)]

    def _position(self, name: str) -> int:
        self.require(name)
        first, *others = self._positions[column_key(name)]
        if others:
            raise InputError(
                f"{self.source}: columns {first + 1} and {others[0] + 1} are both called "
                f"'{self.headings[first]}'. Remove or rename one."
            )
        return first

    def _column(self, name: str) -> pa.ChunkedArray:
        return self._cells.columns[self._position(name)]

    def _decimal_mark(self, cells: pa.ChunkedArray, name: str) -> str:
        """Find a column's decimal mark from its own cells or, failing that, from the table's other cells."""
        marks = decimal_marks(cells)
        if len(marks) == 2:
            row = max(pc.index(as_numbers(cells, mark).is_null(), True).as_py() for mark in marks)
            raise InputError(f"{self.place(row, name)}: the column mixes decimal points and commas. Use one of them.")
        if marks:
            return marks.pop()
        doubtful = matches(cells, EITHER_WAY)
        if not pc.any(doubtful).as_py():
            return "."
        has_comma = pc.match_substring(cells, ",")
        if len(self._decimal_marks) == 1:
            return min(self._decimal_marks)
        if self._decimal_marks or not self._cells.point_is_decimal or pc.any(has_comma).as_py():
            row = pc.index(doubtful, True).as_py()
            text = cells[row].as_py()
            raise InputError(
                f"{self.place(row, name)}: {text} may be a fraction or thousands. "
                f"Write it as {text}0, or write the column without thousands separators."
            )
        return "."

    @cached_property
    def _decimal_marks(self) -> set[str]:
        texts = (column for column in self._cells.columns if column.type == pa.string())
        return set().union(*(decimal_marks(tidied(column)) for column in texts))


def csv_text(table: pd.DataFrame) -> str:
    """Return the table as CSV. Text that a spreadsheet would take for a formula starts with an apostrophe."""
    safe = table.rename(columns=_as_text)
    for position, kind in enumerate(safe.dtypes):
        if kind.kind in "OU":
            safe.isetitem(position, pd.Series(map(_as_text, safe.iloc[:, position]), safe.index, object))
    return safe.to_csv(index=False, lineterminator="\n")


def _as_text(value: object) -> object:
    if not isinstance(value, str):
        return value
    return ("'" if _FORMULA.match(value) else "") + value.replace("\r", " ")
