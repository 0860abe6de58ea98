"""A grid: its tables, and the positions that tie them together."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...common.arrays import Floats, Ints
from ...common.errors import InputError, listing
from .columns import Table, converted, read_only
from .digests import fingerprint_of, identity_of, network_of
from .frames import frame_of, table_of
from .opf_terms import OpfTerms
from .tables import NO_CONVERTERS, NO_SWITCHED_SHUNTS, Branches, Buses, Converters, Generators, SwitchedShunts

_NO_OPF_TERMS = OpfTerms()
_BESIDE_TABLES = ("notes", "omissions", "opf_terms", "attachments", "origin", "frequency_hz")
TABLES: dict[str, type[Table]] = {
    "buses": Buses,
    "generators": Generators,
    "branches": Branches,
    "converters": Converters,
    "switched_shunts": SwitchedShunts,
}


class Omission(NamedTuple):
    """Equipment in the file that the model leaves out, and the sizes of its powers; NaN where the file has none."""

    what: str
    mw: float
    mvar: float

    def __str__(self) -> str:
        powers = ((self.mw, "MW"), (self.mvar, "MVAr"))
        known = [f"{power:,.1f} {unit}" for power, unit in powers if not np.isnan(power)]
        return f"{self.what} ({', '.join(known) or 'of unknown power'})"

    def note(self) -> str:
        """The sentence that a case's notes have for it."""
        return f"{self} is not modelled, and is left out."


class Attachment(NamedTuple):
    """One of the loads or shunts whose sum a bus holds, as the file had it."""

    kind: str  # "load", "shunt" or "switched shunt"
    bus: int
    id: str
    name: str
    power: complex  # MW + j MVAr at 1 p.u., signed as the bus's own columns are
    is_plain: bool = True  # False for a load that depends on the voltage, or does not grow


class Origin(NamedTuple):
    """The file that a case was read from, if a solution can be written back into it."""

    format: str
    data: bytes


@dataclass(frozen=True, eq=False)
class Case:
    """One grid, which cannot be changed. Columns called `bus` hold the user's numbers; an `index` is a position."""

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
        """A copy finds its own read-only positions."""
        return type(self), tuple(getattr(self, spec.name) for spec in fields(self))

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """A new DataFrame for each table, by its name, and `case`: one row with the name and base_mva."""
        frames = {name: frame_of(getattr(self, name)) for name in TABLES}
        frames["case"] = pd.DataFrame([{"name": self.name, "base_mva": self.base_mva}])
        frames["case"].attrs = {key: getattr(self, key) for key in _BESIDE_TABLES}
        return frames

    @classmethod
    def from_frames(
        cls,
        buses: pd.DataFrame | dict[str, pd.DataFrame],
        generators: pd.DataFrame | None = None,
        branches: pd.DataFrame | None = None,
        *,
        converters: pd.DataFrame | None = None,
        switched_shunts: pd.DataFrame | None = None,
        case: pd.DataFrame | None = None,
        name: str | None = None,
        base_mva: float | None = None,
    ) -> "Case":
        """A checked case from what `to_frames` gives, as one dictionary or as keywords.

        `name` and `base_mva` replace those in the frame `case`. Without either, they are "case" and 100.
        """
        from .checks import check_case

        if isinstance(buses, dict):
            return cls.from_frames(**buses, name=name, base_mva=base_mva)
        if generators is None or branches is None:
            raise InputError("Case.from_frames needs buses, generators and branches. Give a DataFrame of each.")
        frames = dict(zip(TABLES, (buses, generators, branches, converters, switched_shunts), strict=True))
        values: dict[str, Any] = {"name": "case", "base_mva": 100.0}
        if case is not None:
            values |= {key: case[key].iloc[0] for key in ("name", "base_mva") if key in case}
            values |= {key: case.attrs[key] for key in _BESIDE_TABLES if key in case.attrs}
        values |= {key: value for key, value in {"name": name, "base_mva": base_mva}.items() if value is not None}
        values |= {key: table_of(TABLES[key], frame, key) for key, frame in frames.items() if frame is not None}
        built = cls(**values)
        check_case(built, built.name)
        return built

    def bus_index(self, numbers: ArrayLike, where: str = "buses") -> Ints:
        """The positions of these bus numbers. `where` names their source in the error."""
        numbers = np.atleast_1d(_numbers(numbers, where, "bus numbers"))
        order = np.argsort(self.buses.number)
        places = np.searchsorted(self.buses.number, numbers, sorter=order)
        index = order[places.clip(max=len(order) - 1)]
        unknown = numbers[self.buses.number[index] != numbers]
        if unknown.size:
            raise InputError(f"{where}: {self.name} has no bus {listing(unknown)}. Use the case's bus numbers.")
        return index

    def branch_index(self, rows: Iterable[int], where: str = "branches") -> Ints:
        """The positions of these 1-based branch rows."""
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
        """Per branch: the position of its from bus."""
        return read_only(self.bus_index(self.branches.from_bus))

    @cached_property
    def to_index(self) -> Ints:
        """Per branch: the position of its to bus."""
        return read_only(self.bus_index(self.branches.to_bus))

    @cached_property
    def gen_index(self) -> Ints:
        """Per generator: the position of its bus."""
        return read_only(self.bus_index(self.generators.bus))

    @cached_property
    def converter_index(self) -> Ints:
        """Per converter: the position of its bus."""
        return read_only(self.bus_index(self.converters.bus))

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the network, its loads and its generators. Stored data sets and models carry it."""
        return fingerprint_of(self.base_mva, self.buses, self.generators, self.branches)

    @cached_property
    def identity(self) -> str:
        """A digest of all that can change a power flow or a margin: the fingerprint, areas, controls and links."""
        tables = (self.buses, self.generators, self.branches, self.converters, self.switched_shunts)
        return identity_of(self.fingerprint, *tables)

    @cached_property
    def network(self) -> str:
        """A digest that all hours of one grid share: it leaves out loads, dispatch, statuses and settings."""
        return network_of(
            self.base_mva, self.buses, self.generators, self.branches, self.converters, self.switched_shunts
        )

    def scaled_loads(self, factor: float | Floats) -> tuple[Floats, Floats]:
        """Each bus's MW and MVAr, with all but the fixed loads multiplied by `factor`.

        `factor` is a number, or broadcasts against shape (buses,), as the results then do.
        """
        buses = self.buses
        pd_mw = (buses.pd_mw - buses.pd_fixed_mw) * factor + buses.pd_fixed_mw
        qd_mvar = (buses.qd_mvar - buses.qd_fixed_mvar) * factor + buses.qd_fixed_mvar
        return pd_mw, qd_mvar

    def scaled_generation(self, factor: float | Floats) -> Floats:
        """Each generator's MW, with all but the fixed ones' multiplied by `factor`, which is as for the loads."""
        return self.generators.pg_mw * np.where(self.generators.is_fixed, 1.0, factor)

    def stressed(self, load_scale: float = 1.0, outages: Iterable[int] = ()) -> "Case":
        """This case with P and Q of all but the fixed loads scaled, and the given 1-based branch rows taken out."""
        lost = self.branch_index(outages, "stress.outages")
        in_service = self.branches.in_service.copy()
        in_service[lost] = False
        scale = converted(load_scale, float, "stress.load_scale")
        pd_mw, qd_mvar = self.scaled_loads(scale)
        is_unchanged = (scale == 1).all() and not lost.size
        stores_solution = self.buses.stores_solution & is_unchanged
        buses = replace(self.buses, pd_mw=pd_mw, qd_mvar=qd_mvar, stores_solution=stores_solution)
        branches = replace(self.branches, in_service=in_service)
        return replace(self, buses=buses, branches=branches, opf_terms=self.opf_terms.scaled(scale, self.bus_index))


def _numbers(values: ArrayLike, where: str, what: str) -> np.ndarray:
    """A mask is refused, since its True would pass for the number 1."""
    array = np.asarray(values)
    if array.size and array.dtype.kind not in "iufO":
        raise InputError(f"{where}: it holds values of type {array.dtype}. Give {what}.")
    return array
