"""Finds elements by their buses and circuit or id, by name, or by row; and says what to call them."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...common.errors import listing
from ...common.tables.table import column_key
from .caching import cached_on_case
from .case import Case
from .case_data import Attachment

STAR_PREFIX = "star of "  # with a transformer's name after it, this names its star bus
_NEAREST = 3
_WHOLE_NUMBER = re.compile(r"\d{1,15}(\.0*)?", re.ASCII)
_LONGEST_NAME = 200


class NotFound(Exception):
    """Says that no element fits, or that several do. The message names those that come nearest."""


class ThreeWinding(NamedTuple):
    """Describes a transformer that the case holds as three branches to a star bus."""

    name: str
    buses: tuple[int, ...]  # positions
    branches: tuple[int, ...]


@cached_on_case()
def names_of(case: Case) -> "Names":
    """Return the case's index of names, which is built once."""
    return Names(case)


def plain_name(text: str) -> str:
    """Names are compared without letter case, quotes around them, and repeated blanks."""
    return " ".join(text.strip().strip("'\"").casefold().split())


class Names:
    """Looks up a case's elements. Every lookup gives 0-based positions, or raises NotFound."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._positions = {number: position for position, number in enumerate(case.buses.number.tolist())}
        self._ends = list(zip(case.from_index.tolist(), case.to_index.tolist(), strict=True))
        self._between = _grouped(map(frozenset, self._ends))
        self._units_at = _grouped(case.gen_index.tolist())
        self.circuits = _or_ordinals(case.branches.circuit, self._between)
        self.unit_ids = _or_ordinals(case.generators.id, self._units_at)

    @cached_property
    def transformers(self) -> list[ThreeWinding]:
        """Return the transformers with three windings."""
        case = self._case
        windings = _grouped(case.to_index.tolist())
        return [
            ThreeWinding(
                case.branches.own_name[rows[0]] or case.buses.name[star].removeprefix(STAR_PREFIX),
                tuple(self._ends[row][0] for row in rows),
                tuple(rows),
            )
            for star in np.flatnonzero(case.buses.is_star).tolist()
            if (rows := windings.get(star))
        ]

    def bus(self, text: str) -> int:
        """Find a bus by number, by name, or by name and base voltage, as in "NORTH 230"."""
        if _WHOLE_NUMBER.fullmatch(text.strip()) and (number := int(text.partition(".")[0])) in self._positions:
            return self._positions[number]
        found = self._bus_names.get(plain_name(text)) or self._by_name_and_kv(plain_name(text))
        if len(found) > 1:
            raise NotFound(f"{text!r} could be bus {listing(self._case.buses.number[found])}. Give the number.")
        if not found:
            raise NotFound(f"there is no bus {text!r}.{_nearest(self._near_buses(text))}")
        return found[0]

    def branches(self, text: str) -> tuple[int, ...]:
        """Find a branch by row, by name, or as "4-5" or "4-5:2".

        A three-winding transformer, as "1-2-3", gives three.
        """
        if _WHOLE_NUMBER.fullmatch(text.strip()):
            return (self._row(text, "branch", len(self._case.branches)),)
        if found := self._branch_names.get(plain_name(text)):
            return self._only_branch(found, repr(text))
        ends, _, circuit = text.rpartition(":") if ":" in text else (text, "", "")
        buses = ends.split("-")
        if len(buses) not in (2, 3):
            raise NotFound(f"there is no branch {text!r}.{_nearest(_close(text, self._branch_names))}")
        return self.between(buses, circuit)

    def between(self, buses: Sequence[str], circuit: str = "") -> tuple[int, ...]:
        """Find the branch between two buses, or the windings of the transformer between three."""
        ends = frozenset(map(self.bus, buses))
        parallel: list[tuple[int, ...]]
        if len(buses) == 2:
            parallel = [(row,) for row in self._between.get(ends, [])]
        else:
            parallel = [one.branches for one in self.transformers if frozenset(one.buses) == ends]
        found = [rows for rows in parallel if not circuit or plain_name(self.circuits[rows[0]]) == plain_name(circuit)]
        asked = "-".join(buses) + (f":{circuit}" if circuit else "")
        if not found:
            raise NotFound(f"there is no branch {asked}.{_nearest(map(self._reference, parallel or self._near(ends)))}")
        return self._only_branch(found, asked)

    def generator(self, text: str) -> int:
        """Find a generator by row, by name, or as "39:1" or "bus 39"."""
        if _WHOLE_NUMBER.fullmatch(text.strip()):
            return self._row(text, "generator", len(self._case.generators))
        if found := self._unit_names.get(plain_name(text)):
            return self._only_unit(found, repr(text))
        place = re.sub(r"(?i)^\s*bus\s+", "", text)
        if place == text and ":" not in text:
            raise NotFound(f"there is no generator {text!r}.{_nearest(_close(text, self._unit_names))}")
        bus, _, unit_id = place.partition(":")
        return self.unit_at(bus, unit_id)

    def units_called(self, name: str) -> list[int]:
        """Return the units with this name. If none has it, punctuation is ignored: "101 CT 1" finds "101_CT_1"."""
        alike = self._unit_keys.get(column_key(name), [])
        return [unit for unit in alike if plain_name(self._case.generators.name[unit]) == plain_name(name)] or alike

    def unit_at(self, bus: str, unit_id: str = "") -> int:
        """Find a generator by its bus and id. The id may be left out if the bus has one unit."""
        position = self.bus(bus)
        units = self._units_at.get(position, [])
        found = [unit for unit in units if not unit_id or plain_name(unit_id) in self._spellings(unit)]
        asked = f"{unit_id} at bus {bus}".strip()
        if not found:
            numbers = self._case.generators.bus
            near = units or np.argsort(np.abs(numbers - self._case.buses.number[position]), kind="stable").tolist()
            raise NotFound(f"there is no generator {asked}.{_nearest(map(self._unit_reference, near[:_NEAREST]))}")
        return self._only_unit(found, f"the generator {asked}")

    def attached(self, bus: int, kind: str) -> list[Attachment]:
        """Return the loads or the shunts that the file lists at this bus position."""
        at_bus = self._attachments.get(int(self._case.buses.number[bus]), [])
        return [self._case.attachments[k] for k in at_bus if self._case.attachments[k].is_a(kind)]

    def bus_label(self, position: int) -> str:
        """Return a label such as "bus 14 (NORTH)"."""
        buses = self._case.buses
        label = f"bus {buses.number[position]}"
        return f"{label} ({buses.name[position]})" if buses.name[position] else label

    def branch_label(self, row: int) -> str:
        """Return a label such as "branch 12 (6-10)"."""
        return f"branch {row + 1} ({_with_name(self._reference((row,)), self._case.branches.own_name[row])})"

    def transformer_label(self, transformer: ThreeWinding) -> str:
        """Return a label such as "transformer 1-2-3 (T3)"."""
        return f"transformer {self._reference(transformer.branches)} ({transformer.name})"

    def generator_label(self, row: int) -> str:
        """Return a label such as "generator 10 (bus 39)"."""
        return f"generator {row + 1} ({_with_name(self._unit_reference(row), self._case.generators.name[row])})"

    @cached_property
    def _bus_names(self) -> dict[str, list[int]]:
        return _grouped(map(plain_name, self._case.buses.name), leave_out="")

    @cached_property
    def _branch_names(self) -> dict[str, list[tuple[int, ...]]]:
        branch = self._case.branches
        named: dict[str, list[tuple[int, ...]]] = defaultdict(list)
        for row, (name, own_name) in enumerate(zip(branch.name, branch.own_name, strict=True)):
            is_winding = self._case.buses.is_star[self._ends[row][1]]
            for spelling in {plain_name(name), "" if is_winding else plain_name(own_name)} - {""}:
                named[spelling].append((row,))
        for transformer in self.transformers:
            named[plain_name(transformer.name)].append(transformer.branches)
        return dict(named)

    @cached_property
    def _unit_names(self) -> dict[str, list[int]]:
        """Index the units by name. A pandapower label such as "gen 2" is the unit's id, and names it too."""
        generators = self._case.generators
        return _grouped(map(plain_name, generators.id), leave_out="") | _grouped(
            map(plain_name, generators.name), leave_out=""
        )

    @cached_property
    def _unit_keys(self) -> dict[str, list[int]]:
        return _grouped(map(column_key, self._case.generators.name), leave_out="")

    @cached_property
    def _attachments(self) -> dict[int, list[int]]:
        return _grouped(one.bus for one in self._case.attachments)

    def _spellings(self, unit: int) -> tuple[str, str]:
        return plain_name(self.unit_ids[unit]), plain_name(self._case.generators.name[unit])

    def _by_name_and_kv(self, text: str) -> list[int]:
        match = re.fullmatch(r"(.*?) ?(\d+\.?\d*)", text[:_LONGEST_NAME])
        named = self._bus_names.get(match[1], []) if match else []
        return [bus for bus in named if match and abs(self._case.buses.base_kv[bus] - float(match[2])) < 0.05]

    def _near_buses(self, text: str) -> Iterable[str]:
        if not _WHOLE_NUMBER.fullmatch(text.strip()):
            return (self.bus_label(self._bus_names[name][0]) for name in _close(text, self._bus_names))
        distances = np.abs(self._case.buses.number - float(text))
        return map(self.bus_label, np.argsort(distances, kind="stable")[:_NEAREST].tolist())

    def _near(self, ends: frozenset[int]) -> list[tuple[int, ...]]:
        """List the transformers and branches at these buses, first those that have most of them."""
        case = self._case
        shared = Counter({one.branches: len(ends.intersection(one.buses)) for one in self.transformers})
        numbers = case.buses.number[list(ends)]
        rows = np.flatnonzero(np.isin(case.from_index, list(ends)) | np.isin(case.to_index, list(ends)))
        gaps = np.abs(case.branches.from_bus[rows] + case.branches.to_bus[rows] - numbers.sum())
        transformers = [windings for windings, count in shared.most_common(_NEAREST) if count > 1]
        return [*transformers, *((row,) for row in rows[np.argsort(gaps, kind="stable")].tolist())][:_NEAREST]

    def _reference(self, rows: tuple[int, ...]) -> str:
        """Return the text that finds these branches again. It has the circuit only if that tells something."""
        ends = self._ends[rows[0]] if len(rows) == 1 else [self._ends[row][0] for row in rows]
        circuit = self.circuits[rows[0]]
        is_telling = circuit != "1" or len(self._between[frozenset(self._ends[rows[0]])]) > 1
        return "-".join(str(self._case.buses.number[end]) for end in ends) + (f":{circuit}" if is_telling else "")

    def _unit_reference(self, row: int) -> str:
        is_telling = self.unit_ids[row] != "1" or len(self._units_at[int(self._case.gen_index[row])]) > 1
        return f"bus {self._case.generators.bus[row]}" + (f":{self.unit_ids[row]}" if is_telling else "")

    def _only_branch(self, found: list[tuple[int, ...]], asked: str) -> tuple[int, ...]:
        def label(rows: tuple[int, ...]) -> str:
            return self.branch_label(rows[0]) if len(rows) == 1 else f"transformer {self._reference(rows)}"

        _require_one(found, asked, label, "Add the circuit, or give the row.")
        return found[0]

    def _only_unit(self, found: list[int], asked: str) -> int:
        _require_one(found, asked, self.generator_label, "Add the id, or give the row.")
        return found[0]

    def _row(self, text: str, kind: str, count: int) -> int:
        row = int(text.partition(".")[0])
        if not 1 <= row <= count:
            raise NotFound(f"there is no {kind} {row}. Its rows go from 1 to {count}.")
        return row - 1


def _require_one(found: Sequence, asked: str, label: Callable, remedy: str) -> None:
    if len(found) > 1:
        raise NotFound(f"{asked} could be {listing(map(label, found), 4)}. {remedy}")


def _grouped(keys: Iterable[Hashable], leave_out: object = None) -> dict:
    """Return the positions at which each key stands."""
    groups = defaultdict(list)
    for position, key in enumerate(keys):
        if key != leave_out:
            groups[key].append(position)
    return dict(groups)


def _or_ordinals(ids: Iterable[str], groups: dict) -> list[str]:
    """Return each element's id. One that has none is called by its place in its group, from 1."""
    filled = list(ids)
    for rows in groups.values():
        for ordinal, row in enumerate(rows, start=1):
            filled[row] = filled[row] or str(ordinal)
    return filled


def _close(text: str, known: Iterable[str]) -> list[str]:
    return get_close_matches(plain_name(text)[:_LONGEST_NAME], list(known), _NEAREST)


def _nearest(labels: Iterable[str]) -> str:
    named = listing(labels)
    return f" Nearest: {named}." if named else ""


def _with_name(reference: str, name: str) -> str:
    return f"{reference}, {name}" if name else reference
