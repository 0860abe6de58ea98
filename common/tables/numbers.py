"""Reads numbers as people write them: 1234.5, 1,234.5, 1 234,5 or 1.234,5."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Floats

EITHER_WAY = r"[-+]?[1-9]\d{0,2}[.,]\d{3}%?"  # a fraction or thousands, depending on the decimal mark


def tidied(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Remove padding and the spaces or apostrophes between thousands, and replace the typographer's minus."""
    cells = pc.utf8_trim_whitespace(cells)
    if not pc.any(pc.match_substring_regex(cells, r"[^-+.,\deE]")).as_py():
        return cells
    cells = pc.replace_substring_regex(pc.replace_substring_regex(cells, "^[−–]", "-"), r"\pZ+%$", "%")
    grouped = matches(cells, r"[-+]?\d{1,3}([\pZ'’]\d{3})+([.,]\d*)?")
    return pc.if_else(grouped, pc.replace_substring_regex(cells, r"[\pZ'’]", ""), cells)


def matches(cells: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    """Tell, for each cell, whether the regular expression matches all of it."""
    return pc.match_substring_regex(cells, f"^(?:{pattern})$")


def _spelling(mark: str) -> str:
    other = "," if mark == "." else "."
    return rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?%?"


def decimal_marks(cells: pa.ChunkedArray) -> set[str]:
    """Return the decimal marks that some cell cannot be read without."""
    point = matches(cells, _spelling("."))
    comma = matches(cells, _spelling(","))
    needs = {".": pc.and_not(point, comma), ",": pc.and_not(comma, point)}
    return {mark for mark, needed in needs.items() if pc.any(needed).as_py()}


def plain_numbers(cells: pa.ChunkedArray) -> Floats | None:
    """Return the cells' values if all are finite numbers such as 12 or 1234.5, which is much faster to find out.

    Return None if any is not, or if a point might part thousands.
    """
    try:
        values = pc.cast(cells, pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    if not np.isfinite(values).all():
        return None
    first_point = pc.index(pc.match_substring(cells, "."), True).as_py()
    return values.copy() if first_point < 0 or decimal_marks(cells.slice(first_point, 20)) == {"."} else None


def as_numbers(cells: pa.ChunkedArray, mark: str) -> pa.ChunkedArray:
    """Read the cells as numbers with this decimal mark. A cell that is no such number becomes null."""
    cells = pc.if_else(matches(cells, _spelling(mark)), cells, None)
    plain = pc.replace_substring(pc.replace_substring(cells, "," if mark == "." else ".", ""), ",", ".")
    numbers = pc.cast(pc.utf8_trim(plain, "+%"), pa.float64())
    return pc.if_else(pc.ends_with(cells, "%"), pc.divide(numbers, 100), numbers)
