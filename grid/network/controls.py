"""Defines a grid's reactive controls, and how a vector of their settings changes an operating point."""

from collections import Counter
from collections.abc import Container, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import InputError, listing
from .case import Case
from .physics import Physics
from .points import OperatingPoints
from .regulation import automatic_shunts, automatic_taps, plant_targets, regulating_units, set_point_units
from .topology import controlled_buses, generator_slacks

_FROZEN = Physics()
# In p.u. A set point's range, where its bus's voltage limits are wider.
SAMPLED_SET_POINTS = (0.9, 1.1)
OPTIMISED_SET_POINTS = (0.7, 1.3)


@dataclass(frozen=True)
class TapChanger:
    """Moves a transformer's ratio in equal steps from `min` to `max`."""

    branch: int  # 1-based row
    min: float = 0.9
    max: float = 1.1
    positions: int = 21
    cost: float = 10.0  # $ per step
    start: int | None = None  # a position, from 0
    max_operations: int | None = None  # steps in a day


@dataclass(frozen=True)
class Bank:
    """Describes a capacitor bank, rated at 1 p.u. It adds to its bus's shunt."""

    bus: int
    max_mvar: float
    steps: int = 13  # equal steps above off
    cost: float = 3.0  # $ per step
    start: int | None = None  # steps on
    max_operations: int | None = None
    levels: tuple[float, ...] = ()  # the MVAr added at each position, where the steps are not equal ones from 0

    def mvar(self, position: Floats) -> Floats:
        """Return the MVAr that the bank adds at these positions, which need not be whole."""
        if not self.levels:
            return position * (self.max_mvar / self.steps)
        return np.interp(position, np.arange(len(self.levels)), self.levels)


@dataclass(frozen=True)
class Reactor:
    """Describes a reactor, which takes from its bus's shunt."""

    bus: int
    max_mvar: float  # absorbed at 1 p.u., continuously from 0
    start: float | None = None


@dataclass(frozen=True)
class SetPoint:
    """Describes the voltage that the plant at `bus` holds, in p.u. Plants that regulate the same bus follow it."""

    bus: int
    min: float
    max: float
    start: float | None = None


def tap_changers_of(case: Case, physics: Physics = _FROZEN) -> list[TapChanger]:
    """Return the tap changers that the file states, unless they follow their bands.

    Where the file is silent, an off-nominal ratio gets steps of 0.01 over 0.9 to 1.1.
    """
    branch = case.branches
    changers = []
    for row in np.setdiff1d(np.flatnonzero(branch.in_service), self_moving_taps(case, physics)).tolist():
        positions = int(branch.tap_positions[row])
        if positions > 1:
            changers.append(TapChanger(row + 1, float(branch.tap_min[row]), float(branch.tap_max[row]), positions))
        elif not positions and branch.tap[row] != 1:
            own = round(branch.tap[row] * 100)
            low = min(own, 90)
            high = max(own, 110)
            changers.append(TapChanger(row + 1, low / 100, high / 100, high - low + 1))
    return changers


def self_moving_taps(case: Case, physics: Physics) -> Ints:
    """Return the positions of the branches whose taps follow their bands, so that nothing else can set them."""
    return automatic_taps(case) if "taps" in physics.regulation else np.empty(0, np.int64)


def banks_of(case: Case, physics: Physics = _FROZEN) -> list[Bank]:
    """Return the file's switched shunts, unless they follow their bands. Each starts nearest to its stored value."""
    automatic = case.switched_shunts.bus[automatic_shunts(case)]
    self_moving = set(automatic.tolist()) if "shunts" in physics.regulation else set()
    return [
        Bank(bus, levels[-1], len(levels) - 1, start=int(np.abs(levels).argmin()), levels=levels)
        for bus, levels in zip(case.buses.number.tolist(), case.buses.shunt_steps, strict=True)
        if levels and bus not in self_moving
    ]


def fixed_shunts_as_banks(case: Case, steps: int, except_at: Container[int]) -> list[Bank]:
    """Return each shunt that the file does not switch as a bank, from off to fully on.

    A reactor is fully on at position 0.
    """
    banks = []
    for bus, mvar, switched in zip(case.buses.number.tolist(), case.buses.bs_mvar, case.buses.shunt_steps, strict=True):
        if mvar and not switched and bus not in except_at:
            levels = tuple(np.linspace(min(-mvar, 0.0), max(-mvar, 0.0), steps + 1).tolist())
            banks.append(Bank(bus, levels[-1], steps, start=steps if mvar > 0 else 0, levels=levels))
    return banks


def voltage_limits(case: Case, vm_min: float | None, vm_max: float | None) -> tuple[Floats, Floats]:
    """Return each bus's least and greatest voltage in p.u.: the given one, or else the case's own."""
    low = case.buses.vm_min if vm_min is None else np.full(len(case.buses), vm_min)
    high = case.buses.vm_max if vm_max is None else np.full(len(case.buses), vm_max)
    is_crossed = (low > high) | (high <= 0)
    if is_crossed.any():
        raise InputError(
            f"{case.name}: no voltage fits the limits at bus {listing(case.buses.number[is_crossed])}. "
            "Correct grid.vm_min and grid.vm_max, or Vmin and Vmax in the case."
        )
    return low, high


def leading_plants(case: Case, has_plant: Bools) -> Ints:
    """Return, among these buses, the position of the first plant that regulates each bus."""
    buses = np.flatnonzero(has_plant)
    return np.sort(buses[np.unique(plant_targets(case)[buses], return_index=True)[1]])


def set_points_of(
    case: Case, vm_min: Floats, vm_max: Floats, widest: tuple[float, float] = SAMPLED_SET_POINTS
) -> list[SetPoint]:
    """Return a set point for each bus that plants regulate, but the slacks.

    It spans the bus's voltage limits, cut to the `widest` range.
    """
    plants = leading_plants(case, controlled_buses(case, case.generators.in_service) & ~generator_slacks(case))
    targets = plant_targets(case)
    low = np.clip(vm_min, widest[0], vm_max)[targets]
    high = np.clip(widest[1], vm_min, vm_max)[targets]
    return [SetPoint(int(case.buses.number[i]), float(low[i]), float(high[i])) for i in plants]


class Controls:
    """Holds a grid's controls.

    A row of settings has tap positions and bank steps (both from 0), reactor MVAr, then set points.
    """

    def __init__(
        self,
        case: Case,
        taps: Sequence[TapChanger] = (),
        banks: Sequence[Bank] = (),
        reactors: Sequence[Reactor] = (),
        set_points: Sequence[SetPoint] = (),
    ) -> None:
        self.case = case
        self.tap_changers = taps
        self.capacitor_banks = banks
        self.shunt_reactors = reactors
        self.plants = set_points
        self.devices: list[TapChanger | Bank | Reactor | SetPoint] = [*taps, *banks, *reactors, *set_points]
        ends = np.cumsum([0, len(taps), len(banks), len(reactors), len(set_points)])
        self.taps, self.banks, self.reactors, self.set_points = map(slice, ends[:4], ends[1:])
        self.names = (
            [f"tap_branch{tap.branch}" for tap in taps]
            + [f"bank_bus{bank.bus}" for bank in banks]
            + [f"reactor_bus{reactor.bus}" for reactor in reactors]
            + [f"vg_bus{point.bus}" for point in set_points]
        )
        self.lower = np.array([0.0] * ends[3] + [point.min for point in set_points])
        self.upper = np.array(
            [tap.positions - 1.0 for tap in taps]
            + [bank.steps for bank in banks]
            + [reactor.max_mvar for reactor in reactors]
            + [point.max for point in set_points]
        )
        self.discrete = np.arange(ends[-1]) < ends[2]
        costs = [tap.cost for tap in taps] + [bank.cost for bank in banks]
        self.step_cost = np.array(costs + [0.0] * (ends[-1] - ends[2]))
        most = [device.max_operations for devices in (taps, banks) for device in devices]
        self.max_operations = np.array([np.inf if n is None else n for n in most] + [np.inf] * (ends[-1] - ends[2]))
        starts = [device.start for devices in (taps, banks, reactors, set_points) for device in devices]
        self._start = np.array(starts, float)  # NaN where none is given

        self.tap_rows = case.branch_index([tap.branch for tap in taps], "grid.taps")
        self._tap_min = np.array([tap.min for tap in taps])
        self._tap_step = np.array([(tap.max - tap.min) / max(tap.positions - 1, 1) for tap in taps])
        self.bank_buses = case.bus_index([bank.bus for bank in banks], "grid.banks")
        positions = np.arange(max((bank.steps for bank in banks), default=0) + 2.0)
        levels = [bank.mvar(positions.clip(max=bank.steps)) for bank in banks]
        self._bank_levels = np.reshape(levels, (len(banks), len(positions)))  # each ends in repeats of its last
        self.reactor_buses = case.bus_index([reactor.bus for reactor in reactors], "grid.reactors")
        self.plant_buses = case.bus_index([point.bus for point in set_points], "grid.set_points")
        targets = plant_targets(case)
        self.set_point_buses = targets[self.plant_buses]  # whose voltages they are
        column = np.full(len(case.buses), -1)
        column[self.set_point_buses] = np.arange(ends[3], ends[4])
        may_regulate = controlled_buses(case, np.ones(len(case.generators), bool))[case.gen_index]
        unit_columns = np.where(may_regulate, column[targets[case.gen_index]], -1)
        self._units = np.flatnonzero(unit_columns >= 0)
        self._unit_columns = unit_columns[self._units]
        followed = set_point_units(case, case.generators.in_service[None])[0, regulating_units(case)]
        self._stands_by = np.isin(self._units, followed) & ~case.generators.in_service[self._units]
        self._check(taps, set_points)

    def __len__(self) -> int:
        return len(self.names)

    def on(self, case: Case) -> "Controls":
        """Return the same devices on the same network with other statuses, where some plants may be off."""
        twin = copy(self)
        twin.case = case
        return twin

    def with_banks_as_stored(self, points: OperatingPoints) -> OperatingPoints:
        """Return the points with the case's shunt wherever that shunt is a bank, whose steps count from there."""
        buses = self.bank_buses[[bool(bank.levels) for bank in self.capacitor_banks]]
        bs_mvar = points.bs_mvar.copy()
        bs_mvar[:, buses] = self.case.buses.bs_mvar[buses]
        return points.replace(bs_mvar=bs_mvar)

    def ration(self, taps: int | None, banks: int | None) -> None:
        """Give these `max_operations` to the devices that have none of their own."""
        for kind, most in ((self.taps, taps), (self.banks, banks)):
            if most is not None:
                self.max_operations[kind] = np.nan_to_num(self.max_operations[kind], posinf=most)

    def initial(self) -> Floats:
        """Return each device's `start`, or else the setting nearest to the case, with banks and reactors off."""
        settings = np.zeros(len(self))
        offset = self.case.branches.tap[self.tap_rows] - self._tap_min
        settings[self.taps] = np.round(offset / np.maximum(self._tap_step, 1e-12))
        gen = self.case.generators
        settings[self._unit_columns] = gen.vg[set_point_units(self.case, gen.in_service[None])[0, self._units]]
        return np.where(np.isnan(self._start), settings.clip(self.lower, self.upper), self._start)

    def steps(self, settings: Floats) -> Ints:
        """Return how far each tap and bank moves to reach each row in turn, from the initial settings."""
        return (np.abs(np.diff(settings, axis=0, prepend=self.initial()[None])) * self.discrete).astype(np.int64)

    def untouched(self, points: OperatingPoints) -> OperatingPoints:
        """Return the points with each device that has a `start` left there, and the others as in the case."""
        started = self.apply(points, self._start[None].repeat(len(points), axis=0))
        shunts = self.apply(points, self.initial()[None].repeat(len(points), axis=0)).bs_mvar
        tap, vg = (np.where(np.isnan(a), b, a) for a, b in ((started.tap, points.tap), (started.vg, points.vg)))
        return points.replace(tap=tap, bs_mvar=shunts, vg=vg)

    def apply(self, points: OperatingPoints, settings: Floats) -> OperatingPoints:
        """Return one point for each row of settings. Banks and reactors add to the points' shunts."""
        count = len(settings)
        tap, bs, vg = (np.repeat(m, count // len(m), axis=0) for m in (points.tap, points.bs_mvar, points.vg))
        tap[:, self.tap_rows] = self._tap_min + settings[:, self.taps] * self._tap_step
        bs[:, self.bank_buses] += self._bank_mvar(settings[:, self.banks])
        bs[:, self.reactor_buses] -= settings[:, self.reactors]
        # An idle unit keeps its own set point, unless that is its slack's.
        is_set = points.gen_in_service[:, self._units] | self._stands_by
        vg[:, self._units] = np.where(is_set, settings[:, self._unit_columns], vg[:, self._units])
        return points.replace(tap=tap, bs_mvar=bs, vg=vg)

    def values(self, settings: Floats) -> Floats:
        """Return one row of settings as ratios, MVAr at 1 p.u., and voltages."""
        values = settings.astype(float)
        values[self.taps] = self._tap_min + settings[self.taps] * self._tap_step
        values[self.banks] = self._bank_mvar(settings[self.banks])
        return values

    def settings_of(self, values: Floats) -> Floats:
        """Turn ratios, MVAr and voltages back into settings. This is the reverse of `values`."""
        settings = values.copy()
        settings[self.taps] = (values[self.taps] - self._tap_min) / np.maximum(self._tap_step, 1e-12)
        levels = self._bank_levels
        passed = (values[self.banks, None] - levels[:, :-1]) / np.maximum(np.diff(levels), 1e-12)
        settings[self.banks] = np.minimum(passed.clip(0, 1).sum(axis=1), self.upper[self.banks])
        return settings

    def step_sizes(self) -> Floats:
        """Return the largest step of each tap and then of each bank, as a ratio or in MVAr."""
        return np.concatenate([self._tap_step, np.diff(self._bank_levels).max(axis=1, initial=0.0)])

    def slopes(self, by_tap: Floats, by_shunt: Floats, by_vg: Floats) -> Floats:
        """Turn derivatives by each branch, bus and generator into those by the `values`, of shape (rows, controls)."""
        by_set_point = np.zeros((len(self), len(by_vg)))
        np.add.at(by_set_point, self._unit_columns, by_vg.T[self._units])
        shunts = [by_shunt[:, self.bank_buses], -by_shunt[:, self.reactor_buses]]
        return np.hstack([by_tap[:, self.tap_rows], *shunts, by_set_point[self.set_points].T])

    def _bank_mvar(self, positions: Floats) -> Floats:
        below = np.nan_to_num(positions).astype(np.int64).clip(0, self._bank_levels.shape[1] - 2)
        banks = np.arange(len(self._bank_levels))
        low = self._bank_levels[banks, below]
        return low + (positions - below) * (self._bank_levels[banks, below + 1] - low)

    def _check(self, taps: Sequence[TapChanger], set_points: Sequence[SetPoint]) -> None:
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise InputError(f"grid: {listing(repeated)} is listed more than once. List each device once.")
        crossed = [f"the tap of branch {tap.branch}" for tap in taps if tap.min > tap.max]
        crossed += [f"the set point at bus {point.bus}" for point in set_points if point.min > point.max]
        if crossed:
            raise InputError(f"grid: the minimum is above the maximum for {listing(crossed)}. Swap them.")
        for i in np.flatnonzero((self._start < self.lower) | (self._start > self.upper)):
            raise InputError(
                f"grid: {self.names[i]} starts at {self._start[i]:g}. "
                f"Give a start from {self.lower[i]:g} to {self.upper[i]:g}."
            )
        controlled = self.plant_buses
        idle = controlled[~controlled_buses(self.case, self.case.generators.in_service)[controlled]]
        if idle.size:
            buses = listing(self.case.buses.number[idle])
            raise InputError(f"grid.set_points: no generator controls the voltage at bus {buses}. Leave it out.")
        targets, counts = np.unique(self.set_point_buses, return_counts=True)
        if (counts > 1).any():
            rivals = listing(self.case.buses.number[controlled[self.set_point_buses == targets[counts.argmax()]]])
            raise InputError(f"grid.set_points: the plants at bus {rivals} share one set point. List one of them.")
