"""States one interval's reactive dispatch.

minimise    price * hours * loss  +  sum over devices of step cost * |position - previous position|
subject to  the power flow, with its reactive limits; the limits of buses and branches; margin >= its minimum
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.arrays import Bools, Floats
from ...grid import OperatingPoints, PowerFlow
from ...grid.limits.solved_points import SolvedPoints
from ...grid.network.controls import Controls
from ...optim.problem import Space
from ..formulation.limits import OperatingLimits
from ..formulation.margins import MarginConstraint


@dataclass(frozen=True, eq=False)
class IntervalSolution:
    """Holds one interval's settings, and what the exact solver says of them."""

    settings: Floats
    loss_mw: float  # NaN without a solution
    violation: float  # as a verdict has it
    limits: OperatingLimits  # that it is judged by, which admit the interval's pre-existing violations
    prices: Floats | None = None  # per limit, in $ for the interval, where IPOPT found them

    @property
    def secure(self) -> bool:
        """Tell whether every limit holds, apart from the pre-existing violations."""
        return self.violation == 0


@dataclass(frozen=True, eq=False)
class DispatchProblem:
    """Holds what intervals with the same units, branches and fixed set points share.

    The prices are the objective's, so 0 for a term that it leaves out.
    """

    controls: Controls
    limits: OperatingLimits
    margin: MarginConstraint
    energy_price: float  # $/MWh
    step_cost: Floats  # $ for each control

    def cost(self, plan: Sequence[IntervalSolution], hours: Floats) -> float:
        """Return the cost of a whole plan in $; NaN if an interval has no solution."""
        steps = self.controls.steps(np.array([answer.settings for answer in plan])).sum(axis=0)
        return float(self.energy_price * hours @ [answer.loss_mw for answer in plan] + steps @ self.step_cost)


@dataclass(frozen=True, eq=False)
class Interval:
    """Holds one operating point, which lasts for `hours`, and the settings that the controls come from."""

    problem: DispatchProblem
    point: OperatingPoints
    hours: float
    previous: Floats
    steps_left: Floats  # how far each control may still move today

    @cached_property
    def space(self) -> Space:
        """Return the settings that the controls can still reach."""
        controls = self.problem.controls
        lower = np.maximum(controls.lower, self.previous - self.steps_left)
        return Space(lower, np.minimum(controls.upper, self.previous + self.steps_left), controls.discrete)

    def points(self, settings: Floats) -> OperatingPoints:
        """Return a point for each row of `settings` (rows, controls)."""
        return self.problem.controls.apply(self.point, settings)

    def cost(self, settings: Floats, loss_mw: Floats | float) -> Floats:
        """Return the cost in $ of each row of settings with its loss."""
        switching = np.abs(settings - self.previous) @ self.problem.step_cost
        return self.problem.energy_price * self.hours * loss_mw + switching

    def estimated(self, settings: Floats, cost_to_beat: float = np.inf) -> tuple[Floats, Floats]:
        """Return each row's cost and violations, with the surrogate's margin if there is one.

        Given the `cost_to_beat` of a secure answer, only rows that could better it get an exact margin.
        """

        def could_win(flow: PowerFlow) -> Bools:
            unhindered = SolvedPoints(flow, self.problem.margin.solver.physics, np.full(len(settings), np.inf))
            cost, violations = self._judged(settings, unhindered)
            return (cost < cost_to_beat) & ~violations.any(axis=1)

        state = self.problem.margin.estimated(self.points(settings), could_win if cost_to_beat < np.inf else None)
        return self._judged(settings, state)

    def traced(self, settings: Floats) -> tuple[Floats, Floats]:
        """Return each row's cost and violations, with margins from continuation."""
        return self._judged(settings, self.problem.margin.traced(self.points(settings)))

    def confirmed(self, settings: Floats) -> IntervalSolution:
        """Judge these settings exactly, against every outage."""
        point = self.points(settings[None])
        self.problem.margin.screen_outages(point)
        state = self.problem.margin.traced(point)
        limits = self.problem.limits
        return IntervalSolution(settings, float(state.flow.loss_mw[0]), limits.verdict(state).violation, limits)

    def _judged(self, settings: Floats, state: SolvedPoints) -> tuple[Floats, Floats]:
        return self.cost(settings, state.flow.loss_mw), self.problem.limits.violations(state)
