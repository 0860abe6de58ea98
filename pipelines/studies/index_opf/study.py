"""Tries line indices as limits and as objectives of an optimal power flow, at heavy load and with a line out."""

from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from ....calls.grids import grid_of
from ....calls.opf import OpfJob
from ....calls.optimizers import optimiser_of
from ....control.opf.problem import OpfRun
from ....control.opf.results import opf_tables
from ....grid import InputError, Solver
from ....grid.analyses.pv_curve import load_mw
from ....keys.opf import OpfConfig
from ....keys.options import Options
from ...runtime.stage import StageOutcome, staged
from ...runtime.trials import run_trials
from .paper import FORMULATIONS, HEAVY_LOAD, INDEX_AND_ROLE, INDICES, KEY, OUTAGES, PAPER, PHYSICS, conclusions
from .report import index_opf_report
from .schema import IndexOpfConfig


def execute(config: IndexOpfConfig, out: Path) -> StageOutcome:
    """Run the study's trials, and write its tables and report into `out`."""
    if (config.case, config.grid.case, config.stress.load_scale, config.stress.outages) != (None, "case_ieee30", 1, []):
        raise InputError("index_opf sets its own grids and stress. Choose with study.grids, or use `nosepoint opf`.")
    presets: dict[str, dict[str, Any]] = {grid: _preset(grid) for grid in config.study.grids}
    for preset in presets.values():  # refuses bad physics before any work
        grid_of(_opf_config(config, preset))
    optimiser_of(config.optimizer)
    situations = [
        {"grid": grid, "situation": situation, "preset": preset | {"stress": preset["stress"] | stress}}
        for grid, preset in presets.items()
        for situation, stress in (("heavy_load", {"load_scale": HEAVY_LOAD}), ("outage", {"outages": [OUTAGES[grid]]}))
    ]
    with staged("study", "index_opf", config, out) as stage:
        runs = _runs(situations, config, out)
        seeded = [one | {"seed": config.seed + n} for one in situations for n in range(config.study.swarm_runs)]
        alone = pd.DataFrame(run_trials("Swarm alone", _swarm_trial, seeded, config, out))
        best = _best(runs)
        tables = _comparisons(runs, best) | {"swarm": _swarm_table(alone, best)}
        summary = _summary(runs, tables)
        report = index_opf_report(summary, tables, best)
        return stage.finish(summary, report, tables | {"runs": runs.drop(columns=["curve", "lines"])})


def _preset(grid: str) -> dict[str, Any]:
    """Return the settings of `nosepoint opf grid=...`."""
    return Options(OpfConfig).config({"grid": grid}).model_dump()


def _opf_config(config: IndexOpfConfig, preset: dict[str, Any], **opf: Any) -> OpfConfig:
    chosen = config.model_dump(include={"physics", "optimizer", "workers"})
    return OpfConfig.model_validate(preset | chosen | {"opf": preset["opf"] | opf})


def _solved(config: IndexOpfConfig, preset: dict[str, Any], seed: int, refined: bool, **opf: Any) -> OpfRun:
    return OpfJob(_opf_config(config, preset, **opf)).problem.solve(optimiser_of(config.optimizer), seed, refined)


def _swarm_trial(config: IndexOpfConfig, preset: dict[str, Any], seed: int, **_: str) -> dict[str, Any]:
    answer = _solved(config, preset, seed, refined=False).answer
    return {"cost": answer.objective if answer.feasible else None}


def _formulation_trial(
    config: IndexOpfConfig, preset: dict[str, Any], seed: int, opf: dict[str, Any], **_: str
) -> dict[str, Any]:
    outcome = _solved(config, preset, seed, refined=True, **opf)
    results = opf_tables(outcome)
    loadability = {}
    for name, changes in PHYSICS.items():
        solver = Solver(outcome.answer.state.flow.case, replace(outcome.problem.physics, **changes), config.workers)
        loadability[name] = load_mw(solver, solver.margins().margin)[0]
    curve = None
    if len(curves := results.collapse.pv_curves):
        upper = curves[curves["part"] == "upper"]
        figures = results.collapse.summary
        weakest = figures["weakest_buses"][0] if figures["weakest_buses"] else figures["vm_min_bus"]
        curve = {"bus": weakest, "load_mw": list(upper["load_mw"]), "vm": list(upper[f"vm_bus{weakest}"])}
    lines = None if opf else results.tables["branches"][["branch", *INDICES]].to_dict("list")
    return results.summary | loadability | {"curve": curve, "lines": lines}


def _runs(situations: list[dict[str, Any]], config: IndexOpfConfig, out: Path) -> pd.DataFrame:
    """Solve every formulation. Least cost comes first, since its largest indices set the limits."""

    def run(label: str, problems: list[dict[str, Any]]) -> pd.DataFrame:
        seeded = [problem | {"seed": config.seed + n} for problem in problems for n in range(config.study.seeds)]
        return pd.DataFrame(run_trials(label, _formulation_trial, seeded, config, out)).drop(columns=["preset", "opf"])

    cheapest = run("Least cost", [one | {"formulation": "cost", "opf": {}} for one in situations])
    best = _best(cheapest)
    others = []
    for one, formulation in product(situations, FORMULATIONS[1:]):
        index, role = INDEX_AND_ROLE[formulation]
        limit = config.study.limit_share * float(best.loc[(one["grid"], one["situation"], "cost"), f"{index}_max"])
        opf = {f"max_{index}": limit} if role == "limit" else {"objective": index}
        others.append(one | {"formulation": formulation, "opf": opf})
    return pd.concat([cheapest, run("With indices", others)], ignore_index=True)


def _best(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each formulation's best run, in the paper's order."""
    best = runs.sort_values(["feasible", "value"], ascending=[False, True]).drop_duplicates(KEY).set_index(KEY)
    return best.loc[PAPER.index[PAPER.index.isin(best.index)]]


def _comparisons(runs: pd.DataFrame, best: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Set our figures beside the paper's. A formulation with no feasible run has none."""
    paper = PAPER.loc[best.index]
    measured = best[best["feasible"]].reindex(best.index)
    values = runs[runs["feasible"]].groupby(KEY)["value"]
    beside = pd.DataFrame(index=best.index)
    for measure in PAPER:
        beside[measure] = measured[measure]
        beside[f"paper_{measure}"] = paper[measure]
    beside["feasible_runs"] = values.size().reindex(best.index, fill_value=0)
    beside["spread_pct"] = 100 * (values.max() / values.min() - 1)
    loadability = measured[list(PHYSICS)].assign(paper=paper["max_load_mw"])
    counted = conclusions(measured).join(conclusions(paper).add_prefix("paper_"))
    tables = {"formulations": beside, "loadability": loadability, "conclusions": counted}
    return {name: table.reset_index() for name, table in tables.items()}


def _swarm_table(alone: pd.DataFrame, best: pd.DataFrame) -> pd.DataFrame:
    costs = alone.astype({"cost": float}).groupby(KEY[:2], sort=False)["cost"]
    table = costs.agg(runs="size", feasible_runs="count", best="min", median="median", worst="max")
    refined, paper = (frame["cost"].xs("cost", level="formulation") for frame in (best[best["feasible"]], PAPER))
    return table.assign(refined=refined, paper=paper).reset_index()


def _summary(runs: pd.DataFrame, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    loadability = tables["loadability"]
    counted = tables["conclusions"]
    swarm = tables["swarm"]
    gaps = 100 * (loadability[list(PHYSICS)].div(loadability["paper"], axis=0) - 1).abs().mean()
    return {
        "runs": len(runs),
        "feasible_runs": int(runs["feasible"].sum()),
        "conclusions": len(counted),
        "conclusions_held": int(((counted["holds"] == counted["of"]) & (counted["of"] > 0)).sum()),
        "implied_physics": gaps.idxmin(),
        **{f"gap_pct_{name}": gap for name, gap in gaps.items()},
        **{f"cost_{row.grid}_{row.situation}": row.refined for row in swarm.itertuples()},
    }
