"""Offers `nosepoint.opf`."""

import time
from collections.abc import Set
from functools import partial
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from ..common.progress import Progress
from ..control.formulation.limits import Index
from ..control.opf.case import (
    with_flexible_units,
    with_generator_changes,
    with_ratings,
    with_set_point_ranges,
    without_shunts,
)
from ..control.opf.controls import OpfControls
from ..control.opf.problem import Opf, OpfRun, Stability
from ..control.opf.results import opf_tables
from ..grid import Case, InputError, Physics
from ..grid.formats.matpower.solution import solved_case
from ..grid.formats.matpower.writer import write_solution
from ..grid.formats.rewriting import write_back
from ..grid.network.caveats import caveats_of
from ..grid.network.controls import Controls, voltage_limits
from ..keys.opf import OpfConfig
from ..keys.options import Options
from ..reports.network_map import NetworkMap, moved_controls
from ..reports.opf import opf_report
from ..result import Result
from .grids import CaseSource, controls_of, given_values, progress_of, stressed_grid, with_case
from .optimizers import search_of

_OPTIONS = Options(OpfConfig, "opf")


class OpfResult(Result):
    """Holds an optimal power flow.

    If `summary["feasible"]` is false, it is the least violating point that was found.
    """

    generators: pd.DataFrame
    controls: pd.DataFrame
    limits: pd.DataFrame
    buses: pd.DataFrame
    branches: pd.DataFrame
    _HEADLINE = ("feasible", "objective", "value", "margin")

    def __init__(self, run: OpfRun) -> None:
        outcome = opf_tables(run)
        caveats = caveats_of(run.problem.controls.case, run.problem.physics)
        controls = run.problem.controls.decisions.controls
        moved = moved_controls(controls, run.answer.decision.settings[None])
        network = partial(NetworkMap, run.answer.state.flow, "at the optimum", moved=moved)
        draw = partial(opf_report, outcome, run)
        super().__init__(outcome.summary, outcome.tables, draw, caveats, controls.case, network)
        self._run = run

    @property
    def solution(self) -> Case:
        """Return the solved operating point, as a case for further calls."""
        return solved_case(self._run.answer.state.flow, self._run.problem.physics)

    def _write_own_files(self, folder: Path) -> list[Path]:
        stability = self._run.problem.stability
        notes = [self.answer, *(f"Limit: {name} at most {limit:.6g}" for name, limit in stability.largest.items())]
        if stability.min_margin is not None:
            notes.append(f"Limit: margin at least {stability.min_margin:g}")
        flow = self._run.answer.state.flow
        physics = self._run.problem.physics
        write_solution(folder / "solution.m", flow, physics, notes)
        return [folder / "solution.m", *write_back(folder / "solution", flow, physics)]


class OpfJob:
    """Runs an optimal power flow whose inputs have been read and checked.

    `problem` lacks the limits that are `auto`.
    """

    def __init__(
        self, config: OpfConfig, source: CaseSource | None = None, stated_keys: Set[str] = frozenset()
    ) -> None:
        config, intact = with_case(config, source)
        keys = config.opf
        self._config = config
        self.case, physics = stressed_grid(config, intact)
        if physics.regulation:
            raise InputError("physics.regulation: opf sets the taps and shunts itself. Leave it out.")
        if physics.slack != "single":
            raise InputError("physics.slack: opf sets every unit's output itself. Leave it out.")
        self._index_limits = {name: getattr(keys, f"max_{name}") for name in get_args(Index)}
        largest = {name: limit for name, limit in self._index_limits.items() if isinstance(limit, float)}
        stability = Stability(largest, keys.min_margin)
        controls = _controls(self.case, physics, config)
        self.problem = Opf(controls, physics, keys.objective, stability, config.workers, keys.iterations)
        self._swarm = search_of(config.optimizer, "opf", keys.search, keys.refine, len(self.case.buses), stated_keys)

    def run(self, progress: Progress) -> OpfResult:
        """Solve the problem. A limit that is `auto` follows from a first answer without it."""
        keys = self._config.opf
        how = (self._swarm, self._config.seed, keys.refine, progress, time.monotonic() + keys.time_limit_s)
        run = self.problem.solve(*how)
        automatic = [name for name, limit in self._index_limits.items() if limit == "auto"]
        if automatic and run.answer.feasible:
            run = self.problem.tightened(run.answer, automatic, keys.auto_share).solve(*how)
        return OpfResult(run)


@_OPTIONS.documented
def opf(case: CaseSource | None = None, *, progress: bool = True, **options: Any) -> OpfResult:
    """Find the generation, set points, taps and shunts of least cost, loss or line index."""
    config = _OPTIONS.config(options, case is not None)
    return OpfJob(config, case, _OPTIONS.stated_keys(options)).run(progress_of(progress))._saved_to(config.out)


def _controls(case: Case, physics: Physics, config: OpfConfig) -> OpfControls:
    grid = config.grid
    case = with_generator_changes(with_flexible_units(case), [given_values(change) for change in config.opf.generators])
    if config.opf.ratings is not None:
        case = with_ratings(case, config.opf.ratings)
    if not config.opf.case_shunts:
        case = without_shunts(case)
    devices = controls_of(case, physics, grid)
    listed = None if grid.set_points is None else devices.plants
    case, set_points = with_set_point_ranges(case, *voltage_limits(case, grid.vm_min, grid.vm_max), listed)
    taps = [tap for tap in devices.tap_changers if case.branches.in_service[tap.branch - 1]]
    return OpfControls(Controls(case, taps, devices.capacitor_banks, devices.shunt_reactors, set_points))
