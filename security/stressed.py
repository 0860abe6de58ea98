"""Checks the limits under a stress, such as more load or a transfer, that differs from row to row."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..common.arrays import Floats, Ints
from ..common.progress import Advance
from ..grid.outages.post_contingency import INTACT
from ..grid.solver.flows import PowerFlow
from .monitor import ViolationKind
from .search import Break
from .violations import ROUNDING, Violations

# Solves each row's contingency at its stress. It yields batches: the rows' numbers, their power flows, and the voltages
# before the outage if the voltage drop counts.
Flows = Callable[[Ints, Floats], Iterator[tuple[Ints, PowerFlow, Floats | None]]]
# Takes a kind of limit and each row's contingency, and returns the severity up to which a violation does not count.
# The shape is (rows or 1, elements).
Allowance = Callable[[ViolationKind, Ints], Floats]


class BindingLimit(NamedTuple):
    """Tells which limit is reached first, at which stress, and after which contingency."""

    stress: float
    kind: ViolationKind | Literal["margin", "collapse", "sink_pmin"]  # the last: a sink's units can fall no further
    element: str | None
    contingency: int


@dataclass(frozen=True)
class StressedLimits:
    """Measures how far rows are beyond these `kinds` of limit. A row without a solution breaks none of them.

    A search wants the exact crossing, so it does not use the verdict's tolerance. The exception is a limit that the
    intact grid exceeds already by less than that tolerance, which would otherwise bind with no stress at all.
    """

    violations: Violations  # without the stress
    kinds: Collection[ViolationKind]
    flows: Flows
    allowance: Allowance
    advance: Advance

    def excess(self, positions: Ints, stress: Floats) -> Floats:
        """Return each row's greatest severity beyond the allowance. It is above 0 if the row breaks a limit."""
        worst = np.full(len(positions), -np.inf)
        for rows, _, excess in self._beyond_allowance(positions, stress):
            worst[rows] = np.fmax(worst[rows], np.fmax.reduce(excess, axis=1))
        return worst - ROUNDING

    def binding_limit(self, found: Break) -> BindingLimit:
        """Return the limit that is broken at the upper end of a search's last bracket."""
        parts = self._beyond_allowance(np.array([found.contingency]), np.array([found.broken]))
        _, kind, excess = max(parts, key=lambda part: np.fmax.reduce(part[2][0], initial=-np.inf))
        return BindingLimit(
            found.held, kind, self.violations.monitor.label(kind, int(np.nanargmax(excess[0]))), found.contingency
        )

    def _beyond_allowance(self, positions: Ints, stress: Floats) -> Iterator[tuple[Ints, ViolationKind, Floats]]:
        for rows, flow, vm_intact in self.flows(positions, stress):
            for check in self.violations.monitor.check(flow, positions[rows] != INTACT, vm_intact, self.kinds):
                excess = check.severity - self.allowance(check.kind, positions[rows])
                is_tolerated = self.violations.is_tolerated[check.kind]
                if is_tolerated.any():
                    excess[is_tolerated & ~check.is_broken] = -np.inf
                yield rows, check.kind, excess
            self.advance(len(rows))
