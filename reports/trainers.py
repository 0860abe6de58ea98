"""Builds the report of a sweep of `train`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .page import Report
from .plots import BLUE, RED, Plots
from .sentences import Sentence


def trainers_report(table: pd.DataFrame, curves: Sequence[pd.DataFrame]) -> Report:
    """Compare the trainings. `table` has a row for each job, and `curves` has each job's errors by epoch."""
    plots = Plots()
    names = table["settings"].str.removeprefix("trainer=")
    places = np.arange(len(table))
    with plots.draw("comparison", "Each model's error on its test rows.", "Job", "Error (%)") as axes:
        axes.semilogy(places, table["test_mape_pct"], "o", color=BLUE, label="mean")
        axes.semilogy(places, table["test_max_pct"], "_", color=RED, ms=14, mew=2, label="largest")
        axes.set_xticks(places, names, rotation=20 if names.str.len().sum() > 60 else 0, parse_math=False)
        axes.margins(x=0.1)

    caption = "Validation error. An epoch's work differs by trainer, so the table gives evaluations and seconds."
    with plots.draw("curves", caption, "Epoch", "Standardised squared error") as axes:
        for name, trainer, curve in zip(names, table["trainer"], curves, strict=True):
            style = "--" if trainer == "spso" else "-"  # it begins on BP's curve
            axes.loglog(curve["epoch"] + 1, curve["validation_loss"], ls=style, label=name.replace("$", r"\$"))

    best = table.loc[table["test_mape_pct"].idxmin()]
    answer = [Sentence(f"The least mean error is {best['test_mape_pct']:.3g}%, with {best['settings']}.")]
    if (table["trainer"] != table["weights_from"]).any():
        answer.append(Sentence("SPSO's swarm did not better back-propagation's weights, so it returned BP's model."))
    if table["hidden"].astype(str).nunique() > 1:
        answer.append(Sentence("The networks differ in size."))
    return Report("Trainings side by side", answer, plots, {"Each job": table})
