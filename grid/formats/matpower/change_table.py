"""Reads a MATPOWER change table, such as `scenarios_ACTIVSg2000` or `contab_ACTIVSg200`, without running it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....common.arrays import Floats, Ints
from ....common.errors import InputError, listing
from ....common.user_files import decoded, read_bytes
from ...network.case import Case
from ..grid_file import head_of
from .bundled import bundled_files
from .mat_file import mat_fields
from .matlab_functions import INDEX_FUNCTIONS
from .matlab_statements import interpret_matrix

CODES = {name: number for names in INDEX_FUNCTIONS.values() for name, number in names.items()}
_INDEX_OF_TABLE = {"BUS": "idx_bus", "GEN": "idx_gen", "BRCH": "idx_brch"}
_TABLES = [name for name in CODES if name.startswith("CT_T") and name != "CT_TABLE"]
_BUS_TYPES = ("PQ", "PV", "REF", "NONE")
_MARKS = re.compile(r"(?m)^[^%\n]*\b(chgtab|CT_T[A-Z]+)\b")
_ROWS = re.compile(r"(?m)(?:^[ \t]*+\d[^\n]*+\n)++")
_NAME = re.compile(r"\b[A-Z]\w+")
_HEAD_BYTES = 20_000


@dataclass(frozen=True, eq=False)
class ChangeTable:
    """Holds the table's columns, each of shape (changes,). The changes with one label are made together, in order."""

    source: str
    label: Ints
    table: Ints  # CT_TBUS and so on
    row: Ints  # 1-based, or an area's number; 0 means every row
    column: Ints
    kind: Ints  # CT_REP, CT_REL or CT_ADD
    value: Floats
    comments: str  # the file's own description

    def place(self, change: int) -> str:
        """Return where a 0-based change stands, to start a message with."""
        return f"change {change + 1} (label {self.label[change]})"

    def target(self, change: int) -> tuple[str, str]:
        """Return the names of the table and of the column that a change is about, such as ("CT_TBUS", "PD")."""
        table = _name_of(self.table[change], _TABLES)
        if table.endswith("LOAD"):
            return table, _name_of(abs(self.column[change]), [name for name in CODES if name.startswith("CT_LOAD")])
        index = next((index for end, index in _INDEX_OF_TABLE.items() if table.endswith(end)), "")
        return table, _name_of(self.column[change], [n for n in INDEX_FUNCTIONS.get(index, ()) if n not in _BUS_TYPES])

    def positions(self, change: int, case: Case) -> Ints:
        """Return the positions of the buses, units or branches that a change is about."""
        name, _ = self.target(change)
        row = int(self.row[change])
        where = f"{self.source}, {self.place(change)}"
        if "AREA" in name:
            is_inside = case.buses.area == row
            if not is_inside.any():
                raise InputError(
                    f"{where}: {case.name} has no area {row}, only {listing(np.unique(case.buses.area))}. "
                    "Give the table's own case."
                )
            if name.endswith("BRCH"):
                return np.flatnonzero(is_inside[case.from_index] | is_inside[case.to_index])
            return np.flatnonzero(is_inside[case.gen_index] if name.endswith("GEN") else is_inside)
        kind = {"CT_TGEN": "generators", "CT_TBRCH": "branches"}.get(name, "buses")
        count = len(getattr(case, kind))
        if not 0 <= row <= count:
            raise InputError(
                f"{where}: it changes row {row}, but {case.name} has {count} {kind}. Give the table's own case."
            )
        return np.array([row - 1]) if row else np.arange(count)


def change_table_path(source: object) -> Path | None:
    """Return the file of the change table that `source` names, by path or as one of MATPOWER's; else None."""
    if not isinstance(source, str | os.PathLike):
        return None
    text = os.path.expanduser(os.fspath(source))  # noqa: PTH111 (os.path never raises)
    path = next((Path(name) for name in (text, f"{text}.m") if os.path.isfile(name)), None)  # noqa: PTH113
    if path is None:
        return None if os.path.lexists(text) else bundled_change_tables().get(text.removesuffix(".m"))
    if path.suffix.lower() == ".mat":
        return path if "chgtab" in mat_fields(read_bytes(path), text) else None
    return path if path.suffix.lower() == ".m" and _MARKS.search(head_of(read_bytes(path)[:_HEAD_BYTES])) else None


def bundled_change_tables() -> dict[str, Path]:
    """Return the change tables of the matpower package, by name."""
    return bundled_files("scenarios_*.m") | bundled_files("contab_*.m")


def read_change_table(path: Path, source: str) -> ChangeTable:
    """Read a `.m` or `.mat` file, which messages call `source`."""
    comments = ""
    if path.suffix.lower() == ".mat":
        matrix = mat_fields(read_bytes(path), source)["chgtab"]
    else:
        text = decoded(read_bytes(path), source, "Save the table with MATPOWER's savechgtab.").content + "\n"
        comments = " ".join(" ".join(re.findall(r"(?m)^[ \t]*%+(.*)", text[:_HEAD_BYTES])).split())
        matrix = interpret_matrix(_ROWS.sub(_with_numbers, text), source, "chgtab")
    if not isinstance(matrix, np.ndarray) or not matrix.size or matrix.shape[1] != 7:
        raise InputError(
            f"{source}: it sets no change table. Give a matrix with the 7 columns label, prob, table, row, col, "
            "chgtype and newval."
        )
    codes = matrix[:, [0, 2, 3, 4, 5]].astype(float)
    is_wrong = ~((codes == np.round(codes)) & (np.abs(codes) < 2**31)).all(axis=1) | ~np.isfinite(matrix[:, 6])
    is_wrong |= ~np.isin(codes[:, 4], [CODES["CT_REP"], CODES["CT_REL"], CODES["CT_ADD"]])
    if is_wrong.any():
        raise InputError(
            f"{source}, change {is_wrong.argmax() + 1}: it is no change. Give whole numbers for label, table, row and "
            "col, one of CT_REP, CT_REL and CT_ADD, and a finite value."
        )
    label, table, row, column, kind = codes.astype(np.int64).T
    return ChangeTable(source, label, table, row, column, kind, matrix[:, 6].astype(float), comments)


def _with_numbers(rows: re.Match[str]) -> str:
    """Return rows of the table with numbers for MATPOWER's constants, since rows of numbers are read much faster."""
    return _NAME.sub(lambda name: str(CODES.get(name[0], name[0])), rows[0])


def _name_of(code: int, names: list[str]) -> str:
    return next((name for name in names if CODES[name] == code), str(code))
