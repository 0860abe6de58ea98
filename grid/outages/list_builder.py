"""Builds a list of contingencies from the lines of a user's file, and collects the errors of all lines."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from ...common.errors import InputError, listing
from ..network.case import Case
from ..network.case_data import Attachment
from ..network.names import NotFound, names_of, plain_name
from ..network.topology import live_branches, running_units
from .contingencies import Contingency, ContingencyList, LostLoad, LostShunt

_MOST_ERRORS = 200


@dataclass
class Draft:
    """Holds the elements of one contingency while its lines are being read.

    Branches and generators are 0-based rows. Loads and shunts are by bus position, with None for all that the bus has.
    An `Attachment` is one load or shunt as the grid's file lists it; the case itself holds only each bus's total.
    """

    elements: set[object] = field(default_factory=set)  # a key for each element named, to tell N-1 from N-k
    branches: set[int] = field(default_factory=set)
    generators: set[int] = field(default_factory=set)
    loads: dict[int, list[Attachment | None]] = field(default_factory=lambda: defaultdict(list))
    shunts: dict[int, list[Attachment | None]] = field(default_factory=lambda: defaultdict(list))


class ListBuilder:
    """Collects what a reader finds in a file.

    For each line, the reader enters `line` and adds an element to `drafts[name]`. At the end it calls `build`.
    """

    def __init__(self, case: Case, source: str) -> None:
        self.case = case
        self.names = names_of(case)
        self.drafts: dict[str, Draft] = defaultdict(Draft)
        self.complete: list[Contingency] = []  # ready-made ones, such as those of a SINGLE line, which need no draft
        self.notes: list[str] = []
        self.source = source  # what messages call the file
        self._errors: list[str] = []

    @contextmanager
    def line(self, place: str) -> Iterator[None]:
        """Record a NotFound that is raised within as an error of this place, such as "line 7", and go on."""
        try:
            yield
        except NotFound as error:
            if len(self._errors) == _MOST_ERRORS:
                self._errors.append("and more. Is this the list of another case?")
                self._refuse()
            self._errors.append(f"{place}: {error}")

    def add_branches(self, draft: Draft, rows: tuple[int, ...]) -> None:
        """Add one branch, or the windings of one transformer."""
        draft.elements.add(("branch", rows))
        draft.branches.update(rows)

    def add_generator(self, draft: Draft, row: int) -> None:
        """Add one unit."""
        draft.elements.add(("generator", row))
        draft.generators.add(row)

    def add_bus(self, draft: Draft, bus: int) -> None:
        """Add every branch and unit at this bus position."""
        case = self.case
        rows = np.flatnonzero((case.from_index == bus) | (case.to_index == bus)).tolist()
        for row in rows:
            self.add_branches(draft, (row,))
        for unit in np.flatnonzero(case.gen_index == bus).tolist():
            self.add_generator(draft, unit)

    def add_load_or_shunt(self, draft: Draft, kind: str, bus: int, wanted: str = "") -> None:
        """Add the "load", "shunt" or "switched shunt" whose id or name is `wanted`, or else all such at the bus."""
        listed = self.names.attached(bus, kind)
        where = self.names.bus_label(bus)
        chosen = self._matching(kind, bus, wanted)
        if not chosen:
            others = f" It has {listing(one.id for one in listed)}." if listed else ""
            raise NotFound(f"there is no {f'{kind} {wanted}'.strip()} in service at {where}.{others}")
        if len(chosen) > 1 and wanted:
            raise NotFound(f"{where} has several of {kind} {wanted}. Give them different ids, or leave the id out.")
        draft.elements.add((kind, bus, wanted))
        lost = (draft.loads if kind == "load" else draft.shunts)[bus]
        lost += [one for one in chosen if not any(one is other for other in lost)]

    def add_named_load_or_shunt(self, draft: Draft, kind: str, name: str) -> None:
        """Add the "load" or "shunt" that has this name, at whichever bus it is."""
        found = [one for one in self.case.attachments if one.is_a(kind) and _is_called(one, name)]
        if len(found) != 1:
            raise NotFound(f"{len(found) or 'no'} {kind}s are called {name!r}. Give the bus.")
        self.add_load_or_shunt(draft, kind, self.names.bus(str(found[0].bus)), name)

    def build(self) -> ContingencyList:
        """Return the list, or raise one InputError that names every line with an error."""
        if self._errors:
            self._refuse()
        contingencies = [*(self._finished(name, draft) for name, draft in self.drafts.items()), *self.complete]
        if not contingencies:
            raise InputError(f"{self.source}: it lists no outage. Add some, or use contingencies=all.")
        self._note_similar_names()
        is_live = live_branches(self.case)
        is_running = running_units(self.case)
        idle = [
            one.name
            for one in contingencies
            if not (is_live[list(one.branches)].all() and is_running[list(one.generators)].all())
        ]
        if idle:
            self.notes.append(f"all or part of the outage {listing(idle)} is out of service already.")
        return ContingencyList(tuple(contingencies), tuple(dict.fromkeys(self.notes)))

    def _note_similar_names(self) -> None:
        """Name any that differ only in letter case or a last full stop, since they may be meant as one contingency."""
        by_spelling = defaultdict(list)
        for name in self.drafts:
            by_spelling[unicodedata.normalize("NFKC", name).casefold().rstrip(".")].append(name)
        for names in by_spelling.values():
            if len(names) > 1:
                self.notes.append(
                    f"the outages {listing(map(repr, names))} are studied apart. If they are one, spell it one way."
                )

    def _matching(self, kind: str, bus: int, wanted: str) -> Sequence[Attachment | None]:
        """Return the loads or shunts at the bus that `wanted` names. None stands for the bus's whole load or shunt."""
        is_default_id = wanted in ("", "1")  # it also fits an element that has no id in the grid's file
        if not self.case.attachments:  # the file has only each bus's total
            return [None] if is_default_id and self._has_any(kind, bus) else []
        listed = self.names.attached(bus, kind)
        if kind == "switched shunt" and not listed:
            # A switched shunt whose control is locked was read as a fixed one.
            locked = [one for one in self.names.attached(bus, "shunt") if one.is_locked]
            return [one for one in locked if wanted and _is_called(one, wanted)] or (locked if is_default_id else [])
        return [one for one in listed if not wanted or _is_called(one, wanted)]

    def _has_any(self, kind: str, bus: int) -> bool:
        buses = self.case.buses
        return bool(
            buses.pd_mw[bus] or buses.qd_mvar[bus] if kind == "load" else buses.gs_mw[bus] or buses.bs_mvar[bus]
        )

    def _refuse(self) -> None:
        lines = "".join(f"\n  {error}" for error in self._errors)
        raise InputError(f"{self.source} does not fit {self.case.name}. Correct or remove these lines:{lines}")

    def _finished(self, name: str, draft: Draft) -> Contingency:
        loads = tuple(self._lost_load(bus, lost) for bus, lost in sorted(draft.loads.items()))
        shunts = tuple(self._lost_shunt(bus, lost) for bus, lost in sorted(draft.shunts.items()))
        branches = tuple(sorted(draft.branches))
        return Contingency(name, branches, tuple(sorted(draft.generators)), loads, shunts, len(draft.elements) == 1)

    def _lost_load(self, bus: int, lost: list[Attachment | None]) -> LostLoad:
        """Express the lost loads as shares of the bus's total, so that they follow the load of any operating point."""
        listed = self.names.attached(bus, "load")
        if None in lost or len(lost) == len(listed):
            return LostLoad(bus, 1.0, 1.0)
        if not all(one.is_plain for one in listed):
            self.notes.append(
                f"the loads at {self.names.bus_label(bus)} are held as one sum. So the loads that an outage leaves "
                "there depend on voltage, and grow, as that sum does."
            )
        part = sum(one.power for one in lost if one)
        total = sum(one.power for one in listed)
        return LostLoad(bus, part.real / (total.real or np.inf), part.imag / (total.imag or np.inf))

    def _lost_shunt(self, bus: int, lost: list[Attachment | None]) -> LostShunt:
        buses = self.case.buses
        if None in lost:
            return LostShunt(bus, float(buses.gs_mw[bus]), float(buses.bs_mvar[bus]), True)
        power = sum(one.power for one in lost if one)
        return LostShunt(bus, power.real, power.imag, any(one and one.kind == "switched shunt" for one in lost))


def _is_called(attachment: Attachment, wanted: str) -> bool:
    return plain_name(wanted) in (plain_name(attachment.id), plain_name(attachment.name))
