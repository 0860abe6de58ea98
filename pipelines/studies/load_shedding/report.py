"""Builds the report of the study of load shedding."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from ....reports.page import Report
from ....reports.plots import BLUE, GREY, ORANGE, RED, Plots
from ....reports.sentences import Sentence
from ....reports.shed import draw_timeline
from ....reports.shed_in_time import fate
from ....reports.simulate import draw_curves, mark_events

_BUS_COLUMNS = ("paper_buses", "fvsi_buses", "buses", "buses_with_priorities")
_KEPT_COLUMNS = ("load_mw", "kept_mw", "kept_mw_with_priorities", "kept_mw_fvsi", "kept_mw_weighted")
_COST_COLUMNS = ("shed_mw", "cost", "recovery_pct", "cost_with_priorities", "capped_feasible")
_DIFFERENCES = [
    ("Method", "time simulation in PSAT", "steady states; and in time, with machine data close to PSAT's"),
    ("Outage", "a fault that clears after 7 s", "permanent for a plan; either for the relays"),
    ("Generators", "regulator and governor dynamics", "hard reactive limits; in a plan, P is fixed"),
    ("Base load", "259 MW and 81.4 MVAr", "259 MW and 73.5 MVAr, from case14"),
    ("Set points at buses 6 and 8", "1.05 p.u.", "1.07 and 1.09 p.u., from case14"),
    ("Bounds", "5 to 20% a bus, which its own plan exceeds", "0 to 100%; capped_feasible tries its bounds"),
    ("Prices", "given for buses 3 and 9 only", "those two; the rest residential"),
    ("ABC and PSO", "hybrids with a network, from other work", "plain, at the same budget"),
]


class Curve(NamedTuple):
    """Holds one time simulation, and says what it is of."""

    what: str
    figures: Mapping[str, Any]
    trajectory: pd.DataFrame
    events: pd.DataFrame


def load_shedding_report(
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    curves: Mapping[str, Curve],
    vm_min: float,
    thresholds: Sequence[float],
) -> Report:
    """Return the study's tables and plots, with the paper's figures beside ours."""
    plots = Plots()
    overloads = tables["overloads"]
    runs = tables["optimizers"]
    percent = 100 * overloads["overload"]
    x_label = "Load (% of base)"
    caption = "The load that can be kept with lines 1-2 and 2-5 out and every voltage at the floor or above."
    with plots.draw("kept", caption, x_label, "Load kept (MW)") as axes:
        for column, label, color in (
            ("kept_mw", "least MW", BLUE),
            ("kept_mw_with_priorities", "least cost", ORANGE),
            ("kept_mw_weighted", "weighted objective", "#009e73"),
            ("kept_mw_fvsi", "FVSI buses only", GREY),
        ):
            axes.plot(percent, overloads[column], "o-", color=color, ms=4, label=label)
        axes.plot(140, summary["paper_kept_mw"], "*", color=RED, ms=10, label="the paper")

    caption = "The interruption cost of the plan that sheds least, and of the one that heeds the priorities."
    with plots.draw("cost", caption, x_label, "Cost ($/h)") as axes:
        axes.plot(percent, overloads["cost"], "o-", color=BLUE, ms=4, label="without priorities")
        axes.plot(percent, overloads["cost_with_priorities"], "o-", color=ORANGE, ms=4, label="with priorities")

    by_name = runs.groupby("optimizer", sort=False)
    caption = "Each run of each optimiser at 140% load, before refinement, at equal budgets."
    with plots.draw("optimizers", caption, "Optimiser", "Load shed (MW)") as axes:
        axes.plot(runs["optimizer"], runs["search_shed_mw"], "o", color=BLUE, alpha=0.4, label="a run")
        axes.axhline(summary["shed_mw"], color=RED, ls="--", lw=1, label="refined")
        axes.margins(x=0.15)

    for name, curve in curves.items():
        caption = f"In time, with impedance loads and {curve.what}: {fate(curve.figures)}."
        with plots.draw(name, caption, "Time (s)", "Voltage (p.u.)") as axes:
            draw_curves(axes, curve.trajectory, "vm_bus")
            mark_events(axes, curve.events, curve.figures)

    caption = (
        "The relays at 140% load as a sequence of power flows, with impedance loads. "
        "It takes the machines to keep in step, so trust it only where the time simulation agrees."
    )
    with plots.draw("timeline", caption, "Time since the fault (s)", "Voltage (p.u.)") as axes:
        draw_timeline(axes, tables["timeline"], vm_min, thresholds)

    optimisers = by_name.agg(
        best_mw=("search_shed_mw", "min"),
        median_mw=("search_shed_mw", "median"),
        worst_mw=("search_shed_mw", "max"),
        worst_refined_mw=("shed_mw", "max"),
        median_kept_pct=("search_kept_pct_of_base", "median"),
        paper_kept_pct=("paper_kept_pct_of_base", "first"),
    )
    shown = {
        "Beside the paper, at 140% load": tables["comparison"],
        "How the models differ": pd.DataFrame(_DIFFERENCES, columns=["", "paper", "ours"]),
        "Buses chosen": overloads[["overload", *_BUS_COLUMNS]],
        "Load kept": overloads[["overload", *_KEPT_COLUMNS]],
        "Cost in $/h, and voltage recovery": overloads[["overload", *_COST_COLUMNS]],
        "Optimisers: MW shed, and load kept as a share of base": optimisers.reset_index(),
        "In time: the relays with outages that clear and that last, and the plan's latest moment": tables["in_time"],
        "Relays as a sequence of power flows, beside the plan for a lasting outage": tables["relays"].drop(
            columns="relay_shed_pct"
        ),
        "A ZIP load at bus 14": tables["load_models"],
    }
    return Report("Load shedding on the IEEE 14-bus system", _answer(summary, curves["relays_in_time"]), plots, shown)


def _answer(summary: Mapping[str, Any], by_relays: Curve) -> list[Sentence]:
    recovery = "" if summary["verdict"] == "stable" else ", so the paper's recovery does not reproduce"
    answer = [
        Sentence(
            f"At 140% load with two lines out, shedding {summary['shed_mw']:.2f} MW keeps {summary['kept_mw']:.2f} MW, "
            f"against the paper's {summary['paper_kept_mw']:.2f} MW; its cap of 20% a bus is "
            f"{'enough' if summary['capped_feasible'] else 'not enough'}."
        ),
        Sentence(
            f"Priorities take the cost from ${summary['cost']:,.0f} to ${summary['cost_with_priorities']:,.0f} an hour."
        ),
        Sentence(f"In time and left to the relays, {fate(by_relays.figures)}{recovery}.", leads=True),
    ]
    if 0 <= (latest_s := summary["latest_shed_s"]) < float("inf"):
        answer.append(Sentence(f"The grid stays stable if the plan is shed within {latest_s:g} s."))
    return answer
