"""Defines the blocks that a model's diagram is drawn with.

A signal is a CasADi column with an entry for each unit of the model, and a parameter is a NumPy array of that length.
The diagram is drawn twice. The first drawing has no limits, and is solved for the steady state. The second has them.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ...common.arrays import Bools, Floats, Ints

Signal = Any


class Limits(NamedTuple):
    """Holds a lower and an upper limit, with the names that the model's data have for them."""

    low: Floats | float
    high: Floats | float
    low_name: str
    high_name: str


class Probe(NamedTuple):
    """Marks a signal whose starting value the second drawing needs. One with `limits` must start within them."""

    signal: Signal
    units: Ints
    model: str
    limits: Limits | None = None


@dataclass
class Equations:
    """Collects the equations of all units' diagrams. In the second drawing, `started` has the first one's probes."""

    started: list[Floats] | None = None
    states: list[Signal] = field(default_factory=list)
    rates: list[Signal] = field(default_factory=list)
    guesses: list[Floats] = field(default_factory=list)
    lowest: list[Floats] = field(default_factory=list)
    highest: list[Floats] = field(default_factory=list)
    owners: list[Ints] = field(default_factory=list)
    references: list[Signal] = field(default_factory=list)
    probes: list[Probe] = field(default_factory=list)


class State(NamedTuple):
    """Holds a state variable's position among the equations, and its value."""

    position: int
    value: Signal


class Diagram:
    """Draws one model's block diagram, for the units at these positions."""

    def __init__(self, equations: Equations, units: Ints, model: str) -> None:
        self._equations = equations
        self._units = units
        self._model = model
        self.is_starting = equations.started is None

    def state(self, guess: Floats | float = 1.0) -> State:
        """Add a state variable. A call of `rate` must then give its derivative."""
        equations = self._equations
        equations.states.append(ca.SX.sym("x", len(self._units)))
        equations.rates.append(None)
        equations.guesses.append(self._each(guess))
        equations.lowest.append(self._each(-np.inf))
        equations.highest.append(self._each(np.inf))
        equations.owners.append(self._units)
        return State(len(equations.states) - 1, equations.states[-1])

    def rate(self, state: State, rate: Signal, limits: Limits | None = None) -> Signal:
        """Set a state's derivative, and return the state. At its `limits` it stops, and does not wind up."""
        value = state.value
        if limits and (bounds := self._bounds(value, limits)):
            low, high = bounds
            self._equations.lowest[state.position] = low
            self._equations.highest[state.position] = high
            rate = ca.if_else(value >= high, ca.fmin(rate, 0), ca.if_else(value <= low, ca.fmax(rate, 0), rate))
            value = ca.fmin(ca.fmax(value, low), high)
        self._equations.rates[state.position] = rate
        return value

    def reference(self) -> Signal:
        """Return a set point, which takes the value that holds the steady state."""
        equations = self._equations
        if self.is_starting:
            equations.references.append(ca.SX.sym("reference", len(self._units)))
        return self.at_start(equations.references[-1] if self.is_starting else None)

    def at_start(self, signal: Signal) -> Signal:
        """Return a constant with the signal's starting value."""
        started = self._probe(signal)
        return signal if started is None else ca.SX(ca.DM(started))

    def limit(self, signal: Signal, limits: Limits) -> Signal:
        """Return the signal, cut off at its limits."""
        bounds = self._bounds(signal, limits)
        return ca.fmin(ca.fmax(signal, bounds[0]), bounds[1]) if bounds else signal

    def low_value_gate(self, signal: Signal, ceiling: Signal, name: str) -> Signal:
        """Return the lesser of the signal and the ceiling. `name` is the ceiling's."""
        return ceiling + self.limit(signal - ceiling, Limits(-np.inf, 0.0, "", name))

    def lag(self, signal: Signal, seconds: Floats, limits: Limits | None = None) -> Signal:
        """Apply 1 / (1 + sT), with non-windup limits. With T = 0 it passes the signal on."""
        direct = self.limit(signal, limits) if limits and not seconds.all() else signal
        if not seconds.any():
            return direct
        state = self.state()
        return where(seconds > 0, self.rate(state, (signal - state.value) / nonzero(seconds), limits), direct)

    def lead_lag(self, signal: Signal, lead_s: Floats, lag_s: Floats) -> Signal:
        """Apply (1 + s lead) / (1 + s lag) to the signal."""
        lagged = self.lag(signal, lag_s)
        return lagged + (signal - lagged) * (lead_s / nonzero(lag_s))

    def washout(self, signal: Signal, gain: Floats, seconds: Floats) -> Signal:
        """Apply s K / (1 + sT) to the signal."""
        return (signal - self.lag(signal, seconds)) * (gain / nonzero(seconds))

    def integral(self, state: State, signal: Signal, gain: Floats, limits: Limits) -> Signal:
        """Integrate K / s into this state, with non-windup limits. Without a gain, the state stays at 0."""
        return self.rate(state, where(gain != 0, signal * gain, -state.value), limits)

    def _bounds(self, signal: Signal, limits: Limits) -> tuple[Floats, Floats] | None:
        """Return the limits, or None in the first drawing.

        A limit that a unit starts beyond is moved to where it starts, so that nothing drifts.
        """
        started = self._probe(signal, limits)
        return None if started is None else (np.minimum(limits.low, started), np.maximum(limits.high, started))

    def _probe(self, signal: Signal, limits: Limits | None = None) -> Floats | None:
        equations = self._equations
        equations.probes.append(Probe(signal, self._units, self._model, limits))
        return None if equations.started is None else equations.started[len(equations.probes) - 1]

    def _each(self, value: Floats | float) -> Floats:
        return np.broadcast_to(value, self._units.shape).astype(float)


def where(condition: Bools, chosen: Signal, otherwise: Signal) -> Signal:
    """Choose between two signals unit by unit, by a condition on the parameters."""
    return ca.if_else(ca.SX(ca.DM(condition.astype(float))), chosen, otherwise)


def nonzero(values: Floats) -> Floats:
    """Return the values with 1 in place of 0, so that they can be divided by."""
    return np.where(values != 0, values, 1.0)


def saturation(
    signal: Signal, first: Floats | float, first_share: Floats, second: Floats | float, second_share: Floats
) -> Signal:
    """Return x S(x) = B (x - A)^2 above A, where S has these shares at these two points."""
    at = np.array([np.broadcast_to(point, first_share.shape) for point in (first, second)])
    extra = at * [first_share, second_share]
    order = np.argsort(at, axis=0)
    (low, high), (low_extra, high_extra) = (np.take_along_axis(pair, order, 0) for pair in (at, extra))
    ratio = np.sqrt(low_extra / nonzero(high_extra))
    knee = (low - ratio * high) / nonzero(1 - ratio)
    return ca.fmax(signal - knee, 0) ** 2 * (high_extra / nonzero(high - knee) ** 2)
