"""The rows of a pandapower net, live or from JSON.

pandapower's own loader imports the modules that a file names, so the JSON is read as plain data.
"""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ....common.errors import InputError

NUMBERS = (int, float, np.integer, np.floating)
_REMEDY = "Save the net with to_json of pandapower 2 or later."


def net_from_json(text: str, source: str) -> dict[str, Any]:
    """The net's tables and values by name. Nothing that the file names is imported."""
    try:
        net = json.loads(text)
        net = net.get("_object", net)
        net = json.loads(net) if isinstance(net, str) else net
        return {
            key: _unwrapped(value)
            for key, value in net.items()
            if key == "res_bus" or not key.startswith(("res_", "_"))
        }
    except json.JSONDecodeError as error:
        raise InputError(f"{source}: not valid JSON ({error}). Is the file truncated? {_REMEDY}") from error
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise InputError(f"{source}: this JSON is not a pandapower net, or it is damaged. {_REMEDY}") from error


def _unwrapped(value: Any) -> Any:
    if not isinstance(value, dict) or "_object" not in value:
        return value
    if value.get("_class") != "DataFrame" or value.get("orient", "split") != "split":
        return value["_object"]
    table = json.loads(value["_object"])
    if value.get("is_multiindex") or value.get("is_multicolumn"):
        return None
    if any(len(row) != len(table["columns"]) for row in table["data"]):
        raise ValueError("a row does not match the columns")
    return pd.DataFrame(table["data"], table["index"], table["columns"], dtype=object)


class Element:
    """A row. An empty value takes the default that it is asked for with; without one it is an error."""

    def __init__(self, table: str, index: object, values: Mapping[str, Any], source: str) -> None:
        self.table = table
        self.values = {**values, "index": index}
        self._source = source
        self.label = f"{table} {index}"

    @property
    def index(self) -> int:
        """Its index in its table."""
        return self.whole("index")

    @property
    def naming(self) -> tuple[str, str]:
        """Its label, which serves as its id, and the name that the user gave it."""
        return self.label, self.text("name")

    def get(self, name: str) -> Any:
        """A cell, or None if it is missing or empty."""
        value = self.values.get(name)
        return None if value is pd.NA or (isinstance(value, float | np.floating) and math.isnan(value)) else value

    def number(self, name: str, default: float | None = None) -> float:
        """A cell as a number. It may be empty only if there is a default."""
        value = self.get(name)
        if value is None and default is not None:
            return default
        if not isinstance(value, NUMBERS) or not (-1e100 < value < 1e100 or (default and math.isinf(default))):
            self.fail(f"{name} is {'missing' if value is None else repr(value)[:40]}. Give a number.")
        return float(value)

    def whole(self, name: str, default: int | None = None) -> int:
        """A cell as a whole number."""
        value = float(self.number(name, default))
        if not value.is_integer() or abs(value) > 1e15:
            self.fail(f"{name} is {value}. Give a whole number.")
        return int(value)

    def pair(self, real: str, imaginary: str) -> complex:
        """Two cells as one complex number."""
        return complex(self.number(real), self.number(imaginary))

    def flag(self, name: str, default: bool = False) -> bool:
        """A cell as True or False."""
        value = self.get(name)
        return bool(value if isinstance(value, np.bool_) else self.number(name, default))

    def text(self, name: str) -> str:
        """A cell as text, which is empty if the cell is."""
        return "" if self.get(name) is None else str(self.get(name))

    def fail(self, cause: str) -> NoReturn:
        """Refuse the net, at this element."""
        raise InputError(f"{self._source}, {self.label}: {cause}")


def elements(net: Mapping[str, Any], table: str, source: str) -> Iterator[Element]:
    """The rows of one table. Only the bus table must exist."""
    rows = net.get(table)
    if isinstance(rows, pd.DataFrame):
        for index, values in zip(rows.index, rows.to_numpy(object).tolist(), strict=True):
            yield Element(table, index, dict(zip(rows.columns.tolist(), values, strict=True)), source)
    elif rows is not None or table == "bus":
        raise InputError(f"{source}: it has no {table} table, so it is not a pandapower net. {_REMEDY}")
