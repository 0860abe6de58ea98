"""Applies a stored model to a table of its inputs, to hours, or to rows as `generate` and `dispatch` write them."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ....common.arrays import Floats
from ....common.errors import listing
from ....common.progress import Advance
from ....common.storage import find_stored
from ....common.tables.table import UserTable, read_table
from ....data_gen.storage.dataset import MANIFEST, RECIPE, open_dataset
from ....data_gen.storage.rows import matrix_of
from ....grid import InputError, Solver
from ....grid.hours.series import TimeSeries
from ..data.features import QUANTITIES, SOLVED_QUANTITIES, STATUSES, Quantity, name_of
from .card import IN_DOMAIN
from .labels import label_names, labels_of_frame, labels_of_table, with_labels
from .stored import StoredModel

_ROWS_PER_BATCH = 4096
_NEARLY_ALL = 0.9
_WORDS = {"true": 1.0, "false": 0.0}


def predictions(
    model: StoredModel, source: Path | pd.DataFrame, advance: Advance, in_full: bool = False
) -> pd.DataFrame:
    """Return a row of outputs for each of the file's or the DataFrame's, in order. A DataFrame's index is kept.

    `in_full` adds `outside_by`, and then the source's own times, names and other labels.
    """
    is_frame = isinstance(source, pd.DataFrame)
    tables = _frame_of_lists(source) if is_frame else _tables_of_lists(model, source)
    if tables is None:
        table = read_table(source)
        outputs = _outputs(model, _named_columns(model, table), len(table), in_full)
        labels = labels_of_table(table) if in_full and not is_frame else pd.DataFrame()
    else:
        outputs, labels = _from_lists(model, tables, "the DataFrame" if is_frame else str(source), advance, in_full)
    if in_full:
        outputs = with_labels(outputs, labels_of_frame(source, tables is not None) if is_frame else labels)
    return outputs.set_axis(source.index) if isinstance(source, pd.DataFrame) else outputs


def states_inputs(model: StoredModel, source: Path | pd.DataFrame) -> bool:
    """Tell whether the source gives each of the model's inputs, so that it need not be read as a grid's hours."""
    if isinstance(source, pd.DataFrame):
        if _frame_of_lists(source) is not None:
            return True
    elif source.is_dir():
        return any((find_stored(source, "generate", "dataset", name) / name).is_file() for name in (MANIFEST, RECIPE))
    elif _tables_of_lists(model, source) is not None:
        return True
    try:
        table = read_table(source)
    except InputError:  # it may be a grid file; if not, the reader of hours will say what is wrong
        return False
    card = model.card
    optional = card.assumed_units() | _assumed_statuses(model, table)
    needed = [feature for feature in card.inputs if feature.name not in optional]
    is_measured = any(feature.name in table for feature in needed if feature.column in SOLVED_QUANTITIES)
    # Hours have times. Without any, a copy of the example rows that lacks a few columns is a mistake.
    is_copy = "time" not in table and sum(one.name in table for one in card.inputs) >= _NEARLY_ALL * len(card.inputs)
    return is_measured or is_copy or all(feature.name in table for feature in needed)


def hourly_predictions(
    model: StoredModel, series: TimeSeries, solver: Solver, advance: Advance, in_full: bool = False
) -> pd.DataFrame:
    """Return a row of outputs for each interval. The solver is used only if flows or voltages are among the inputs.

    `in_full` adds `outside_by`, and then the interval's `time`.
    """
    needs_flow = any(feature.column in SOLVED_QUANTITIES for feature in model.card.inputs)
    parts = []
    for rows, points in series.blocks(solver.case):
        columns: dict[Any, Floats] = {
            name: np.broadcast_to(matrix, (len(rows), matrix.shape[1])) for name, matrix in points.columns().items()
        }
        if needs_flow:
            flow = solver.power_flow(points)
            columns |= {name: getattr(flow, name) for name in SOLVED_QUANTITIES}
        parts.append(_outputs(model, columns, len(rows), in_full))
        advance(len(rows))
    outputs = pd.concat(parts, ignore_index=True)
    for row, snapshot in enumerate(series.snapshots):
        # The prediction is for the model's own network, so it does not hold where a snapshot has other limits.
        if difference := next((one for one in snapshot.differences if one.moves_margin), None):
            outputs.loc[row, IN_DOMAIN] = False
            if in_full:
                outputs.loc[row, "outside_by"] = f"the data of {difference.where}"
    return outputs.assign(time=series.times) if in_full and series.times else outputs


def _outputs(model: StoredModel, columns: dict[Quantity, Floats], rows: int, in_full: bool) -> pd.DataFrame:
    outputs = pd.DataFrame(model.predict_columns(columns.get, rows))
    if in_full:
        outputs["outside_by"] = model.culprits(columns, outputs[IN_DOMAIN].to_numpy())
    return outputs


def _frame_of_lists(frame: pd.DataFrame) -> Iterator[pa.Table] | None:
    """Return the DataFrame's list columns if it holds a data set's rows, with an array in each cell; or else None."""
    lists = [name for name in QUANTITIES if name in frame and len(frame) and np.ndim(frame[name].iloc[0]) == 1]
    try:
        return iter([pa.Table.from_pandas(frame[lists], preserve_index=False)]) if lists else None
    except pa.ArrowException as error:
        raise InputError(f"the DataFrame: {listing(lists)} must hold an array of numbers in each row.") from error


def _from_lists(
    model: StoredModel, tables: Iterator[pa.Table], path: str, advance: Advance, in_full: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the outputs, and the rows' labels."""
    outputs = []
    labels = []
    first = 0
    for rows in tables:
        outputs.append(_outputs(model, _list_columns(model, rows, path, first), len(rows), in_full))
        labels.append(rows.select(label_names(rows.schema)).replace_schema_metadata().to_pandas())
        first += len(rows)
        advance(len(rows))
    if not first:
        raise InputError(f"{path}: there are no rows. Is the file complete?")
    return pd.concat(outputs, ignore_index=True), pd.concat(labels, ignore_index=True)


def _tables_of_lists(model: StoredModel, path: Path) -> Iterator[pa.Table] | None:
    if path.is_dir():
        dataset = open_dataset(path)
        model.card.require_grid(dataset.manifest.grid, model.folder)
        return dataset.tables(["sample", "scenario", "split", "interval", "time", *QUANTITIES])
    try:
        file = pq.ParquetFile(path)
    except (OSError, pa.ArrowException):  # the reader of tables will say what is wrong
        return None
    lists = [field.name for field in file.schema_arrow if field.name in QUANTITIES and pa.types.is_nested(field.type)]
    return _batches(file, lists + label_names(file.schema_arrow), path) if lists else None


def _batches(file: pq.ParquetFile, columns: list[str], path: Path) -> Iterator[pa.Table]:
    try:
        yield from (pa.Table.from_batches([batch]) for batch in file.iter_batches(_ROWS_PER_BATCH, columns=columns))
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: the Parquet file is damaged. Write or copy it again.") from error


def _widths(model: StoredModel) -> dict[Quantity, int]:
    """Return how many entries each quantity has, where the card tells."""
    sizes = {QUANTITIES[column][0]: len(values) for column, values in model.card.fixed.items()}
    sizes["bus"] = len(model.card.grid.buses)
    return {column: sizes[element] for column, (element, _) in QUANTITIES.items() if element in sizes}


def _list_columns(model: StoredModel, rows: pa.Table, path: str, first: int) -> dict[Quantity, Floats]:
    card = model.card
    widths = _widths(model)
    columns = {}
    assumed = card.assumed_units()
    if missing := sorted({one.column for one in card.inputs if one.name not in assumed} - set(rows.column_names)):
        raise InputError(f"{path}: there is no list column {listing(missing)}. Add it.")
    for column in (name for name in QUANTITIES if name in rows.column_names):
        lengths = np.nan_to_num(pc.list_value_length(rows[column]).to_numpy())
        needed = 1 + max((feature.index for feature in card.inputs if feature.column == column), default=0)
        wrong = lengths != widths.get(column, max(lengths[0], needed))
        if wrong.any():
            raise InputError(
                f"{path}, row {first + wrong.argmax() + 1}: {column} has {lengths[wrong][0]:g} values, which does not "
                f"fit the model's grid {card.grid.name}. Use a model of the grid that these rows are from."
            )
        columns[column] = matrix_of(rows, column).astype(float)
    # A data set keeps the rows whose margin is below 1, which have no power flow.
    is_unsolved = np.isnan(columns["vm"]).all(axis=1) if "vm" in columns else np.zeros(len(rows), bool)
    for feature in card.inputs:
        if feature.column not in rows.column_names:
            absent = columns.setdefault(feature.column, np.full((len(rows), widths[feature.column]), np.nan))
            absent[:, feature.index] = assumed[feature.name]
        empty = ~np.isfinite(columns[feature.column][:, feature.index])
        if feature.column in SOLVED_QUANTITIES:
            empty &= ~is_unsolved
        if empty.any():
            raise InputError(f"{path}, row {first + empty.argmax() + 1}: {feature.name} is empty. Give a number.")
    return columns


def _named_columns(model: StoredModel, table: UserTable) -> dict[Quantity, Floats]:
    """Return the inputs, and whatever else the table says about things that the model takes as fixed."""
    card = model.card
    assumed = _assumed_statuses(model, table)
    if assumed:
        warnings.warn(f"{table.source} gives no branch status, so each is taken as in training.", stacklevel=2)
    optional = assumed | card.assumed_units()
    table.require(*(feature.name for feature in card.inputs if feature.name not in optional))

    entries = {(feature.column, feature.index): feature.min for feature in card.inputs}
    for column, values in card.fixed.items():
        entries |= {(column, index): np.nan for index, value in enumerate(values) if value is not None}
    widths = _widths(model)
    for column, index in entries:
        widths[column] = max(widths.get(column, 0), index + 1)
    columns: dict[Quantity, Floats] = {}
    for (column, index), default in entries.items():
        given = (name := name_of(column, index, card.grid.buses)) in table
        if given or not np.isnan(default):
            if column not in columns:
                columns[column] = np.full((len(table), widths[column]), np.nan)
            columns[column][:, index] = _numbers(table, name, column) if given else default
    return columns


def _assumed_statuses(model: StoredModel, table: UserTable) -> dict[str, float]:
    """Return the branches' statuses in training, if they never varied and the table gives none of them."""
    assumed = model.card.assumed_statuses()
    return {} if any(name in table for name in assumed) else assumed


def _numbers(table: UserTable, name: str, column: Quantity) -> Floats:
    if column not in STATUSES:
        return table.numbers(name)
    words = [_WORDS.get(text.lower()) for text in table.texts(name)]
    values = table.numbers(name) if None in words else np.array(words)
    odd = ~np.isin(values, (0, 1))
    if odd.any():
        raise InputError(f"{table.place(int(odd.argmax()), name)}: {values[odd][0]:g} is no status. Give 1 or 0.")
    return values
