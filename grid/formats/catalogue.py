"""Lists the grid formats, and how to recognise, read and write each."""

import re
from collections.abc import Callable
from typing import NamedTuple

from ...common.errors import InputError
from ..network.case import Case
from .cdf import read_cdf
from .changes import edited
from .foreign import foreign_format
from .grid_file import REMEDY, GridFile
from .matpower.bundled import matlab_fields
from .matpower.mat_file import mat_fields
from .matpower.reader import case_from_fields
from .pandapower.editing import NetEditor
from .pandapower.reader import read_net
from .pandapower.tables import is_net, net_from_json
from .pandapower.version_1 import is_version_1
from .powsybl import opening
from .powsybl.reader import read_network
from .psse.editing import RawEditor, RawxEditor
from .psse.raw_text import is_raw
from .psse.rawx import is_rawx, rawx_sections, with_every_field
from .psse.reader import read_raw, read_sections


class Format(NamedTuple):
    """Describes one format. `rewrite` gives the file again, with a solved case's operating point in it."""

    name: str
    suffixes: tuple[str, ...]  # they decide only where the content does not
    recognise: Callable[[GridFile], object]
    read: Callable[[GridFile, str], Case]  # with the case's name
    rewrite: Callable[[GridFile, Case], bytes] | None = None


def _read_mat(file: GridFile, name: str) -> Case:
    return case_from_fields(mat_fields(file.data, file.source), name, file.source)


def _read_matlab(file: GridFile, name: str) -> Case:
    return case_from_fields(matlab_fields(file.text.content, file.source, (file.path,)), name, file.source)


def _rewrite_raw(file: GridFile, solved: Case) -> bytes:
    sections, grid = read_raw(file.text.content, file.source)
    return edited(RawEditor(file.data, sections, grid), grid, solved)


def _read_rawx(file: GridFile, name: str) -> Case:
    return read_sections(rawx_sections(file.document, file.source), file.source).case(name)


def _rewrite_rawx(file: GridFile, solved: Case) -> bytes:
    document = with_every_field(file.fresh_document())
    sections = rawx_sections(document, file.source)
    grid = read_sections(sections, file.source)
    return edited(RawxEditor(document, sections, grid), grid, solved)


def _read_net(file: GridFile, name: str) -> Case:
    return read_net(net_from_json(file.document, file.source), file.source).case(name)


def _rewrite_net(file: GridFile, solved: Case) -> bytes:
    net = net_from_json(file.document, file.source)
    grid = read_net(net, file.source)
    return edited(NetEditor(file.fresh_document(), grid, is_version_1(net)), grid, solved)


def _by_powsybl(kind: str) -> Callable[[GridFile, str], Case]:
    return lambda file, name: read_network(opening.opened(file, kind), file.source).case(name)


FORMATS = {
    one.name: one
    for one in (
        Format("CGMES", (), opening.is_cgmes, _by_powsybl("CGMES")),
        Format("XIIDM", (".xiidm", ".iidm"), opening.is_xiidm, _by_powsybl("XIIDM")),
        Format("JIIDM", (), opening.is_jiidm, _by_powsybl("JIIDM")),
        Format("UCTE", (".uct", ".ucte"), opening.is_ucte, _by_powsybl("UCTE")),
        Format("MAT", (".mat",), lambda file: re.match(rb"(?s)MATLAB.{120}(IM|MI)", file.data), _read_mat),
        Format("RAWX", (), lambda file: is_rawx(file.document), _read_rawx, _rewrite_rawx),
        Format("pandapower", (), lambda file: is_net(file.document), _read_net, _rewrite_net),
        Format(
            "RAW",
            (".raw",),
            lambda file: is_raw(file.head),
            lambda file, name: read_raw(file.text.content, file.source)[1].case(name),
            _rewrite_raw,
        ),
        Format(
            "CDF",
            (".cdf",),
            lambda file: re.search(r"(?im)^[ \t]*+BUS DATA(?! *\[)", file.head) and file.suffix != ".m",
            lambda file, name: read_cdf(file.text.content, name, file.source),
        ),
        Format(
            "MATPOWER",
            (".m",),
            lambda file: re.search(r"(?m)^[ \t]*+(function\b|mpc\b|baseMVA\b)", file.head),
            _read_matlab,
        ),
    )
}


def format_of(file: GridFile) -> Format:
    """Recognise a file's format by its content, since these files go by many extensions.

    Any other file is refused as what it is.
    """
    if known := next((one for one in FORMATS.values() if one.recognise(file)), None):
        return known
    if message := foreign_format(file):
        raise InputError(message)
    if file.members or file.path.is_dir():
        raise InputError(f"{file.source}: it holds no CGMES files. Give one grid file. {REMEDY}")
    if not file.head:
        raise InputError(f"{file.source}: the file is empty. {REMEDY}")
    if named := next((one for one in FORMATS.values() if file.suffix in one.suffixes), None):
        return named
    if message := foreign_format(file, by_suffix=True):
        raise InputError(message)
    if re.search(r"\b(mpc|baseMVA)\b", file.text.content):
        return FORMATS["MATPOWER"]
    raise InputError(f"{file.source}: this is not a grid in a format that nosepoint reads. {REMEDY}")
