"""Reads a PSS/E contingency description file, `.con`."""

import re
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Bools
from ..network.names import NotFound
from .contingencies import branch_contingencies, generator_contingencies, in_service_only, transformer_contingencies
from .list_builder import Draft, ListBuilder

_WORD = re.compile(r"""'[^']*+'|"[^"]*+"|/.*|[^\s,/]++""")
_OPENING = r"(?:DISCONNECT|OPEN|TRIP|REMOVE) "
_CIRCUIT = r"(?: (?:CKT|CIRCUIT) (\S+))?"
# These match a line's words, joined by blanks.
_BRANCH = re.compile(
    rf"{_OPENING}(?:BRANCH|LINE|TRANSFORMER|THREEWINDING) FROM BUS (\S+) TO BUS (\S+)(?: TO BUS (\S+))?{_CIRCUIT}", re.I
)
_WINDING = re.compile(rf"{_OPENING}THREEWINDING AT BUS (\S+) TO BUS (\S+) TO BUS (\S+){_CIRCUIT}", re.I)
_AT_BUS = re.compile(rf"{_OPENING}(MACHINE|UNIT|LOAD|SHUNT|SWSHUNT)(?: (\S+))? (?:FROM|AT) BUS (\S+)", re.I)
_BUS = re.compile(rf"{_OPENING}BUS (\S+)", re.I)
_SINGLE = re.compile(r"SINGLE (BRANCH|LINE|TIE|MACHINE|UNIT) (?:IN|FROM) (AREA|ZONE|KV|SUBSYSTEM|SYSTEM) (\S+)", re.I)
_PASSED_OVER = ("COM", "BUSNUMBERS", "BUSNAMES", "BRANCHNAMES", "ECHO")
_KINDS = {"LOAD": "load", "SHUNT": "shunt", "SWSHUNT": "switched shunt"}
_BLANK = "\0"  # stands for a blank within quotes


def is_con(text: str) -> bool:
    """Tell whether the start of a file has a CONTINGENCY line or a SINGLE line."""
    return bool(
        re.search(
            r"""(?im)^[ \t]*+(?:CONTINGENCY[ \t]++[^\s,;]++[^,;\n]*$|SINGLE[ \t]++\w++[ \t]++(?:IN|FROM)\b)""", text
        )
    )


def read_con(text: str, builder: ListBuilder) -> None:
    """Add a contingency for each block from CONTINGENCY to END, and those that each SINGLE line stands for.

    Any other action, such as a change of load, is reported as an error of its line.
    """
    draft: Draft | None = None
    lines = text.split("\n")
    for number, line in enumerate(lines, start=1):
        words = [word.replace(" ", _BLANK) for word in _WORD.findall(line.replace("\t", " ")) if word[0] != "/"]
        keyword = words[0].upper() if words else "COM"
        with builder.line(f"line {number}"):
            if keyword in _PASSED_OVER or keyword.startswith(("#", "@!")):
                continue
            if keyword == "CONTINGENCY":
                is_unclosed = draft is not None
                name = _text(" ".join(words[1:])) or f"line {number}"
                is_repeated = name in builder.drafts
                draft = builder.drafts[f"{name} (line {number})" if is_repeated else name]
                if is_unclosed:
                    raise NotFound("the contingency above has no END. Add one.")
            elif keyword == "END":
                is_empty = draft is not None and not draft.elements
                draft = None
                if is_empty:
                    raise NotFound("this contingency takes nothing out.")
            elif draft is not None:
                try:
                    _add_element(builder, draft, " ".join(words))
                except NotFound:
                    draft.elements.add(number)  # so that the block is not also called empty
                    raise
            else:
                _add_singles(builder, " ".join(words))
    with builder.line(f"line {len(lines)}"):
        if draft is not None:
            raise NotFound("the last contingency has no END. Is the file truncated?")


def _text(word: str | None) -> str:
    """Return a word of the file without its quotes, and with its blanks restored."""
    return (word or "").replace(_BLANK, " ").strip("'\"").strip()


def _texts(words: Sequence[str | None]) -> list[str]:
    return [_text(word) for word in words]


def _add_element(builder: ListBuilder, draft: Draft, line: str) -> None:
    """Add the element that one line within a CONTINGENCY block takes out."""
    names = builder.names
    if match := _WINDING.fullmatch(line):
        *buses, circuit = _texts(match.groups())
        at = names.bus(buses[0])
        windings = names.between(buses, circuit or "1")
        builder.add_branches(draft, tuple(row for row in windings if builder.case.from_index[row] == at))
    elif match := _BRANCH.fullmatch(line):
        *buses, circuit = _texts(match.groups())
        builder.add_branches(draft, names.between([bus for bus in buses if bus not in ("", "0")], circuit or "1"))
    elif match := _AT_BUS.fullmatch(line):
        kind, wanted, bus = _texts(match.groups())
        if kind.upper() in _KINDS:
            builder.add_load_or_shunt(draft, _KINDS[kind.upper()], names.bus(bus), wanted)
        else:
            builder.add_generator(draft, names.unit_at(bus, wanted))
    elif match := _BUS.fullmatch(line):
        builder.add_bus(draft, names.bus(_text(match[1])))
    else:
        raise NotFound(
            f"{_text(line)[:60]!r} is not read. Only the loss of a branch, bus, machine, load or shunt is, "
            "as in OPEN BRANCH FROM BUS 4 TO BUS 5 CKT 1."
        )


def _add_singles(builder: ListBuilder, line: str) -> None:
    """Add a contingency for each branch, tie line or unit in service that a SINGLE line selects."""
    match = _SINGLE.fullmatch(line)
    if not match:
        raise NotFound(
            f"{_text(line)[:60]!r} is not read. Outside a CONTINGENCY, only lines like SINGLE BRANCH IN AREA 1 are."
        )
    case = builder.case
    kind = match[1].upper()
    is_inside = _buses_in(builder, match[2].upper(), _text(match[3]))
    if kind in ("MACHINE", "UNIT"):
        selected = [one for one in generator_contingencies(case) if is_inside[case.gen_index[one.generators[0]]]]
    else:
        is_star = case.buses.is_star
        selected = []
        for one in (*branch_contingencies(case), *transformer_contingencies(case)):
            ends = np.r_[case.from_index[list(one.branches)], case.to_index[list(one.branches)]]
            inside = is_inside[ends[~is_star[ends]]]
            is_winding = len(one.branches) == 1 and is_star[ends].any()
            is_tie = not inside.all()
            if not is_winding and inside.any() and is_tie == (kind == "TIE"):
                selected.append(one)
    selected = in_service_only(case, selected)
    if not selected:
        raise NotFound(f"{_text(line)!r} finds nothing in service.")
    known = set(builder.complete)
    builder.complete += [one for one in selected if one not in known]


def _buses_in(builder: ListBuilder, kind: str, value: str) -> Bools:
    """Tell, for each bus, whether it is in this area, zone, voltage level or subsystem."""
    buses = builder.case.buses
    if kind.endswith("SYSTEM"):
        builder.notes.append(f"the subsystem {value} is defined in another file, so the whole grid stands for it.")
        return np.ones(len(buses), bool)
    if not re.fullmatch(r"\d{1,15}(\.\d*)?", value, re.ASCII):
        raise NotFound(f"the {kind} is {value!r}. Give a number.")
    return {"AREA": buses.area, "ZONE": buses.zone, "KV": buses.base_kv}[kind] == float(value)
