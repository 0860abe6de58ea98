"""Assembles a Case from the lists of equipment that formats other than MATPOWER's hold."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from itertools import accumulate
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...common.errors import InputError, listing
from ..network.case import Case
from ..network.case_data import Attachment, Omission
from ..network.checks import check_bus_count
from ..network.opf_terms import Flexibility, OpfTerms
from ..network.tables import OWN_BUS, Branches, Buses, BusType, Converters, Generators, SwitchedShunts, is_solution

MAX_STEPS = 1000  # of one shunt

Row = dict[str, Any]
Label = tuple[str, str]  # an element's id at its bus, and its name

_BLANK_BUS: Row = {"type": BusType.PQ, "area": 1, "zone": 1, "base_kv": 0.0}
_BLANK_BUS |= {"vm": 1.0, "va_deg": 0.0, "vm_max": 1.1, "vm_min": 0.9}
_INHERITED = ("area", "zone", "vm", "va_deg", "base_kv", "map_x", "map_y")


class Band(NamedTuple):
    """Holds the voltage band that an automatic tap changer keeps, in p.u."""

    bus: int
    low: float
    high: float
    raises: bool  # a higher ratio raises it, as it does on the winding's own side


class Winding(NamedTuple):
    """Describes an ideal transformer between a bus and an impedance. The bus's voltage leads by `shift_deg`."""

    bus: int
    ratio: float = 1.0  # in p.u. of the bus's base voltage
    shift_deg: float = 0.0
    positions: int = 1  # of the tap changer, from `lowest` to `highest`
    lowest: float = 0.0
    highest: float = 0.0
    band: Band | None = None


@dataclass
class _Attached:
    """Sums the loads and shunts at one bus, in MW + j MVAr at 1 p.u."""

    load: complex = 0j
    current_load: complex = 0j  # these two are parts of `load`
    impedance_load: complex = 0j
    fixed_load: complex = 0j  # the part of `load` that does not grow
    shunt: complex = 0j  # an admittance
    switched_on: float = 0.0
    steps: list[float] = field(default_factory=list)


class LoadEntry(NamedTuple):
    """Holds one of the file's loads, in MW + j MVAr at 1 p.u."""

    entry: Any
    bus: int
    power: complex
    grows: bool
    is_flexible: bool


@dataclass
class Entries:
    """Records where in the file each element came from, so that a solution can be written back."""

    buses: dict[int, Any] = field(default_factory=dict)
    generators: list[Any] = field(default_factory=list)
    branches: list[Any] = field(default_factory=list)
    loads: list[LoadEntry] = field(default_factory=list)
    switched_shunts: list[tuple[int, Any]] = field(default_factory=list)  # each with its bus


class Builder:
    """Collects equipment into a Case. `place` names what is being read, for messages, and `entry` is that thing."""

    def __init__(self, source: str, base_mva: float) -> None:
        self.source = source
        self.base_mva = base_mva
        self.frequency_hz = 0.0
        self.place = ""
        self.entry: Any = None
        self.entries = Entries()
        self.rates_currents = False  # whether the ratings of the branches that are added now are currents
        self.buses: dict[int, Row] = {}
        self.generators: list[Row] = []
        self._branches: list[Row] = []
        self._attached: dict[int, _Attached] = defaultdict(_Attached)
        self._notes: dict[str, dict[object, None]] = defaultdict(dict)
        self._converters: list[Row] = []
        self._switched_shunts: list[Row] = []
        self._omissions: list[Omission] = []
        self._attachments: list[Attachment] = []
        self.flexibilities: dict[object, Flexibility] = {}
        self._links = 0
        self._next_number = 0
        if not 0 < base_mva < math.inf:
            raise InputError(f"{source}: the MVA base is {base_mva}. Give a positive number, usually 100.")

    def fail(self, cause: str) -> NoReturn:
        """Refuse the file, at the place that is being read."""
        raise InputError(f"{self.source}, {self.place}: {cause}")

    @contextmanager
    def checking_arithmetic(self) -> Iterator[None]:
        """Turn a division by zero or an overflow into a message about the file."""
        try:
            yield
        except ZeroDivisionError:
            self.fail("a base voltage, rating or ratio that it needs is zero. Give a positive one.")
        except OverflowError:
            self.fail("a value is too large. Give a realistic number.")

    def note(self, what: str, where: object) -> None:
        """Add a place to the note `what`, which has {} where its places are listed."""
        self._notes[what][where] = None

    def bus(self, number: int) -> Row:
        """Return the columns of this bus, which the caller may change."""
        if number not in self.buses:
            self.fail(f"bus {number} is not among the buses. Add the bus or correct the number.")
        return self.buses[number]

    def add_bus(self, number: int, **columns: Any) -> None:
        """Add a bus. `columns` are those of the table `Buses`."""
        if number in self.buses:
            self.fail(f"bus {number} is listed more than once. Give each bus its own number.")
        self.buses[number] = _BLANK_BUS | {"number": number} | columns
        self.entries.buses[number] = self.entry
        check_bus_count(len(self.buses), self.source)

    def add_inner_bus(self, name: str, near: int, is_star: bool = False) -> int:
        """Add a bus that the file has no number for, and return its number. That is above the next power of ten.

        The bus has no voltage limits.
        """
        beside = self.bus(near)
        self._next_number = (self._next_number or 10 ** len(str(max(self.buses)))) + 1
        inherited = {key: beside[key] for key in _INHERITED if key in beside} | {
            "is_star": is_star,
            "is_internal": True,
        }
        self.add_bus(self._next_number, name=name, stores_solution=False, vm_min=0.0, vm_max=2.0, **inherited)
        return self._next_number

    def add_load(
        self,
        bus: int,
        power: complex,
        current: complex = 0j,
        impedance: complex = 0j,
        grows: bool = True,
        label: Label | None = None,
        is_flexible: bool = False,
    ) -> None:
        """Add a load from its parts of constant power, current and impedance, in MW + j MVAr at 1 p.u."""
        at = self._at(bus)
        at.fixed_load += 0j if grows else power + current + impedance
        at.load += power + current + impedance
        at.current_load += current
        at.impedance_load += impedance
        self.entries.loads.append(LoadEntry(self.entry, bus, power + current + impedance, grows, is_flexible))
        if label:
            is_plain = grows and not (current or impedance)
            self._attachments.append(Attachment("load", bus, *label, power + current + impedance, is_plain))

    def add_shunt(
        self,
        bus: int,
        admittance_mva: complex,
        steps: Sequence[float] = (),
        label: Label | None = None,
        is_locked: bool = False,
    ) -> None:
        """Add a shunt. `steps` are the MVAr of a switched shunt's blocks, in the order in which they come on."""
        at = self._at(bus)
        at.shunt += admittance_mva
        if any(steps):
            at.switched_on += admittance_mva.imag
            at.steps += steps
            self.entries.switched_shunts.append((bus, self.entry))
        if label:
            self._attachments.append(
                Attachment(
                    "switched shunt" if any(steps) else "shunt", bus, *label, admittance_mva, is_locked=is_locked
                )
            )

    def add_generator(self, bus: int, power: complex, in_service: bool, vg: float | None = None, **columns: Any) -> Row:
        """Add a generator, and return its columns. Without `vg` it is a fixed injection."""
        self.bus(bus)
        p = power.real
        q = power.imag
        limits = (p, p, q, q) if vg is None else (min(p, 0.0), math.inf, -math.inf, math.inf)
        row = {"bus": bus, "pg_mw": p, "qg_mvar": q, "vg": vg, "in_service": in_service}
        self.generators.append(row | dict(zip(("pg_min", "pg_max", "qg_min", "qg_max"), limits, strict=True)) | columns)
        self.entries.generators.append(self.entry)
        return self.generators[-1]

    def regulated(self, bus: int, named: int) -> int:
        """Return the value of a `regulated_bus` column, from a file that writes 0 for an element's own bus."""
        if named not in (0, bus) and named not in self.buses:
            self.note("what stands at bus {} regulates a bus that the file lacks, so it regulates its own.", bus)
        return named if named not in (0, bus) and named in self.buses else OWN_BUS

    def new_link(self) -> int:
        """Return a new number for the terminals of one more DC link."""
        self._links += 1
        return self._links

    def add_converter(self, bus: int, kind: str, power: complex = 0j, **columns: Any) -> None:
        """Add a converter. `power` is the MW + j MVAr that it injects."""
        self.bus(bus)
        self._converters.append({"bus": bus, "kind": kind, "p_mw": power.real, "q_mvar": power.imag} | columns)

    def add_shunt_control(self, bus: int, levels: Sequence[float], stored_mvar: float, **columns: Any) -> None:
        """Add the voltage band of a shunt that `add_shunt` has added. `levels` are all the MVAr that it can give."""
        self._switched_shunts.append({"bus": bus, "levels": [level - stored_mvar for level in levels]} | columns)

    def omit(self, what: str, mw: float, mvar: float) -> None:
        """Record equipment that is left out, with its power; NaN where the file does not give it."""
        self._omissions.append(Omission(what, mw, mvar))

    def add_branch(
        self,
        start: Winding,
        end: Winding,
        impedance: complex,
        in_service: bool,
        shunts: tuple[complex, complex] = (0j, 0j),
        **columns: Any,
    ) -> None:
        """Add a branch, in p.u. `shunts` are admittances at the two buses, and `b` is charging between the windings."""
        if end.positions > 1 >= start.positions:  # the case has its taps at the from end
            start, end, shunts = end, start, shunts[::-1]
        live = all(self.bus(side.bus)["type"] != BusType.ISOLATED for side in (start, end))
        for side, shunt in zip((start, end), shunts, strict=True):
            if shunt and in_service and live:
                self.add_shunt(side.bus, shunt * self.base_mva)
                self.note(
                    "the magnetising admittance or end shunts of branch row {} are held as bus shunts: "
                    "they stay on in an outage, and what they draw is not counted as loss.",
                    len(self._branches) + 1,
                )
        # Moving the far ratio t to the near end scales the impedance by t^2.
        impedance *= end.ratio**2
        row = {"from_bus": start.bus, "to_bus": end.bus, "r": impedance.real, "x": impedance.imag, "b": 0.0}
        row |= {"tap": start.ratio / end.ratio, "shift_deg": start.shift_deg - end.shift_deg, "rating_mva": 0.0}
        row |= {"tap_min": start.lowest / end.ratio, "tap_max": start.highest / end.ratio}
        if start.band:
            row |= dict(zip(("tap_bus", "tap_vm_low", "tap_vm_high", "tap_raises"), start.band, strict=True))
        row["rates_current"] = self.rates_currents
        self._branches.append(row | {"tap_positions": start.positions, "in_service": in_service} | columns)
        self.entries.branches.append(self.entry)

    def joined_buses(self) -> Iterator[tuple[int, int]]:
        """Yield the two ends of each branch in service."""
        return ((row["from_bus"], row["to_bus"]) for row in self._branches if row["in_service"])

    def converter_buses(self) -> list[int]:
        """Return the buses where a DC link's voltage-source converter holds a voltage, and so could feed an island."""
        return [
            row["bus"] for row in self._converters if row["kind"] == "vsc" and row.get("link") and row.get("vm_set")
        ]

    def case(self, name: str) -> Case:
        """Return the case that all added equipment makes."""
        for what, rows in (("buses", self.buses), ("generators", self.generators), ("branches", self._branches)):
            if not rows:
                raise InputError(f"{self.source}: there are no {what}. A grid needs a slack, and a branch from it.")
        self._settle_fixed_injections()
        is_solved = is_solution(np.array([row["va_deg"] for row in self.buses.values()]))[0]
        buses = [{"stores_solution": is_solved} | row | self._bus_columns(number) for number, row in self.buses.items()]
        notes = [what.format(listing(places)) for what, places in self._notes.items()]
        return Case(
            name,
            self.base_mva,
            _table(Buses, buses),
            _table(Generators, self.generators),
            _table(Branches, self._branches),
            notes=(*notes, *(omission.note() for omission in self._omissions)),
            converters=_table(Converters, self._converters),
            switched_shunts=_table(SwitchedShunts, self._switched_shunts),
            omissions=tuple(self._omissions),
            opf_terms=OpfTerms(flexibilities=tuple(self.flexibilities.values())),
            attachments=tuple(self._attachments),
            frequency_hz=self.frequency_hz,
        )

    def _at(self, bus: int) -> _Attached:
        self.bus(bus)
        return self._attached[bus]

    def _settle_fixed_injections(self) -> None:
        """Give each fixed injection the set point of its bus. It never holds that bus's voltage alone."""
        leaders = {unit["bus"]: unit for unit in self.generators if unit["vg"] is not None and unit["in_service"]}
        for unit in self.generators:
            if unit["vg"] is not None:
                continue
            leader = leaders.get(unit["bus"], {"vg": 1.0})
            unit |= {name: leader[name] for name in ("vg", "regulated_bus", "q_share") if name in leader}
            bus = self.buses[unit["bus"]]
            if unit["bus"] not in leaders and bus["type"] in (BusType.PV, BusType.SLACK):
                bus["type"] = BusType.PQ

    def _bus_columns(self, number: int) -> Row:
        at = self._attached.get(number) or _Attached()
        columns: Row = {
            "pd_mw": at.load.real,
            "qd_mvar": at.load.imag,
            "gs_mw": at.shunt.real,
            "bs_mvar": at.shunt.imag,
            "pd_fixed_mw": at.fixed_load.real,
            "qd_fixed_mvar": at.fixed_load.imag,
        }
        for prefix, part in (("pd", "real"), ("qd", "imag")):
            total, z, i = (getattr(load, part) for load in (at.load, at.impedance_load, at.current_load))
            if abs(total) > 1e-9 * (abs(z) + abs(i)):
                columns |= {f"{prefix}_z": z / total, f"{prefix}_i": i / total}
            elif z or i:
                self.note("the parts of the load at bus {} cancel at 1 p.u., so they are left out.", number)
        if at.steps:
            columns["shunt_steps"] = tuple(level - at.switched_on for level in levels_in_order(at.steps))
        return columns


def levels_in_order(steps: Sequence[float]) -> list[float]:
    """Return the rising MVAr of a shunt whose reactors, or else its capacitors, come on in the order of `steps`."""
    reactors = [step for step in steps if step < 0]
    capacitors = [step for step in steps if step > 0]
    return sorted([0.0, *accumulate(reactors), *accumulate(capacitors)])


def star_impedances(z12: complex, z23: complex, z31: complex) -> list[complex]:
    """Return the impedance of each winding of a three-winding transformer.

    One that comes out as zero, which no branch may be, gets a tiny reactance.
    """
    half = (z12 + z23 + z31) / 2
    least = 1e-6 * max(abs(z12), abs(z23), abs(z31))
    return [z if abs(z) > least else least * 1j for z in (half - z23, half - z31, half - z12)]


def other_leg(magnitude: float, real: float) -> float:
    """Return the imaginary part that goes with this magnitude and real part; 0 if rounding has left no room for one."""
    return math.copysign(math.sqrt(max(magnitude**2 - real**2, 0.0)), magnitude)


def _table(kind: Any, rows: list[Row]) -> Any:
    return kind(
        **{spec.name: [row.get(spec.name, spec.metadata.get("blank")) for row in rows] for spec in fields(kind)}
    )
