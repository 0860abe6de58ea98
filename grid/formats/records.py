"""Reads a line of named fields, as PSS/E RAW and IEEE Common Data Format files hold them."""

import math
from collections.abc import Mapping, Sequence
from typing import NoReturn

from ...common.errors import InputError


def layout(names: str) -> dict[str, int]:
    """Return the position of each field, from their names in order with blanks between."""
    return {name: position for position, name in enumerate(names.split())}


class Record:
    """Reads one line's fields.

    One that is empty or left off takes the default that it is asked for with; without one it is an error.
    """

    def __init__(
        self, words: Sequence[str], positions: Mapping[str, int], source: str, line: int, table: str = ""
    ) -> None:
        self._words = words
        self._positions = positions
        self._source = source
        self.line = line
        self.table = table  # if the file has tables, and `line` is a row of that one

    @property
    def place(self) -> str:
        """Say where the record stands, for a message."""
        return f"{self.table}, row {self.line}" if self.table else f"line {self.line}"

    def has(self, name: str) -> bool:
        """Tell whether its kind of record has this field, though it may be empty."""
        return name in self._positions

    def position(self, name: str) -> int:
        """Return the position of a field that it has, from 0."""
        return self._positions[name]

    def text(self, name: str) -> str:
        """Return a field without its quotes. It is empty if the line is too short."""
        position = self._positions.get(name, len(self._words))
        word = self._words[position].strip() if position < len(self._words) else ""
        return word[1:-1].replace("''", "'").strip() if len(word) > 1 and word[0] == word[-1] in "'\"" else word

    def number(self, name: str, default: float | None = None) -> float:
        """Return a field as a number. It may be empty only if there is a default."""
        word = self.text(name)
        if not word:
            return self.fail(f"{name} is missing. Is the line complete?") if default is None else default
        try:
            value = float(word.replace("D", "E").replace("d", "e").replace("_", "?"))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e15:
            self.fail(f"{name} is {word[:40]!r}. Give a number, and check the fields before it.")
        return value

    def pair(self, real: str, imaginary: str) -> complex:
        """Return two fields as one complex number. An empty one is 0."""
        return complex(self.number(real, 0.0), self.number(imaginary, 0.0))

    def whole(self, name: str, default: int | None = None, among: range | None = None) -> int:
        """Return a field as a whole number, which must be `among` these if they are given."""
        value = float(self.number(name, default))
        if not value.is_integer() or (among and int(value) not in among):
            allowed = f" from {among[0]} to {among[-1]}" if among else ""
            self.fail(f"{name} is {self.text(name)}. Give a whole number{allowed}, and check the fields before it.")
        return int(value)

    def fail(self, cause: str) -> NoReturn:
        """Refuse the file, at this line."""
        raise InputError(f"{self._source}, {self.place}: {cause}")
