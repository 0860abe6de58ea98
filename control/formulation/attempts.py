"""Runs IPOPT on one round's model, and tries another way whenever that fails.

The limits are hard at first, which is faster. If they cannot be met, the programme is made elastic, which gives the
least violating answer.
"""

from collections.abc import Callable

import numpy as np

from ...optim.local import ipopt
from ...optim.local.program import Optimum
from .elastic import VIOLATION_PRICE, ElasticProgram
from .model import OpfModel
from .reactive_power import PLANT_LIMITS
from .search import SearchState

BuildModel = Callable[[ElasticProgram, bool], OpfModel]  # fills an empty programme; the flag asks for a flat start
_HARD_ITERATIONS = 200
_BRIEF_ITERATIONS = 60  # of a trial, and of a warm start, which is of no use if it takes longer
_DIVERGING = 1e3 * VIOLATION_PRICE  # a multiplier that shows the hard limits cannot be met


class Attempts:
    """Solves one model after another. Once a programme had to be elastic, the later ones are too."""

    def __init__(self, search: SearchState) -> None:
        self._search = search
        self._is_elastic = False
        self._releases_voltages = False

    def restart_with_hard_limits(self) -> None:
        """Make the next attempt a cold start with hard limits."""
        self._is_elastic = False
        self._search.warm_start = None

    def solve(self, build: BuildModel, weight: float, is_trial: bool) -> tuple[OpfModel, Optimum]:
        """Return the last attempt's model, and where IPOPT ended. `weight` is the objective's.

        After a failure the attempts are a cold start, an elastic programme, and a flat start. A trial ends at once.
        """
        search = self._search
        is_flat = search.starts_flat and search.warm_start is None
        while True:
            model = build(ElasticProgram(weight, self._is_elastic, self._releases_voltages), is_flat)
            is_warm = search.warm_start is not None
            iterations = self._most_iterations(is_warm, is_trial)
            diverging = VIOLATION_PRICE if is_trial else _DIVERGING
            optimum = self._run_ipopt(model.program, search.warm_start, iterations, diverging)
            if is_trial and not optimum.converged:
                return model, optimum
            search.warm_start = optimum if optimum.converged else None
            if search.is_out_of_time:
                return model, optimum

            if optimum.converged:
                if not _needs_pv_to_pq(model, optimum):
                    return model, self._made_complementary(model.program, optimum)
                self._releases_voltages = True
                continue
            ran_out = optimum.iterations > iterations  # a run that is cut off counts one iteration more than allowed
            if is_warm and (self._is_elastic or ran_out):
                continue  # the warm start has been dropped
            if not self._is_elastic:
                self._is_elastic = True
            elif not is_flat:
                is_flat = True
            else:
                return model, optimum

    def _most_iterations(self, is_warm: bool, is_trial: bool) -> int:
        if is_trial or (is_warm and not self._is_elastic):
            return _BRIEF_ITERATIONS
        return self._search.iterations if self._is_elastic else _HARD_ITERATIONS

    def _made_complementary(self, program: ElasticProgram, optimum: Optimum) -> Optimum:
        """Return the optimum. If the penalty left a complementarity constraint unmet, fix it and solve again first."""
        if program.is_complementary(optimum):
            return optimum
        program.fix_active_set(optimum)
        fixed = self._run_ipopt(program, optimum, _BRIEF_ITERATIONS, _DIVERGING)
        return fixed if fixed.converged else optimum

    def _run_ipopt(
        self, program: ElasticProgram, warm_start: Optimum | None, iterations: int, diverging: float
    ) -> Optimum:
        search = self._search
        return ipopt.solve(
            program,
            program.weight * program.scale,
            earlier=warm_start,
            iterations=min(search.iterations, iterations),
            deadline=search.deadline,
            greatest_multiplier=np.inf if program.is_elastic else diverging,
            advance=search.advance,
        )


def _needs_pv_to_pq(model: OpfModel, optimum: Optimum) -> bool:
    """Tell whether a plant exceeds a reactive limit, where a real one would let its voltage go instead."""
    must_hold_set_points = model.limits.requirements.unit_limits
    return not must_hold_set_points and model.program.is_violated(optimum, PLANT_LIMITS)
