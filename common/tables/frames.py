"""Finds the header and the cells of a table in a pandas DataFrame."""

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import is_float_dtype, is_integer_dtype

from .cells import Cells, cell_text

_TIME_KINDS = ("datetime64", "datetime", "timedelta64", "timedelta", "period", "time", "date")


def frame_cells(frame: pd.DataFrame) -> Cells:
    """Copy the frame's cells. Messages call a row by its index label, unless the labels repeat.

    An index with a name counts as a column, and so does an unnamed index of times, as `time`.
    """
    header = [_heading(label) for label in frame.columns]
    columns = [_column(values) for _, values in frame.items()]
    taken = {heading.casefold() for heading in header}
    for level in reversed(range(frame.index.nlevels)):
        labels = frame.index.get_level_values(level)
        name = "time" if labels.name is None and labels.inferred_type in _TIME_KINDS else labels.name
        if name is not None and _heading(name).casefold() not in taken:
            header.insert(0, _heading(name))
            columns.insert(0, _column(labels.to_series()))
    if frame.index.is_unique:
        return Cells(header, columns, frame.index.copy(), "index")
    return Cells(header, columns, range(len(frame)), "position")


def _heading(label: object) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(cell_text(_python_value(part)) for part in parts).strip()


def _column(values: pd.Series) -> pa.ChunkedArray:
    """Convert a column to Arrow. Numbers stay numbers, and all else becomes the text that a file would hold."""
    if is_float_dtype(values.dtype) or is_integer_dtype(values.dtype):
        has_gaps = values.isna().any()
        if is_integer_dtype(values.dtype) and not has_gaps:
            return pa.chunked_array([np.array(values.to_numpy(), copy=True)])
        return pa.chunked_array([pa.array(values.to_numpy(np.float64, copy=True, na_value=np.nan), from_pandas=True)])
    missing = values.isna().to_numpy()
    texts = ["" if gap else cell_text(_python_value(value)) for value, gap in zip(values, missing, strict=True)]
    return pa.chunked_array([texts], pa.string())


def _python_value(value: object) -> object:
    if isinstance(value, pd.Period):
        return value.start_time
    return value.item() if isinstance(value, np.number) else value
