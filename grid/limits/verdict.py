"""Judges one operating point against a table of limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.arrays import Bools, Floats
from .kinds import Quantity
from .solved_points import SolvedPoints
from .table import LimitTable, is_violated

_UNSOLVED = 1e6  # as a total violation: worse than that of any point with a power flow


@dataclass(frozen=True, eq=False)
class Verdict:
    """Tells whether a point is feasible: the exact solver finds its power flow, and it breaks no limit.

    The arrays have an entry for each limit.
    """

    limits: LimitTable
    values: Floats
    solved: bool
    margin: float  # NaN if none was found or sought

    @cached_property
    def excess(self) -> Floats:
        """Return how far each limit is exceeded, per unit. It is negative within the limit."""
        return self.limits.excess(self.values)

    @property
    def is_broken(self) -> Bools:
        """Tell, per limit, whether it is broken. One that cannot be judged counts as broken.

        That is stricter than `is_violated`, because an optimisation limits only elements that have supply.
        A NaN here means that the power flow or the margin was not found.
        """
        return is_violated(self.excess) | np.isnan(self.excess)

    @property
    def feasible(self) -> bool:
        """Tell whether there is a power flow that meets every limit."""
        return self.solved and not self.is_broken.any()

    @property
    def violation(self) -> float:
        """Return the sum of the excesses of the broken limits. A point without a solution ranks by its margin."""
        if not self.solved:
            return _UNSOLVED - float(np.nan_to_num(min(self.margin, 1.0), nan=-1.0))
        return float(np.nan_to_num(self.excess[self.is_broken], nan=1.0).sum())

    def preexisting(self, before: "Verdict") -> Bools:
        """Tell, per limit, whether it is a voltage or a rating that is broken, as it was `before` any control moved.

        A voltage that was too low and is now too high breaks another bound, so that violation is new.
        """
        is_same_side = (self.values < self.limits.low) == (before.values < before.limits.low)
        is_still_broken = is_violated(self.excess) & is_violated(before.excess) & is_same_side
        return self.limits.is_of(Quantity.VOLTAGE, Quantity.FLOW) & is_still_broken


def verdicts_on(limits: LimitTable, points: SolvedPoints) -> list[Verdict]:
    """Return the verdict on each point."""
    solved = points.flow.solved.tolist()
    margins = np.full(len(solved), np.nan) if points.margin is None else points.margin
    return [Verdict(limits, *row) for row in zip(limits.values(points), solved, margins, strict=True)]
