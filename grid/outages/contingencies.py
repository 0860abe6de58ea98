"""Defines a contingency, which is a set of elements that go out together, and the standard lists of them."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..network.caching import cached_on_case
from ..network.case import Case
from ..network.names import names_of
from ..network.topology import live_branches, running_units

ALL = "all"  # what a user writes for every single contingency

# A list as a data set or a model stores it in JSON: ALL, or each contingency's name, `is_single` and `elements`.
ListRecord = str | list[Any]


class LostLoad(NamedTuple):
    """Gives the shares, from 0 to 1, of a bus's active and reactive load that go out."""

    bus: int  # 0-based position
    p_share: float
    q_share: float


class LostShunt(NamedTuple):
    """Gives the MW and MVAr, at 1 p.u., of a bus's shunt that go out."""

    bus: int  # 0-based position
    mw: float
    mvar: float
    is_switched: bool  # if so, all MVAr that were switched in at the bus since the case was stored go out too


@dataclass(frozen=True)
class Contingency:
    """Names the elements that go out together. Branches and generators are 0-based rows of the case."""

    name: str
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    loads: tuple[LostLoad, ...] = ()
    shunts: tuple[LostShunt, ...] = ()
    is_single: bool = True  # whether it is an N-1 contingency; a three-winding transformer counts as one element

    @property
    def elements(self) -> tuple[Any, ...]:
        """Return its sorted branches, generators, loads and shunts, by which two contingencies can be compared."""
        return tuple(tuple(sorted(part)) for part in (self.branches, self.generators, self.loads, self.shunts))

    @property
    def branch(self) -> int | None:
        """Return the branch's row if one branch is all that goes out, and else None."""
        return self.branches[0] if self._size == len(self.branches) == 1 else None

    @property
    def generator(self) -> int | None:
        """Return the generator's row if one generator is all that goes out, and else None."""
        return self.generators[0] if self._size == len(self.generators) == 1 else None

    @property
    def _size(self) -> int:
        return len(self.branches) + len(self.generators) + len(self.loads) + len(self.shunts)


@dataclass(frozen=True, eq=False)
class ContingencyList:
    """Holds the contingencies to study. It may name elements that are in service at only some operating points."""

    contingencies: tuple[Contingency, ...]
    notes: tuple[str, ...] = ()  # a sentence for each thing in the user's file that is not taken as written
    is_all: bool = False  # whether it is the list of `all_contingencies`
    skips_islanding: bool = False  # whether a branch is left out at the points where its loss would split the grid

    def record(self) -> ListRecord:
        """Return the list as a data set or a model stores it."""
        if self.is_all:
            return ALL
        return [[one.name, one.is_single, *map(_as_lists, one.elements)] for one in self.contingencies]

    @classmethod
    def of_record(cls, case: Case, record: ListRecord) -> "ContingencyList":
        """Rebuild a list from what `record` returned."""
        if isinstance(record, str):
            return all_contingencies(case)
        contingencies = []
        for name, is_single, branches, generators, loads, shunts in record:
            lost_loads = tuple(LostLoad(*load) for load in loads)
            lost_shunts = tuple(LostShunt(*shunt) for shunt in shunts)
            contingencies.append(
                Contingency(name, tuple(branches), tuple(generators), lost_loads, lost_shunts, is_single)
            )
        return cls(tuple(contingencies))


def same_contingencies(first: ListRecord | None, second: ListRecord | None) -> bool:
    """Tell whether two stored lists take the same elements out, whatever their names and order."""
    if isinstance(first, list) and isinstance(second, list):
        return _recorded_elements(first) == _recorded_elements(second)
    return first == second


@cached_on_case()
def all_contingencies(case: Case) -> ContingencyList:
    """List each branch, each three-winding transformer as a whole, and each generator, in service or not."""
    singles = (*branch_contingencies(case), *transformer_contingencies(case), *generator_contingencies(case))
    return ContingencyList(singles, is_all=True)


@cached_on_case()
def non_islanding_branches(case: Case) -> ContingencyList:
    """List each branch, to be studied wherever its loss keeps the grid whole. This is the default of `n1_margin`."""
    return ContingencyList(tuple(branch_contingencies(case)), skips_islanding=True)


def branch_contingencies(case: Case) -> list[Contingency]:
    """Return a contingency for each branch."""
    label = names_of(case).branch_label
    return [Contingency(label(row), branches=(row,)) for row in range(len(case.branches))]


def transformer_contingencies(case: Case) -> list[Contingency]:
    """Return a contingency for each three-winding transformer, which opens all of its windings."""
    names = names_of(case)
    return [Contingency(names.transformer_label(one), branches=one.branches) for one in names.transformers]


def generator_contingencies(case: Case) -> list[Contingency]:
    """Return a contingency for each generator."""
    label = names_of(case).generator_label
    return [Contingency(label(row), generators=(row,)) for row in range(len(case.generators))]


def in_service_only(case: Case, contingencies: list[Contingency]) -> list[Contingency]:
    """Keep the contingencies that take out a branch or a generator that is in service in the case."""
    is_live = live_branches(case)
    is_running = running_units(case)
    return [
        one
        for one in contingencies
        if any(is_live[row] for row in one.branches) or any(is_running[row] for row in one.generators)
    ]


def as_single_if_one_in_service(case: Case, contingency: Contingency) -> Contingency:
    """Mark a contingency as N-1 if only one of its elements is in service, such as a bus with a line and a spare."""
    if contingency.is_single:
        return contingency
    branches = live_branches(case)[list(contingency.branches)].sum()
    units = running_units(case)[list(contingency.generators)].sum()
    return replace(contingency, is_single=bool(branches + units == 1 and not (contingency.loads or contingency.shunts)))


def _recorded_elements(record: list[Any]) -> set[str]:
    return {str(elements) for _name, _is_single, *elements in record}


def _as_lists(part: tuple[Any, ...]) -> list[Any]:
    return [list(item) if isinstance(item, tuple) else item for item in part]
