"""Builds the report of the study of line indices in an optimal power flow."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....reports.opf import INDEX_NAMES, plot_indices
from ....reports.page import Report
from ....reports.plots import BLUE, GREY, ORANGE, RED, Plots
from ....reports.sentences import Sentence
from .paper import INDEX_AND_ROLE, OBJECTIVE_AGAINST_COST, PHYSICS

_COLOURS = {"cost": "black", "lmn": BLUE, "vcpi": ORANGE, "fvsi": RED}
_MEASURES = {
    "cost": "Cost",
    "reactive_mvar": "Reactive generation",
    "loss_mw": "Loss",
    "l_index_max": "L-index",
    "max_load_mw": "Loadability",
}


def index_opf_report(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], best: pd.DataFrame) -> Report:
    """Return the study's report. `best` has each formulation's best run."""
    plots = Plots()
    counted = tables["conclusions"].round(4)
    shown = {
        "The paper's conclusions: how often each holds by over 0.001%, here and in its own tables": counted,
        "Least cost ($/h) by the swarm alone, refined, and in the paper": tables["swarm"],
    }
    for (grid, situation), rows in tables["formulations"].groupby(["grid", "situation"], sort=False):
        name = f"{grid}_{situation}"
        title = f"{grid}, {situation.replace('_', ' ')}"
        _changes(plots, name, title, rows)
        _curves(plots, name, title, best[best["feasible"]].query("grid == @grid and situation == @situation"))
        lines = pd.DataFrame(best["lines"][grid, situation, "cost"]).astype(dict.fromkeys(INDEX_NAMES, float))
        plot_indices(plots, f"indices_{name}", f"{title}: the largest indices at least cost.", lines, {})
        brief = rows.drop(columns=["grid", "situation", "feasible_runs", "spread_pct"])
        shown[f"{title}: the best run, and the paper's"] = brief.rename(columns=_heading)
    shown["Loadability (MW) under each physics"] = tables["loadability"].rename(columns=_heading)
    return Report("Line indices in an optimal power flow", _answer(summary, tables), plots, shown)


def _heading(column: str) -> str:
    return "paper" if column.startswith("paper_") else column.replace("_", " ")


def _label(formulation: str) -> str:
    if formulation == "cost":
        return "least cost"
    index, role = INDEX_AND_ROLE[formulation]
    return f"{INDEX_NAMES[index]} {role}"


def _changes(plots: Plots, name: str, title: str, rows: pd.DataFrame) -> None:
    measured, paper = (rows[[prefix + measure for measure in _MEASURES]].to_numpy(float) for prefix in ("", "paper_"))
    measured, paper = (100 * (table[1:] - table[0]) / np.abs(table[0]) for table in (measured, paper))
    caption = f"{title}: what each formulation changes against least cost."
    with plots.draw(f"changes_{name}", caption, "", "Change (%)") as axes:
        places = np.arange(len(_MEASURES)) + 0.14 * (np.arange(len(measured))[:, None] - 2.5)
        for formulation, x, heights in zip(rows["formulation"][1:], places, measured, strict=True):
            index, role = INDEX_AND_ROLE[formulation]
            alpha = 1.0 if role == "sum" else 0.4
            axes.bar(x, heights, 0.13, color=_COLOURS[index], alpha=alpha, label=_label(formulation))
        axes.plot(places.ravel(), paper.ravel(), "D", color="black", ms=3, label="paper")
        axes.axhline(0, color=GREY, lw=1)
        axes.set_xticks(range(len(_MEASURES)), _MEASURES.values())


def _curves(plots: Plots, name: str, title: str, best: pd.DataFrame) -> None:
    caption = f"{title}: the PV curve of each answer's weakest bus, up to collapse."
    with plots.draw(f"pv_{name}", caption, "Total load (MW)", "Voltage (p.u.)") as axes:
        for (*_, formulation), curve in best["curve"].dropna().items():
            index, role = INDEX_AND_ROLE.get(formulation, ("cost", None))
            style = "--" if role == "limit" else "-"
            colour = _COLOURS[index]
            label = f"{_label(formulation)}, bus {curve['bus']}"
            axes.plot(curve["load_mw"], curve["vm"], style, marker="o", markevery=[-1], ms=4, color=colour, label=label)


def _answer(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> list[Sentence]:
    counted = tables["conclusions"].set_index("conclusion")
    swarm = tables["swarm"]
    physics = summary["implied_physics"]
    more, lower = (
        "{holds:.0f} of {of:.0f}".format(**counted.loc[OBJECTIVE_AGAINST_COST.conclusion(measure)])
        for measure in ("max_load_mw", "l_index_max")
    )
    growth = PHYSICS[physics]["growth"]
    limits = "with" if PHYSICS[physics]["q_limits"] else "without"
    cheaper = (swarm["refined"] < swarm["paper"]).sum()
    return [
        Sentence(
            f"Of the paper's {summary['conclusions']} conclusions, {summary['conclusions_held']} hold in every "
            "comparison."
        ),
        Sentence(
            f"Minimising a sum of indices raises the loadability in {more} cases, and lowers the L-index in {lower}."
        ),
        Sentence(f"Our least cost is below the paper's in {cheaper} of {len(swarm)} situations."),
        Sentence(
            f"Its loadability plots are nearest to growth '{growth}' "
            f"{limits} reactive limits, {summary[f'gap_pct_{physics}']:.1f}% away on average."
        ),
    ]
