"""Reads a PSS/E file of dynamic data, `.dyr`."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...common.errors import InputError, listing
from ...common.user_files import decoded, read_bytes
from ...grid.formats.records import Record, layout
from ...grid.network.case import Case
from ...grid.network.names import NotFound, names_of
from ...grid.network.topology import running_units
from ..models.catalogue import MODELS
from ..models.declaration import Kind
from .fleet import Entry, Fleet, own_bases

_WORD = re.compile(r"""'[^']*+'|"[^"]*+"|/|[^\s,/]++""")
_HEAD = layout("BUS MODEL ID")
_HOLD = "simulate.missing_models=hold"


def read_dyr(path: str | os.PathLike[str], case: Case, holds_missing: bool) -> Fleet:
    """Read a `.dyr` file.

    With `holds_missing`, a model that nosepoint lacks is left out, so that what it drives stays constant.
    """
    source = os.fspath(path)
    data = read_bytes(Path(os.path.expanduser(source)))  # noqa: PTH111 (never raises)
    return fleet_of(decoded(data, source, "Save it as a PSS/E .dyr file.").content, source, case, holds_missing)


def fleet_of(text: str, source: str, case: Case, holds_missing: bool = False) -> Fleet:
    """Read the units' models from the text of a `.dyr` file, as `read_dyr` does."""
    units: dict[int, dict[Kind, Entry]] = defaultdict(dict)
    lacking: Counter[str] = Counter()
    for line, words in _records(text, source):
        head = Record(words, _HEAD, source, line)
        name = _model_name(head, words)
        if name not in MODELS:
            lacking[name] += 1
            continue
        entry = _entry(name, words, source, line)
        try:
            row = names_of(case).unit_at(str(head.whole("BUS")), head.text("ID"))
        except NotFound as fault:
            head.fail(f"{fault} Correct the record, or give the case that the file belongs to.")
        if entry.model.kind in units[row]:
            label = names_of(case).generator_label(row)
            head.fail(
                f"{label} has the {entry.model.kind} {units[row][entry.model.kind].model.name} already. Remove one."
            )
        units[row][entry.model.kind] = entry

    is_running = running_units(case)
    moving = {row: units[row] for row in sorted(units) if "machine" in units[row] and is_running[row]}
    bare = [row for row in np.flatnonzero(is_running & ~case.generators.is_fixed).tolist() if row not in moving]
    notes = _missing(source, case, lacking, bare, holds_missing)
    if not moving:
        raise InputError(
            f"{source}: no running unit has a machine that nosepoint models. Give GENROU, GENSAL or GENCLS."
        )
    for row, entries in moving.items():
        if entries["machine"].model.name == "GENCLS" and "exciter" in entries:
            del entries["exciter"]
            notes.append(f"{names_of(case).generator_label(row)} is a classical machine, so its exciter has no effect.")
    return Fleet(moving, own_bases(case), notes=notes)


def _records(text: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each record's first line number and words. A slash ends a record, and the rest of its line is a comment."""
    words: list[str] = []
    first = 0
    for number, line in enumerate(text.split("\n"), start=1):
        if line.lstrip().startswith(("@!", "#")):
            continue
        for word in _WORD.findall(line):
            if word == "/":
                if words:
                    yield first, words
                words = []
                break
            first = first if words else number
            words.append(word)
    if words:
        raise InputError(f"{source}, line {first}: this record does not end with a slash. Is the file truncated?")


def _model_name(head: Record, words: list[str]) -> str:
    name = head.text("MODEL").upper()
    if not re.fullmatch(r"[A-Z]\w{0,30}", name):
        head.fail(f"{' '.join(words[:3])[:60]!r} is no record. Give the bus, the model in quotes, the id and the data.")
    if name == "USRMDL" and len(words) > 3:
        return "the user's " + words[3].strip("'\" ")[:30]
    has_second_shaft = name == "IEEEG1" and words[3:4] not in ([], ["0"]) and words[3].strip("0.")
    return "IEEEG1 with a second machine" if has_second_shaft else name


def _entry(name: str, words: list[str], source: str, line: int) -> Entry:
    model = MODELS[name]
    record = Record(words[3:], layout(" ".join(model.parameters)), source, line)
    if len(words) - 3 != len(model.parameters):
        record.fail(
            f"{name} has {max(len(words) - 3, 0)} values after the id, and takes {len(model.parameters)}: "
            f"{' '.join(model.parameters)}. Correct them, and end the record with a slash."
        )
    values = {parameter: 0.0 if parameter == "M" else record.number(parameter) for parameter in model.parameters}
    for fault in model.faults(values):
        record.fail(f"in {name}, {fault}. Correct it.")
    return Entry(model, values)


def _missing(source: str, case: Case, lacking: Counter[str], bare: list[int], holds_missing: bool) -> list[str]:
    counts = listing((f"{name} ({count})" for name, count in lacking.most_common()), 40)
    labels = listing(map(names_of(case).generator_label, bare), 5)
    if (lacking or bare) and not holds_missing:
        causes = [f"nosepoint lacks these models: {counts}."] if lacking else []
        causes += [f"No machine that it has is given for {labels}."] if bare else []
        raise InputError(
            f"{source}: {' '.join(causes)} Use the models {listing(MODELS, 20)}; or add {_HOLD}, which keeps the "
            "outputs of the others constant."
        )
    notes = [f"these models are left out, and their outputs stay constant: {counts}."] if lacking else []
    return notes + ([f"{labels} has no machine, and holds its current."] if bare else [])
