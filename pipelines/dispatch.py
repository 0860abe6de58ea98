"""`nosepoint dispatch`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from ..control.dispatch import Dispatch, Schedule
from ..control.limits import Limits
from ..data_gen.daily_curve import STEP_HOURS, daily_curve, scaled_points
from ..data_gen.rows import state_table
from ..grid import InputError, Solver
from ..grid.controls import Controls
from ..grid.storage import replacing
from ..models.stored import StoredModel
from ..optim.aco import AntColony
from ..reports.dispatch import dispatch_report
from .grids import controls_of, grid_of, voltage_limits
from .progress import progress_bar
from .schemas.dispatch import DispatchConfig
from .stage import Result, stage
from .tracking import Run


def execute(config: DispatchConfig, out: Path, parent: Run | None = None) -> Result:
    (case, physics), wanted = grid_of(config), config.dispatch
    controls, model = controls_of(case, config.grid), None
    if wanted.margin_source == "surrogate":
        if config.model is None:
            raise InputError(
                "dispatch needs a surrogate. Add model=DIR, a folder that `nosepoint train` wrote, "
                "or do without one with dispatch.margin_source=exact."
            )
        model = StoredModel(Path(config.model).expanduser())
        model.card.require_grid(case, model.folder)
        model.card.require_physics(physics, model.folder)
    limits = Limits(*voltage_limits(case, config.grid), wanted.min_margin)
    cost_per_mw = wanted.energy_price * STEP_HOURS
    solver = Solver(case, physics, config.workers)
    problem = Dispatch(solver, controls, limits, wanted.objective, cost_per_mw, model.margins if model else None)
    day = scaled_points(case, daily_curve(config.grid.peak_load or 1.0))

    with stage("dispatch", f"{case.name} {wanted.objective}", config, out, parent) as this:
        if model:
            this.run.record.link("model", model.card.id, maker="train")
            this.run.record.link("dataset", model.card.dataset_id, maker="generate")
        with progress_bar("Dispatch", len(day)) as advance:
            schedule = problem.schedule(day, AntColony(**config.aco.model_dump()), config.seed, advance)
        table = _table(schedule, controls, cost_per_mw)
        with replacing(out / "points.parquet") as new:
            pq.write_table(state_table(schedule.after, interval=np.arange(len(day))), new)
        summary = {"case": case.name, **_totals(table, wanted.min_margin, cost_per_mw)}
        summary["model_id"] = model.card.id if model else None
        names = ("margin", "margin_before", "margin_predicted", "loss_mw", "loss_mw_before")
        curves = {f"interval_{name}": table[name].tolist() for name in names}
        report = dispatch_report(summary, table, wanted.min_margin)
        return this.finish(summary, report, {"schedule": table}, curves, [out / "points.parquet"])


def _table(schedule: Schedule, controls: Controls, cost_per_mw: float) -> pd.DataFrame:
    before, after, intervals = schedule.before, schedule.after, np.arange(len(schedule.settings))
    columns = {
        "interval": intervals,
        "hour": intervals * STEP_HOURS,
        "load_mw": after.flow.points.pd_mw.sum(axis=1),
        "loss_mw_before": before.flow.loss_mw,
        "loss_mw": after.flow.loss_mw,
        "margin_before": before.margin,
        "margin_predicted": schedule.predicted,
        "margin": after.margin,
        "vm_min": np.fmin.reduce(after.flow.vm, axis=1),
        "vm_max": np.fmax.reduce(after.flow.vm, axis=1),
        "loss_cost": after.flow.loss_mw * cost_per_mw,
        "switching_cost": schedule.steps @ controls.step_cost,
        "tap_operations": schedule.steps[:, controls.taps].sum(axis=1),
        "capacitor_operations": schedule.steps[:, controls.banks].sum(axis=1),
        "feasible": schedule.feasible,
        "broken_limits": ["; ".join(names) for names in schedule.broken],
        "repaired": schedule.repaired,
        "generations": schedule.generations,
    }
    for name, values, discrete in zip(controls.names, schedule.settings.T, controls.discrete, strict=True):
        columns[name] = values.astype(int) if discrete else values
    return pd.DataFrame(columns)


def _totals(table: pd.DataFrame, min_margin: float, cost_per_mw: float) -> dict[str, Any]:
    """An interval without a solution has no loss, so a sum over it is unknown, not smaller."""
    loss_cost, switching_cost = (float(table[name].sum(skipna=False)) for name in ("loss_cost", "switching_cost"))
    return {
        "feasible": bool(table["feasible"].all()),
        "total_cost": loss_cost + switching_cost,
        "loss_cost": loss_cost,
        "loss_cost_before": float(table["loss_mw_before"].sum(skipna=False)) * cost_per_mw,
        "switching_cost": switching_cost,
        "tap_operations": int(table["tap_operations"].sum()),
        "capacitor_operations": int(table["capacitor_operations"].sum()),
        "intervals": len(table),
        "intervals_short_before": int((~(table["margin_before"] >= min_margin)).sum()),
        "intervals_infeasible": int((~table["feasible"]).sum()),
        "intervals_repaired": int(table["repaired"].sum()),
        "margin_min_before": float(table["margin_before"].min(skipna=False)),
        "margin_min": float(table["margin"].min(skipna=False)),
    }
