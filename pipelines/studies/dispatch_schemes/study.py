"""Runs Nakawiro and Erlich's three dispatch schemes by their algorithm and by ours.

A day plan and a tight margin follow.
"""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from ....calls.dispatch import DispatchJob, require_margin_target
from ....common.progress import silent
from ....control.dispatch.policy import DispatchObjective
from ....keys.declaration import part_of
from ....keys.dispatch import DispatchConfig
from ...commands.run import learn
from ...runtime.stage import StageOutcome, staged
from ...runtime.trials import run_trials
from . import paper
from .report import dispatch_schemes_report
from .schema import DispatchSchemesConfig

_SCHEMES = get_args(DispatchObjective)
_VARIED = ["objective", "method", "horizon", "min_margin", "margin_source"]
_MEASURED = [
    *("feasible", "total_cost", "loss_cost", "switching_cost", "tap_operations", "capacitor_operations"),
    *("margin_min", "intervals_repaired", "surrogate_share_pct", "cpu_seconds"),
]


def execute(config: DispatchSchemesConfig, out: Path) -> StageOutcome:
    """Run the study's trials, and write its tables and report into `out`."""
    training = config.model is None and config.dispatch.margin_source == "surrogate"
    if training:
        require_margin_target(config, config.target, f"target={config.target}")
    job = DispatchJob(_varied(config, **({"margin_source": "exact"} if training else {})))
    with staged("study", config.experiment, config, out) as stage:
        if training:
            learn(config, out, stage.run)
            config = config.model_copy(update={"model": str(out / "train" / "model")})
        trials = run_trials("Days", _day, _variants(config), config, out)
        runs = pd.DataFrame(trials)
        schedules = [pd.DataFrame(trial["schedule"], dtype=float) for trial in trials]
        schemes = runs[: 2 * len(_SCHEMES)]
        names = job.controls.names
        controls = job.controls
        tables = {
            "tap_operations": _operations(schemes, names[controls.taps], paper.TAPS, paper.TAP_OPERATIONS),
            "capacitor_operations": _operations(schemes, names[controls.banks], paper.BANKS, paper.BANK_OPERATIONS),
            "loss_costs": _loss_costs(schemes),
            "cpu_times": _cpu_times(schemes),
            "runs": runs[_VARIED + _MEASURED],
        }
        costs = {f"{run.objective}_{run.method}_cost": run.total_cost for run in schemes.itertuples()}
        summary = {
            "case": job.case.name,
            "feasible": bool(runs["feasible"].all()),
            "loss_cost_before": trials[0]["loss_cost_before"],
            **costs,
            "day_saving": trials[len(schemes)]["day_saving"],
            "model_id": trials[0]["model_id"],
        }
        report = dispatch_schemes_report(summary, tables, schedules, controls)
        keyed = [table.assign(**runs.loc[row, _VARIED]) for row, table in enumerate(schedules)]
        return stage.finish(summary, report, tables | {"schedules": pd.concat(keyed)})


def _variants(config: DispatchSchemesConfig) -> list[dict[str, Any]]:
    """List the days to dispatch. The schemes by each method come first, and then the day plan."""
    keys = config.dispatch
    plain = keys.model_dump(include=set(_VARIED)) | {"objective": "total", "method": "refined", "horizon": "interval"}
    changes: list[dict[str, Any]] = [
        *({"objective": scheme, "method": method} for method in ("paper", "refined") for scheme in _SCHEMES),
        {"horizon": "day"},
        *(
            {"min_margin": config.study.binding_margin, "margin_source": source}
            for source in dict.fromkeys((keys.margin_source, "exact"))
        ),
    ]
    return [plain | change for change in changes]


def _varied(config: DispatchSchemesConfig, **changes: Any) -> DispatchConfig:
    return part_of(config, DispatchConfig, dispatch=config.dispatch.model_copy(update=changes))


def _day(config: DispatchSchemesConfig, **changes: Any) -> dict[str, Any]:
    job = DispatchJob(_varied(config, **changes))
    started = time.process_time()
    result = job.run(silent)
    return result.summary | {
        "cpu_seconds": time.process_time() - started,
        "operations": dict(zip(job.controls.names, result._solved.steps.sum(axis=0).tolist(), strict=True)),
        "schedule": result.schedule.select_dtypes("number").to_dict("list"),
    }


def _beside(published: dict[str, dict[str, Any]], schemes: pd.DataFrame, measured: pd.DataFrame) -> pd.DataFrame:
    """Return, for each scheme, the published row and then ours by each method."""
    papers = pd.DataFrame([{"objective": scheme, "source": "published", **row} for scheme, row in published.items()])
    measured = schemes[["objective"]].assign(source="method=" + schemes["method"]).join(measured)
    both = pd.concat([papers, measured], ignore_index=True)
    return both.sort_values("objective", key=lambda column: column.map(_SCHEMES.index), kind="stable")


def _operations(
    schemes: pd.DataFrame, devices: list[str], their_devices: list[str], paper_operations: Mapping[str, tuple[int, ...]]
) -> pd.DataFrame:
    published = {scheme: dict(zip(their_devices, counts, strict=True)) for scheme, counts in paper_operations.items()}
    table = _beside(published, schemes, pd.DataFrame(schemes["operations"].tolist())[devices])
    total = table.drop(columns=["objective", "source"]).sum(axis=1).astype(int)
    table.insert(2, "total", total)
    return table


def _loss_costs(schemes: pd.DataFrame) -> pd.DataFrame:
    before = paper.LOSS_COST_BEFORE
    published = {scheme: {"loss_cost_before": before, "loss_cost": cost} for scheme, cost in paper.LOSS_COST.items()}
    table = _beside(published, schemes, schemes[["loss_cost_before", "loss_cost"]].astype(float))
    return table.assign(reduction_pct=100 * (1 - table["loss_cost"] / table["loss_cost_before"]))


def _cpu_times(schemes: pd.DataFrame) -> pd.DataFrame:
    column = "cpu_seconds_per_interval"
    measured = (schemes["cpu_seconds"] / schemes["intervals"]).to_frame(column)
    return _beside({scheme: {column: seconds} for scheme, seconds in paper.CPU_SECONDS.items()}, schemes, measured)
