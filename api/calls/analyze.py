"""Offers `nosepoint.analyze`: reads and checks its inputs, runs the analysis, and adds the report."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..common.errors import InputError, warn
from ..common.progress import Progress, silent
from ..common.tables.table import TableSource
from ..grid import Solver
from ..grid.hours.profile import HoursSource
from ..grid.hours.series import TimeSeries
from ..grid.network.caveats import caveats_of
from ..grid.network.controls import OPTIMISED_SET_POINTS, Controls
from ..grid.outages.lists import read_contingencies
from ..keys.analyze import AnalyzeConfig, TransferConfig
from ..keys.options import Options
from ..reports.analyze import analyze_report
from ..reports.network_map import analysis_map
from ..result import Result
from ..security.analysis import run_analysis
from ..security.base_case import Curves, curve_positions
from ..security.criteria import Criteria
from ..security.remedies import RemedySearch
from ..security.scope import Scope
from ..security.transfer import Region, Transfer
from .grids import CaseSource, controls_of, given_values, progress_of, stressed_grid, with_case
from .profiles import completed, hours_of, require_table, solved_snapshots

_OPTIONS = Options(AnalyzeConfig, "analyze")


class AnalyzeResult(Result):
    """Describes one operating point and its way to collapse. A table that was not asked for is empty."""

    buses: pd.DataFrame
    branches: pd.DataFrame
    limit_events: pd.DataFrame
    pv_curves: pd.DataFrame
    qv_curves: pd.DataFrame
    contingencies: pd.DataFrame
    devices: pd.DataFrame
    criteria: pd.DataFrame
    violations: pd.DataFrame
    areas: pd.DataFrame
    transformer_outages: pd.DataFrame
    remedies: pd.DataFrame
    transfer_limits: pd.DataFrame
    transfer_curves: pd.DataFrame
    margins: pd.DataFrame
    outage_curves: pd.DataFrame
    slack_shares: pd.DataFrame
    _HEADLINE = ("solved", "margin", "worst_margin", "outages_islanded", "outages_without_solution", "secure")

    @property
    def margin(self) -> float:
        """Return the factor by which the load can grow before collapse."""
        return self._summary["margin"]


class AnalyzeJob:
    """Reads and checks an analysis's inputs, so that bad input is refused before any work is done."""

    def __init__(
        self,
        config: AnalyzeConfig,
        source: CaseSource | None = None,
        contingencies: TableSource | None = None,
        profile: HoursSource | None = None,
        out: Path | None = None,
        progress: Progress = silent,
    ) -> None:
        """Read the inputs, but for snapshots whose results `out` holds: those are not solved again either."""
        config, intact = with_case(config, source)
        keys = config.analyze
        self._config = config
        self.case, self._physics = stressed_grid(config, intact)
        curve_positions(self.case, keys.curve_buses)
        contingencies = keys.contingencies if contingencies is None else contingencies
        profile = keys.profile if profile is None else profile
        require_table(config.profile, profile, "analyze.profile")
        self.solved_snapshots = solved_snapshots(profile, self.case, config, out)
        scope = Scope(
            keys.n1,
            keys.generator_outages,
            None if contingencies is None else read_contingencies(contingencies, self.case),
            Criteria(**given_values(config.criteria), vm_min=config.grid.vm_min, vm_max=config.grid.vm_max),
            self._transfer(config.transfer),
            profile=None if profile is None else self._hours(profile, progress),
            solved_snapshots=self.solved_snapshots,
        )
        self._notes = [note for part in (scope.listed, scope.profile) if part for note in part.notes]
        self._scope = replace(scope, remedies=self._remedies()) if scope.has_outages and keys.remedies else scope

    def run(self, progress: Progress) -> AnalyzeResult:
        """Solve the case, trace it to collapse, and study its security."""
        keys = self._config.analyze
        solver = Solver(self.case, self._physics, self._config.workers)
        analysed = run_analysis(solver, self._scope, Curves(keys.curves, keys.curve_buses), progress)
        tables = {name: table for name, table in vars(analysed).items() if isinstance(table, pd.DataFrame)}
        caveats = caveats_of(self.case, self._physics).with_notes([*analysed.notes, *self._notes])
        studied = self._scope.contingencies(solver.case).contingencies
        network = partial(analysis_map, solver.power_flow(), analysed, studied)
        return AnalyzeResult(analysed.summary, tables, partial(analyze_report, analysed), caveats, solver.case, network)

    def _hours(self, profile: HoursSource, progress: Progress) -> TimeSeries:
        config = self._config
        reading = {"physics": self._physics, "known": self.solved_snapshots.differences, "progress": progress}
        series = hours_of(profile, self.case, config.stress, config.profile, **reading)
        return completed(series, self.case, self._physics, config, config.profile)

    def _transfer(self, keys: TransferConfig) -> Transfer | None:
        if keys == TransferConfig():
            return None
        source, sink = Region(**given_values(keys.source)), Region(**given_values(keys.sink))
        return Transfer(Solver(self.case, self._physics, self._config.workers), source, sink, keys.sink_change)

    def _remedies(self) -> RemedySearch:
        """Choose the controls. No margin depends on their ranges, so an error there does not stop the study."""
        keys = self._config.analyze
        try:
            controls = controls_of(self.case, self._physics, self._config.grid, OPTIMISED_SET_POINTS)
        except InputError as error:
            controls = Controls(self.case)
            self._notes.append(f"no control is tried as a remedy. {error}")
            warn(self.case.name, self._notes[-1])
        return RemedySearch(controls, keys.remedies, keys.capacitor_mvar)


@_OPTIONS.documented
def analyze(
    case: CaseSource | None = None,
    *,
    contingencies: TableSource | None = None,
    profile: HoursSource | None = None,
    progress: bool = True,
    **options: Any,
) -> AnalyzeResult:
    """Find a grid's power flow, margin, weak buses and PV curves, and hold it against a planner's criteria.

    `contingencies` is "all", or a list of outages. It and the hours in `profile` are each a DataFrame or a path; the
    hours may also be a folder of snapshots, or a list of cases.
    """
    config = _OPTIONS.config(options, case is not None)
    out = None if config.out is None else Path(config.out).expanduser()
    job = AnalyzeJob(config, case, contingencies, profile, out, progress_of(progress))
    result = job.run(progress_of(progress))._saved_to(config.out)
    job.solved_snapshots.save()
    return result
