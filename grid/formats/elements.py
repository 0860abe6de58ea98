"""Reads a row of a DataFrame of equipment, as pandapower and pypowsybl hold it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ...common.errors import InputError

NUMBERS = (int, float, np.integer, np.floating)


class Element:
    """Reads one row. An empty value takes the default that it is asked for with; without one it is an error."""

    def __init__(self, table: str, index: object, values: Mapping[str, Any], source: str) -> None:
        self.table = table
        self.values = {**values, "index": index}
        self._source = source
        self.label = f"{table} {index}"

    @property
    def index(self) -> int:
        """Return the row's index in its table."""
        return self.whole("index")

    @property
    def naming(self) -> tuple[str, str]:
        """Return its label, which serves as its id, and the name that the user gave it."""
        return self.label, self.text("name")

    def get(self, name: str) -> Any:
        """Return a cell, or None if it is missing or empty."""
        value = self.values.get(name)
        return None if value is pd.NA or (isinstance(value, float | np.floating) and math.isnan(value)) else value

    def number(self, name: str, default: float | None = None) -> float:
        """Return a cell as a number. It may be empty only if there is a default."""
        value = self.get(name)
        if value is None and default is not None:
            return default
        if not isinstance(value, NUMBERS) or not (-1e100 < value < 1e100 or (default and math.isinf(default))):
            self.fail(f"{name} is {'missing' if value is None else repr(value)[:40]}. Give a number.")
        return float(value)

    def whole(self, name: str, default: int | None = None) -> int:
        """Return a cell as a whole number."""
        value = float(self.number(name, default))
        if not value.is_integer() or abs(value) > 1e15:
            self.fail(f"{name} is {value}. Give a whole number.")
        return int(value)

    def pair(self, real: str, imaginary: str) -> complex:
        """Return two cells as one complex number."""
        return complex(self.number(real), self.number(imaginary))

    def flag(self, name: str, default: bool = False) -> bool:
        """Return a cell as True or False."""
        value = self.get(name)
        return bool(value if isinstance(value, np.bool_) else self.number(name, default))

    def text(self, name: str) -> str:
        """Return a cell as text, which is empty if the cell is."""
        return "" if self.get(name) is None else str(self.get(name))

    def fail(self, cause: str) -> NoReturn:
        """Refuse the net, at this element."""
        raise InputError(f"{self._source}, {self.label}: {cause}")


def elements_of(rows: pd.DataFrame, table: str, source: str) -> Iterator[Element]:
    """Yield each row as an Element. `table` is what messages call them."""
    columns = rows.columns.tolist()
    for index, values in zip(rows.index, rows.to_numpy(object).tolist(), strict=True):
        yield Element(table, index, dict(zip(columns, values, strict=True)), source)
