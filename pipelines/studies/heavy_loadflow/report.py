"""Builds the report of the study of heavy-load power flow."""

import numpy as np
import pandas as pd

from ....reports.page import Report
from ....reports.plots import BLUE, GREY, ORANGE, RED, Plots
from ....reports.sentences import Sentence

_METHODS = {
    "cga_pso": ("hybrid GA/PSO", BLUE),
    "acga": ("ACGA", ORANGE),
    "newton_flat": ("Newton, flat", GREY),
    "newton_random": ("Newton, random", RED),
    "newton_constrained": ("Newton, constrained", "#009e73"),
}
_SETTINGS = {"inertia": "Inertia", "population": "Population size", "mutation": "Mutation probability"}


def heavy_loadflow_report(success: pd.DataFrame, sweeps: pd.DataFrame, max_loading: pd.DataFrame) -> Report:
    """Return the study's tables and plots, with the paper's figures beside ours."""
    plots = Plots()
    solvable = success[success["solvable"]]
    for system, rows in success.groupby("system"):
        _success(plots, f"{system}", rows)
    nearest = solvable[solvable["loading"] == solvable.groupby("system")["loading"].transform("max")]
    outcome = ["success_rate", "upper_rate", "iterations", "trial_seconds"]
    tables = {
        "The highest loading at which every trial succeeds, beside the paper's table 14": max_loading,
        "At the heaviest loading tried that has a solution": nearest[["system", "loading", "method", *outcome]],
        "At the paper's loadings (tables 9 to 11)": success.dropna(subset="paper_success_rate")[
            ["system", "loading", "method", "solvable", "success_rate", "within_tolerance_rate", "paper_success_rate"]
        ],
    }
    for setting, label in _SETTINGS.items():
        if len(rows := sweeps[sweeps["setting"] == setting]):
            _sweep(plots, setting, rows)
            columns = ["value", "success_rate", "paper_success_rate", "iterations", "paper_iterations", "trial_seconds"]
            tables[f"{label}, 118 buses at 1.6 times the load"] = rows[columns]
    return Report("Heavy-load power flow by hybrid GA/PSO", _answer(solvable, max_loading), plots, tables)


def _success(plots: Plots, system: str, rows: pd.DataFrame) -> None:
    caption = (
        f"{system} buses. Filled bars are exact solutions; hollow ones only met the tolerance. Newton starts flat, "
        "from the hybrid's whole first population, or from one member of it after a constraint step."
    )
    with plots.draw(f"success_{system}", caption, "Loading (× the case's load; uneven steps)", "Success (%)") as axes:
        loadings = rows.drop_duplicates("loading")
        for offset, (method, (label, colour)) in enumerate(_METHODS.items()):
            own = rows[rows["method"] == method]
            places = np.arange(len(loadings)) + 0.16 * (offset - 2)
            axes.bar(places, 100 * own["within_tolerance_rate"], 0.13, fill=False, edgecolor=colour, lw=0.8)
            axes.bar(places, 100 * own["success_rate"], 0.13, color=colour, label=label)
            name = None if offset else "paper"
            axes.plot(places, 100 * own["paper_success_rate"], "D", ms=4, color="black", label=name, clip_on=False)
        axes.axvline(loadings["solvable"].sum() - 0.5, color="black", ls=":", label="nose")
        axes.set_xticks(range(len(loadings)), loadings["loading"].map("{:g}".format))
        axes.set_ylim(0, 105)


def _sweep(plots: Plots, setting: str, rows: pd.DataFrame) -> None:
    measured = _span(rows["success_rate"])
    published = _span(rows["paper_success_rate"])
    caption = f"The hybrid on 118 buses at 1.6 times the load. Success is {measured}; in the paper, {published}."
    with plots.draw(setting, caption, _SETTINGS[setting], "Mean generations of a success") as axes:
        axes.plot(rows["value"], rows["iterations"], "o-", color=BLUE, label="ours")
        axes.plot(rows["value"], rows["paper_iterations"], "D--", ms=4, color="black", label="paper")
        axes.set_ylim(bottom=0)


def _span(rates: pd.Series) -> str:
    return f"{rates.min():.0%} " + ("throughout" if rates.nunique() == 1 else f"to {rates.max():.0%}")


def _answer(solvable: pd.DataFrame, max_loading: pd.DataFrame) -> list[Sentence]:
    means = solvable.groupby("method")[["success_rate", "trial_seconds"]].mean()
    rate = means["success_rate"]
    seconds = means["trial_seconds"]
    answer = [
        Sentence(
            f"Where a solution exists, the hybrid finds one in {rate['cga_pso']:.0%} of trials, "
            f"ACGA in {rate['acga']:.0%} and Newton from the same random starts in {rate['newton_random']:.0%}."
        )
    ]
    for method, name in (
        ("newton_flat", "from a flat start"),
        ("newton_constrained", "from one random start, after one constraint step,"),
    ):
        share = seconds[method] / seconds["cga_pso"]
        speed = f", in {share:.0%} of the hybrid's time" if np.isfinite(share) else ""
        answer.append(Sentence(f"Newton {name} succeeds in {rate[method]:.0%}{speed}."))
    if rate["newton_flat"] >= rate["cga_pso"] and seconds["newton_flat"] < seconds["cga_pso"]:
        answer.append(Sentence("So on these systems Newton from a flat start is simply better.", leads=True))
    by_method = max_loading.pivot(index="system", columns="method")
    gap = (by_method["max_loading"]["cga_pso"] - by_method["max_loading"]["continuation"]).abs().max(skipna=False)
    if np.isfinite(gap):
        times = by_method["seconds"].sum()
        answer.append(
            Sentence(f"The highest loading at which the hybrid always succeeds is within {gap:.5f} of the nose.")
        )
        answer.append(
            Sentence(
                f"Finding it takes {times['cga_pso']:.1f} s for all systems, "
                f"and continuation {1000 * times['continuation']:.1f} ms."
            )
        )
    return answer
