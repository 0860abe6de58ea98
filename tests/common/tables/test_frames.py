"""A DataFrame is read as the same table in a file would be."""

import numpy as np
import pandas as pd
import pytest

from nosepoint.common.errors import InputError
from nosepoint.common.tables.table import read_table
from support.tables import hours_of


@pytest.mark.parametrize("dtype", ["int8", "uint64", "Int64", "float16", "Float32", ">f8", "object", "str", "category"])
def test_numbers_of_any_type_are_read(dtype):
    frame = pd.DataFrame({"Load (MW)": pd.Series([3, 100]).astype(dtype)})
    assert read_table(frame).numbers("load_mw").tolist() == [3, 100]


@pytest.mark.parametrize(
    ("cell", "cause"), [(None, "the cell is empty"), (pd.NA, "the cell is empty"), ("5 MW", "'5 MW' is not a number")]
)
def test_a_bad_cell_is_named_by_its_index_label(cell, cause):
    frame = pd.DataFrame({"load_mw": [1.234, cell]}, index=[7, 3])
    with pytest.raises(InputError, match=f"profile, index 3, column 'load_mw': {cause}"):
        read_table(frame, "profile").numbers("load_mw")


def test_rows_with_repeated_labels_are_named_by_position():
    frame = pd.DataFrame({"bus": [1, 2.5]}, index=[0, 0])
    with pytest.raises(InputError, match=r"position 1, column 'bus': 2\.5 is not a whole number"):
        read_table(frame).integers("bus")


@pytest.mark.parametrize("values", [[True, False], [1 + 1j, 2], [np.inf, 1], pd.to_datetime(["2024-01-01"] * 2)])
def test_what_is_not_a_number_is_refused(values):
    with pytest.raises(InputError, match="is not a number"):
        read_table(pd.DataFrame({"load_mw": values})).numbers("load_mw")


def test_a_later_change_to_the_frame_does_not_reach_the_table():
    values = np.ones((2, 1))
    table = read_table(pd.DataFrame(values, columns=["load_mw"], copy=False))
    values[:] = 9
    assert table.numbers("load_mw").tolist() == [1, 1]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-31 01:00", periods=3, freq="h", tz="Europe/Berlin"),
        pd.period_range("2024-01-01 01:00", periods=3, freq="h"),
        pd.to_timedelta([1, 2, 3], unit="h"),
    ],
)
def test_an_index_of_times_is_the_time_column(index):
    assert hours_of(read_table(pd.DataFrame({"load_mw": [1, 2, 3]}, index))).tolist() == [1, 2, 3]


def test_a_named_index_is_a_column_and_a_heading_may_be_a_number():
    table = read_table(pd.DataFrame({"bus": [4, 9], 14: [0.5, None]}).set_index("bus"))
    assert table.integers("bus").tolist() == [4, 9]
    assert table.texts("14") == ["0.5", ""]


@pytest.mark.parametrize("table", [pd.DataFrame({"bus": []}), pd.Series([1]), np.ones((2, 2))])
def test_an_empty_frame_or_another_object_is_refused(table):
    with pytest.raises(InputError, match=r"no rows|is not a table"):
        read_table(table)
