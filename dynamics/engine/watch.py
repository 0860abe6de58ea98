"""Follows each scenario, and gives its verdict."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Bools, Floats
from ..inputs.settings import Settings
from .network import NetworkEquations
from .units import Units

STABLE, LOST_SYNCHRONISM, VOLTAGE_COLLAPSE = "stable", "lost_synchronism", "voltage_collapse"
_WIDEST = np.pi  # between the rotors of an island
_WIDER = np.radians(120)  # than at the start, if that is more
_NEARLY = 0.01  # p.u.; a bus that starts below the recovery voltage has recovered once it is this close to its start
_SETTLED_VM = 0.005
_SETTLED_SLIP = 2e-4
_LAST_SHARE = 0.1  # of the run, within which a settled grid hardly moves


@dataclass
class Outcome:
    """Holds a scenario's verdict. Buses are positions, and a unit is its position among those with machines."""

    verdict: str | None = STABLE  # None after a numerical failure
    time_s: float = np.nan  # of the loss of stability, or of the failure
    bus: int | None = None
    unit: int | None = None
    vm_min: float = np.nan  # while no fault is on
    vm_min_bus: int = 0
    vm_min_s: float = 0.0
    vm_end: float = np.nan  # the lowest
    last_low_s: float = np.nan  # when a voltage was last below the recovery voltage
    is_recovered: bool = True
    slip_min: float = 0.0  # of the main island's centre of inertia
    slip_max: float = 0.0
    is_settled: bool = True


class Watch:
    """Judges the scenarios. Call `look` after each step. `is_open` tells which have no verdict yet."""

    def __init__(
        self, network: NetworkEquations, units: Units, angle: Floats, turns: Floats, settings: Settings
    ) -> None:
        """Start from the rotors' `angle`. `turns` has the whole turns, in radians, that unwrap those angles."""
        self._network = network
        self._units = units
        self._settings = settings
        self._turns = turns
        vm = np.abs(network.voltage[0])
        count = len(network.voltage)
        self.outcomes = [Outcome() for _ in range(count)]
        self.is_open = np.ones(count, bool)
        self._start = angle + turns
        self._collapse_vm = np.minimum(settings.collapse_vm, 0.8 * vm)
        self._recovery_vm = np.minimum(settings.recovery_vm, vm - _NEARLY)
        self._high_s = np.zeros(network.voltage.shape)  # when each bus was last above the collapse voltage
        self._vm_min = np.full(count, np.inf)
        self._last_low_s = np.full(count, np.nan)
        self._slips = np.zeros((2, count))
        self._late: list[Floats] = []
        self.switched()

    def switched(self) -> None:
        """Take in the network's islands and faults."""
        network = self._network
        self._unseen = np.where(network.is_live & ~network.fault.any(axis=1, keepdims=True), 0.0, np.inf)
        island = network.island[:, self._units.buses]
        inertia = self._units.inertia * network.is_on
        totals = np.bincount(island.ravel(), inertia.ravel())
        self._shares = inertia / totals[island].clip(min=1e-300)
        main = np.take_along_axis(island, totals[island].argmax(axis=1)[:, None], axis=1)
        self._main_shares = self._shares * (island == main)
        running = np.flatnonzero(network.is_on.ravel())
        self._by_island = running[np.argsort(island.ravel()[running], kind="stable")]
        self._firsts = np.flatnonzero(np.diff(island.ravel()[self._by_island], prepend=-1))
        start = np.tile(self._start, len(island))
        self._widest = np.maximum(_WIDEST, self._spreads(start) + _WIDER)

    def centre(self, values: Floats) -> Floats:
        """Return the main island's mean by inertia of these values (scenarios, units), of shape (scenarios,)."""
        return np.einsum("su,su->s", values, self._main_shares)

    def look(self, time_s: float, vm: Floats, angle: Floats, slip: Floats) -> None:
        """Judge the scenarios at this time. `vm` is (scenarios, buses), and the other arrays are (scenarios, units)."""
        seen = vm + self._unseen
        lowest = seen.min(axis=1)
        for k in np.flatnonzero((lowest < self._vm_min - 1e-9) & self.is_open).tolist():
            outcome = self.outcomes[k]
            self._vm_min[k] = outcome.vm_min = float(lowest[k])
            outcome.vm_min_bus = int(seen[k].argmin())
            outcome.vm_min_s = time_s
        self._is_low = (seen < self._recovery_vm).any(axis=1) | np.isinf(lowest)
        self._last_low_s[self._is_low & self.is_open] = time_s
        frequency = self.centre(slip) * self.is_open
        np.minimum(self._slips[0], frequency, out=self._slips[0])
        np.maximum(self._slips[1], frequency, out=self._slips[1])
        self._lowest = lowest
        if time_s >= (1 - _LAST_SHARE) * self._settings.end_s:
            now = np.hstack([vm / _SETTLED_VM, slip * self._network.is_on / _SETTLED_SLIP])
            self._late = [np.minimum(now, self._late[0]), np.maximum(now, self._late[1])] if self._late else [now, now]

        self._look_at_angles(time_s, angle + self._turns)
        self._high_s[seen >= self._collapse_vm] = time_s
        if self._high_s.min() <= time_s - self._settings.collapse_s:
            for k in np.flatnonzero(
                (self._high_s.min(axis=1) <= time_s - self._settings.collapse_s) & self.is_open
            ).tolist():
                self._decide(k, VOLTAGE_COLLAPSE, float(self._high_s[k].min()), bus=int(self._high_s[k].argmin()))

    def fail(self, has_failed: Bools, time_s: float) -> None:
        """End these scenarios without a verdict, since they cannot be integrated any further."""
        for k in np.flatnonzero(has_failed & self.is_open).tolist():
            self._decide(k, None, time_s)

    def black_out(self, time_s: float) -> None:
        """Declare a voltage collapse in each scenario that has no machine left, and so no voltage."""
        for k in np.flatnonzero(~self._network.is_live.any(axis=1) & self.is_open).tolist():
            self._decide(k, VOLTAGE_COLLAPSE, time_s)

    def finished(self) -> list[Outcome]:
        """Return the outcomes, with the figures of the whole run filled in."""
        for k, outcome in enumerate(self.outcomes):
            outcome.last_low_s = float(self._last_low_s[k])
            outcome.slip_min, outcome.slip_max = self._slips[:, k].tolist()
            outcome.is_recovered = bool(self.is_open[k] and not self._is_low[k])
            outcome.is_settled = bool(self.is_open[k] and (self._late[1][k] - self._late[0][k]).max() <= 1)
            outcome.vm_end = float(self._lowest[k]) if self.is_open[k] and np.isfinite(self._lowest[k]) else np.nan
        return self.outcomes

    def _spreads(self, angle: Floats) -> Floats:
        ordered = angle.ravel()[self._by_island]
        return np.maximum.reduceat(ordered, self._firsts) - np.minimum.reduceat(ordered, self._firsts)

    def _look_at_angles(self, time_s: float, angle: Floats) -> None:
        """Declare synchronism lost where an island's angles spread too far.

        The unit that is named has moved furthest from its island's centre of inertia.
        """
        for island in np.flatnonzero(self._spreads(angle) > self._widest).tolist():
            members = np.split(self._by_island, self._firsts[1:])[island]
            scenarios, units = np.divmod(members, angle.shape[1])
            if self.is_open[k := scenarios[0]]:
                moved = (angle[k] - self._start)[units]
                unit = int(units[np.abs(moved - moved @ self._shares[k, units]).argmax()])
                self._decide(k, LOST_SYNCHRONISM, time_s, int(self._units.buses[unit]), unit)

    def _decide(
        self, k: int, verdict: str | None, time_s: float, bus: int | None = None, unit: int | None = None
    ) -> None:
        outcome = self.outcomes[k]
        outcome.verdict = verdict
        outcome.time_s = time_s
        outcome.bus = bus
        outcome.unit = unit
        self.is_open[k] = False
