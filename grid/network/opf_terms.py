"""Holds the parts of a grid's file that only an optimal power flow uses."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isfinite
from typing import Literal, NamedTuple

from ...common.arrays import Floats, Ints
from .costs import Cost

Quantity = Literal["va", "vm", "pg", "qg"]


class LinearLimit(NamedTuple):
    """Requires low <= sum of coefficient * quantity <= high, in p.u. and radians, as a row of MATPOWER's mpc.A does.

    Each entry has a quantity, the position of its bus or generator, and its coefficient.
    """

    entries: tuple[tuple[Quantity, int, float], ...]
    low: float
    high: float


class Flexibility(NamedTuple):
    """Gives the range of a load, store or static generator that is fixed in a power flow. All powers are injections."""

    generator: int | None  # its position; None for a load, which is part of its bus's load
    bus: int
    power_mva: complex  # as it stands
    mw: tuple[float, float]
    mvar: tuple[float, float]
    cost: Cost | None = None
    q_cost: Cost | None = None


@dataclass(frozen=True)
class OpfTerms:
    """Holds a file's further limits and costs. `unsupported` names those that an optimal power flow must refuse."""

    linear_limits: tuple[LinearLimit, ...] = ()
    flexibilities: tuple[Flexibility, ...] = ()
    unsupported: tuple[str, ...] = ()

    def scaled(self, load_scale: Floats, bus_index: Callable[[int], Ints]) -> "OpfTerms":
        """Return the terms with each controllable load and its range multiplied by a number, or by its bus's entry."""
        flexibilities = []
        for one in self.flexibilities:
            if one.generator is None:
                scale = float(load_scale.item() if load_scale.size == 1 else load_scale[bus_index(one.bus)[0]])
                mw, mvar = (
                    tuple(limit * scale if isfinite(limit) else limit for limit in pair) for pair in (one.mw, one.mvar)
                )
                one = one._replace(power_mva=one.power_mva * scale, mw=mw, mvar=mvar)  # type: ignore[arg-type]
            flexibilities.append(one)
        return replace(self, flexibilities=tuple(flexibilities))
