"""Finds a case's point of collapse, and the sensitivity of its margin to each load."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats, Ints
from ..solver.batch import Solver
from ..solver.flows import Margins


@dataclass(frozen=True, eq=False)
class Collapse:
    """Holds the point of collapse. Arrays are per bus, and NaN unless the curve ends at a saddle node or a limit."""

    margins: Margins  # one row
    vm: Floats
    margin_per_mw: Floats  # the margin's derivative by the bus's present load
    margin_per_mvar: Floats
    limiting_bus: int | None  # whose reactive limit, or whose voltage band, ends the curve

    def weakest(self) -> Ints:
        """Return bus positions, first the one where reactive load costs the most margin."""
        order = np.lexsort((self.margin_per_mw, self.margin_per_mvar))
        return order[np.isfinite(self.margin_per_mvar[order])]


def find_collapse(solver: Solver) -> Collapse:
    """Trace the case's own point to the end of its curve."""
    margins = solver.margins(gradient=True)
    gradient = margins.gradient
    assert gradient is not None
    vm = gradient.vm_at_collapse[0]
    unknown = 0.0 * vm  # NaN at a bus without supply
    limiting_bus = None if np.isnan(gradient.limiting_bus[0]) else int(gradient.limiting_bus[0])
    return Collapse(margins, vm, gradient.pd_mw[0] + unknown, gradient.qd_mvar[0] + unknown, limiting_bus)
