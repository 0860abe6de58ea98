"""Carries over the columns of a user's rows that say which row is which, such as a time or a name."""

import re

import pandas as pd
import pyarrow as pa

from ....common.tables.table import UserTable, column_key
from ..data.features import QUANTITIES

_ENTRY = re.compile("|".join(f"{name}(_{element}_\\d+)?" for name, (element, _) in QUANTITIES.items()))
_RESULTS = {"margin", "n1_margin", "loss_mw"}  # in rows as `generate` and `dispatch` write them


def is_label(heading: object) -> bool:
    """Tell whether a column is anything but a quantity of the grid."""
    return not _ENTRY.fullmatch(column_key(str(heading)))


def labels_of_frame(frame: pd.DataFrame, holds_lists: bool) -> pd.DataFrame:
    """Return a DataFrame's labels, with their own types and without its index."""
    if holds_lists:
        kept = [name not in _RESULTS and pd.api.types.is_scalar(cell) for name, cell in frame.iloc[0].items()]
    else:
        kept = list(map(is_label, frame.columns))
    return frame.loc[:, kept].reset_index(drop=True)


def labels_of_table(table: UserTable) -> pd.DataFrame:
    """Return a table's labels. Text stays text, unless it would be written the same as a number."""
    positions = [position for position, heading in enumerate(table.headings) if is_label(heading)]
    columns = [_as_numbers(pd.Series(table.texts_at(position), dtype=object)) for position in positions]
    names = [table.headings[position] or f"column_{position + 1}" for position in positions]
    return pd.DataFrame(dict(enumerate(columns)), index=range(len(table))).set_axis(names, axis=1)


def label_names(schema: pa.Schema) -> list[str]:
    """Return the names of the labels among columns as `generate` and `dispatch` write them."""
    return [field.name for field in schema if not pa.types.is_nested(field.type) and field.name not in _RESULTS]


def with_labels(outputs: pd.DataFrame, labels: pd.DataFrame) -> pd.DataFrame:
    """Return the outputs followed by the labels. A label whose name is taken gets `input_` before it."""
    taken = set(outputs.columns)
    names = []
    for name in labels.columns:
        while name in taken:
            name = f"input_{name}"
        taken.add(name)
        names.append(name)
    return pd.concat([outputs, labels.set_axis(names, axis=1)], axis=1)


def _as_numbers(texts: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(texts, errors="coerce")
    return numbers if numbers.notna().all() and (numbers.astype(str) == texts).all() else texts
