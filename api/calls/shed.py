"""Offers `nosepoint.shed`."""

import time
from collections.abc import Mapping, Sequence, Set
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..common.progress import Progress
from ..common.tables.table import TableSource
from ..control.formulation.wording import limit_rows, limit_totals, tight_limits, worded
from ..control.shed.diagnosis import obstacle
from ..control.shed.in_time import replayed_plan
from ..control.shed.loads import load_buses
from ..control.shed.problem import Plan, Shedding
from ..control.shed.relays import outcome, timeline
from ..control.shed.results import generator_table, plan_table, plan_totals, write_plan
from ..grid import Case, InputError, Physics, Solver
from ..grid.formats.matpower.solution import solved_case
from ..grid.formats.rewriting import write_back
from ..grid.limits.coverage import not_checked
from ..grid.network.caveats import caveats_of
from ..grid.network.modelled import as_modelled
from ..grid.network.tables import BusType
from ..grid.network.topology import energised_buses
from ..keys.options import Options
from ..keys.shed import ShedConfig
from ..optim.problem import halfway
from ..reports.network_map import NetworkMap, shed_loads
from ..reports.shed import shed_report
from ..result import Result
from .grids import CaseSource, progress_of, stressed_grid, with_case
from .optimizers import search_of
from .shed_inputs import loads_of, priorities_of, relays_of, replay_in_time

_OPTIONS = Options(ShedConfig, "shed")
_IN_TIME = ("trajectory", "events", "relay_trajectory", "relay_events")


class ShedResult(Result):
    """Holds a plan to shed load, and what the relays would do in its place."""

    plan: pd.DataFrame
    timeline: pd.DataFrame
    generators: pd.DataFrame
    limits: pd.DataFrame
    trajectory: pd.DataFrame
    events: pd.DataFrame
    relay_trajectory: pd.DataFrame
    relay_events: pd.DataFrame
    _HEADLINE = ("feasible", "shed_mw", "lost_mw", "margin", "relay_outcome")

    def __init__(
        self,
        summary: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        plan: Plan,
        physics: Physics,
        config: ShedConfig,
        notes: Sequence[str] = (),
    ) -> None:
        thresholds = [stage.vm for stage in config.relay.stages]
        limits = (config.shed.vm_min, config.shed.min_margin, thresholds)
        flow = plan.after.flow
        draw = partial(shed_report, summary, tables, *limits, flow.case.buses.is_star)
        marks = shed_loads(flow.case, tables["plan"]["shed_mw"].to_numpy())
        network = partial(NetworkMap, flow, "under the plan", moved=marks, moved_as="loads shed")
        super().__init__(summary, tables, draw, caveats_of(flow.case, physics).with_notes(notes), flow.case, network)
        self._plan = plan
        self._physics = physics
        self._vm_min = config.shed.vm_min

    @property
    def solution(self) -> Case:
        """Return the solved operating point after shedding, as a case for further calls."""
        return solved_case(self._plan.after.flow, self._physics)

    def _write_own_files(self, folder: Path) -> list[Path]:
        write_plan(folder / "solution.m", self._plan, self._physics, self._vm_min)
        return [folder / "solution.m", *write_back(folder / "solution", self._plan.after.flow, self._physics)]


class ShedJob:
    """Runs a shedding problem whose inputs have been read and checked."""

    def __init__(
        self,
        config: ShedConfig,
        source: CaseSource | None = None,
        priorities: TableSource | None = None,
        stated_keys: Set[str] = frozenset(),
    ) -> None:
        config, intact = with_case(config, source)
        keys = config.shed
        self._config = config
        self.case, physics = stressed_grid(config, intact, may_cut_off=True)
        self._optimiser = search_of(
            config.optimizer, "shed", keys.search, keys.refine, len(self.case.buses), stated_keys
        )
        if keys.generation == "free" and physics.slack != "single":
            raise InputError("shed.generation=free sets every unit's output itself. Leave physics.slack out.")
        self._is_lost = energised_buses(intact, intact.branches.in_service) & (self.case.buses.type == BusType.ISOLATED)
        self._priorities = priorities_of(self.case, keys, keys.priorities if priorities is None else priorities)
        self._replay = relays_of(as_modelled(intact, physics), physics, config.relay, config.workers)
        self._in_time = replay_in_time(
            config, as_modelled(intact, physics), self.case, physics, self._priorities.protected
        )
        self._solver = Solver(self.case, physics, config.workers)
        self._loads = loads_of(self._solver, keys, self._priorities)
        weights = keys.weights if keys.objective == "weighted" else None
        self._problem = Shedding(
            self._solver, self._loads, keys.vm_min, keys.min_margin, weights, keys.generation, keys.ratings
        )

    def run(self, progress: Progress) -> ShedResult:
        """Find the plan, and replay the relays beside it."""
        case = self.case
        keys = self._config.shed
        problem = self._problem
        loads = self._loads
        before = self._solver.margins()
        deadline = time.monotonic() + keys.time_limit_s
        search_end = halfway(deadline) if keys.refine else deadline
        searched = problem.search(self._optimiser, np.random.default_rng(self._config.seed), progress, search_end)
        plan = problem.refined(searched, progress, deadline) if keys.refine else searched
        timed_out = time.monotonic() > deadline
        lost_mw = case.buses.pd_mw.clip(min=0) * self._is_lost

        unprotected = load_buses(case) & ~self._priorities.protected
        states = self._replay(case, unprotected, progress)
        tripped = states[-1].fractions if states else np.full(len(case.buses), np.nan)
        tight = limit_rows(plan.verdict, tight_limits(plan.verdict, plan.prices), plan.prices, problem.unshed.verdict)
        tables = {
            "plan": plan_table(plan, before, loads, self._priorities.classes, tripped).assign(lost_mw=lost_mw),
            "timeline": timeline(states, case),
            "generators": generator_table(plan, self._solver.physics),
            **{name: pd.DataFrame() for name in _IN_TIME},
            "limits": worded(tight, case),
        }
        summary = {
            "case": case.name,
            **plan_totals(plan, before, self._solver.physics),
            "priced": self._priorities.is_priced(keys.default_price),
            "candidates": int(loads.sheddable.sum()),
            "set_points_below_floor": case.buses.number[problem.held_low].tolist(),
            "reason": None if plan.feasible else obstacle(problem, loads, load_buses(case), unprotected),
            "search_feasible": searched.feasible,
            "search_objective": searched.objective,
            "search_shed_mw": searched.shed_mw,
            "relay_outcome": outcome(states, keys.vm_min),
            "relay_shed_mw": float(tripped @ case.buses.pd_mw),
            "relay_cost": float((tripped * loads.price * case.buses.pd_mw)[unprotected].sum()),
            "lost_mw": float(lost_mw.sum()),
            "unserved_mw": float(lost_mw.sum()) + plan.shed_mw,
            "redispatch_mw": float(tables["generators"]["change_mw"][~tables["generators"]["balances"]].abs().sum()),
            **limit_totals(tables["limits"]),
            "timed_out": timed_out,
            "not_checked": not_checked(problem.omitted()),
        }
        notes = []
        if self._in_time:
            figures, in_time = replayed_plan(self._in_time, plan.fractions, self._config.relay.clear_s, progress)
            summary |= figures
            tables |= in_time
            notes = self._in_time.simulator.notes
        return ShedResult(summary, tables, plan, self._solver.physics, self._config, notes)


@_OPTIONS.documented
def shed(
    case: CaseSource | None = None, *, priorities: TableSource | None = None, progress: bool = True, **options: Any
) -> ShedResult:
    """Find the least load to shed after an overload or outages, and replay the relays.

    `priorities` is a DataFrame or the path of a table.
    """
    config = _OPTIONS.config(options, case is not None)
    return (
        ShedJob(config, case, priorities, _OPTIONS.stated_keys(options))
        .run(progress_of(progress))
        ._saved_to(config.out)
    )
