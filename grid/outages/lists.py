"""Reads a user's list of contingencies, in whichever format it is."""

import os
from pathlib import Path

from ...common.errors import InputError, listing, warn
from ...common.tables.table import TableSource, read_table
from ...common.user_files import decoded, read_bytes
from ..formats.matpower.change_table import change_table_path, read_change_table
from ..network.case import Case
from ..solver.batch import Solver
from .con_file import is_con, read_con
from .contab import read_contab
from .contingencies import ALL, ContingencyList, all_contingencies
from .list_builder import ListBuilder
from .post_contingency import ContingencySolver
from .table_file import read_rows

_HEAD_BYTES = 100_000  # of a file, in which its format must show


def read_contingencies(source: TableSource, case: Case) -> ContingencyList:
    """Read "all", a table, a PSS/E `.con` file or a MATPOWER change table. A file's content decides its format."""
    if isinstance(source, str) and source == ALL:
        return all_contingencies(case)
    if path := change_table_path(source):
        builder = ListBuilder(case, str(source))
        read_contab(read_change_table(path, str(source)), builder)
    elif isinstance(source, str | os.PathLike) and (text := _con_text(source)) is not None:
        builder = ListBuilder(case, str(source))
        read_con(text, builder)
    else:
        table = read_table(source, "contingencies")
        builder = ListBuilder(case, table.source)
        read_rows(table, builder)
    listed = builder.build()
    for note in listed.notes:
        warn(builder.source, note)
    return listed


def read_without_blackouts(source: TableSource, solver: Solver, key: str, fullest: Case) -> ContingencyList:
    """Read a list, and refuse it if a contingency leaves no load supplied.

    Its worst margin would be 0 at every point, which no model can learn from and no dispatch can raise.

    `key` is the setting that the message names. `fullest` is the solver's case with every unit and branch in service
    that may be so at some point.
    """
    listed = read_contingencies(source, fullest)
    is_blackout = ContingencySolver(solver, listed).is_blackout
    if names := [one.name for one, is_fatal in zip(listed.contingencies, is_blackout, strict=True) if is_fatal]:
        raise InputError(f"{key}: no load keeps its supply after {listing(names)}. Give a list without that outage.")
    return listed


def _con_text(source: str | os.PathLike[str]) -> str | None:
    """Return the file's text if it is a `.con` file by its name or its content, and else None."""
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (never raises)
    data = read_bytes(path)
    head = data[:_HEAD_BYTES].replace(b"\0", b"").decode("latin-1").replace("\r", "\n")  # the zeros are UTF-16's
    if path.suffix.lower() == ".con" or is_con(head):
        return decoded(data, str(source), "Save the list as a PSS/E .con file, or as a table.").content
    return None
