"""Defines how a model is declared: its kind, its parameters in PSS/E's order, their rules, and its diagram."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

from ...common.arrays import Floats
from .blocks import Diagram, Limits, Signal

Kind = Literal["machine", "exciter", "governor"]


class Parameters:
    """Gives each parameter as an attribute, with a value for each unit, in p.u. on the unit's own MVA base."""

    def __init__(self, columns: Mapping[str, Floats]) -> None:
        self._columns = columns

    def __getattr__(self, name: str) -> Floats:
        return self._columns[name]

    def limits(self, low: str, high: str) -> Limits:
        """Return the limits that the parameters of these two names give."""
        return Limits(self._columns[low], self._columns[high], low, high)


@dataclass
class Signals:
    """Holds what a unit's models pass to each other, in p.u. on its own base. Phasors are (real, imaginary) pairs."""

    voltage: tuple[Signal, Signal]  # at the terminals
    vm: Signal  # its magnitude
    efd: Signal  # the field voltage, from the exciter
    tm: Signal  # the mechanical torque, from the governor
    # The machine sets these.
    source: tuple[Signal, Signal] = (None, None)  # the voltage behind its impedance
    current: tuple[Signal, Signal] = (None, None)
    ifd: Signal = None  # the field current, as the field voltage that would sustain it
    angle: Signal = None  # of the rotor, in radians
    slip: Signal = None  # the speed less 1
    limiter: Signal = 0.0  # what the over-excitation limiter takes off the voltage reference


Draw = Callable[[Diagram, Parameters, Signals], Signal]


@dataclass(frozen=True)
class Model:
    """Describes one model. An exciter's diagram returns the field voltage, and a governor's the torque."""

    name: str
    kind: Kind
    parameters: tuple[str, ...]
    draw: Draw
    positive: tuple[str, ...] = ()
    rising: tuple[str, ...] = ()  # each is a chain such as "VMIN<=VMAX" or "Xl<Xd2<=Xd1"
    saturation: tuple[str, ...] = field(default=())  # the shares at two points, or E1 SE1 E2 SE2

    def faults(self, values: Mapping[str, float]) -> Iterator[str]:
        """Yield what is impossible in one unit's data. A name that starts with T is a time constant."""
        for name, value in values.items():
            if name in self.positive and value <= 0:
                yield f"{name} is {value:g}, but it must be above 0"
            elif name.startswith("T") and name != "THETAP" and value < 0:
                yield f"{name} is {value:g}, but a time constant cannot be negative"
        for chain in self.rising:
            for low, high in pairwise(chain.split("<")):
                names = low.lstrip("="), high.lstrip("=")
                lower, higher = (0.0 if name == "0" else values[name] for name in names)
                if lower > higher or (lower == higher and not high.startswith("=")):
                    stated = " and ".join(f"{name} is {values[name]:g}" for name in names if name != "0")
                    yield f"{stated}, but it needs {chain}"
        given = [values[name] for name in self.saturation]
        first, first_share, second, second_share = (
            [1.0, given[0], 1.2, given[1]] if len(given) == 2 else given or [0] * 4
        )
        is_off = not (first * first_share or second * second_share)
        if min(given, default=0) < 0 or not (
            is_off or (second - first) * (second * second_share - first * first_share) > 0
        ):
            yield f"{', '.join(self.saturation)} give a saturation that does not rise with the voltage"


def model(
    kind: Kind, parameters: str, positive: str = "", rising: str = "", saturation: str = ""
) -> Callable[[Draw], Model]:
    """Declare the model that is called as the function is. Each argument is a list with blanks between."""

    def declared(draw: Draw) -> Model:
        rules = (tuple(names.split()) for names in (positive, rising, saturation))
        return Model(draw.__name__.upper(), kind, tuple(parameters.split()), draw, *rules)

    return declared
