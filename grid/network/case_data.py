"""Holds a grid's tables, and the positions that tie them together."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Ints
from ...common.errors import InputError, listing
from .columns import Table, read_only
from .opf_terms import OpfTerms
from .tables import NO_CONVERTERS, NO_SWITCHED_SHUNTS, Branches, Buses, Converters, Generators, SwitchedShunts

_NO_OPF_TERMS = OpfTerms()
TABLES: dict[str, type[Table]] = {
    "buses": Buses,
    "generators": Generators,
    "branches": Branches,
    "converters": Converters,
    "switched_shunts": SwitchedShunts,
}


class Omission(NamedTuple):
    """Describes equipment in the file that the model leaves out. A power is NaN where the file gives none."""

    what: str
    mw: float
    mvar: float

    def __str__(self) -> str:
        powers = ((self.mw, "MW"), (self.mvar, "MVAr"))
        known = [f"{power:,.1f} {unit}" for power, unit in powers if not np.isnan(power)]
        return f"{self.what} ({', '.join(known) or 'of unknown power'})"

    def note(self) -> str:
        """Return the sentence that a case's notes have for it."""
        return f"{self} is not modelled, and is left out."


class Attachment(NamedTuple):
    """Describes one of the loads or shunts whose sum a bus holds, as the file had it."""

    kind: str  # "load", "shunt" or "switched shunt"
    bus: int
    id: str
    name: str
    power: complex  # MW + j MVAr at 1 p.u., signed as the bus's own columns are
    is_plain: bool = True  # False for a load that depends on the voltage, or does not grow
    is_locked: bool = False  # True for a switched shunt that the file locks, so that its kind here is "shunt"

    def is_a(self, kind: str) -> bool:
        """Tell whether it is of this kind. A switched shunt is a shunt too."""
        return kind == self.kind or (kind, self.kind) == ("shunt", "switched shunt")


class Origin(NamedTuple):
    """Keeps the file that a case was read from, if a solution can be written back into it."""

    format: str
    data: bytes


@dataclass(frozen=True, eq=False)
class CaseData:
    """Holds a grid's tables. Topology and checks need no more, so `Case` can be built on top of them."""

    name: str
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    notes: tuple[str, ...] = ()  # a sentence for each thing in the file that is not modelled as written
    converters: Converters = NO_CONVERTERS
    switched_shunts: SwitchedShunts = NO_SWITCHED_SHUNTS
    omissions: tuple[Omission, ...] = ()  # each also has a note
    opf_terms: OpfTerms = _NO_OPF_TERMS
    attachments: tuple[Attachment, ...] = ()  # none if the file has only each bus's sums
    origin: Origin | None = None
    frequency_hz: float = 0.0  # 0 if the file does not give it
    reference_buses: tuple[int, ...] = ()  # each holds the angle of an island that an outage has left without a slack
    slack_q_limits: bool = False  # the slacks' plants keep their reactive limits, as `Physics` may ask

    def __post_init__(self) -> None:
        for name, kind in TABLES.items():
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} must be a {kind.__name__} table. For DataFrames, use Case.from_frames.")
        if not isinstance(self.base_mva, Real):
            raise InputError(f"base_mva is {self.base_mva!r}. Give a positive number, usually 100.")
        notes = [self.notes] if isinstance(self.notes, str) else self.notes
        object.__setattr__(self, "name", str(self.name))
        object.__setattr__(self, "base_mva", float(self.base_mva))
        object.__setattr__(self, "notes", tuple(notes))
        object.__setattr__(self, "omissions", tuple(Omission(*omission) for omission in self.omissions))

    def __repr__(self) -> str:
        sizes = f"{len(self.buses)} buses, {len(self.generators)} generators, {len(self.branches)} branches"
        return f"<Case {self.name}: {sizes}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy the fields alone, so that the copy finds its own read-only positions."""
        return type(self), tuple(getattr(self, spec.name) for spec in fields(self))

    def bus_index(self, numbers: ArrayLike, where: str = "buses") -> Ints:
        """Return the positions of these bus numbers. `where` names their source in the error."""
        numbers = np.atleast_1d(_numbers(numbers, where, "bus numbers"))
        order = np.argsort(self.buses.number)
        places = np.searchsorted(self.buses.number, numbers, sorter=order)
        index = order[places.clip(max=len(order) - 1)]
        unknown = numbers[self.buses.number[index] != numbers]
        if unknown.size:
            raise InputError(f"{where}: {self.name} has no bus {listing(unknown)}. Use the case's bus numbers.")
        return index

    def branch_index(self, rows: Iterable[int], where: str = "branches") -> Ints:
        """Return the positions of these 1-based branch rows."""
        numbers = _numbers(list(rows), where, "branch rows")
        unknown = numbers[~np.isin(numbers, np.arange(1, len(self.branches) + 1))]
        if unknown.size:
            raise InputError(
                f"{where}: {self.name} has no branch {listing(unknown)}. "
                f"Give rows of its branch table, from 1 to {len(self.branches)}."
            )
        return numbers.astype(np.int64) - 1

    @cached_property
    def from_index(self) -> Ints:
        """Return, per branch, the position of its from bus."""
        return read_only(self.bus_index(self.branches.from_bus))

    @cached_property
    def to_index(self) -> Ints:
        """Return, per branch, the position of its to bus."""
        return read_only(self.bus_index(self.branches.to_bus))

    @cached_property
    def gen_index(self) -> Ints:
        """Return, per generator, the position of its bus."""
        return read_only(self.bus_index(self.generators.bus))

    @cached_property
    def converter_index(self) -> Ints:
        """Return, per converter, the position of its bus."""
        return read_only(self.bus_index(self.converters.bus))


def _numbers(values: ArrayLike, where: str, what: str) -> np.ndarray:
    """Return the values as an array. A mask is refused, since its True would pass for the number 1."""
    array = np.asarray(values)
    if array.size and array.dtype.kind not in "iufO":
        raise InputError(f"{where}: it holds values of type {array.dtype}. Give {what}.")
    return array
