"""Saves views for MLflow's UI, which by default shows no metric in its table and sorts its charts by name."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mlflow import MlflowClient

OVERVIEW = "answers"
_KEY = "nosepoint-"
_TAG = f"mlflow.sharedViewState.{_KEY}"
_FIGURES = {
    "analyze": ["margin", "vm_min", "loss_mw", "n1_margin", "worst_margin", "first_limit_factor"],
    "generate": ["samples", "rejected", "data_margin_min", "data_margin_max"],
    "train": ["test_mape_pct", "test_p99_pct", "test_max_pct", "test_coverage_pct", "fit_seconds"],
    "dispatch": ["feasible", "total_cost", "margin_min", "tap_operations", "capacitor_operations"],
    "opf": ["feasible", "cost", "loss_mw", "margin"],
    "shed": ["feasible", "shed_mw", "cost", "margin"],
    "loadflow": ["success_rate", "max_loading", "iterations"],
}
_CURVES = {"train": ["validation_loss", "train_loss"]}


def save_views(client: "MlflowClient", experiment_id: str) -> None:
    """Save a view of all runs, and one for each command. A view that exists may have been edited, so it is left."""
    views = {OVERVIEW: _state("", ["attributes.`Description`"], [])}
    for command, figures in _FIGURES.items():
        columns = [f"metrics.`{name}`" for name in figures]
        logarithmic = {"scaleType": "log", "xAxisScaleType": "log"}  # trainers differ tenfold in their epochs
        charts = [{"type": "LINE", "metricKey": name, **logarithmic} for name in _CURVES.get(command, [])]
        charts += [{"type": "BAR", "metricKey": name} for name in figures]
        views[command] = _state(f"tags.`nosepoint.command` = '{command}'", columns, charts)
    existing = client.get_experiment(experiment_id).tags
    for name, state in views.items():
        if _TAG + name not in existing:
            view = {"name": name, "createdAt": 0, "state": json.dumps(state)}
            client.set_experiment_tag(experiment_id, _TAG + name, json.dumps(view))


def page_of(experiment_id: str, view: str) -> str:
    """Return the path in MLflow's UI that opens this view."""
    query = f"workflowType=machine_learning&viewStateShareKey={_KEY}{view}"
    return f"/#/experiments/{experiment_id}/runs?{query}"


def _state(runs: str, columns: Sequence[str], charts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    state: dict[str, Any] = {"searchFilter": runs, "orderByKey": "attributes.start_time", "selectedColumns": columns}
    widths = {"attributes.`Run Name`": 280, "runDateAndNestInfo": 150} | dict.fromkeys(columns, 150 if runs else 900)
    state |= {"columnWidths": widths, "columnOrder": list(widths)}
    if charts:
        shown = {"metricSectionId": "figures", "runsCountToCompare": 10, "deleted": False, "isGenerated": False}
        state["compareRunCharts"] = [{"uuid": chart["metricKey"], **shown, **chart} for chart in charts]
        state["compareRunSections"] = [{"uuid": "figures", "name": "Key figures", "display": True, "isReordered": True}]
        state |= {"isAccordionReordered": True, "globalLineChartConfig": {"xAxisKey": "step", "lineSmoothness": 0}}
    return state
