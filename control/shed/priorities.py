"""Reads the user's table of loads: their classes or prices, their bounds, and which are protected."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Bools, Floats
from ...common.errors import listing, suggestion
from ...common.tables.table import TableSource, UserTable, read_table
from ...grid import Case, InputError
from .loads import load_buses

# $/MWh, from Table 1 of Kisengeu, Nyakoe and Muriithi.
CLASS_PRICES = {"residential": 5.0, "commercial": 8.0, "agricultural": 8.0, "industrial": 12.0, "municipal": 15.0}
_COLUMNS = ("class", "price", "min_fraction", "max_fraction", "protected")
_YES = ("yes", "y", "true", "1", "x")
_NO = ("no", "n", "false", "0", "")


@dataclass(frozen=True, eq=False)
class Priorities:
    """Holds what the user's table says of each bus. Where it is silent, a value is NaN, empty or false."""

    classes: np.ndarray
    price: Floats
    min_fraction: Floats
    max_fraction: Floats
    protected: Bools
    source: str = ""  # what messages call the table

    @classmethod
    def none(cls, case: Case) -> "Priorities":
        """Return priorities in which no load has a class, a price, a cap or protection."""
        size = len(case.buses)
        price, low, high = np.full((3, size), np.nan)
        return cls(np.full(size, "", object), price, low, high, np.zeros(size, bool))

    def bounds(self, case: Case, min_fraction: float, max_fraction: float) -> tuple[Floats, Floats]:
        """Return the least and the greatest share that each bus may shed: its own, or else the given one."""
        high = np.nan_to_num(self.max_fraction, nan=max_fraction)
        is_crossed = self.min_fraction > high
        if is_crossed.any():
            raise InputError(
                f"{self.source}: min_fraction at bus {listing(case.buses.number[is_crossed])} is above "
                f"shed.max_fraction, {max_fraction}. Lower it, or give the bus a max_fraction of its own."
            )
        return np.minimum(np.nan_to_num(self.min_fraction, nan=min_fraction), high), high

    def is_priced(self, default_price: float | None) -> bool:
        """Tell whether any load has a price."""
        return default_price is not None or bool(np.isfinite(self.price).any())

    def prices(self, case: Case, default_price: float | None) -> Floats:
        """Return each bus's price in $/MWh. Where no load has one, it is 1, so that the cost is the MW shed."""
        if not self.is_priced(default_price):
            return np.ones(len(case.buses))
        price = np.nan_to_num(self.price, nan=default_price or np.nan)
        is_unpriced = np.isnan(price) & load_buses(case) & ~self.protected
        if is_unpriced.any():
            raise InputError(
                f"{self.source}: the load at bus {listing(case.buses.number[is_unpriced])} has no class or price. "
                "Give it one, protect it, or set shed.default_price in $/MWh."
            )
        return price


def read_priorities(source: TableSource, case: Case) -> Priorities:
    """Read the user's table into arrays in the order of the case's buses."""
    table = read_table(source, "priorities")
    priorities = Priorities.none(case)
    _check_columns(table)
    numbers = table.integers("bus")
    _refuse(table, "bus", ~np.isin(numbers, case.buses.number), f"is not a bus of {case.name}. Use its bus numbers")
    repeated = ~np.isin(np.arange(len(table)), np.unique(numbers, return_index=True)[1])
    _refuse(table, "bus", repeated, "is listed twice. Give each bus one row")
    at = case.bus_index(numbers)

    price, low, high = (
        table.numbers(name, np.nan) if name in table else np.full(len(table), np.nan)
        for name in ("price", "min_fraction", "max_fraction")
    )
    _refuse(table, "price", price <= 0, "is not a price. Give $/MWh, above 0")
    for name, values in (("min_fraction", low), ("max_fraction", high)):
        _refuse(table, name, (values < 0) | (values > 1), "is not a fraction. Give 0 to 1, or a percentage such as 20%")
    _refuse(table, "min_fraction", low > high, "is above the row's max_fraction. Swap or correct them")
    if "class" in table:
        priorities.classes[at] = classes = table.texts("class")
        price = np.where(np.isnan(price), [CLASS_PRICES.get(name.casefold(), np.nan) for name in classes], price)
        unknown = np.isnan(price) & (np.array(classes) != "")
        _refuse(table, "class", unknown, f"has no price. Add a column price, or use {listing(CLASS_PRICES)}")
    if "protected" in table:
        words = [word.casefold() for word in table.texts("protected")]
        _refuse(table, "protected", ~np.isin(words, _YES + _NO), "is neither yes nor no. Write one of them")
        priorities.protected[at] = np.isin(words, _YES)
    priorities.price[at] = price
    priorities.min_fraction[at] = low
    priorities.max_fraction[at] = high
    return replace(priorities, source=table.source)


def _check_columns(table: UserTable) -> None:
    """Refuse a misspelt column, which would silently leave a load unprotected. Other columns are the user's own."""
    table.require("bus")
    absent = [name for name in _COLUMNS if name not in table]
    for key, heading in zip(table.columns, table.headings, strict=True):
        with_unit = next((name for name in absent if key.startswith(f"{name}_")), None)
        if key not in ("bus", *_COLUMNS) and (hint := suggestion(with_unit or key, absent)):
            raise InputError(f"{table.source}: column {heading!r} would be ignored.{hint} Rename or remove it.")
    if len(absent) == len(_COLUMNS):
        raise InputError(f"{table.source}: it says nothing of its buses. Add one of the columns {listing(_COLUMNS)}.")


def _refuse(table: UserTable, name: str, bad: Bools, fault: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        raise InputError(f"{table.place(row, name)}: {table.texts(name)[row]!r} {fault}.")
