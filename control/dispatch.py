"""Reactive dispatch over a day, one interval after another.

    minimise    price * hours * loss  +  sum over devices of step cost * |position - previous position|
    subject to  the power flow, with its reactive limits; voltage limits; ratings; margin >= its minimum

The surrogate proposes and the physics confirms: the search may use predicted margins, but each answer's margin
is computed exactly, and an answer that falls short is searched for again with exact margins.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from ..grid import Margins, OperatingPoints, PowerFlow, Solver
from ..grid.arrays import Bools, Floats, Ints
from ..grid.controls import Controls
from ..grid.progress import Advance
from ..optim.aco import AntColony
from ..optim.problem import Space
from .limits import LimitCheck, Limits

Objective = Literal["total", "loss", "switching"]
Predictor = Callable[[PowerFlow], Floats]


@dataclass(frozen=True, eq=False)
class Schedule:
    """One row per interval."""

    settings: Floats
    steps: Ints  # how far each tap and bank moved from the interval before; 0 for continuous controls
    before: Margins  # with the case's own controls
    after: Margins
    predicted: Floats  # NaN without a surrogate
    repaired: Bools
    generations: Ints
    broken: list[list[str]]  # the limits that the interval does not meet

    @property
    def feasible(self) -> Bools:
        return np.array([not names for names in self.broken])


class Dispatch:
    def __init__(
        self,
        solver: Solver,
        controls: Controls,
        limits: Limits,
        objective: Objective,
        cost_per_mw: float,
        predictor: Predictor | None,
    ) -> None:
        """`cost_per_mw` is what a MW of loss costs over one interval. With no predictor, margins are exact."""
        self._solver, self._controls, self._predictor = solver, controls, predictor
        self._check = LimitCheck(solver.case, limits)
        self._space = Space(controls.lower, controls.upper, controls.discrete)
        self._loss_weight = cost_per_mw * (objective != "switching")
        self._step_weight = controls.step_cost * (objective != "loss")

    def schedule(self, day: OperatingPoints, colony: AntColony, seed: int, advance: Advance) -> Schedule:
        settings, repaired, generations = [self._controls.initial()], [], []
        for interval in range(len(day)):
            random, previous = np.random.default_rng([seed, interval]), settings[-1]
            evaluate = partial(self._evaluate, day[interval], previous)
            found = colony.minimise(partial(evaluate, self._predictor), self._space, random, previous[None])
            generations.append(found.generations)
            repaired.append(self._predictor is not None and bool(evaluate(None, found.x[None])[1].any()))
            if repaired[-1]:
                found = colony.minimise(partial(evaluate, None), self._space, random, np.array([found.x, previous]))
                generations[-1] += found.generations
            settings.append(found.x)
            advance(1)

        chosen = np.array(settings[1:])
        after = self._solver.margins(self._controls.apply(day, chosen))
        return Schedule(
            settings=chosen,
            steps=(np.abs(np.diff(settings, axis=0)) * self._controls.discrete).astype(np.int64),
            before=self._solver.margins(self._controls.untouched(day)),
            after=after,
            predicted=self._predictor(after.flow) if self._predictor else np.full(len(day), np.nan),
            repaired=np.array(repaired),
            generations=np.array(generations),
            broken=self._broken(after),
        )

    def _evaluate(
        self, point: OperatingPoints, previous: Floats, predictor: Predictor | None, settings: Floats
    ) -> tuple[Floats, Floats]:
        points = self._controls.apply(point, settings)
        if predictor is None:
            exact = self._solver.margins(points)
            flow, margin = exact.flow, exact.margin
        else:
            flow = self._solver.power_flow(points)
            margin = predictor(flow)
        cost = self._loss_weight * flow.loss_mw + np.abs(settings - previous) @ self._step_weight
        return cost, self._check.violations(flow, margin)

    def _broken(self, margins: Margins) -> list[list[str]]:
        violations = self._check.violations(margins.flow, margins.margin)
        return [
            [self._check.names[column] for column in np.flatnonzero(row)] if solved else ["no power-flow solution"]
            for row, solved in zip(violations, margins.flow.solved, strict=True)
        ]
