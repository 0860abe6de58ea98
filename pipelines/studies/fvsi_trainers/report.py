"""Builds the report of the study of four trainers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....reports.page import Report
from ....reports.plots import BLUE, GREY, RED, Plots
from ....reports.sentences import Sentence


def fvsi_trainers_report(
    summary: Mapping[str, Any], table: pd.DataFrame, protocol: pd.DataFrame, sweep: pd.DataFrame, trials: pd.DataFrame
) -> Report:
    """Return the study's tables and plots, with the paper's figures beside ours."""
    plots = Plots()
    sentences = []
    style = {name: {"label": name.upper(), "color": f"C{n}"} for n, name in enumerate(table["trainer"].unique())}
    for case, rows in table.groupby("case", sort=False):
        ehpso = rows.set_index("trainer").loc["ehpso"]
        measured = trials[trials["case"] == case]
        verb = "reaches" if ehpso["sse_median"] <= ehpso["sse_published"] else "misses"
        ranking = Sentence(
            f"On {case} the ranking is {', '.join(summary[f'{case}_ranking']).upper()}; EHPSO {verb} the published "
            f"SSE of {ehpso['sse_published']:g}, with a median of {ehpso['sse_median']:.2g}.",
            leads=True,
        )
        by_protocol = Sentence(
            f"By the paper's own protocol, a load walk and the best size, EHPSO's median on {case} is "
            f"{summary[f'{case}_ehpso_paper_protocol_sse']:.2g}."
        )
        sentences += [ranking, by_protocol]
        caption = f"{case}: test SSE with five hidden nodes. PSO_LONG is PSO with 40 times the generations."
        with plots.draw(f"sse_{case}", caption, "Trainer", "Test SSE of the FVSI") as axes:
            places = {trainer: place for place, trainer in enumerate(rows["trainer"])}
            axes.semilogy(measured["trainer"].map(places), measured["test_sse"], ".", color=GREY, label="each seed")
            axes.plot(range(len(rows)), rows["sse_median"], "_", color=BLUE, ms=18, mew=2, label="median")
            axes.plot(range(len(rows)), rows["sse_published"], "D", color=RED, label="published")
            axes.set_xticks(range(len(rows)), rows["trainer"].str.upper())
            axes.margins(x=0.1)

        caption = f"{case}: validation error of the first seed, against the work done."
        with plots.draw(f"curves_{case}", caption, "Network evaluations", "Standardised squared error") as axes:
            for trial in measured[measured["trial"] == 0].itertuples():
                # Only SPSO's epochs differ in their work, and its curve starts as BP's.
                if trial.trainer != "spso":
                    work = np.linspace(0, trial.evaluations, len(trial.curve) + 1)[1:]
                    axes.loglog(work, np.array(trial.curve, float), **style[trial.trainer])

        with plots.draw(f"hidden_{case}", f"{case}: median test SSE by size.", "Hidden nodes", "Test SSE") as axes:
            for trainer, line in sweep[sweep["case"] == case].groupby("trainer"):
                axes.semilogy(line["hidden"], line["test_sse"], "o-", ms=4, **style[trainer])
            axes.locator_params(axis="x", integer=True)
    tables = {
        "Five hidden nodes": table,
        "The paper's protocol: a load walk, and the best size": protocol,
    }
    return Report("Four trainers for an FVSI surrogate", sentences, plots, tables)
