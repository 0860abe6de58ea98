"""Describes the decision variables of an optimisation: their ranges, and one choice of their values."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...common.arrays import Floats
from ...grid import OperatingPoints
from ...grid.network.controls import Controls

# Who balances the grid. With "slack", the slack does so alone. With "shared", it does up to its limits, and the other
# units share the rest. With "free", every unit's output is a decision variable.
Generation = Literal["slack", "shared", "free"]


@dataclass(frozen=True, eq=False)
class Decision:
    """Holds a value for every decision variable."""

    settings: Floats  # of the controls; the positions of taps and banks need not be whole
    pg_mw: Floats  # per generator, as scheduled
    qg_mvar: Floats  # per generator
    fractions: Floats  # per bus: the share of its load that is shed


@dataclass(frozen=True, eq=False)
class DecisionSpace:
    """Describes the decision variables at one operating `point`.

    Each range is a pair: the least values, and the greatest.
    """

    controls: Controls
    point: OperatingPoints  # before the controls apply
    settings: tuple[Floats, Floats]  # the range of each control's setting
    generation: Generation = "slack"
    fractions: tuple[Floats, Floats] | None = None  # the range of each bus's shed share; None if none may shed

    def decision(self, settings: Floats, fractions: Floats | None = None) -> Decision:
        """Return the decision with these settings and shed fractions, and with the point's own generation."""
        case = self.controls.case
        shed = np.zeros(len(case.buses)) if fractions is None else fractions
        return Decision(settings, self.point.pg_mw[0], case.generators.qg_mvar, shed)

    def points(self, decision: Decision) -> OperatingPoints:
        """Return the one operating point that the decision makes. Operating points do not hold the units' MVAr."""
        kept = 1 - decision.fractions
        point = self.controls.apply(self.point, decision.settings[None])
        return point.replace(pg_mw=decision.pg_mw, pd_mw=point.pd_mw * kept, qd_mvar=point.qd_mvar * kept)
