"""Holds solved power flows and their margins, with all that a limit can bound."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.arrays import Complexes, Floats, Ints
from ..network.physics import Physics
from ..network.plants import unit_outputs
from ..network.topology import running_units, unwrapped_angles
from ..solver.flows import MarginGradient, PowerFlow, generation


@dataclass(frozen=True, eq=False)
class ActiveMargins:
    """Holds one point's margins with their gradients.

    There is a row for the intact grid, and one for each outage that may bind.
    """

    outages: Ints  # positions in the list of outages; -1 is the intact grid
    margin: Floats
    gradient: MarginGradient


@dataclass(frozen=True, eq=False)
class SolvedPoints:
    """Holds a batch of solved points. What a row without a solution lacks is NaN."""

    flow: PowerFlow
    physics: Physics
    margin: Floats | None = None  # per point: the smallest margin, intact or after an outage, if any was sought
    active: ActiveMargins | None = None  # the margins of the active set, if their gradients were sought
    vm_intact: Floats | None = None  # (points or 1, buses): the voltages before the outage, if there was one

    @cached_property
    def bus_mva(self) -> Complexes:
        """Return MW + j MVAr of each bus's generators, in the shape (points, buses)."""
        return generation(self.flow, self.physics)

    @cached_property
    def unit_mva(self) -> Complexes:
        """Return MW + j MVAr of each generator, in the shape (points, generators); 0 if it does not run."""
        case = self.flow.case
        return np.where(running_units(case), unit_outputs(case, self.flow.settled.pg_mw, self.bus_mva), 0.0)

    @cached_property
    def angles(self) -> Floats:
        """Return the angles in radians, in the shape (points, buses). They are unwrapped, so they may exceed pi."""
        return unwrapped_angles(self.flow.case, self.flow.voltage)
