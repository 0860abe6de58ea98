"""Builds the report of an optimal power flow."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..control.opf.problem import OpfRun
from ..control.opf.results import OpfTables
from .analyze import plot_pv_curves
from .limits import limit_tables, limits_in_the_way, margin_price, what_was_not_checked
from .page import Report
from .plots import BLUE, GREY, ORANGE, RED, Plots
from .sentences import Sentence

INDEX_NAMES = {"lmn": "Lmn", "vcpi": "VCPI", "fvsi": "FVSI"}
_ROWS = 30
_BARS = 20
_UNITS = {"cost": "$/h", "loss": "MW"}


def opf_report(results: OpfTables, outcome: OpfRun) -> Report:
    """Return the answer, the outputs and voltages, and the limits that bind."""
    summary = results.summary
    tables = results.tables
    plots = Plots()
    if outcome.answer.state.flow.solved[0]:
        _generation(plots, tables["generators"])
        _voltages(plots, tables["buses"])
        caption = "The lines with the largest indices. In a meshed grid these can stay small up to collapse."
        plot_indices(plots, "indices", caption, tables["branches"], outcome.problem.stability.largest)
    if len(results.collapse.pv_curves):
        plot_pv_curves(plots, results.collapse)
    shown = {
        **limit_tables(tables["limits"]),
        "Generators": tables["generators"],
        "Taps, shunts and set points": tables["controls"],
    }
    shown = {
        heading + (f" (the first {_ROWS} of {len(table)})" if len(table) > _ROWS else ""): table.head(_ROWS)
        for heading, table in shown.items()
    }
    answer = list(_feasible(results, outcome) if summary["feasible"] else _infeasible(results, outcome))
    if outcome.timed_out:
        answer.append(Sentence("The search stopped at opf.time_limit_s, so a better answer may exist."))
    answer += what_was_not_checked(summary["not_checked"], leads=summary["feasible"])
    return Report(f"Optimal power flow of {summary['case']}", answer, plots, shown)


def _generation(plots: Plots, generators: pd.DataFrame) -> None:
    units = generators.nlargest(_BARS, "pg_mw")
    caption = "Each generator's output and limits" + (f", for the {_BARS} largest." if len(generators) > _BARS else ".")
    with plots.draw("generation", caption, "Generator's bus", "Output (MW)") as axes:
        places = np.arange(len(units))
        axes.bar(places, units["pg_mw"], color=BLUE, label="output")
        # A limit that is meant as none would flatten the bars.
        limits = units[["min_mw", "max_mw"]].where(lambda mw: mw.abs() <= 5 * units["pg_mw"].abs().max())
        axes.plot(np.repeat(places, 2), limits.to_numpy().ravel(), "_", color="black", ms=14, label="limits")
        axes.set_xticks(places, units["bus"], rotation=90 if len(units) > 10 else 0)


def _voltages(plots: Plots, buses: pd.DataFrame) -> None:
    buses = buses.dropna(subset="vm").sort_values("vm")
    caption = "Bus voltages, from the lowest, and each bus's limits."
    with plots.draw("voltages", caption, "Buses, by voltage", "Voltage (p.u.)") as axes:
        places = np.arange(1, len(buses) + 1)
        axes.plot(places, buses["vm"], ".-", ms=4, color=BLUE, label="voltage")
        limits = buses[["vm_min", "vm_max"]].where(lambda vm: (vm - 1).abs() <= 0.3)
        axes.plot(np.repeat(places, 2), limits.to_numpy().ravel(), "_", color=GREY, ms=5, label="limits")


def plot_indices(plots: Plots, name: str, caption: str, branches: pd.DataFrame, limits: Mapping[Any, float]) -> None:
    """Add bars for the lines with the largest indices. `limits` has each index's limit, if any."""
    # Each index against its own largest value, or VCPI would choose every line.
    shares = branches[list(INDEX_NAMES)].apply(lambda index: index / (index.max() or 1.0))
    lines = branches.loc[shares.max(axis=1).dropna().nlargest(_BARS).index]
    with plots.draw(name, caption, "Branch (row in the case)", "Index") as axes:
        places = np.arange(len(lines))
        for shift, (index, label), colour in zip((-1, 0, 1), INDEX_NAMES.items(), (BLUE, ORANGE, RED), strict=True):
            axes.bar(places + 0.27 * shift, lines[index], 0.27, color=colour, label=label)
            if index in limits:
                axes.axhline(limits[index], color=colour, ls="--", lw=1, label=f"{label} limit")
        axes.set_xticks(places, lines["branch"], rotation=90 if len(branches) > 99 else 0)


def _feasible(results: OpfTables, outcome: OpfRun) -> Iterator[Sentence]:
    summary = results.summary
    name = outcome.problem.objective
    what = {"cost": "cost", "loss": "loss"}.get(name) or f"sum of {INDEX_NAMES[name]}"
    amount = {"cost": "{:,.3f} $/h", "loss": "{:,.4f} MW"}.get(name, "{:.4f}").format
    answer = f"The least {what} found is {amount(summary['value'])}, with every limit met"
    if outcome.refined and outcome.swarm:
        alone = amount(summary["swarm_value"]) if summary["swarm_feasible"] else "no feasible point"
        answer += f"; the swarm alone reached {alone}"
    yield Sentence(f"{answer}.")
    facts = []
    if name != "cost" and np.isfinite(summary["cost"]):
        facts.append(f"the cost is {summary['cost']:,.3f} $/h")
    if name != "loss":
        facts.append(f"losses are {summary['loss_mw']:,.3f} MW")
    facts.append(f"generators give {summary['reactive_mvar']:,.1f} MVAr")
    yield Sentence(f"At that optimum, {', '.join(facts)}, and the largest L-index is {summary['l_index_max']:.4f}.")
    if not np.isfinite(margin := summary["margin"]):
        yield Sentence("No finite margin was found.")
        return
    yield Sentence(f"The margin is {margin:.4f}: collapse comes at {summary['max_load_mw']:,.1f} MW.", leads=True)
    yield from margin_price(summary, _UNITS.get(name, "of the sum"))


def _infeasible(results: OpfTables, outcome: OpfRun) -> Iterator[Sentence]:
    summary = results.summary
    yield Sentence("No feasible answer was found.")
    capacity = results.tables["generators"]["max_mw"].sum()
    if capacity < summary["load_mw"]:
        yield Sentence(f"The load is {summary['load_mw']:,.1f} MW, and the generators can give {capacity:,.1f} MW.")
    if outcome.answer.state.flow.solved[0]:
        yield from limits_in_the_way(outcome.limits)
    else:
        yield Sentence("No setting that was tried has a power-flow solution.")
    effort = "" if outcome.refined else " set opf.refine=true,"
    yield Sentence(f"Relax a limit,{effort} or see what load must go with `nosepoint shed`.")
