"""Tests when the hybrid GA/PSO power flow beats ACGA, Newton's method and continuation."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....calls.grids import grid_of, physics_of
from ....grid import InputError, Physics, Solver, load_case
from ....grid.heavy_load.search import Search
from ....grid.heavy_load.trials import highest_factor, run_searches, searches, statistics, warm_up
from ...runtime.stage import StageOutcome, staged
from ...runtime.trials import run_trials
from . import paper
from .report import heavy_loadflow_report
from .schema import HeavyLoadflowConfig

_METHODS = {
    "cga_pso": Search(),
    "acga": Search(method="acga"),
    "newton_flat": Search(method="newton"),
    "newton_random": Search(method="newton", start="random"),  # from every member of the hybrid's first population
    "newton_constrained": Search(method="newton", start="constrained", population=1),
}
_CASES = {30: "case_ieee30", 57: "case57"}
# Beside the paper's: light and heavy loads, the last before each nose, and some beyond it.
_LOADINGS = {30: (1.0, 1.3, 1.5368, 1.538, 1.56), 57: (1.0, 1.2, 1.4, 1.4067, 1.43), 118: (1.0, 1.3, 1.6, 1.64)}
_PHYSICS = Physics(growth="slack")


def execute(config: HeavyLoadflowConfig, out: Path) -> StageOutcome:
    """Run the study's trials, and write its tables and report into `out`."""
    _check_the_papers_grids(config)
    systems: list[int] = sorted(set(config.study.systems))
    with staged("study", config.experiment, config, out) as stage:
        tables = {
            "success": _success_table(systems, config, out),
            "sweeps": _sweep_table(config, out) if paper.SWEPT_SYSTEM in systems else pd.DataFrame(columns=["setting"]),
            "max_loading": _maximum_table(systems, config, out),
        }
        solvable = tables["success"].query("solvable").groupby("method")
        summary = {"trials": config.study.trials}
        summary |= {f"success_rate_{name}": rate for name, rate in solvable["success_rate"].mean().items()}
        for row in tables["max_loading"].query("method in ['cga_pso', 'continuation']").itertuples():
            summary[f"max_loading_{row.system}_{row.method}"] = row.max_loading
        return stage.finish(summary, heavy_loadflow_report(**tables), tables)


def _check_the_papers_grids(config: HeavyLoadflowConfig) -> None:
    grid = config.grid
    stress = config.stress
    changed = {
        "case": config.case is not None,
        "grid": grid.case != "case118" or sum(moved.mw for moved in grid.negative_generation) != 574,
        "stress": stress.load_scale != 1 or bool(stress.outages),
        "physics": physics_of(config) != _PHYSICS,
    }
    if key := next((key for key, differs in changed.items() if differs), None):
        raise InputError(
            f"{key} cannot be set: this study repeats the paper's systems. For others, use nosepoint loadflow."
        )


def _success_table(systems: list[int], config: HeavyLoadflowConfig, out: Path) -> pd.DataFrame:
    cells = [
        {"system": system, "loading": loading, "method": method}
        for system in systems
        for loading in sorted({*_LOADINGS[system], *paper.SUCCESS[system]})
        for method in _METHODS
    ]
    rows = run_trials("Success against loading", _success, cells, config, out)
    for row in rows:
        published = paper.SUCCESS[row["system"]].get(row["loading"], {})
        row["paper_success_rate"] = published.get(row["method"], np.nan) / 100
    return _table(rows)


def _sweep_table(config: HeavyLoadflowConfig, out: Path) -> pd.DataFrame:
    points = [
        (setting, value, rate, count)
        for setting, columns in paper.SWEEPS.items()
        for value, rate, count in zip(*columns, strict=True)
    ]
    cells = [{"setting": setting, "value": value} for setting, value, *_ in points]
    table = _table(run_trials("Sweeps", _swept, cells, config, out))
    table[["paper_success_rate", "paper_iterations"]] = [(rate / 100, count) for _, _, rate, count in points]
    return table


def _maximum_table(systems: list[int], config: HeavyLoadflowConfig, out: Path) -> pd.DataFrame:
    cells = [{"system": system, "method": method} for system in systems for method in (*_METHODS, "continuation")]
    rows = run_trials("Maximum loading", _maximum, cells, config, out)
    return _table([row | {"paper_max_loading": paper.MAX_LOADING[row["system"]].get(row["method"])} for row in rows])


def _table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame([{key: np.nan if value is None else value for key, value in row.items()} for row in rows])


def _success(config: HeavyLoadflowConfig, system: int, loading: float, method: str, **changes: Any) -> dict[str, Any]:
    solver = _solver(config, system, loading)
    settings = replace(_METHODS[method], generations=config.study.generations, **changes)
    trials, _ = run_searches(solver, settings, config.study.trials if settings.is_random else 1, config.seed)
    return {"solvable": bool(solver.power_flow().solved[0]), **statistics(trials)}


def _swept(config: HeavyLoadflowConfig, setting: str, value: float) -> dict[str, Any]:
    return _success(config, paper.SWEPT_SYSTEM, paper.SWEPT_LOADING, "cga_pso", **paper.UNSWEPT | {setting: value})


def _maximum(config: HeavyLoadflowConfig, system: int, method: str) -> dict[str, Any]:
    """Find the highest loading at which every trial succeeds, as in the paper's table 14."""
    solver = _solver(config, system)
    study = config.study
    warm_up(solver)
    started = time.thread_time()
    if method == "continuation":
        highest = float(solver.margins().margin[0])
    else:
        settings = replace(_METHODS[method], generations=study.generations)
        highest = highest_factor(
            lambda factor: all(each.solved for each in searches(solver, settings, study.trials, config.seed, factor))
        )
    return {"max_loading": highest, "seconds": time.thread_time() - started}


def _solver(config: HeavyLoadflowConfig, system: int, loading: float = 1.0) -> Solver:
    case = load_case(_CASES[system]) if system in _CASES else grid_of(config)[0]
    return Solver(case.stressed(loading), _PHYSICS, workers=1)
