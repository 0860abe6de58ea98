"""An outage is the elements that go out together."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..network.case import Case
from ..network.names import names_of
from ..network.topology import live_branches, running_units

ALL = "all"


class LostLoad(NamedTuple):
    """Shares of the load at a bus position, whatever that load is at the time."""

    bus: int
    p_share: float
    q_share: float


class LostShunt(NamedTuple):
    """Part of the case's shunt at a bus position. A switched one takes all that controls have added there."""

    bus: int
    mw: float
    mvar: float
    is_switched: bool


@dataclass(frozen=True)
class Event:
    """Branches and generators are by 0-based position."""

    name: str
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    loads: tuple[LostLoad, ...] = ()
    shunts: tuple[LostShunt, ...] = ()
    is_single: bool = True  # one element, which a three-winding transformer is too

    @property
    def elements(self) -> tuple[Any, ...]:
        """The same for events that take the same out."""
        return tuple(tuple(sorted(part)) for part in (self.branches, self.generators, self.loads, self.shunts))

    @property
    def branch(self) -> int | None:
        """Its position, if one branch is all that goes."""
        return self.branches[0] if self._size == len(self.branches) == 1 else None

    @property
    def generator(self) -> int | None:
        """Its position, if one unit is all that goes."""
        return self.generators[0] if self._size == len(self.generators) == 1 else None

    @property
    def _size(self) -> int:
        return len(self.branches) + len(self.generators) + len(self.loads) + len(self.shunts)


@dataclass(frozen=True, eq=False)
class OutageList:
    """The events that a user has asked for."""

    source: str  # ALL, or what messages call the file
    events: tuple[Event, ...]
    notes: tuple[str, ...] = ()  # a sentence for each thing in the file that is not taken as written

    def record(self) -> str | list[Any]:
        """As a data set or a model stores it."""
        if self.source == ALL:
            return ALL
        return [[event.name, event.is_single, *map(_as_lists, event.elements)] for event in self.events]

    @classmethod
    def of_record(cls, case: Case, record: str | list[Any]) -> "OutageList":
        """The reverse of `record`."""
        if isinstance(record, str):
            return all_outages(case)
        events = (
            Event(
                name,
                tuple(rows),
                tuple(units),
                tuple(map(LostLoad._make, loads)),
                tuple(map(LostShunt._make, shunts)),
                single,
            )
            for name, single, rows, units, loads, shunts in record
        )
        return cls("the stored list", tuple(events))


def same_outages(first: str | list[Any] | None, second: str | list[Any] | None) -> bool:
    """Whether two records take the same out, whatever their names and order."""
    if isinstance(first, list) and isinstance(second, list):
        return {str(event[2:]) for event in first} == {str(event[2:]) for event in second}
    return first == second


def all_outages(case: Case) -> OutageList:
    """Each branch, each three-winding transformer as a whole, and each unit."""
    return OutageList(ALL, (*branch_events(case), *transformer_events(case), *unit_events(case)))


def branch_events(case: Case, rows: Iterable[int] | None = None) -> list[Event]:
    """One for each of these branches, or else for each that is in service."""
    label = names_of(case).branch_label
    rows = np.flatnonzero(live_branches(case)) if rows is None else rows
    return [Event(label(row), branches=(row,)) for row in map(int, rows)]


def transformer_events(case: Case) -> list[Event]:
    """One for each three-winding transformer in service."""
    names = names_of(case)
    is_live = live_branches(case)
    running = (one for one in names.transformers if is_live[list(one.branches)].any())
    return [Event(names.transformer_label(one), branches=one.branches) for one in running]


def unit_events(case: Case) -> list[Event]:
    """One for each generator in service."""
    label = names_of(case).generator_label
    return [Event(label(row), generators=(row,)) for row in np.flatnonzero(running_units(case)).tolist()]


def _as_lists(part: tuple[Any, ...]) -> list[Any]:
    return [list(item) if isinstance(item, tuple) else item for item in part]
