"""Finds a case by name or path, reads it in whichever format it has, and checks it."""

import os
import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...common.errors import InputError, suggestion, warn
from ...common.user_files import read_bytes, warn_of_guessed_letters
from ..network.case import Case
from ..network.case_data import Origin
from ..network.checks import check_case, substitutions
from .archives import archive_members, folder_members, is_archive
from .catalogue import FORMATS, format_of
from .grid_file import GridFile
from .matpower.bundled import bundled_cases
from .pandapower.reader import read_net
from .powsybl.opening import is_cgmes

__all__ = ["load_case"]

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".parquet", ".md")


def load_case(case: str | os.PathLike[str] | Mapping[str, Any] | Case) -> Case:
    """Load and check a case: a grid file, the name of a MATPOWER case ("case118"), a pandapower net or a Case.

    A net is only read, never changed. Each thing that is not modelled as written gives a CaseWarning, unless the
    Case that is given already has it among its notes.
    """
    known_notes: tuple[str, ...] = ()
    with np.errstate(all="ignore"):  # the checks name any value that is not finite
        if isinstance(case, Case):
            source = case.name
            known_notes = case.notes
            loaded = case
        elif isinstance(case, Mapping):
            source = str(case.get("name") or "net")
            loaded = replace(read_net(case, source).case(source), origin=_net_origin(case))
        elif isinstance(case, str | os.PathLike):
            source = os.fsdecode(case)
            loaded = _read(_opened(_locate(source), source))
        else:
            raise InputError(
                f"case is of type {type(case).__name__}. Give the path of a grid file, a name such as case118, "
                "a pandapower net or a Case."
            )
    check_case(loaded, source)
    new_notes = [note for note in substitutions(loaded) if note not in loaded.notes]
    if new_notes:
        loaded = replace(loaded, notes=(*loaded.notes, *new_notes))
    for note in loaded.notes:
        if note not in known_notes:
            warn(source, note)
    return loaded


def is_grid_file(path: Path) -> bool:
    """Return whether a file is in one of the grid formats, or is named as if it were, without reading the grid."""
    suffix = path.suffix.lower()
    if suffix in _TABLE_SUFFIXES or not os.path.isfile(path):  # noqa: PTH113 (os.path never raises)
        return False
    if suffix == ".rawx" or any(suffix in one.suffixes for one in FORMATS.values()):
        return True
    try:
        file = _opened(path, str(path))
        return any(one.recognise(file) for one in FORMATS.values())
    except InputError:
        return suffix in (".json", ".xml", ".zip", ".gz")  # a damaged grid must not pass for something else


def is_cgmes_folder(path: Path) -> bool:
    """Return whether a folder holds the XML files of one CGMES grid."""
    files = sorted(file for file in path.glob("*") if file.suffix.lower() == ".xml" and file.is_file())
    return any(is_cgmes(GridFile(file, str(file), read_bytes(file))) for file in files[:3])


def _locate(source: str) -> Path:
    # As in MATLAB, the user's own file comes before the bundled case of the same name.
    for candidate in (source, source + ".m"):
        path = os.path.expanduser(candidate)  # noqa: PTH111 (os.path never raises)
        if os.path.isfile(path):  # noqa: PTH113
            return Path(path)
    known = bundled_cases()
    if source in known:
        return known[source]
    if os.path.isdir(folder := os.path.expanduser(source)):  # noqa: PTH111, PTH112
        return Path(folder)
    same_size = re.sub(r"^(ieee|texas)?(?=\d)", "case", source.lower()).replace("case2000", "case_ACTIVSg2000")
    raise InputError(
        f"{source}: there is no such file, and MATPOWER has no case of that name. "
        f"Give the path of a grid file, or a name from `nosepoint cases`.{suggestion(same_size, known)}"
    )


def _opened(path: Path, source: str) -> GridFile:
    """Open a file, a folder or an archive. An archive of one file stands for that file."""
    if path.is_dir():
        return GridFile(path.resolve(), source, members=folder_members(path, source))
    data = read_bytes(path)
    if not is_archive(data):
        return GridFile(path, source, data)
    members = archive_members(path.name, data, source)
    if len(members) == 1:
        return GridFile(path.parent / (members[0][0] or path.name), source, members[0][1])
    return GridFile(path, source, members=members)


def _read(file: GridFile) -> Case:
    found = format_of(file)
    case = found.read(file, file.path.stem)
    if "text" in vars(file) and file.text.guessed:
        warn_of_guessed_letters(case.buses.name, file.source)
    return replace(case, origin=Origin(found.name, file.data)) if found.rewrite else case


def _net_origin(net: Mapping[str, Any]) -> Origin | None:
    """Store a live net as JSON, for writing back. Such a net comes from pandapower, which is then at hand."""
    pandapower = sys.modules.get("pandapower")
    if not isinstance(net, getattr(pandapower, "pandapowerNet", ())):
        return None
    return Origin("pandapower", pandapower.to_json(net).encode())  # type: ignore[union-attr]
