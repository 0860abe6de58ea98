"""Integrates scenarios side by side, by the classical Runge-Kutta method with a network solution at each stage."""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.progress import Advance
from ...grid.network.topology import unwrapped_angles
from ..inputs.events import Event
from ..inputs.fleet import Fleet
from ..inputs.settings import Settings
from .automata import Relays, TapChangers
from .loads import Loads
from .network import NetworkEquations
from .start import Start
from .units import Units
from .watch import Outcome, Watch

_STIFFEST = 2.0  # the step times the fastest eigenvalue; the method is stable up to 2.8
_SLOW_STEP_S = 0.1  # of tap changers and recovering loads
_SAME_TIME = 1e-9
_BUS_SCENARIOS_PER_BATCH = 40_000


class Sample(NamedTuple):
    """Holds the first scenario at one time.

    Voltages are of the recorded buses, and the other arrays of all machines.
    """

    time_s: float
    vm: Floats
    vm_min: float
    frequency: float  # in p.u.
    slip: Floats
    angle: Floats  # from the centre of inertia, in radians
    efd: Floats


@dataclass
class Run:
    """Holds one scenario's result.

    `log` has its events, and those of kind "relay" (in MW) and "tap" (the new ratio).
    """

    outcome: Outcome
    log: list[Event] = field(default_factory=list)
    lost_mw: float = 0.0  # of the initial load, at buses without supply in the end
    samples: list[Sample] = field(default_factory=list)

    @property
    def shed_mw(self) -> float:
        """Return the MW that the relays have tripped."""
        return sum((event.value for event in self.log if event.kind == "relay"), 0.0)


class Simulator:
    """Builds a grid's equations once, and then runs any scenarios on it."""

    def __init__(self, start: Start, fleet: Fleet, settings: Settings) -> None:
        self.start = start
        self.fleet = fleet
        self.settings = settings
        self.units = Units(start.case, fleet, start.voltage, start.output, settings)
        self.substeps = max(ceil(settings.step_s * self.units.fastest_rate / _STIFFEST), 1)
        self.notes = [*fleet.notes, *self.units.notes, *start.notes()]
        taps = TapChangers(start.case, settings.tap_delays_s, 1)
        if settings.tap_delays_s and not taps.rows.size:
            self.notes.append("simulate.tap_delays_s is given, but no tap changer has a voltage band.")
        if outside := int(taps.outside(np.abs(start.voltage)[None]).astype(bool).sum()):
            self.notes.append(f"{outside} of the tap changers start outside their bands, and move without any event.")

    def with_settings(self, **changes: Any) -> "Simulator":
        """Return a simulator with the same equations, and other settings of the relays or of the verdict."""
        twin = copy(self)
        twin.settings = replace(self.settings, **changes)
        return twin

    def outcomes(self, scenarios: Sequence[Sequence[Event]], advance: Advance) -> list[Run]:
        """Run each scenario until its verdict, and record no samples. `advance` is told the seconds of each."""
        size = max(_BUS_SCENARIOS_PER_BATCH // len(self.start.voltage), 1)
        batches = (_Batch(self, scenarios[first : first + size]) for first in range(0, len(scenarios), size))
        return [run for batch in batches for run in batch.run(advance)]

    def recorded(self, events: Sequence[Event], buses: Ints, advance: Advance, linger_s: float = 1.0) -> Run:
        """Run one scenario and record its samples, which go on for `linger_s` after its verdict."""
        return _Batch(self, [events]).run(advance, buses, linger_s)[0]


class _Batch:
    """Integrates several scenarios side by side. Arrays are (scenarios, ...)."""

    def __init__(self, simulator: Simulator, scenarios: Sequence[Sequence[Event]]) -> None:
        start, units, settings = simulator.start, simulator.units, simulator.settings
        case = start.case
        count = len(scenarios)
        self._simulator = simulator
        self._settings = settings
        self._runs = [Run(Outcome()) for _ in scenarios]
        self._due = defaultdict(list)
        for k, events in enumerate(scenarios):
            for event in events:
                self._due[round(event.time_s, 9)].append((k, event))

        held: np.ndarray = np.zeros(len(case.buses), complex)
        np.add.at(held, case.gen_index, np.where(np.isin(np.arange(len(start.output)), units.rows), 0, start.output))
        np.add.at(held, case.converter_index, start.converted)
        vm = np.where(start.voltage, np.abs(start.voltage), 1.0)
        self._loads = Loads(case, start.physics, vm, held / case.base_mva, settings, count)
        self._network = NetworkEquations(case, units, self._loads, start.voltage, count)
        self._relays = Relays(case, vm, settings, count) if settings.stages else None
        self._taps = TapChangers(case, settings.tap_delays_s, count)

        self._state = np.tile(units.start, (count, 1))
        self._trial = self._state.copy()
        self._rate = np.zeros(self._state.shape)
        self._is_moving = np.ones(self._state.shape)
        self._currents = np.zeros((count, len(vm)), complex)
        self._outputs = np.zeros((count, 3, len(units.rows)))
        self._buffers: list[Any] = []
        self._find_currents = self._bound(units.sources, [self._trial, self._network.is_on], [self._currents])
        self._find_rates = self._bound(units.rates, [self._trial, self._network.voltage], [self._rate, self._outputs])
        self._find_currents()
        self._network.absorb_mismatch(self._currents)
        self._evaluate()
        terminal = unwrapped_angles(case, start.voltage[None])[0, units.buses]
        angle = self._outputs[0, 0].copy()
        self._turns = 2 * np.pi * np.round((terminal - angle) / (2 * np.pi))
        self._watch = Watch(self._network, units, angle, self._turns, settings)

    def run(self, advance: Advance, buses: Ints | None = None, linger_s: float = 0.0) -> list[Run]:
        settings = self._settings
        network, watch = self._network, self._watch
        regular = np.arange(ceil(settings.end_s / settings.step_s - _SAME_TIME)) * settings.step_s
        times = np.unique(
            np.round([*regular, *(time for time in self._due if time < settings.end_s), settings.end_s], 9)
        )
        stop_s = np.full(len(self._runs), np.inf)
        before_s = slow_s = 0.0
        with np.errstate(all="ignore"):
            for time_s in times.tolist():
                if time_s:
                    self._step(time_s - before_s)
                self._check_numbers(time_s)
                vm = np.abs(network.voltage)
                watch.look(time_s, vm, self._outputs[:, 0], self._outputs[:, 1])
                if buses is not None and not network.has_failed[0]:
                    self._runs[0].samples.append(self._sample(time_s, vm[0], buses))
                if not watch.is_open.all():
                    stop_s = np.where(watch.is_open, np.inf, np.minimum(stop_s, time_s + linger_s))
                    network.is_watched &= time_s < stop_s
                    self._is_moving *= network.is_watched[:, None]
                    if not network.is_watched.any():
                        break
                is_slow_step = time_s - slow_s >= _SLOW_STEP_S - _SAME_TIME
                self._switch(time_s, vm, time_s - before_s, (time_s - slow_s) * is_slow_step)
                slow_s = time_s if is_slow_step else slow_s
                if int(time_s) > int(before_s):
                    advance(len(self._runs))
                before_s = time_s
        lost_mw = ~network.is_live @ (self._loads.power[0, 0].clip(min=0) * (self._simulator.start.voltage != 0))
        for run, outcome, lost in zip(self._runs, watch.finished(), lost_mw.tolist(), strict=True):
            run.outcome = outcome
            run.lost_mw = lost * self._simulator.start.case.base_mva
        return self._runs

    def _bound(self, function: Any, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> Any:
        """Return a call of the function that reads and writes these arrays in place, for every scenario."""
        buffer, call = function.map(len(self._runs)).buffer()
        for k, array in enumerate(inputs):
            buffer.set_arg(k, array.view(float).data)
        for k, array in enumerate(outputs):
            buffer.set_res(k, array.view(float).data)
        self._buffers.append(buffer)  # the call does not keep it alive
        return call

    def _evaluate(self) -> None:
        """Find the voltages, the rates and the outputs at the trial state."""
        self._find_currents()
        self._network.solve(self._currents)
        self._find_rates()

    def _step(self, seconds: float) -> None:
        """Integrate over these seconds. The step starts, and ends, with everything evaluated at the state."""
        units = self._simulator.units
        state, trial, rate = self._state, self._trial, self._rate
        count = ceil(self._simulator.substeps * seconds / self._settings.step_s - 1e-6) or 1
        half = self._is_moving * (seconds / count / 2)
        for _ in range(count):
            total = rate.copy()
            for reach, weight in ((half, 2), (half, 2), (2 * half, 1)):
                np.add(state, reach * rate, out=trial)
                self._evaluate()
                total += weight * rate
            state += half / 3 * total
            np.minimum(np.maximum(state, units.lowest), units.highest, out=state)
            trial[:] = state
            self._evaluate()

    def _check_numbers(self, time_s: float) -> None:
        network = self._network
        is_broken = ~np.isfinite(self._rate.sum(axis=1))
        if is_broken.any() or network.has_failed.any():
            network.has_failed |= is_broken
            network.is_watched &= ~is_broken
            self._watch.fail(network.has_failed, time_s)
            self._state[is_broken] = self._trial[is_broken] = self._simulator.units.start
            self._rate[is_broken] = network.voltage[is_broken] = 0.0

    def _sample(self, time_s: float, vm: Floats, buses: Ints) -> Sample:
        network = self._network
        angle, slip, efd = np.where(network.is_on[0], self._outputs[0], np.nan)
        frequency = 1 + self._watch.centre(self._outputs[:, 1])[0]
        centre = self._watch.centre(self._outputs[:, 0] + self._turns)[0]
        vm = np.where(network.is_live[0], vm, np.nan)
        return Sample(time_s, vm[buses], np.fmin.reduce(vm), frequency, slip, angle + self._turns - centre, efd)

    def _switch(self, time_s: float, vm: Floats, step_s: float, slow_step_s: float) -> None:
        """Apply the events, relay trips, load recovery and tap steps of this time, after its sample."""
        network = self._network
        is_running = network.is_watched[:, None]
        events = [(k, event) for k, event in self._due.get(time_s, ()) if network.is_watched[k]]
        for k, event in events:
            self._apply(k, event)
        has_changed = bool(events)
        if self._relays:
            has_changed |= self._trip_relays(self._relays, time_s, vm, step_s * is_running)
        if slow_step_s:
            has_changed |= self._loads.recover(vm, slow_step_s * is_running)
        if slow_step_s and self._taps.rows.size:
            for k, tap in np.argwhere(self._taps.advance(vm, slow_step_s * is_running, network.tap, network.is_closed)):
                row = int(self._taps.rows[tap])
                self._runs[k].log.append(Event(time_s, "tap", row, float(network.tap[k, row])))
                has_changed = True
        if not has_changed:
            return
        self._loads.update()
        try:
            network.refresh(is_switched=bool(events))
        except RuntimeError:  # singular
            network.has_failed[:] = True
            network.is_watched[:] = False
            return
        if events:
            self._watch.switched()
            self._watch.black_out(time_s)
        self._evaluate()

    def _apply(self, k: int, event: Event) -> None:
        network, units = self._network, self._simulator.units
        start = self._simulator.start
        self._runs[k].log.append(event)
        if event.kind in ("open", "close"):
            network.is_closed[k, event.element] = event.kind == "close"
        elif event.kind == "load":
            self._loads.scale[k, event.element] = event.value
        elif event.kind != "trip":
            network.fault[k, event.element] = -1j / event.value if event.kind == "fault" else 0
        elif event.element in units.rows:
            network.is_on[k, units.rows == event.element] = 0
            self._is_moving[k, units.rows[units.owner] == event.element] = 0
        else:
            self._loads.held[k, start.case.gen_index[event.element]] -= (
                start.output[event.element] / start.case.base_mva
            )

    def _trip_relays(self, relays: Relays, time_s: float, vm: Floats, seconds: Floats) -> bool:
        trips = relays.advance(vm, seconds)
        if not trips.any():
            return False
        loads = self._loads
        for k, relay, stage in np.argwhere(trips):
            bus = int(relays.buses[relay])
            mw = loads.power[0, 0, bus] * loads.scale[k, bus] * self._simulator.start.case.base_mva
            self._runs[k].log.append(Event(time_s, "relay", bus, float(mw * relays.fraction[stage])))
        loads.kept[:, relays.buses] = (1 - relays.has_tripped @ relays.fraction).clip(min=0)
        return True
