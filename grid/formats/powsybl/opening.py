"""Recognises CGMES, XIIDM and UCTE, and hands checked copies of their files to pypowsybl."""

import logging
import re
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from ....common.errors import InputError
from ..archives import Members, check_xml
from ..grid_file import GridFile, head_of

_SUFFIXES = {"CGMES": ".zip", "XIIDM": ".xiidm", "JIIDM": ".jiidm", "UCTE": ".uct"}
_CGMES_REMEDY = "Give a zip or a folder with the EQ, SSH and TP files of one grid, and any boundary files."


def is_cgmes(file: GridFile) -> bool:
    """Tell whether the file is, or holds, a CIM model in RDF."""
    return bool(_cim_files(file))


def is_xiidm(file: GridFile) -> bool:
    """Tell whether the file is PowSyBl's XML."""
    return file.head.startswith("<") and bool(re.search(r"/schema/iidm/", file.head))


def is_jiidm(file: GridFile) -> bool:
    """Tell whether the file is PowSyBl's JSON."""
    return file.head.startswith("{") and '"caseDate"' in file.head and '"sourceFormat"' in file.head


def is_ucte(file: GridFile) -> bool:
    """Tell whether the file is in the UCTE data exchange format."""
    return file.head.startswith(("##C", "##N"))


def opened(file: GridFile, kind: str) -> Any:
    """Open the file as a pypowsybl network. `kind` is the format's name."""
    powsybl = _pypowsybl(file.source, kind)
    with tempfile.TemporaryDirectory(prefix="nosepoint-") as folder:
        copy = Path(folder, "grid" + _SUFFIXES[kind])
        _write_copy(copy, file, kind)
        try:
            return powsybl.network.load(copy)
        except (powsybl.PyPowsyblError, UnicodeError) as error:
            cause = " ".join(str(error).replace(str(copy), file.source).split())[:300].rstrip(".")
            remedy = _CGMES_REMEDY if kind == "CGMES" else "Correct the file, or export it again."
            raise InputError(f"{file.source}: pypowsybl cannot read it as {kind}: {cause}. {remedy}") from error


def _cim_files(file: GridFile) -> Members:
    def is_cim(head: str) -> bool:
        return head.startswith("<") and "rdf-syntax-ns" in head and "iec.ch/TC57" in head

    return [(name, data) for name, data in file.members or [(file.path.name, file.data)] if is_cim(head_of(data))]


def _write_copy(copy: Path, file: GridFile, kind: str) -> None:
    if kind == "CGMES":
        with zipfile.ZipFile(copy, "w") as archive:
            for number, (name, data) in enumerate(_cim_files(file)):
                check_xml(data, f"{file.source}, {name}" if file.members else file.source)
                plain_name = re.sub(r"[^A-Za-z0-9]", "_", Path(name).stem)[-100:]  # it may tell the profile
                archive.writestr(f"grid_{number}_{plain_name}.xml", data)
    elif kind == "XIIDM":
        check_xml(file.data, file.source)
        copy.write_bytes(file.data)
    else:
        if kind == "JIIDM":
            file.fresh_document()
        copy.write_bytes(file.text.content.lstrip().encode("utf-8", "replace"))


def _pypowsybl(source: str, kind: str) -> Any:
    logging.getLogger("pypowsybl").setLevel(logging.ERROR)  # it remarks on its own extras
    try:
        import pypowsybl
    except ImportError as error:
        raise InputError(
            f"{source}: this is a {kind} grid, which takes the extra cgmes. Run: pip install 'nosepoint[cgmes]'"
        ) from error
    return pypowsybl
