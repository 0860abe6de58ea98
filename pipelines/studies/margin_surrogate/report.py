"""Builds the report of the study of the margin surrogate's accuracy."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ....common.arrays import Floats
from ....reports.page import Report
from ....reports.plots import RED, Plots
from ....reports.sentences import Sentence


def margin_surrogate_report(
    summary: Mapping[str, Any], table: pd.DataFrame, hours: pd.DataFrame, errors: Mapping[str, Floats]
) -> Report:
    """Return the study's tables and plots, with the paper's figures beside ours."""
    plots = Plots()
    table = table.set_index("model")
    published = table.loc["published"]
    with plots.draw("errors", "The share of test rows within each error.", "Error (%)", "Share of rows") as axes:
        for model, values in errors.items():
            axes.ecdf(values, label=model)
        axes.plot(5, published["within_5_pct"] / 100, "D", color=RED, label="published")
        axes.set(xscale="log", xlim=(1e-3, 50), ylim=(0, 1.02))

    caption = "With each hour's loads fixed and only the controls varied."
    with plots.draw("fixed_loads", caption, "Hour of the day", "Mean error (%)") as axes:
        for model, rows in hours.groupby("model", sort=False):
            axes.semilogy(rows["hour"], rows["mape_pct"], "o-", ms=3, label=model)
        axes.axhline(published["fixed_load_worst_hour_mape_pct"], color=RED, ls="--", label="published limit")

    answer = [
        Sentence(
            f"With the paper's inputs the mean error is {summary['flows_mape_pct']:.2g}%, and with loads and controls "
            f"{summary['controls_mape_pct']:.2g}%; the paper reports {published['mape_pct']:g}% on 30 buses."
        )
    ]
    shown = table.T.rename_axis("figure").reset_index()
    return Report(f"Accuracy of margin surrogates for {summary['case']}", answer, plots, {"By inputs": shown})
