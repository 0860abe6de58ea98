"""Models equipment that switches by itself after a delay. Arrays are (scenarios, ...)."""

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...grid.network.case import Case
from ...grid.network.regulation import automatic_taps
from ..inputs.settings import Settings

_SAME_TIME = 1e-9


class Relays:
    """Models the loads' under-voltage relays. Each sees its bus's voltage through a lag, so swings do not reset it."""

    def __init__(self, case: Case, vm: Floats, settings: Settings, scenarios: int) -> None:
        has_relay = case.buses.pd_mw > 0
        has_relay[list(settings.protected)] = False
        self.buses = np.flatnonzero(has_relay)
        self._filter_s = settings.filter_s
        self._threshold, self._delay_s, self.fraction = (
            np.array([getattr(stage, name) for stage in settings.stages]) for name in ("vm", "delay_s", "fraction")
        )
        self._measured = np.tile(vm[self.buses], (scenarios, 1))
        self._timer = np.zeros((*self._measured.shape, len(settings.stages)))
        self.has_tripped = np.zeros(self._timer.shape, bool)

    def advance(self, vm: Floats, seconds: Floats) -> Bools:
        """Advance the timers, and tell by scenario, relay and stage which trip now.

        A bus without supply trips nothing.
        """
        own = vm[:, self.buses]
        self._measured += (own - self._measured) * (-np.expm1(-seconds / self._filter_s) if self._filter_s else 1.0)
        is_timing = (self._measured[..., None] < self._threshold) & ~self.has_tripped & (own > 0)[..., None]
        self._timer = (self._timer + seconds[..., None]) * is_timing
        trips = self._timer >= self._delay_s - _SAME_TIME
        self.has_tripped |= trips
        return trips


class TapChangers:
    """Models tap changers.

    Each steps once its bus has been outside the band for the first delay, and again after each further delay.
    """

    def __init__(self, case: Case, delays_s: tuple[float, ...] | None, scenarios: int) -> None:
        self.rows: Ints = automatic_taps(case)[: None if delays_s else 0]
        self._branch = case.branches.rows(self.rows)
        self._buses = case.bus_index(self._branch.tap_bus)
        self._first_s, self._next_s = delays_s or (np.inf, np.inf)
        self._timer = np.zeros((scenarios, len(self.rows)))
        self._side = np.zeros(self._timer.shape)

    def outside(self, vm: Floats) -> Floats:
        """Return 1 where the voltage is below the band, -1 where it is above, and else 0."""
        own = vm[:, self._buses]
        return ((own < self._branch.tap_vm_low) * 1.0 - (own > self._branch.tap_vm_high)) * (own > 0)

    def advance(self, vm: Floats, seconds: Floats, taps: Floats, is_closed: Bools) -> Bools:
        """Change `taps` (scenarios, branches), and say which of `rows` have stepped."""
        branch = self._branch
        side = self.outside(vm) * is_closed[:, self.rows]
        self._timer = (self._timer * (side == self._side) + seconds) * (side != 0)
        self._side = side
        is_due = self._timer >= self._first_s - _SAME_TIME
        self._timer -= is_due * self._next_s
        step = (branch.tap_max - branch.tap_min) / (branch.tap_positions - 1) * np.where(branch.tap_raises, 1, -1)
        before = taps[:, self.rows]
        moved = (before + side * step).clip(np.minimum(branch.tap_min, before), np.maximum(branch.tap_max, before))
        steps = is_due & (np.abs(moved - before) > 1e-9)
        taps[:, self.rows] = np.where(steps, moved, before)
        return steps
