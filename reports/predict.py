"""Builds the report of predictions."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .page import Report
from .plots import BLUE, ORANGE, RED, Plots
from .sentences import Sentence

_MOST_DOTS = 5000
_WORST_ROWS = 10


def predict_report(summary: Mapping[str, Any], table: pd.DataFrame, outputs: Sequence[str]) -> Report:
    """Return the answer, and the predictions. `outputs` names the model's own columns, with the bounds."""
    times = table.get("time")
    is_margin = "margin" in outputs
    inside = table["in_domain"]
    name = "worst N-1 margin" if summary["target"] == "n1_margin" else "margin"
    if is_margin:
        shown = pd.DataFrame({"value": table["margin"], "bound": table["margin_lower"]})
        label = "Margin (× load)"
    else:
        indices = [output for output in outputs if f"{output}_upper" in outputs]
        upper = [f"{index}_upper" for index in indices]
        shown = pd.DataFrame({"value": table[indices].max(axis=1), "bound": table[upper].max(axis=1)})
        name = "largest FVSI"
        label = "Largest FVSI"
    shown = shown.set_axis(pd.RangeIndex(1, len(shown) + 1, name="row"))
    trusted = shown[inside.to_numpy()]
    doubted = shown[~inside.to_numpy()]
    worst = trusted.sort_values("bound", ascending=is_margin, kind="stable")[:_WORST_ROWS]

    plots = Plots()
    step = 1 + len(shown) // _MOST_DOTS
    caption = f"The predicted {name} of each row" + (f"; one row in {step} is drawn." if step > 1 else ".")
    with plots.draw("predictions", caption, "Row of the input", label) as axes:
        axes.plot(trusted["value"][::step], ".", color=BLUE, ms=5, label="predicted")
        axes.plot(trusted["bound"][::step], "_", color=ORANGE, ms=5, label="safe bound")
        # A prediction outside the domain can be anything, so it must not set the scale.
        rows = doubted.index[::step]
        if len(rows):
            axes.plot(rows, [0.02] * len(rows), "x", color=RED, transform=axes.get_xaxis_transform(), label="outside")
        axes.locator_params(axis="x", integer=True)

    unlike = f"{len(doubted):,} of {len(shown):,} rows are unlike the training data: do not rely on their predictions."
    answer = [Sentence(unlike if len(doubted) else f"All {len(shown):,} rows are like the training data.")]
    if len(doubted):
        answer.append(Sentence(f"The commonest cause is {table['outside_by'][~inside].mode().iloc[0]}."))
    if len(worst):
        value, bound = worst.iloc[0]
        where = "of the others is" if len(doubted) else "is"
        row = f"row {worst.index[0]:,}" + ("" if times is None else f" ({times.iloc[worst.index[0] - 1]})")
        answer.append(Sentence(f"The worst {where} {row}, with a {name} of {value:.4f} and a bound of {bound:.4f}."))
    if times is not None:
        worst = worst.assign(time=times.iloc[worst.index - 1].to_numpy())
    tables = {"The worst rows": worst.rename(columns={"value": name}).reset_index()}
    return Report(f"Predictions for {summary['case']}", answer, plots, tables)
