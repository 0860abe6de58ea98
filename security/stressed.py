"""Limits under a stress, such as more load or a transfer, that differs from row to row."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats, Ints
from ..common.progress import Advance
from ..grid.outages.post_contingency import INTACT
from ..grid.solver.flows import PowerFlow
from .monitor import TOLERANCE, Monitor
from .search import Break

# From each row's event and stress, in batches: the rows, their power flows, and the intact voltages if they count.
Flows = Callable[[Ints, Floats], Iterator[tuple[Ints, PowerFlow, Floats | None]]]
# From a kind of limit and each row's event: the excess (rows or 1, elements) that is let pass.
Allowance = Callable[[str, Ints], Floats]


class Limit(NamedTuple):
    """What is broken first, at which stress, and after which event."""

    stress: float
    kind: str
    element: str | None
    event: int


@dataclass(frozen=True)
class StressedLimits:
    """A row without a solution breaks none of them."""

    monitor: Monitor
    kinds: Collection[str]
    flows: Flows
    allowance: Allowance
    advance: Advance

    def excess(self, which: Ints, stress: Floats) -> Floats:
        """For `first_break`."""
        worst = np.full(len(which), -np.inf)
        for rows, _, excess in self._beyond_allowance(which, stress):
            worst[rows] = np.fmax(worst[rows], np.fmax.reduce(excess, axis=1))
        return worst - TOLERANCE

    def named(self, found: Break) -> Limit:
        """The limit behind a break."""
        parts = self._beyond_allowance(np.array([found.contingency]), np.array([found.broken]))
        _, kind, excess = max(parts, key=lambda part: np.fmax.reduce(part[2][0], initial=-np.inf))
        return Limit(found.held, kind, self.monitor.label(kind, int(np.nanargmax(excess[0]))), found.contingency)

    def _beyond_allowance(self, which: Ints, stress: Floats) -> Iterator[tuple[Ints, str, Floats]]:
        for rows, flow, vm_before in self.flows(which, stress):
            for reading in self.monitor.read(flow, which[rows] != INTACT, vm_before, self.kinds):
                yield rows, reading.kind, reading.excess - self.allowance(reading.kind, which[rows])
            self.advance(len(rows))
