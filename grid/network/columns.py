"""Declares the columns of a grid's tables. Each is copied, converted and checked when it is given."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from ...common.errors import InputError

_REQUIRED = object()
_LARGEST_WHOLE = 2**53  # beyond it, a float no longer tells whole numbers apart


def column(kind: type, blank: Any = _REQUIRED, is_recent: bool = False, may_lapse: bool = False) -> Any:
    """Declare a column of `bool`, `int`, `float`, `str` or `object`. With a `blank`, it may be left out.

    A program for release 0.2.0 does not know a column that `is_recent`, and may add rows to all the others. Then a
    column that holds one value grows with them, and one that `may_lapse`, as it changes no power flow, goes blank.
    """
    if blank is _REQUIRED:
        return field(metadata={"kind": kind})
    return field(default=None, metadata={"kind": kind, "blank": blank, "is_recent": is_recent, "may_lapse": may_lapse})


def read_only(array: np.ndarray) -> np.ndarray:
    """Return the same array, which can no longer be written to."""
    array.flags.writeable = False
    return array


def converted(values: Any, kind: type, name: str) -> np.ndarray:
    """Return a new C-ordered array of `kind`, in the shape of `values`. What would change its meaning is refused.

    `name` says in a message what the values are.
    """
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries, whose hidden values would be used. Fill them in.")
    if kind in (str, object):
        return _objects(values, kind, name)
    array = _numeric(values, name)
    if kind is float:
        return np.array(array, np.float64, order="C")
    if kind is bool:
        if array.dtype != bool:
            _refuse(array, (array != 0) & (array != 1), name, "Give True or False, or 1 or 0")
        return np.array(array, bool, order="C")
    if array.dtype.kind == "f":
        is_whole = (array == np.round(array)) & (np.abs(array) < _LARGEST_WHOLE)
        _refuse(array, ~is_whole, name, "Give whole numbers")
    return np.array(array, np.int64, order="C")


def _numeric(values: Any, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} has rows of different lengths. Give each the same number of values.") from error
    if array.dtype == object and not any(isinstance(value, str | bytes | complex) for value in array.flat):
        try:
            array = np.where(pd.isna(array), np.nan, array).astype(np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} holds something other than numbers. Give real numbers.") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds values of type {array.dtype}. Give real numbers.")
    return array


def _objects(values: Any, kind: type, name: str) -> np.ndarray:
    if isinstance(values, str) or not np.iterable(values):
        raise InputError(f"{name} is a single value. Give one for each row.")
    if kind is str:
        return np.fromiter(("" if pd.isna(value) is True else str(value) for value in values), object)
    # A list inside a cell could still be changed from outside.
    return np.fromiter((tuple(value) if isinstance(value, list | np.ndarray) else value for value in values), object)


def _refuse(array: np.ndarray, is_wrong: np.ndarray, name: str, remedy: str) -> None:
    if is_wrong.any():
        raise InputError(f"{name} holds {array[is_wrong].flat[0]}. {remedy}.")


@dataclass(frozen=True, eq=False)
class Table:
    """Holds columns of equal length. Each is the table's own read-only copy, of the declared type."""

    def __post_init__(self) -> None:
        rows = None
        for spec in fields(self):
            name = f"{type(self).__name__.lower()}.{spec.name}"
            values = getattr(self, spec.name)
            if values is None and "blank" in spec.metadata:
                values = [spec.metadata["blank"]] * (rows or 0)
            array = converted(values, spec.metadata["kind"], name)
            if rows is None:
                rows = array.size
            is_left_behind = array.ndim == 1 and len(array) != rows
            is_uniform = is_left_behind and spec.metadata.get("is_recent") and len(set(array)) <= 1
            is_inherited = isinstance(values, np.ndarray) and not values.flags.writeable  # from another table
            if is_uniform or (is_left_behind and is_inherited and spec.metadata.get("may_lapse")):
                array = converted([spec.metadata["blank"]] * rows, spec.metadata["kind"], name)
            if array.shape != (rows,):
                raise InputError(f"{name} has shape {array.shape}. Give one value for each of {rows} rows.")
            object.__setattr__(self, spec.name, read_only(array))

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def rows(self, positions: np.ndarray) -> Self:
        """Return a table of these rows."""
        return type(self)(**{spec.name: getattr(self, spec.name)[positions] for spec in fields(self)})

    def joined(self, other: Self) -> Self:
        """Return this table's rows, and then the other's."""
        names = [spec.name for spec in fields(self)]
        return type(self)(**{name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in names})

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy through the constructor, since a copied or unpickled array would be writable."""
        return type(self), tuple(getattr(self, spec.name) for spec in fields(self))
