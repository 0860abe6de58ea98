"""Reads a PSS/E contingency description file, `.con`."""

import re
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Bools
from ..network.names import NotFound
from .collector import Collector, Draft
from .events import branch_events, transformer_events, unit_events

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
    """Whether this start of a file is in that format."""
    return bool(
        re.search(
            r"""(?im)^[ \t]*+(?:CONTINGENCY[ \t]++[^\s,;]++[^,;\n]*$|SINGLE[ \t]++\w++[ \t]++(?:IN|FROM)\b)""", text
        )
    )


def read_con(text: str, collector: Collector) -> None:
    """Blocks from CONTINGENCY to END, and SINGLE lines. What is not an outage, such as a change of load, is a fault."""
    draft: Draft | None = None
    lines = text.split("\n")
    for number, line in enumerate(lines, start=1):
        words = [word.replace(" ", _BLANK) for word in _WORD.findall(line.replace("\t", " ")) if word[0] != "/"]
        keyword = words[0].upper() if words else "COM"
        with collector.line(f"line {number}"):
            if keyword in _PASSED_OVER or keyword.startswith(("#", "@!")):
                continue
            if keyword == "CONTINGENCY":
                is_unclosed = draft is not None
                name = _text(" ".join(words[1:])) or f"line {number}"
                is_repeated = name in collector.drafts
                draft = collector.drafts[f"{name} (line {number})" if is_repeated else name]
                if is_unclosed:
                    raise NotFound("the contingency above has no END. Add one.")
            elif keyword == "END":
                is_empty = draft is not None and not draft.elements
                draft = None
                if is_empty:
                    raise NotFound("this contingency takes nothing out.")
            elif draft is not None:
                try:
                    _add_element(collector, draft, " ".join(words))
                except NotFound:
                    draft.elements.add(number)  # so that the block is not also called empty
                    raise
            else:
                _add_singles(collector, " ".join(words))
    with collector.line(f"line {len(lines)}"):
        if draft is not None:
            raise NotFound("the last contingency has no END. Is the file truncated?")


def _text(word: str | None) -> str:
    return (word or "").replace(_BLANK, " ").strip("'\"").strip()


def _texts(words: Sequence[str | None]) -> list[str]:
    return [_text(word) for word in words]


def _add_element(collector: Collector, draft: Draft, line: str) -> None:
    names = collector.names
    if match := _WINDING.fullmatch(line):
        *buses, circuit = _texts(match.groups())
        at = names.bus(buses[0])
        windings = names.between(buses, circuit or "1")
        collector.add_branches(draft, tuple(row for row in windings if collector.case.from_index[row] == at))
    elif match := _BRANCH.fullmatch(line):
        *buses, circuit = _texts(match.groups())
        collector.add_branches(draft, names.between([bus for bus in buses if bus not in ("", "0")], circuit or "1"))
    elif match := _AT_BUS.fullmatch(line):
        kind, wanted, bus = _texts(match.groups())
        if kind.upper() in _KINDS:
            collector.add_attached(draft, _KINDS[kind.upper()], names.bus(bus), wanted)
        else:
            collector.add_generator(draft, names.unit_at(bus, wanted))
    elif match := _BUS.fullmatch(line):
        collector.add_bus(draft, names.bus(_text(match[1])))
    else:
        raise NotFound(
            f"{_text(line)[:60]!r} is not read. Only the loss of a branch, bus, machine, load or shunt is, "
            "as in OPEN BRANCH FROM BUS 4 TO BUS 5 CKT 1."
        )


def _add_singles(collector: Collector, line: str) -> None:
    match = _SINGLE.fullmatch(line)
    if not match:
        raise NotFound(
            f"{_text(line)[:60]!r} is not read. Outside a CONTINGENCY, only lines like SINGLE BRANCH IN AREA 1 are."
        )
    case = collector.case
    kind = match[1].upper()
    is_inside = _part(collector, match[2].upper(), _text(match[3]))
    if kind in ("MACHINE", "UNIT"):
        events = [event for event in unit_events(case) if is_inside[case.gen_index[event.generators[0]]]]
    else:
        is_star = case.buses.is_star
        events = []
        for event in (*branch_events(case), *transformer_events(case)):
            ends = np.r_[case.from_index[list(event.branches)], case.to_index[list(event.branches)]]
            inside = is_inside[ends[~is_star[ends]]]
            is_winding = len(event.branches) == 1 and is_star[ends].any()
            if not is_winding and inside.any() and inside.all() != (kind == "TIE"):
                events.append(event)
    if not events:
        raise NotFound(f"{_text(line)!r} finds nothing in service.")
    known = set(collector.ready)
    collector.ready += [event for event in events if event not in known]


def _part(collector: Collector, kind: str, value: str) -> Bools:
    """Per bus: whether it is in this area, zone, voltage level or subsystem."""
    buses = collector.case.buses
    if kind.endswith("SYSTEM"):
        collector.notes.append(f"the subsystem {value} is defined in another file, so the whole grid stands for it.")
        return np.ones(len(buses), bool)
    if not re.fullmatch(r"\d{1,15}(\.\d*)?", value, re.ASCII):
        raise NotFound(f"the {kind} is {value!r}. Give a number.")
    return {"AREA": buses.area, "ZONE": buses.zone, "KV": buses.base_kv}[kind] == float(value)
