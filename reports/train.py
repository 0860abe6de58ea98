"""Builds the report of a trained surrogate."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..common.errors import percent
from ..models.surrogate.evaluation.accuracy import error_pct
from ..models.surrogate.train import Trained
from .page import Report
from .plots import BLUE, GREY, ORANGE, RED, Plots
from .sentences import Sentence

_NAMES = {"margin": "margin", "n1_margin": "worst N-1 margin", "fvsi": "FVSI"}
_MOST_DOTS = 8000
_GROUPS = 8


def train_report(summary: Mapping[str, Any], curves: pd.DataFrame, trained: Trained) -> Report:
    """Return the answer, the learning curves, and the errors on the test rows."""
    name = _NAMES[summary["target"]]
    is_margin = summary["target"] != "fvsi"
    plots = Plots()
    label = f"{name} (× present load)" if is_margin else name
    exact, predicted, bound = (matrix.ravel() for matrix in (trained.exact, trained.predicted, trained.bound))
    errors = error_pct(predicted, exact)
    missed = bound > exact if is_margin else bound < exact
    dots = np.arange(len(exact)) < _MOST_DOTS

    unsafe = "Above" if is_margin else "Below"
    caption = f"Error on the test rows. {unsafe} zero, the surrogate is optimistic."
    with plots.draw("test_errors", caption, f"Exact {label}", "Error (%)") as axes:
        axes.axhline(0, color=GREY, lw=1)
        axes.plot(exact[dots & ~missed], errors[dots & ~missed], ".", color=BLUE, ms=3, label="bound holds")
        axes.plot(exact[dots & missed], errors[dots & missed], ".", color=RED, ms=4, label="bound fails")

    with plots.draw("predicted", "Predicted against exact.", f"Exact {label}", f"Predicted {name}") as axes:
        axes.axline((exact[0], exact[0]), slope=1, color=GREY, lw=1)
        axes.plot(exact[dots], predicted[dots], ".", color=BLUE, ms=3)

    with plots.draw("error_distribution", "The errors' distribution.", "Error (%)", "Test values") as axes:
        axes.hist(errors, bins=80, color=BLUE, log=True)

    caption = f"How often the bound holds, in groups of equal size by exact {name}."
    with plots.draw("coverage", caption, f"Exact {label}, the group's median", "Coverage (%)") as axes:
        groups = np.array_split(np.argsort(exact), min(_GROUPS, len(exact)))
        held = [100 * (1 - missed[rows].mean()) for rows in groups]
        axes.plot([np.median(exact[rows]) for rows in groups], held, "o-", color=BLUE, label="test rows")
        axes.axhline(100 * summary["confidence"], color=ORANGE, ls="--", label="promised overall")

    caption = "Squared error of the standardised target. The weights kept are those of the best epoch."
    with plots.draw("curves", caption, "Epoch", "Mean squared error") as axes:
        axes.semilogy(curves["train_loss"], color=BLUE, label="training")
        axes.semilogy(curves["validation_loss"], color=ORANGE, label="validation")
        axes.axvline(summary["best_epoch"], color=GREY, ls=":", label="best epoch")

    if len(hours := trained.fixed_loads):
        caption = "With each hour's loads fixed and only the controls varied."
        with plots.draw("fixed_loads", caption, "Hour of the day", "Error (%)") as axes:
            axes.bar(hours["hour"], hours["mape_pct"], color=BLUE, label="mean")
            axes.plot(hours["hour"], hours["max_pct"], "_", color=RED, ms=10, label="largest")

    models = {"This surrogate": "surrogate", "Linear fit": "linear", "Gradient boosting": "boosting"}
    rows = [(title, *(summary[f"baseline_{key}_{n}_pct"] for n in ("mape", "max"))) for title, key in models.items()]
    size = f"{summary['test_mape_pct']:.3f}%, and its largest {summary['test_max_pct']:.2f}%"
    if not is_margin:  # an index near 0 makes a relative error say little
        size = f"{summary['test_mae']:.2g} in FVSI, and its largest {np.abs(predicted - exact).max():.2g}"
    answer = [
        Sentence(
            f"The surrogate's mean error is {size}, on {summary['test_rows']:,} test rows; its "
            f"{percent(summary['confidence'])} bound holds for {percent(summary['test_coverage_pct'] / 100)} of them."
        )
    ]
    if "test_recorded_rows" in summary and is_margin:
        answer.append(
            Sentence(
                f"On the {summary['test_recorded_rows']:,.0f} of them that are recorded hours, unchanged, "
                f"the mean error is {summary['test_recorded_mape_pct']:.3f}%."
            )
        )
    if summary["confidence"] < summary["confidence_asked"]:
        answer.append(
            Sentence(
                f"Its {summary['calibration_scenarios']} calibration scenarios are too few for the "
                f"{percent(summary['confidence_asked'])} that was asked for."
            )
        )
    if summary["weights_from"] == "bp" and summary["trainer"] == "spso":
        answer.append(Sentence("The swarm did not better back-propagation's weights, so this is BP's model."))
    tables = {"Beside simpler models": pd.DataFrame(rows, columns=["Model", "Mean error (%)", "Largest (%)"])}
    return Report(f"Surrogate of the {name} for {summary['case']}", answer, plots, tables)
