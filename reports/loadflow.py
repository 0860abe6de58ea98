"""Builds the report of `loadflow`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from ..grid.heavy_load.trials import LoadFlow
from .page import Report
from .plots import BLUE, GREY, ORANGE, RED, Plots
from .sentences import Bus, Sentence, some_buses

_ROWS = 15
_METHODS = {"cga_pso": "the hybrid GA/PSO", "acga": "ACGA", "newton": "Newton's method"}
_OUTCOMES = {"upper branch": BLUE, "lower branch": ORANGE, "other branch": GREY, "no solution": RED}


def loadflow_report(loadflow: LoadFlow) -> Report:
    """Return the answer, and plots of how the searches went."""
    summary = loadflow.summary
    buses = loadflow.buses
    plots = Plots()
    state = f"the solution on the {summary['branch']} branch" if summary["feasible"] else "the least mismatch"
    tables = {}
    if not summary["feasible"]:
        worst = buses.loc[np.hypot(buses["mismatch_mw"], buses["mismatch_mvar"]).nlargest(_ROWS).index]
        _mismatches(plots, worst)
        tables["Where the mismatch sits"] = worst.drop(columns="mismatch_vm")
    with plots.draw("voltages", f"Bus voltages at {state}.", "Buses, by voltage", "Voltage (p.u.)") as axes:
        ranked = buses.dropna(subset="vm").sort_values("vm", ignore_index=True)
        axes.plot(ranked.index + 1, ranked["vm"], ".-", ms=3, color=BLUE, label="bus")
        if len(held := ranked[ranked["at_limit"] != 0]):
            axes.plot(held.index + 1, held["vm"], "o", ms=4, color=ORANGE, label="at a reactive limit")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _trials(plots, loadflow.trials)
    if len(loadflow.loadings):
        _loadings(plots, loadflow.loadings, summary["max_loading_continuation"])
    tables[f"Lowest voltages at {state}"] = ranked.head(_ROWS)[["bus", "vm", "va_deg", "at_limit"]]
    answer = list(_verdict(summary, loadflow.trials))
    if len(loadflow.loadings):
        answer.append(_maximum(summary))
    return Report(f"Power flow of {summary['case']} by {_METHODS[summary['method']]}", answer, plots, tables)


def _mismatches(plots: Plots, worst: pd.DataFrame) -> None:
    with plots.draw("mismatch", "What each bus lacks at the least mismatch found.", "Bus", "MW or MVAr") as axes:
        places = np.arange(len(worst))
        axes.bar(places - 0.2, worst["mismatch_mw"], 0.4, color=BLUE, label="MW")
        axes.bar(places + 0.2, worst["mismatch_mvar"], 0.4, color=ORANGE, label="MVAr")
        axes.set_xticks(places, worst["bus"].astype(str), fontsize=8)


def _trials(plots: Plots, trials: pd.DataFrame) -> None:
    outcome = trials["branch"].map("{} branch".format).where(trials["success"], "no solution")
    with plots.draw("trials", "How long each trial searched, and what it found.", "Trial", "Iterations") as axes:
        for label, colour in _OUTCOMES.items():
            if len(rows := trials[outcome == label]):
                axes.plot(rows["trial"], rows["iterations"], "o", ms=4, color=colour, label=label)
        axes.set_ylim(0, 1.1 * trials["iterations"].max() + 1)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _loadings(plots: Plots, loadings: pd.DataFrame, continuation: float) -> None:
    caption = "The search for the maximum loading, which does not know the continuation's answer."
    with plots.draw("loadings", caption, "Step", "Loading (× the case's load)") as axes:
        for solved, style, colour, label in ((True, "o", BLUE, "solved"), (False, "x", RED, "not solved")):
            rows = loadings[loadings["success"] == solved]
            axes.plot(rows.index + 1, rows["loading"], style, ms=5, color=colour, label=label)
        if np.isfinite(continuation):
            axes.axhline(continuation, color=GREY, ls=":", label="continuation")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _verdict(summary: Mapping[str, Any], trials: pd.DataFrame) -> Iterator[Sentence]:
    count = len(trials)
    solved = trials["success"].sum()
    if solved:
        sides = trials["branch"].value_counts()
        where = ", ".join(f"{number} on the {side}" for side, number in sides.items() if side != "other")
        where = f"{where} branch" if where else ""
        if "other" in sides:
            where += f"{', ' if where else ''}{sides['other']} on a branch that continuation does not reach"
        yield Sentence(
            f"{solved} of {count} trials found a power flow ({where}), in {summary['iterations']:.1f} iterations on "
            "average."
        )
        if summary["branch"] != "upper":
            yield Sentence("None is the operating point of the grid.", leads=True)
        yield Sentence(f"The lowest voltage is {summary['vm_min']:.4f} p.u., at ", Bus(summary["vm_min_bus"]), ".")
        return
    if summary["margin"] >= 1:
        yield Sentence(f"0 of {count} trials found the power flow, but there is one: `nosepoint analyze` gives it.")
    elif summary["margin"] < 1:
        yield Sentence(
            f"There is no power-flow solution at this load: 0 of {count} trials found one, nor did continuation."
        )
    else:
        yield Sentence(f"0 of {count} trials found a power flow, and continuation found no margin.")
    if near := trials["within_tolerance"].sum():
        yield Sentence(f"{near} came within the tolerance, but no exact solution was found there.")
    yield Sentence(
        f"The least mismatch found is {summary['mismatch_mva']:,.4g} MVA (root sum of squares), largest at ",
        some_buses(summary["mismatch_buses"]),
        ".",
    )


def _maximum(summary: Mapping[str, Any]) -> Sentence:
    searched = summary["max_loading"]
    traced = summary["max_loading_continuation"]
    if np.isnan(searched):
        answer = "The method solved no load that it tried"
    elif np.isinf(searched):
        answer = "The method found no limit to the loading"
    else:
        answer = f"The maximum loading found is {searched:.4f} times the case's load"
    if np.isnan(traced):
        return Sentence(f"{answer}; continuation gives no figure to check that by.")
    other = "finds no limit" if np.isinf(traced) else f"gives {traced:.4f}"
    agree = searched == traced or abs(searched - traced) < 1e-3
    return Sentence(f"{answer}; continuation {other}{'' if agree else ', which is the figure to trust'}.")
