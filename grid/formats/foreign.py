"""Says what a file is that holds no grid which nosepoint reads."""

import re

from .grid_file import REMEDY, GridFile

_AS_RAW = "Export it from there as PSS/E RAW."
_AS_JSON = "Save the net with pandapower's to_json."
# How each begins, what it is, and what to do.
_BINARY = (
    (b"FuP_pHyS", "a PSS/E saved case", "Write it from PSS/E as RAW."),
    (b"\x89HDF", "an HDF5 or NetCDF file, as PyPSA writes", REMEDY),
    (b"CDF\x01", "a NetCDF file, as PyPSA writes", REMEDY),
    (b"SQLite format", "an SQLite database", f"If it is pandapower's: {_AS_JSON}"),
    (b"\xd0\xcf\x11\xe0", "an old Office document", REMEDY),
    (b"%PDF", "a PDF document", REMEDY),
    (b"PAR1", "a Parquet table", REMEDY),
    *((bytes([0x80, protocol]), "a Python pickle, which could run code", _AS_JSON) for protocol in range(2, 6)),
    *((start, "an archive other than zip or gzip", "Unpack it.") for start in (b"7z\xbc", b"Rar!", b"BZh", b"\xfd7z")),
)
_TEXT = (
    (r"(?i)\A<!doctype html|\A<html|\A<\?xml[^>]*+>\s*+<(!doctype )?html", "a web page", "Download the raw file."),
    (r"\Aversion https://git-lfs", "a Git LFS pointer, and not the file itself", "Fetch it with git lfs pull."),
    (r"(?m)^\$\$General", "a PowerFactory DGS file", "Export it from there as PSS/E RAW or CGMES."),
    (r"(?im)^(solution parameters|bus data *\[)", "a PSLF EPC file", _AS_RAW),
    (r"(?im)^(DATA *\( *\w+ *, *\[|SCRIPT\s*+\{|Bus *\( *Number)", "a PowerWorld auxiliary file", _AS_RAW),
    (r"(?im)^[ \t]*+new +(object=)?(circuit|line|load)\.", "an OpenDSS script", REMEDY),
    (r"(?m)^[ \t]*+Bus\.con *=", "a PSAT case", "Convert it with PSAT to the IEEE Common Data Format."),
    (
        r"(?m)^[ \t]*+\d++[ ,]++'(GEN|SEXS|IEEE|TGOV|ES)\w+ *'",
        "a PSS/E file of dynamic data",
        "Give the case that it belongs to.",
    ),
    (r"(?im)^[ \t]*+CONTINGENCY[ \t]", "a list of contingencies", "Give it as analyze.contingencies."),
    (r'\A\{[\s\S]*"per_unit"', "a PowerModels JSON file", "Write it with export_matpower."),
    (r"\A\{", "JSON, but neither a pandapower net nor RAWX", REMEDY),
    (r"\A<", "XML, but neither CGMES nor XIIDM", REMEDY),
)
_BY_SUFFIX = {
    ".pwb": ("a PowerWorld case", _AS_RAW),
    ".pfd": ("a PowerFactory project", "Export it from there as PSS/E RAW or CGMES."),
    ".sav": ("a saved case of PSS/E or PSLF", _AS_RAW),
    ".csv": ("a table", REMEDY),
    ".yaml": ("a file of settings", "Give it as grid=."),
    ".yml": ("a file of settings", "Give it as grid=."),
}


def foreign_format(file: GridFile, by_suffix: bool = False) -> str | None:
    """Return a message that says what the file is, if its content shows that or, with `by_suffix`, its name does."""
    found = [(what, remedy) for start, what, remedy in _BINARY if file.data.startswith(start)]
    found += [(what, remedy) for pattern, what, remedy in _TEXT if re.search(pattern, file.head)]
    if any(name == "workbook.xml" for name, _ in file.members):
        found.append(("an Excel workbook", f"If it is pandapower's: {_AS_JSON}"))
    if by_suffix and file.suffix in _BY_SUFFIX:
        found.append(_BY_SUFFIX[file.suffix])
    return f"{file.source}: this is {found[0][0]}. {found[0][1]}" if found else None
