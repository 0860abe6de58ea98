"""Finds the header and the cells of a table in a text file, a workbook or a Parquet file."""

import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from typing import Any

import pyarrow as pa

from ..errors import InputError, listing
from ..user_files import MAX_BYTES, check_size, decoded
from .numbers import EITHER_WAY

MAX_CELLS = MAX_BYTES // 8

_REMEDY = "Save the table as CSV, xlsx or Parquet."
_HEAD = 60  # rows that decide the separator and the header
_CHUNK = 200_000  # cells held as Python strings at once
_VALUE = re.compile(r"[-+−]?[.,]?\d[-+\d.,:/'%\sTZeE]*$|\d+[-/.:]\d")  # looks like a number, a date or a time
_NO_RESULT = re.compile(rb'<c (?![^<>]*t="str")[^<>]*+><f[^<>]*+>[^<]*+</f>(?:<v ?/>|<v></v>)?</c>')
_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d+):\1(\d+)"')

NumberedRow = tuple[int, list[str]]  # with its line in the file


@dataclass(frozen=True)
class Cells:
    """Holds a table as its file has it, before any cell is read as a number or a time."""

    header: list[str]
    columns: list[pa.ChunkedArray]  # text, unless the file has types
    lines: Sequence[object]  # what to call each row in a message
    line_word: str = "row"
    point_is_decimal: bool = True  # whether 1.234 can be trusted when nothing else decides
    guessed_encoding: bool = False


def read_cells(data: bytes, source: str) -> Cells:
    """Read the header and the columns from a file's bytes. The content decides the format."""
    if data.startswith(b"PAR1"):
        return _parquet(data, source)
    if data.startswith(b"PK\3\4"):
        return Cells(*_below_header(_workbook_rows(data, source), source, "row"))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: this is an old .xls workbook, or one with a password. {_REMEDY}")
    text, guessed = decoded(data, source, _REMEDY)
    if stated := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):  # Excel's convention
        text = text[stated.end() :]
    separator = stated[1] if stated else _separator(text[:1_000_000])
    try:
        parsed = _below_header(_text_rows(text, separator, strict=True), source, "line")
    except csv.Error as error:
        raise InputError(f"{source}, {error}. Close the quote, or double a quote that belongs to the text.") from error
    return Cells(*parsed, "line", separator != ";", guessed)


def _text_rows(text: str, separator: str, strict: bool = False) -> Iterator[NumberedRow]:
    """Yield each row that holds anything, with its line number."""
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            swallowed = (cell.partition("\n")[2].count(separator) for cell in cells)
            if strict and reader.line_num > line and max(swallowed) >= max(len(cells) - 1, 1):
                raise csv.Error("a quote runs on into the rows below")
            if any(map(str.strip, cells)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise csv.Error(f"line {line}: {error}") from error


def _separator(text: str) -> str:
    """Find the separator that splits most rows alike. In a tie the comma loses, as it may be the decimal mark."""
    lines = [line.strip() for line in text.split("\n") if line.strip()][:_HEAD]
    heading = next((line for line in reversed(lines) if not re.fullmatch(r"[-+]?(\d*+,)?\d++", line)), ",")
    if not set(heading) & set("\t;|,") and not _VALUE.match(heading) and heading != lines[-1]:
        return "\t"  # one column, perhaps of decimal commas

    def agreeing(separator: str) -> int:
        widths = Counter(len(cells) for _, cells in islice(_text_rows(text, separator), _HEAD) if len(cells) > 1)
        return max(widths.values(), default=0) if widths.total() > 1 or len(lines) < 3 else 0

    best = max("\t;|,", key=agreeing)
    return best if agreeing(best) else " " if agreeing(" ") == len(lines) else "\t"


def _header_position(rows: list[list[str]]) -> tuple[int, bool]:
    """Find a row of words right above values, and tell whether it holds the units of a true header above it.

    Titles and notes come first, and a heading can be a number, as a bus's is.
    """
    filled = [[cell.strip() for cell in row if cell.strip()] for row in rows]
    width = Counter(map(len, reversed(filled))).most_common(1)[0][0]
    wordy = [not any(map(_VALUE.match, cells)) for cells in filled]
    first_value = next((k for k, cells in enumerate(filled) if _VALUE.match(cells[0])), None)
    candidates = [
        k
        for k, (cells, below) in enumerate(pairwise(filled[: None if first_value is None else first_value + 1]))
        if wordy[k] and not wordy[k + 1] and len(cells) >= len(below) - 1
        if len(cells) > 1 or width == 1 or not rows[k][0].strip()
    ]
    if not candidates:
        return next(k for k, cells in enumerate(filled) if 2 * len(cells) > width), False
    k = candidates[0 if first_value is None else -1]
    above = len(filled[k - 1]) if k and wordy[k - 1] else 0
    return k, above in (width, len(rows[k])) and above > len(set(filled[k]))


def _below_header(
    rows: Iterator[NumberedRow], source: str, word: str
) -> tuple[list[str], list[pa.ChunkedArray], list[int]]:
    head = list(islice(rows, _HEAD))
    if not head:
        raise InputError(f"{source}: the file is empty. Give a row of column names, then rows of values.")
    position, holds_units = _header_position([cells for _, cells in head])
    header_line, header = head[position]
    if holds_units:  # skipping it would read kW as MW
        raise InputError(
            f"{source}, {word} {header_line}: this looks like a row of units, or a second row of column names. "
            "Keep one row of names, and give the values in the units that those ask for."
        )
    width = max(k for k, name in enumerate(header, start=1) if name.strip())
    body = chain(head[position + 1 :], rows)
    lines = list[int]()
    chunks = []
    while chunk := list(islice(body, _CHUNK // width + 1)):
        for line, cells in chunk:
            if len(cells) > width and any(map(str.strip, cells[width:])):
                raise InputError(
                    f"{source}, {word} {line}: there are more values than the {width} column names in {word} "
                    f"{header_line}. Name every column; with decimal commas, separate the columns by semicolons."
                )
            cells[width:] = []
            cells += [""] * (width - len(cells))
            lines.append(line)
        _check_cells(len(lines) * width, source)
        chunks.append([pa.array(column, pa.string()) for column in zip(*(cells for _, cells in chunk), strict=True)])
    columns = [pa.chunked_array([chunk[k] for chunk in chunks], pa.string()) for k in range(width)]
    return [name.strip() for name in header[:width]], columns, lines


def _check_cells(count: int, source: str) -> None:
    if count > MAX_CELLS:
        raise InputError(f"{source}: the table has more than the limit of {MAX_CELLS:,} cells. Split it.")


def _parquet(data: bytes, source: str) -> Cells:
    import pyarrow.parquet as pq

    try:
        # Extension types stay off: they are named by the file.
        file = pq.ParquetFile(pa.BufferReader(data), arrow_extensions_enabled=False)
        _check_cells(file.metadata.num_rows * file.metadata.num_columns, source)
        stated = sum(file.metadata.row_group(k).total_byte_size for k in range(file.num_row_groups))
        check_size(stated, source, "its decompressed content")
        batches = []
        size = 0
        for batch in file.iter_batches(4096):  # repeated values take more room than the file states
            batches.append(batch)
            check_size(size := size + batch.nbytes, source, "its decompressed content")
        table = pa.Table.from_batches(batches, file.schema_arrow)
        table.validate(full=True)
        return Cells(table.column_names, table.columns, range(1, table.num_rows + 1))
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{source}: the Parquet file is damaged or truncated. Write it again.") from error


def _workbook_rows(data: bytes, source: str) -> Iterator[NumberedRow]:
    """Yield the rows of the one visible sheet that holds a table."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(part.file_size for part in archive.infolist()), source, "its decompressed content")
            # A workbook from a script holds formulas without results, which must not pass for empty cells.
            calculated = not any(_NO_RESULT.search(archive.read(part)) for part in archive.infolist())
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no values
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=calculated, keep_links=False)
            heads = {
                sheet.title: list(islice(_sheet_rows(sheet, source), _HEAD))
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            }
        used = [title for title, rows in heads.items() if rows]
        tables = [title for title in used if any(_VALUE.match(cell) for _, row in heads[title][1:] for cell in row)]
        if len(tables) > 1:
            raise InputError(f"{source}: sheets {listing(tables)} each hold a table. Keep one, or hide the others.")
        for title in (tables or used)[:1]:
            yield from _unmerged(_sheet_rows(book[title], source), book[title])
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of its zip, XML and value parsers through
        raise InputError(f"{source}: this is not an xlsx workbook, or it is damaged. {_REMEDY}") from error


def _sheet_rows(sheet: Any, source: str) -> Iterable[NumberedRow]:
    sheet.reset_dimensions()  # some programs state them wrongly
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        count += max(len(values), 100)  # no sheet has more than about a million rows
        _check_cells(count, source)
        cells = [cell_text(value) for value in values]
        if any(map(str.strip, cells)):
            yield line, cells


def _unmerged(rows: Iterable[NumberedRow], sheet: Any) -> Iterator[NumberedRow]:
    """Yield the rows, with a cell that is merged down a column repeated in each of its rows."""
    from openpyxl.utils import column_index_from_string

    starts: dict[int, list[tuple[int, int]]] = {}
    with sheet._get_source() as part:  # openpyxl's streaming mode does not report merged cells
        for letters, first, last in _MERGED_DOWN.findall(part.read()):
            starts.setdefault(int(first), []).append((column_index_from_string(letters.decode()) - 1, int(last)))
    held: dict[int, tuple[int, str]] = {}
    for line, cells in rows:
        held = {k: (last, text) for k, (last, text) in held.items() if line <= last}
        held |= {k: (last, cells[k]) for k, last in starts.get(line, ()) if k < len(cells)}
        for k, (_, text) in held.items():
            cells += [""] * (k + 1 - len(cells))
            cells[k] = text
        yield line, cells


def cell_text(value: object) -> str:
    """Spell a typed value so that it can be read in one way only."""
    if isinstance(value, dt.datetime) and value.year <= 1900:  # a spreadsheet's 24:00 and later
        value = value.replace(tzinfo=None) - dt.datetime(1899, 12, 31)
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if re.fullmatch(EITHER_WAY, text) else text
    return "" if value is None else str(value)
