"""Converts a grid's tables to and from DataFrames."""

from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...common.errors import InputError, listing, suggestion
from .columns import Table

_T = TypeVar("_T", bound=Table)


def frame_of(table: Table) -> pd.DataFrame:
    """Return a DataFrame with its own copy of every column."""
    return pd.DataFrame({spec.name: getattr(table, spec.name).copy() for spec in fields(table)})


def table_of(kind: type[_T], frame: pd.DataFrame, name: str) -> _T:
    """Return the table that a DataFrame holds, in the order of its rows. `name` is what messages call it.

    A named index counts as a column. An optional column may be missing, or have empty cells.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{name} is a {type(frame).__name__}. Give a DataFrame.")
    if frame.index.name is not None and frame.index.name not in frame:
        frame = frame.reset_index()
    declared = {spec.name: spec.metadata for spec in fields(kind)}
    repeated = frame.columns[frame.columns.duplicated()]
    if len(repeated):
        raise InputError(f"{name}: there are two columns called {repeated[0]}. Remove one.")
    unknown = [str(heading) for heading in frame if heading not in declared]
    if unknown:
        hint = suggestion(unknown[0], declared)
        raise InputError(f"{name}: the column {listing(unknown)} would be ignored. Rename or remove it.{hint}")
    missing = [heading for heading in declared if heading not in frame and "blank" not in declared[heading]]
    if missing:
        raise InputError(f"{name}: there is no column {listing(missing, len(missing))}. Add it.")
    return kind(**{heading: _filled(frame[heading], declared[heading]) for heading in frame})


def _filled(cells: pd.Series, declaration: Any) -> Any:
    is_empty = cells.isna().to_numpy()
    if "blank" not in declaration or not is_empty.any():
        return cells.to_numpy()
    blank = declaration["blank"]
    return np.fromiter((blank if empty else cell for cell, empty in zip(cells, is_empty, strict=True)), object)
