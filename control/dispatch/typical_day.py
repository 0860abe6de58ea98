"""Finds a synthetic day that a grid can carry, and the settings that dispatch would choose in it."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.arrays import Floats
from ...grid import OperatingPoints, Solver
from ...grid.hours.daily_curve import NIGHT_SHARE, scaled_points
from ...grid.limits.table import keeps_margin
from ...grid.limits.verdict import Verdict
from ...grid.network.controls import Controls
from ...grid.solver.batch import growing_alike
from ..formulation.limits import Requirements
from ..formulation.search import Answer
from .policy import USUAL_MARGIN, Policy
from .schedule import Dispatch

_LEVEL_STEP = 0.05
_LIGHTEST_PEAK = 0.75  # below it, the night falls with the peak
_HEAVIEST_NIGHT = 0.9  # of the peak


class LoadRange(NamedTuple):
    """Holds a day's lightest and heaviest load, as multiples of the case's."""

    night: float
    peak: float


class TypicalDay:
    """Dispatches single intervals by the default policy, with the voltage limits `vm_min` and `vm_max` (buses,).

    Ratings are left out, since reactive controls move them little and an overload makes the solve slow.
    `point_at` gives the operating point at a load level; without it, that is the case, scaled.
    """

    def __init__(
        self,
        solver: Solver,
        controls: Controls,
        vm_min: Floats,
        vm_max: Floats,
        point_at: Callable[[float], OperatingPoints] | None = None,
    ) -> None:
        self._point_at = point_at or (lambda level: scaled_points(solver.case, np.array([level])))
        self._solver = growing_alike(solver)
        self._controls = controls
        self._requirements = Requirements(vm_min, vm_max, branches=False)
        self._answers: dict[tuple[float, bool], Answer] = {}

    def settings(self, level: float, prices_steps: bool) -> Floats | None:
        """Return the settings of least cost at this load level, or of least loss; None if they have no solution."""
        answer = self._answer(level, prices_steps)
        return answer.decision.settings if answer.verdict.solved else None

    def carried(self, may_lower_peak: bool) -> LoadRange:
        """Return the range of load that the grid can carry.

        The day peaks at the case's own load, unless no settings keep the usual margin there.
        Its night is raised for as long as it has no solution, or breaks a voltage limit that a heavier one would not.
        """
        peak = min(self._heaviest(), 1.0) if may_lower_peak else 1.0
        usual_night = NIGHT_SHARE * (1.0 if peak >= _LIGHTEST_PEAK else peak)
        steps = np.arange(_LEVEL_STEP * (usual_night // _LEVEL_STEP + 1), _HEAVIEST_NIGHT * peak, _LEVEL_STEP)
        nights = [usual_night, *steps.round(2).tolist()]
        if self._is_secure(usual_night):
            return LoadRange(usual_night, peak)
        passes = self._is_secure if self._is_secure(nights[-1]) else self._is_solved
        lightest = bisect_left(nights, True, key=passes)
        return LoadRange(nights[lightest] if lightest < len(nights) else usual_night, peak)

    def _heaviest(self) -> float:
        """Return the greatest level, to two digits, at which the usual margin is kept; 1 if the case's own keeps it."""
        margin = float(np.nan_to_num(self._solver.margins().margin[0]))
        if margin < USUAL_MARGIN and len(self._controls):
            secured = Dispatch(
                self._solver, self._controls, replace(self._requirements, min_margin=USUAL_MARGIN), Policy()
            )
            verdict = secured.relaxed(scaled_points(self._solver.case, np.ones(1))).verdict
            margin = max(margin, float(np.nan_to_num(verdict.margin)))
        if keeps_margin(margin, USUAL_MARGIN) or margin <= 0:
            return 1.0
        return max(np.floor(99 * margin / USUAL_MARGIN), 1.0) / 100

    def _is_secure(self, level: float) -> bool:
        return self._untouched(level).feasible or self._answer(level, True).verdict.feasible

    def _is_solved(self, level: float) -> bool:
        return self._untouched(level).solved or self._answer(level, True).verdict.solved

    def _untouched(self, level: float) -> Verdict:
        points = self._controls.untouched(scaled_points(self._solver.case, np.array([level])))
        return self._dispatch(True).verdicts(points)[0]

    def _answer(self, level: float, prices_steps: bool) -> Answer:
        if (level, prices_steps) not in self._answers:
            self._answers[level, prices_steps] = self._dispatch(prices_steps).relaxed(self._point_at(level))
        return self._answers[level, prices_steps]

    def _dispatch(self, prices_steps: bool) -> Dispatch:
        return Dispatch(self._solver, self._controls, self._requirements, Policy("total" if prices_steps else "loss"))
