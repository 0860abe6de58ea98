"""The report of a trained surrogate."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..models.accuracy import error_pct
from .figures import BLUE, GREY, ORANGE, Figures
from .page import Report

_EXACT = "Exact margin (× present load)"


def train_report(summary: Mapping[str, Any], curves: pd.DataFrame, tests: pd.DataFrame) -> Report:
    figures = Figures()
    exact, predicted = tests["margin"].to_numpy(), tests["margin_predicted"].to_numpy()
    caption = "Error on the test rows. Above zero, the surrogate is optimistic."
    with figures.plot("test_errors", caption, _EXACT, "Error (%)") as axes:
        axes.axhline(0, color=GREY, lw=1)
        axes.plot(exact, error_pct(predicted, exact), ".", color=BLUE, ms=3)

    caption = "Squared error of the standardised log margin. The weights kept are those of the best epoch."
    with figures.plot("curves", caption, "Epoch", "Mean squared error") as axes:
        axes.semilogy(curves["train_loss"], color=BLUE, label="training")
        axes.semilogy(curves["validation_loss"], color=ORANGE, label="validation")
        axes.axvline(summary["best_epoch"], color=GREY, ls=":", label="best epoch")

    answer = (
        f"The surrogate's mean error is {summary['test_mape_pct']:.3f}%, and its largest "
        f"{summary['test_max_pct']:.2f}%, on {summary['test_rows']:,} test rows."
    )
    return Report(f"Margin surrogate for {summary['case']}", answer, figures)
