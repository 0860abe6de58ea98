"""Learns one line's FVSI from eight reactive loads, by BP, PSO, SPSO and EHPSO."""

import time
from collections.abc import Iterable
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....calls.grids import physics_of
from ....common.arrays import Floats
from ....data_gen.labelling import label
from ....data_gen.sampling.ramp import ramp_buses
from ....data_gen.sampling.sampler import Sampler, Sampling
from ....data_gen.storage.rows import Labels, matrix_of
from ....grid import InputError, OperatingPoints, Physics, Solver, load_case
from ....grid.analyses.indices import fvsi as fvsi_of
from ....grid.network.controls import Controls
from ....models.surrogate.regression.regressor import SurrogateRegressor
from ....models.training.trainers import TRAINERS
from ...runtime.stage import StageOutcome, staged
from ...runtime.trials import run_trials
from .report import fvsi_trainers_report
from .schema import FvsiTrainersConfig
from .walk import load_walk


class _System(NamedTuple):
    branch: int
    samples: int
    published: tuple[float, ...]  # test SSE, in the order of TRAINERS


# Lines 13-14 and 24-25, with the figures of the paper's section 6.
_SYSTEMS = {
    "case14": _System(20, 300, (0.0222, 0.037, 0.0131, 0.00409)),
    "case_ieee30": _System(33, 800, (0.023, 0.1643, 0.0177, 0.0107)),
}
_HIDDEN = 5
_ON_THE_WALK = ("bp", "ehpso")
_HELD_OUT = 0.15
_GENERATIONS = 400  # of each EHPSO swarm
_PATIENCE = 8  # in swarms
_LEARNING_RATE = 0.05  # on all rows at once; BP minimises the squared error that it is judged by, as the swarms do
_LONG_PSO = "pso_long"  # the paper's PSO gets far fewer evaluations than its EHPSO; this one narrows the gap
_LONG_GENERATIONS = 40  # times the paper's


def execute(config: FvsiTrainersConfig, out: Path) -> StageOutcome:
    """Run the study's trials, and write its tables and report into `out`."""
    study = config.study
    if config.case or config.grid.case != "case_ieee30" or config.stress.outages or config.stress.load_scale != 1:
        raise InputError("This study has its own two grids. Leave out grid, case and stress.")
    plans = [
        *product(_SYSTEMS, [*TRAINERS, _LONG_PSO], [_HIDDEN], range(study.seeds)),
        *product(_SYSTEMS, TRAINERS, study.hidden, range(study.sweep_seeds)),
    ]
    walks = product(_SYSTEMS, _ON_THE_WALK, study.hidden, range(study.sweep_seeds))
    with staged("study", config.experiment, config, out) as stage:
        trials = pd.DataFrame(run_trials("Trainings", _training, _settings(plans, False), config, out))
        walked = pd.DataFrame(run_trials("The paper's protocol", _training, _settings(walks, True), config, out))
        protocol = _best_sizes(walked)
        table = _comparison(trials[(trials["hidden"] == _HIDDEN) & (trials["trial"] < study.seeds)])
        swept = trials["hidden"].isin(study.hidden) & (trials["trial"] < study.sweep_seeds)
        swept &= trials["trainer"] != _LONG_PSO
        sweep = trials[swept].groupby(["case", "trainer", "hidden"], as_index=False)["test_sse"].median()
        summary: dict[str, Any] = {f"{row.case}_{row.trainer}_sse": row.sse_median for row in table.itertuples()}
        for case, rows in table[table["trainer"] != _LONG_PSO].groupby("case"):
            summary[f"{case}_ranking"] = rows.sort_values("sse_median", kind="stable")["trainer"].tolist()
        summary |= {f"{row.case}_{row.trainer}_paper_protocol_sse": row.sse_median for row in protocol.itertuples()}
        report = fvsi_trainers_report(summary, table, protocol, sweep, trials[trials["hidden"] == _HIDDEN])
        tables = {"trainers": table, "hidden_nodes": sweep, "trials": trials.drop(columns=["curve", "walk"])}
        tables |= {"paper_protocol": protocol, "paper_protocol_trials": walked.drop(columns=["curve", "walk"])}
        return stage.finish(summary, report, tables)


def _settings(plans: Iterable[tuple[Any, ...]], walk: bool) -> list[dict[str, Any]]:
    keys = ("case", "trainer", "hidden", "trial", "walk")
    return [dict(zip(keys, (*plan, walk), strict=True)) for plan in dict.fromkeys(plans)]


def _best_sizes(trials: pd.DataFrame) -> pd.DataFrame:
    """Take the size with the least test error in each trial, as the paper does. That flatters it."""
    return _comparison(trials.loc[trials.groupby(["case", "trainer", "trial"], sort=False)["test_sse"].idxmin()])


def _comparison(trials: pd.DataFrame) -> pd.DataFrame:
    table = trials.groupby(["case", "trainer"], as_index=False, sort=False).agg(
        sse_median=("test_sse", "median"),
        sse_q1=("test_sse", lambda values: values.quantile(0.25)),
        sse_q3=("test_sse", lambda values: values.quantile(0.75)),
        sse_min=("test_sse", "min"),
        sse_max=("test_sse", "max"),
        cpu_seconds=("cpu_seconds", "median"),
        evaluations=("evaluations", "median"),
    )
    published = {
        (case, trainer): sse
        for case, system in _SYSTEMS.items()
        for trainer, sse in zip(TRAINERS, system.published, strict=True)
    }
    table.insert(2, "sse_published", [published.get((row.case, row.trainer), np.nan) for row in table.itertuples()])
    return table


def _training(
    config: FvsiTrainersConfig, case: str, trainer: str, hidden: int, trial: int, walk: bool
) -> dict[str, Any]:
    """Train one network. Each trial has rows and first weights of its own, which all trainers share."""
    seed = config.seed + trial
    study = config.study
    inputs, fvsi = (_walked_rows if walk else _rows)(case, physics_of(config), seed)
    held_out = round(_HELD_OUT * len(fvsi))
    test, validation, training = (
        (inputs[rows], fvsi[rows]) for rows in np.split(np.arange(len(fvsi)), [held_out, 2 * held_out])
    )
    iterations = study.iterations[list(_SYSTEMS).index(case)]
    epochs = {"pso": iterations, "ehpso": iterations, _LONG_PSO: _LONG_GENERATIONS * iterations}
    regressor = SurrogateRegressor(
        "pso" if trainer == _LONG_PSO else trainer,
        hidden=[hidden],
        epochs=(most := epochs.get(trainer, study.bp_epochs)),
        patience=_PATIENCE if trainer == "ehpso" else most,
        batch_size=len(fvsi),
        learning_rate=_LEARNING_RATE,
        loss="squared",
        generations=_GENERATIONS,
        random_state=seed,
    )
    started = time.process_time()
    regressor.fit(*training, validation)
    return {
        "test_sse": ((regressor.predict(test[0]) - test[1]) ** 2).sum(),
        "cpu_seconds": time.process_time() - started,
        "evaluations": regressor.evaluations_,
        "curve": np.array(regressor.curves_["validation_loss"]) if trial == 0 and not walk else [],
    }


@lru_cache(maxsize=32)
def _rows(case: str, physics: Physics, seed: int) -> tuple[Floats, Floats]:
    solver = Solver(load_case(case), physics, 1)
    system = _SYSTEMS[case]
    buses = ramp_buses(solver, [])
    sampler = Sampler(Controls(solver.case), 1.0, Sampling("ramp", ramp_positions=tuple(buses.tolist())), seed)
    labels = Labels(gradients=False, margins_below_1=False)
    table = label(sampler, solver, np.arange(system.samples), labels=labels).table
    return matrix_of(table, "qd_mvar")[:, buses], matrix_of(table, "fvsi")[:, system.branch - 1]


@lru_cache(maxsize=32)
def _walked_rows(case: str, physics: Physics, seed: int) -> tuple[Floats, Floats]:
    """Return the rows of a load walk.

    They are shuffled, so a test row's neighbours on the walk are mostly training rows.
    """
    solver = Solver(load_case(case), physics, 1)
    system = _SYSTEMS[case]
    buses = ramp_buses(solver, [])
    random = np.random.default_rng(seed)
    qd_mvar = random.permutation(load_walk(solver, buses, system.samples, random))
    flow = solver.power_flow(OperatingPoints.of(solver.case, qd_mvar=qd_mvar))
    return qd_mvar[:, buses], fvsi_of(flow)[:, system.branch - 1]
