"""Runs `analyze`: the base case first, then the security study, and last the summary and the tables of both."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..common.progress import Progress, silent
from ..grid.formats.loading import load_case
from ..grid.network.case import Case
from ..grid.network.caveats import caveats_of
from ..grid.network.checks import check_case
from ..grid.network.physics import Physics
from ..grid.solver.batch import Solver
from .base_case import Curves, analyse_base_case
from .base_case_output import base_case_figures, base_case_tables
from .scope import Scope
from .study import study_security
from .study_output import study_figures, study_tables


@dataclass(frozen=True, eq=False)
class Analysis:
    """Holds the summary and the tables that `nosepoint analyze` writes. A table that was not asked for is empty."""

    summary: dict[str, Any]
    buses: pd.DataFrame
    branches: pd.DataFrame
    limit_events: pd.DataFrame
    pv_curves: pd.DataFrame
    qv_curves: pd.DataFrame
    contingencies: pd.DataFrame
    notes: tuple[str, ...] = ()  # a sentence for each thing that is not modelled as written
    devices: pd.DataFrame = field(default_factory=pd.DataFrame)
    criteria: pd.DataFrame = field(default_factory=pd.DataFrame)
    violations: pd.DataFrame = field(default_factory=pd.DataFrame)
    areas: pd.DataFrame = field(default_factory=pd.DataFrame)
    transformer_outages: pd.DataFrame = field(default_factory=pd.DataFrame)
    remedies: pd.DataFrame = field(default_factory=pd.DataFrame)
    transfer_limits: pd.DataFrame = field(default_factory=pd.DataFrame)
    transfer_curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    margins: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row for each interval of a profile
    outage_curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    slack_shares: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def margin(self) -> float:
        """Return the factor by which the load can grow before collapse."""
        return self.summary["margin"]


def run_analysis(solver: Solver, scope: Scope, curves: Curves, progress: Progress) -> Analysis:
    """Analyse the solver's case, and make its summary and tables. Every way to call `analyze` ends here."""
    base = analyse_base_case(solver, curves, progress)
    study = study_security(solver, base.collapse.margins, scope, curves.are_drawn(solver.case), progress)
    caveats = caveats_of(solver.case, solver.physics).with_notes(base.notes)
    tables = {"contingencies": pd.DataFrame(), **base_case_tables(base), **study_tables(study)}
    summary = base_case_figures(base, tables["buses"], tables["branches"])
    summary |= study_figures(study, tables["criteria"]) | caveats.figures()
    return Analysis(summary, notes=caveats.notes, **tables)


def analyze(
    case: Case | str | os.PathLike[str] | Mapping[str, Any],
    physics: Physics | None = None,
    *,
    n1: bool = False,
    generator_outages: bool = False,
    curves: bool | None = None,
    curve_buses: Sequence[int] = (),
    workers: int | None = None,
    progress: Progress = silent,
    qv_curves: bool = True,
) -> Analysis:
    """Analyse a case under the default criteria, without plots.

    This is `nosepoint.grid.analyze`, which earlier releases offered. `nosepoint.analyze` supersedes it, and takes more.

    The case is loaded already, or given as for `load_case`. The other arguments are the `analyze.*` keys of the same
    names. `qv_curves=False` leaves out those curves, which take longest.
    """
    if isinstance(case, Case):
        check_case(case, case.name)
    else:
        case = load_case(case)
    solver = Solver(case, physics, workers)
    return run_analysis(solver, Scope(n1, generator_outages), Curves(curves, curve_buses, qv_curves), progress)
