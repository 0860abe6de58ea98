"""Offers `nosepoint.loadflow`."""

from functools import partial
from typing import Any

import pandas as pd

from ..common.errors import InputError, warn
from ..common.progress import Progress
from ..grid import Solver
from ..grid.heavy_load.search import Search
from ..grid.heavy_load.trials import solve_loadflow
from ..grid.network.caveats import caveats_of
from ..grid.network.modelled import with_plain_plants, with_single_slacks
from ..keys.loadflow import LoadflowConfig
from ..keys.options import Options
from ..reports.loadflow import loadflow_report
from ..result import Result
from .grids import CaseSource, grid_of, progress_of

_OPTIONS = Options(LoadflowConfig, "loadflow")


class LoadflowResult(Result):
    """Holds a heavily loaded grid's power flow from random starts."""

    buses: pd.DataFrame
    trials: pd.DataFrame
    loadings: pd.DataFrame
    _HEADLINE = ("feasible", "success_rate", "max_loading")


class LoadflowJob:
    """Holds a heavy-load power flow whose inputs have been read and checked."""

    def __init__(self, config: LoadflowConfig, source: CaseSource | None = None) -> None:
        self._config = config
        case, self._physics = grid_of(config, source)
        if self._physics.regulation or self._physics.slack != "single" or self._physics.slack_q_limits:
            raise InputError(
                "loadflow's searches know neither physics.regulation nor a distributed slack, nor a slack's limits. "
                "Leave them out, or use analyze, which has them all."
            )
        self.case = with_single_slacks(with_plain_plants(case))
        for note in self.case.notes[len(case.notes) :]:
            warn(case.name, note)

    def run(self, progress: Progress) -> LoadflowResult:
        """Make the searches, and judge each."""
        config = self._config
        keys = config.loadflow
        search = Search(**keys.model_dump(exclude={"trials", "max_loading"}))
        solver = Solver(self.case, self._physics, config.workers)
        load_scale = config.stress.load_scale
        searched = solve_loadflow(solver, search, keys.trials, config.seed, load_scale, keys.max_loading, progress)
        tables = {"buses": searched.buses, "trials": searched.trials, "loadings": searched.loadings}
        caveats = caveats_of(self.case, self._physics)
        return LoadflowResult(searched.summary, tables, partial(loadflow_report, searched), caveats, self.case)


@_OPTIONS.documented
def loadflow(case: CaseSource | None = None, *, progress: bool = True, **options: Any) -> LoadflowResult:
    """Solve a heavily loaded grid from random starts, and find its maximum loading."""
    config = _OPTIONS.config(options, case is not None)
    return LoadflowJob(config, case).run(progress_of(progress))._saved_to(config.out)
