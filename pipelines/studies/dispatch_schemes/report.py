"""Builds the report of the study of three dispatch schemes."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.ticker import MaxNLocator

from ....control.dispatch.results import constrained_margin
from ....grid.network.controls import Controls
from ....reports.dispatch import device_label, over_the_day, stairs
from ....reports.page import Report
from ....reports.plots import BLUE, GREY, ORANGE, RED, Plots
from ....reports.sentences import Sentence

_STYLES: dict[str, dict[str, Any]] = {
    "loss": {"color": ORANGE, "lw": 1},
    "switching": {"color": "#009e73", "lw": 2.6},
    "total": {"color": BLUE},
}
_HEADINGS = {
    "tap_operations": "Table I: tap operations in the day",
    "capacitor_operations": "Table II: capacitor operations in the day",
    "loss_costs": "Table III: cost of losses ($); the paper's load curve is not ours",
    "cpu_times": "Table IV: CPU time",
    "runs": "Every day that was dispatched (costs in $)",
}


def dispatch_schemes_report(
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    schedules: Sequence[pd.DataFrame],
    controls: Controls,
) -> Report:
    """Return the study's report. There is a schedule for each row of the table `runs`."""
    plots = Plots()
    runs = tables["runs"]
    margin = constrained_margin(schedules[0])
    required = runs["min_margin"][0]
    planned = runs.index[runs["horizon"] == "day"][0]

    def compare(name: str, caption: str, column: str, y_label: str, method: str) -> None:
        shown = runs[:planned].loc[lambda rows: rows["method"] == method].reset_index().set_index("objective")["index"]
        by = "the paper's algorithm" if method == "paper" else "the refined search"
        with over_the_day(plots, f"{name}_{method}", f"{caption}, by {by}.", y_label) as axes:
            if f"{column}_before" in schedules[0]:
                stairs(axes, schedules[0], f"{column}_before", color=GREY, label="before")
            for scheme, style in _STYLES.items():
                stairs(axes, schedules[shown[scheme]], column, label=scheme, **style)
            if method == "refined":
                stairs(axes, schedules[planned], column, color="black", ls=":", label="total, day plan")
            if column == margin:
                axes.axhline(required, color=RED, ls="--", lw=1, label=f"required, {required:g}")
            axes.yaxis.set_major_locator(MaxNLocator(integer=column in controls.names, steps=[1, 2, 5, 10]))

    for method in ("paper", "refined"):
        compare("margin", "The exact margin", margin, "Margin (× present load)", method)
        compare("loss_cost", "The cost of losses", "loss_cost", "Cost ($ per interval)", method)
        for kind, y_label in ((controls.taps, "Tap position"), (controls.banks, "Steps on")):
            devices = controls.names[kind]
            for device in dict.fromkeys(devices[:1] + devices[-1:]):
                compare(device, f"The {device_label(device)}", device, y_label, method)

    headed = {heading: tables[name].rename(columns=_worded) for name, heading in _HEADINGS.items()}
    return Report(f"Three dispatch schemes on {summary['case']}", _answer(runs, planned), plots, headed)


def _worded(column: str) -> str:
    return device_label(column).replace("_", " ")


def _answer(runs: pd.DataFrame, planned: int) -> list[Sentence]:
    if insecure := int((~runs["feasible"]).sum()):
        return [
            Sentence(
                f"{insecure} of the {len(runs)} days hold an insecure interval, so their costs cannot be compared."
            )
        ]

    def cheapest(method: str) -> str:
        best = runs[:planned].loc[lambda rows: rows["method"] == method].nsmallest(1, "total_cost").iloc[0]
        return f"objective={best['objective']}, at ${best['total_cost']:,.0f}"

    return [
        Sentence("Every scheme keeps every interval secure."),
        Sentence(
            f"In losses and switching together, the cheapest by the paper's algorithm is {cheapest('paper')}; "
            f"by the refined search it is {cheapest('refined')}."
        ),
        Sentence(f"Planned as a whole, the day costs ${runs['total_cost'][planned]:,.0f}."),
    ]
