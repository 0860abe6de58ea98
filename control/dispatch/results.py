"""Turns a schedule into the tables and the totals that users read."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...common.arrays import Floats
from ...grid.hours.series import TimeSeries
from ...grid.limits.coverage import not_checked
from ...grid.limits.groups import real_bus_voltages
from ...grid.limits.kinds import Quantity
from ...grid.limits.table import keeps_margin
from ...grid.network.controls import Controls, TapChanger
from ...grid.network.naming import with_names
from ...models.surrogate.serving.stored import Assessment
from ..formulation.wording import (
    N1_WORDING,
    PRICED_MARGIN,
    USUAL_WORDING,
    Wording,
    broken_limits,
    limit_rows,
    tight_limits,
    worded,
)
from .schedule import Schedule

_NOTHING = 1e-3  # $
_GOOD_ERROR_PCT = 0.5
_GOOD_ERROR_RATIO = 3  # to the error on the surrogate's test rows
_GOOD_IN_DOMAIN_PCT = 50


def schedule_table(
    schedule: Schedule, series: TimeSeries, controls: Controls, energy_price: float, assessment: Assessment | None
) -> pd.DataFrame:
    """Return a row for each interval. `assessment` has the surrogate's prediction of the constrained margin."""
    before = schedule.before
    after = schedule.after
    n1 = schedule.n1
    predicted = assessment.value if assessment else np.nan
    columns: dict[str, Any] = {
        "interval": np.arange(len(series)),
        "hour": series.starts,
        "load_mw": series.load_mw(controls.case),
        "loss_mw_before": before.flow.loss_mw,
        "loss_mw": after.flow.loss_mw,
        "margin_before": before.margin,
        "margin_predicted": predicted if n1 is None else np.nan,
        "margin": after.margin,
        "vm_min": np.fmin.reduce(real_bus_voltages(after.flow), axis=1),
        "vm_max": np.fmax.reduce(real_bus_voltages(after.flow), axis=1),
        "loss_cost": after.flow.loss_mw * series.hours * energy_price,
        "switching_cost": schedule.steps @ controls.step_cost,
        "tap_operations": schedule.steps[:, controls.taps].sum(axis=1),
        "capacitor_operations": schedule.steps[:, controls.banks].sum(axis=1),
        "feasible": schedule.feasible,
        "broken_limits": ["; ".join(names) for names in broken_by_interval(schedule)],
        "repaired": schedule.repaired,
        "generations": schedule.generations,
    }
    for name, values, discrete in zip(controls.names, schedule.settings.T, controls.discrete, strict=True):
        columns[name] = values.astype(int) if discrete else values
    columns |= {
        "duration_hours": series.hours,
        "loss_cost_before": before.flow.loss_mw * series.hours * energy_price,
        "vm_min_before": np.fmin.reduce(real_bus_voltages(before.flow), axis=1),
        "vm_max_before": np.fmax.reduce(real_bus_voltages(before.flow), axis=1),
        "broken_limits_before": ["; ".join(broken_limits(one, _wording(schedule))) for one in schedule.verdicts_before],
    }
    if n1:
        columns |= {
            "n1_margin_before": n1.before.margin,
            "n1_margin_predicted": predicted,
            "n1_margin": n1.after.margin,
        }
        rows = [None if event is None or event.branch is None else event.branch + 1 for event in n1.after.contingency]
        columns["n1_branch"] = pd.array(rows, "Int64") if None in rows else rows
    if assessment:
        columns["in_domain"] = assessment.in_domain
    if series.times is not None:
        columns["time"] = series.times
    columns |= {
        "gap_pct": _gap_pct(schedule.cost, schedule.least_cost),
        "margin_price": _margin_prices(schedule),
        "standing_violations": ["; ".join(names) for names in _preexisting_by_interval(schedule)],
        "timed_out": schedule.timed_out,
    }
    if n1:
        columns["n1_outage"] = [event and event.name for event in n1.after.contingency]
    return pd.DataFrame(columns)


def controls_table(controls: Controls) -> pd.DataFrame:
    """Return a row for each control: its column in the schedule, the file's names, and its bus or its branch."""
    rows = [
        (name, None, device.branch) if isinstance(device, TapChanger) else (name, device.bus, None)
        for name, device in zip(controls.names, controls.devices, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["control", "bus", "branch"]).astype({"bus": "Int64", "branch": "Int64"})
    # The numbers come last, since a program may take the older columns by position.
    return with_names(table, controls.case).drop(columns=["bus", "branch"]).join(table[["bus", "branch"]])


def limits_table(schedule: Schedule) -> pd.DataFrame:
    """Return each interval's limits that bind or are broken. Prices are in $/h."""
    tables = []
    for interval, (verdict, prices) in enumerate(zip(schedule.verdicts, schedule.prices, strict=True)):
        rows = limit_rows(verdict, tight_limits(verdict, prices), prices, schedule.verdicts_before[interval])
        rows.insert(0, "interval", interval)
        tables.append(rows)
    return worded(pd.concat(tables, ignore_index=True), schedule.after.flow.case, _wording(schedule))


def broken_by_interval(schedule: Schedule) -> list[list[str]]:
    """Name the limits that each interval breaks."""
    return [broken_in(schedule, interval, _wording(schedule)) for interval in range(len(schedule.verdicts))]


def broken_in(schedule: Schedule, interval: int, wording: Wording) -> list[str]:
    """Name the limits that this interval breaks, and then, as a cause, the devices that have no operation left."""
    verdict = schedule.verdicts[interval]
    causes = [] if verdict.feasible else [f"operations of {device}" for device in schedule.spent[interval]]
    return [*broken_limits(verdict, wording), *causes]


def _preexisting_by_interval(schedule: Schedule) -> list[list[str]]:
    pairs = zip(schedule.verdicts, schedule.verdicts_before, strict=True)
    return [broken_limits(after, among=after.preexisting(before)) if after.solved else [] for after, before in pairs]


def _margin_prices(schedule: Schedule) -> list[float]:
    return [
        np.nan if prices is None else PRICED_MARGIN * prices[verdict.limits.rows[Quantity.MARGIN]].sum()
        for verdict, prices in zip(schedule.verdicts, schedule.prices, strict=True)
    ]


def _wording(schedule: Schedule) -> Wording:
    return N1_WORDING if schedule.n1 else USUAL_WORDING


def _gap_pct(cost: Floats, least: Floats) -> Floats:
    """Return how far the cost is above its lower bound, in %. Where nothing need be spent and nothing is, it is 0."""
    with np.errstate(all="ignore"):
        return np.where(least > _NOTHING, 100 * (cost / least - 1), np.where(cost + least < 2 * _NOTHING, 0.0, np.nan))


def constrained_margin(table: pd.DataFrame) -> str:
    """Return the column that `min_margin` applies to."""
    return "n1_margin" if "n1_margin" in table else "margin"


def schedule_totals(schedule: Schedule, table: pd.DataFrame, min_margin: float) -> dict[str, Any]:
    """Return the summary's figures.

    An interval without a solution has no loss, so a sum over it is unknown, not smaller.
    """
    costs = {name: float(table[name].sum(skipna=False)) for name in ("loss_cost", "loss_cost_before", "switching_cost")}
    total = costs["loss_cost"] + costs["switching_cost"]
    margin = constrained_margin(table)
    totals = {
        "feasible": bool(table["feasible"].all()),
        "total_cost": total,
        **costs,
        "tap_operations": int(table["tap_operations"].sum()),
        "capacitor_operations": int(table["capacitor_operations"].sum()),
        "intervals": len(table),
        "intervals_short_before": int((~keeps_margin(table[f"{margin}_before"].to_numpy(), min_margin)).sum()),
        "intervals_infeasible_before": sum(not verdict.feasible for verdict in schedule.verdicts_before),
        "intervals_infeasible": int((~table["feasible"]).sum()),
        "intervals_repaired": int(table["repaired"].sum()),
        "surrogate_share_pct": 100 * schedule.surrogate_share,
        "relaxation_cost": float(schedule.least_cost.sum()),
        "gap_pct": float(_gap_pct(schedule.cost.sum(), schedule.least_cost.sum())),
        "intervals_standing": sum(map(bool, _preexisting_by_interval(schedule))),
        "intervals_timed_out": int(schedule.timed_out.sum()),
        "intervals_reused": schedule.reused,
        **_loss_saved(table),
        "not_checked": not_checked(schedule.omitted),
    }
    for name in dict.fromkeys(("margin", margin)):
        totals[f"{name}_min_before"] = float(table[f"{name}_before"].min(skipna=False))
        totals[f"{name}_min"] = float(table[name].min(skipna=False))
    if schedule.saving is not None:
        totals |= {"total_cost_by_interval": total + schedule.saving, "day_saving": schedule.saving}
    return totals


def _loss_saved(table: pd.DataFrame) -> dict[str, float]:
    """Return the share of the loss that is saved, over the intervals in which the untouched grid has a solution."""
    compared = table[table["loss_mw_before"].notna()]
    before, after = (compared[name].to_numpy() @ compared["duration_hours"] for name in ("loss_mw_before", "loss_mw"))
    return {"loss_saved_pct": 100 * (1 - after / before) if before > 0 else np.nan, "intervals_compared": len(compared)}


def surrogate_figures(assessment: Assessment, table: pd.DataFrame) -> dict[str, float]:
    """Return the surrogate's errors at the chosen points that have a margin, in its domain or not."""
    exact = table[constrained_margin(table)].to_numpy()
    is_known = np.isfinite(exact) & (exact > 0) & table["loss_mw"].notna().to_numpy()
    errors = pd.Series(100 * np.abs(assessment.value[is_known] / exact[is_known] - 1))
    return {
        "surrogate_error_pct": float(errors.mean()),
        "surrogate_error_max_pct": float(errors.max()),
        "surrogate_in_domain_pct": 100 * float(pd.Series(assessment.in_domain[is_known]).mean()),
    }


def is_poor(figures: Mapping[str, float], test_error_pct: float | None) -> bool:
    """Tell whether rows near the chosen points are worth adding, by `surrogate_figures`."""
    good_error_pct = max(_GOOD_ERROR_PCT, _GOOD_ERROR_RATIO * (test_error_pct or 0.0))
    return figures["surrogate_error_pct"] > good_error_pct or figures["surrogate_in_domain_pct"] < _GOOD_IN_DOMAIN_PCT
