import csv
import datetime as dt
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from nosepoint.common import user_files as files
from nosepoint.common.tables import cells as table_cells
from nosepoint.common.tables.table import csv_text, read_table
from nosepoint.grid import CaseWarning, InputError
from support.tables import hours_of

pytestmark = pytest.mark.filterwarnings("error")
CLEAN = "time,load_mw\n00:00,1234.5\n00:15,980\n00:30,-0.25\n"
LOADS = [1234.5, 980, -0.25]


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t.csv")

    return read


def workbook(**sheets):
    book, data = Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def assert_clean(table):
    assert hours_of(table).tolist() == [0, 0.25, 0.5]
    assert table.numbers("load_mw").tolist() == LOADS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    assert_clean(read(("Zürich\n" + CLEAN).replace("\n", line_end).encode(encoding)))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("time,load_mw", " TIME , Load (MW) "),
        CLEAN.replace("\n", ",,\n\n,,,\n"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("-", "−"),
        "Load profile\n\n" + CLEAN,
        "Load profile,\n,\n" + CLEAN,
        "North, winter\nExported,2024-01-05\n" + CLEAN,
        "# " + CLEAN.rstrip() + "\x1a",
        "time;load_mw\n0:00;1.234,5\n0:15;980\n0:30;-25 %",
        "time;load_mw\n12:00 AM;1\u00a0234,5\n12:15 am;9,8E+02\n12:30 a.m.;-,25",
        'time,load_mw\n00:00,"1234,5"\n00:15,980\n00:30,"-0,25"',
        ',time,load_mw,note\n0,00:00,1234.5,"a; b\nc"\n1,00:15,980\n2,00:30,-0.25,d; e',
    ],
)
def test_spellings_of_one_table(read, text):
    assert_clean(read(text))


def test_workbooks_and_parquet(read):
    times = [dt.time(0, minute) for minute in (0, 15, 30)]
    rows = [["Winter"], [], [None, "Time", "Load MW"], *([None, *row] for row in zip(times, LOADS, strict=True))]
    assert_clean(read(workbook(notes=[["See the next sheet"]], loads=rows)))
    with pytest.raises(InputError, match="sheets a, b each hold a table"):
        read(workbook(a=rows, b=rows))
    with pytest.raises(InputError, match="mixes decimal points and commas"):
        read(workbook(a=[["x"], [1.234], ["1,5"]])).numbers("x")
    stamps = pd.date_range("2024-01-01", periods=3, freq="15min", tz="Europe/Oslo", name="time")
    assert_clean(read(pd.DataFrame({"load_mw": LOADS}, stamps).to_parquet()))


def test_merged_cells_and_formulas_without_results_are_not_empty(read):
    book, data = Workbook(), io.BytesIO()
    for row in (["bus", "price", "protected"], [3, 5, "yes"], [4, "=B2*2"], [5, 6]):
        book.active.append(row)
    book.active.merge_cells("C2:C3")
    book.save(data)
    table = read(data.getvalue())
    assert table.texts("protected") == ["yes", "yes", ""]
    with pytest.raises(InputError, match=r"row 3, column 'price': '=B2\*2' is not a number"):
        table.numbers("price", empty=0)

    calculated = io.BytesIO()
    with zipfile.ZipFile(data) as old, zipfile.ZipFile(calculated, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f>.*?</c>", b"</f><v>10</v></c>", old.read(name)))
    assert read(calculated.getvalue()).numbers("price").tolist() == [5, 10, 6]


@pytest.mark.parametrize(
    ("text", "columns", "last"),
    [
        ("History\ntime,1,Bus 14\n00:00,5,6\n01:00,7,8", ["time", "1", "bus_14"], [6, 8]),
        ("3,14\n5,6\n7,8", ["3", "14"], [6, 8]),
        ("load\n1,5\n2,5\n", ["load"], [1.5, 2.5]),
        ("Winter\nLoad (MW)\n1,5\n2,5\n", ["load_mw"], [1.5, 2.5]),
        ("Winter\na,b\n1,5\n2,5\n", ["a", "b"], [5, 5]),
        ("Load MW\n1\n2\n", ["load_mw"], [1, 2]),
        ("name,bus\nMill,4\n", ["name", "bus"], [4]),
        ("a;b\n0,5;1.234\n1;2", ["a", "b"], [1234, 2]),
        ("a;b\n0,5;1,234\n1;2", ["a", "b"], [1.234, 2]),
        ("a,b\n1,1.234\n", ["a", "b"], [1.234]),
    ],
)
def test_headers_and_decimal_marks(read, text, columns, last):
    table = read(text)
    assert (table.columns, table.numbers(columns[-1]).tolist()) == (columns, last)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("a,b\n", "no rows"),
        ("a,bb\n1,2", "no column b. Add it, or rename one of 'a', 'bb'. Did you mean 'bb'"),
        ("b,B\n1,2", "columns 1 and 2 are both called"),
        ("a,b\n1,2\n\n3,\n", "line 4, column 'b': the cell is empty"),
        ("a,b\n1,2\n3,n/a\n", "line 3, column 'b': 'n/a' is not a number"),
        ("a,b\n1,1e999\n", "not a number"),
        ("a,b\n,MW\n1,2\n", "line 2: this looks like a row of units"),
        ("a,b,c\n,kW,%\n1,2,\n3,4,\n", "line 2: this looks like a row of units"),
        ("a,b\nMW,MW\n1,2\n", "line 2: this looks like a row of units"),
        ("b,c\n1,2\n3,4\nEnd of data\n", "line 4, column 'b': 'End of data' is not a number"),
        ("a,b\n1,2,5\n2,3,5\n", "line 2: there are more values than the 2 column names"),
        ("a;b\n1;1.234\n", "line 2, column 'b': 1.234 may be a fraction or thousands"),
        ('a,b\n1,"1,234"\n', "may be a fraction or thousands"),
        ("a;b\n1;1.5\n2;1,5\n", "line 3, column 'b': the column mixes"),
        ("a,b\nx,1\ny,2\nTotal,3\n", "line 4: this row sums up"),
        ('b,note\n1,ok\n2,"open\n3,ok\n', "line 3: a quote"),
        (b"PAR1 and no more", "damaged or truncated"),
        (b"PK\3\4 and no more", "not an xlsx workbook"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"\x1f\x8b\0\0\1", "not a text file"),
    ],
)
def test_faults_name_their_place(read, text, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        read(text).numbers("b")


def test_empty_cells_whole_numbers_and_guessed_letters(read):
    table = read("bus,price,class\n4,,Hôpital\n5.5,2,\n".encode("cp1252"))
    assert table.numbers("price", empty=7).tolist() == [7, 2]
    with pytest.warns(CaseWarning, match="read as Windows-1252"):
        assert table.texts("class") == ["Hôpital", ""]
    with pytest.raises(InputError, match=r"line 3, column 'bus': 5\.5 is not a whole number"):
        table.integers("bus")


def test_accents_come_out_alike(read):
    with pytest.warns(CaseWarning):
        assert read("n,class\n1,ô\n2,o\u0302\n3,".encode() + b"\xf4").texts("class") == ["ô"] * 3


def test_damaged_parquet_gives_our_own_error(read):
    with pytest.raises(InputError, match="out of range"):
        hours_of(read(pd.DataFrame({"time": np.array([2**60], "datetime64[us]")}).to_parquet()))


def hours(read, times, heading="time"):
    return hours_of(read(f"{heading};x\n" + "".join(f"{time};1\n" for time in times)), heading.split(";")[-1]).tolist()


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000Z", "%Y/%m/%d %H:%M:%S+0100", "%d.%m.%Y %H:%M", "%d/%m/%y %H:%M"),
        *("%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M", "%A, %B %d, %Y %I:%M:%S %p", "%Y%m%d %H:%M", "%H:%M", "%Hh%M"),
        *("%d.%m.%Y %H:%M - later", "%Y-%m-%d %H:%M CET", "%d/%m/%Y;%H:%M"),
    ],
)
def test_date_and_time_spellings(read, spelling):
    times = [(dt.datetime(2024, 2, 1, 23) + dt.timedelta(minutes=30 * k)).strftime(spelling) for k in range(4)]
    assert hours(read, times, "date;time" if ";" in spelling else "time") == [23, 23.5, 24, 24.5]


def test_plain_numbers_as_times(read):
    assert hours(read, ["0", "0,5", "24"], "Time (h)") == [0, 0.5, 24]
    assert hours(read, ["2024-01-01;23", "2024-01-02;0"], "date;hour") == [23, 24]
    for one, two in (("04.03.2024", "05.03.2024"), ("3/4/2024", "3/5/2024")):
        assert hours(read, [f"{one};23", f"{one};24", f"{two};1"], "date;hour ending") == [22, 23, 24]


@pytest.mark.parametrize(
    ("month", "sunday", "counted"),
    [(3, 10, range(1, 24)), (3, 10, [1, 2, *range(4, 25)]), (11, 3, range(1, 26)), (11, 3, [1, 2, *range(2, 25)])],
)
def test_daylight_saving_days_with_numbered_hours(read, month, sunday, counted):
    rows = [*(f"{month}/{sunday}/2024;{hour}" for hour in counted), f"{month}/{sunday + 1}/2024;1"]
    with pytest.warns(CaseWarning, match="taken as daylight saving"):
        assert hours(read, rows, "date;hour") == list(range(1, len(rows) + 1))


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("minutes", [15, 60])
def test_daylight_saving_days_keep_their_real_steps(read, day, minutes):
    stamps = pd.date_range(day, periods=24, freq=f"{minutes}min", tz="Europe/Berlin")
    expected = (np.arange(24) * minutes / 60).tolist()
    assert hours(read, stamps) == hours(read, stamps.strftime("%d.%m.%Y %H:%M %Z")) == expected
    with pytest.warns(CaseWarning, match="taken as daylight saving"):
        assert hours(read, stamps.tz_localize(None)) == expected
    with pytest.raises(InputError, match="may be daylight saving"):
        hours(read, stamps.strftime("%H:%M"))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["01/02/2024", "02/02/2024"], "day or the month first"),
        (["13/02/2024", "02/14/2024"], "mix day first with month first"),
        (["2024-02-30 00:00"], "not a time"),
        (["00:00", "noon"], "line 3.* not a time"),
        (["00:00", "2024-01-01 01:00"], "differ in having a date"),
        (["00:00", "18:00", "17:00"], "line 4.* not later"),
        (["45292.25", "45292.5"], "has no unit"),
    ],
)
def test_doubtful_times_are_refused(read, times, message):
    with pytest.raises(InputError, match=message):
        hours(read, times)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    monkeypatch.setattr(table_cells, "MAX_CELLS", 1000)
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    zeros = pd.DataFrame({"a": np.zeros(2000)}).to_parquet()
    for content, what in ((CLEAN * 500, "the file"), (data.getvalue(), "decompressed"), (zeros, "1,000 cells")):
        with pytest.raises(InputError, match=what):
            read(content)


@given(
    values=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5),
    separator=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
)
def test_written_numbers_come_back(tmp_path_factory, values, separator, mark):
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    pd.DataFrame({"a": 0.5, "b": values}).to_csv(path, sep=separator, decimal=mark, index=False)
    assert read_table(path).numbers("b").tolist() == values


@settings(max_examples=150)
@given(start=st.integers(0, len(CLEAN)), cut=st.integers(0, 12), junk=st.text(',;"\t\n :.-/e1aé%\0', max_size=4))
def test_a_damaged_table_gives_values_or_our_own_error(tmp_path_factory, start, cut, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(CLEAN[:start] + junk + CLEAN[start + cut :], "utf-8")
    try:
        table = read_table(path)
        assert np.isfinite([table.numbers("load_mw"), hours_of(table)]).all()
    except InputError as error:
        assert str(error).startswith(str(path))


def test_text_does_not_become_a_formula():
    names = ["=1+1", " @SUM(A1)", "-2+3", "a\r=1", "<b>", None]
    table = pd.DataFrame({"name": names, "+x": -1.5, "kind": pd.Categorical(["=A1"] * 6)})
    header, *rows = csv.reader(io.StringIO(csv_text(table)))
    assert header == ["name", "'+x", "kind"]
    assert [row[0] for row in rows] == ["'=1+1", "' @SUM(A1)", "'-2+3", "a =1", "<b>", ""]
    assert rows[0][1:] == ["-1.5", "'=A1"]
    assert table["name"][0] == "=1+1"
