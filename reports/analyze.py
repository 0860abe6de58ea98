"""Builds the report of one operating point."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..grid.analyses.indices import LINE_INDICES
from ..grid.analyses.stored_solution import FAR_PU
from ..security.analysis import Analysis
from .numbered_columns import numbered_columns
from .page import Report
from .plots import BLUE, GREY, ORANGE, RED, Plots
from .security import add_security
from .security_answer import profile_answer, security_answer
from .sentences import Bus, Sentence, Words, some_buses

_ROWS = 10
_BARS = 20
_LINE_COLUMNS = ["branch", "from_bus", "to_bus", *LINE_INDICES]
_EASIER = {
    "margin_without_q_limits": "Without reactive limits",
    "margin_with_slack_growth": "If generation stayed as it is while the load fell (physics.growth=slack)",
}


def analyze_report(analysis: Analysis) -> Report:
    """Return the answer, the curves, and the weakest buses and outages."""
    summary = analysis.summary
    buses = analysis.buses
    plots = Plots()
    if len(analysis.pv_curves):
        plot_pv_curves(plots, analysis)
    if len(analysis.qv_curves):
        caption = "QV curves: what a condenser must give to hold each voltage. The depth below zero is the reserve."
        with plots.draw("qv_curves", caption, "Voltage (p.u.)", "Reactive power (MVAr)") as axes:
            axes.axhline(0, color=GREY, lw=1)
            for bus, curve in analysis.qv_curves.groupby("bus", sort=False):
                lowest = [int(curve["q_mvar"].argmin())]
                axes.plot(curve["vm"], curve["q_mvar"], "o-", markevery=lowest, ms=4, label=str(Bus(bus)))
    if buses["vm"].notna().any():
        caption = "Bus voltages now and at collapse, each sorted from the lowest."
        with plots.draw("voltages", caption, "Buses, by voltage", "Voltage (p.u.)") as axes:
            for column, colour, label in (("vm", BLUE, "now"), ("vm_at_collapse", ORANGE, "at collapse")):
                if len(values := np.sort(buses[column].dropna())):
                    axes.plot(np.arange(1, len(values) + 1), values, ".-", ms=3, color=colour, label=label)

    weak = ["bus", "vm", "vm_at_collapse", "margin_per_mvar", "margin_per_mw", "l_index", "q_reserve_mvar"]
    weak[1:1] = buses.columns.intersection(["name"])
    lines = analysis.branches.dropna(subset="fvsi").nlargest(_ROWS, "fvsi")
    tables = {
        "Weakest buses": buses.dropna(subset="weakness_rank").nsmallest(_ROWS, "weakness_rank")[weak],
        "Lines by FVSI (in a meshed grid, line indices can stay small up to collapse)": lines[_LINE_COLUMNS],
    }
    if len(devices := analysis.devices):
        acting = devices[(devices["stored"] != devices["setting"])]
        tables[f"Converters, and taps and shunts that moved ({_BARS} at most)"] = acting.head(_BARS).dropna(
            axis=1, how="all"
        )
    if "mismatch_mw" in buses:
        size = np.hypot(buses["mismatch_mw"], buses["mismatch_mvar"])
        tables["Where power is lacking"] = buses.loc[
            size.nlargest(_ROWS).index, ["bus", "mismatch_mw", "mismatch_mvar"]
        ]
    if len(analysis.limit_events):
        reached = analysis.limit_events.query("not at_start").drop(columns="at_start")
        tables[f"Reactive limits in order (the last {_BARS} at most)"] = reached.tail(_BARS)
    tables = add_security(plots, analysis) | tables
    answer = [*_margin(summary), *_operating_point(summary), *security_answer(analysis)]
    if hours := list(profile_answer(summary)):  # the hours are what was asked about, and may be far worse
        answer = [*hours, Sentence("The case's own point is studied too.", leads=True), *answer]
    return Report(f"Voltage stability of {summary['case']}", answer, plots, tables)


def plot_pv_curves(plots: Plots, analysis: Analysis) -> None:
    """Add the PV curves, with their limit events and the point of collapse."""
    curves = analysis.pv_curves
    summary = analysis.summary
    # With no growth in MW, as when only reactive load grows, the load factor is the axis.
    x, x_label = ("load_mw", "Total load (MW)") if curves["load_mw"].std() > 0 else ("load_factor", "Load factor")
    nose = curves.index[curves["part"] == "upper"][-1]
    with plots.draw("pv_curves", "PV curves; the dashed part is the lower branch.", x_label, "Voltage (p.u.)") as axes:
        voltages = numbered_columns(curves, "vm_bus")
        for bus, vm in voltages.items():
            (upper,) = axes.plot(curves[x].loc[:nose], vm.loc[:nose], label=str(Bus(bus)))
            axes.plot(curves[x].loc[nose:], vm.loc[nose:], "--", lw=1, color=upper.get_color())
        if len(events := analysis.limit_events.query("not at_start")):
            lowest = voltages.min(axis=1)
            heights = np.interp(events["load_factor"], curves["load_factor"].loc[:nose], lowest.loc[:nose])
            axes.plot(events[x], heights, "|", color="black", ms=8, label="limit event")
        axes.plot([curves[x][nose]] * voltages.shape[1], voltages.loc[nose], "o", color=RED, ms=4, label="collapse")
        axes.axvline(summary["load_mw"] if x == "load_mw" else 1, color=GREY, ls=":", label="present load")


def _margin(summary: Mapping[str, Any]) -> Iterator[Sentence]:
    margin = summary["margin"]
    kind = summary["limit_kind"]
    if kind == "unbounded":
        yield Sentence(
            "There is no finite margin: the chosen loads can grow without limit, as load at a slack bus can."
        )
    elif kind == "unknown" and summary["solved"]:
        yield Sentence("The power flow solves, but its curve could not be followed to an end, so no margin is given.")
    elif kind in ("unknown", "no_solution"):
        yield Sentence("No power-flow solution was found at this load or any lighter one, so there is no margin.")
        if np.isfinite(summary.get("least_load_factor", np.nan)):
            yield Sentence(
                f"There is one from about {summary['least_load_factor']:.2f} times the load, so the load is too "
                "light: the units cannot absorb the charging, and the voltages run away."
            )
        for name, condition in _EASIER.items():
            if np.isfinite(summary.get(name, np.nan)):
                yield Sentence(f"{condition}, it would be {summary[name]:.4f}.")
    else:
        if summary["solved"]:
            opening = f"The margin is {margin:.4f}: load can grow by {margin - 1:.1%} before collapse"
        else:
            yield Sentence("There is no power-flow solution.")
            opening = f"The margin is {margin:.4f}: collapse comes"
        yield Sentence(f"{opening} at {summary['max_load_mw']:,.1f} MW, ", *_ending(summary), ".", leads=True)


def _ending(summary: Mapping[str, Any]) -> list[Words]:
    """Return the clause that says how the PV curve ends."""
    bus = Bus(summary["limiting_bus"])
    endings: dict[str, list[Words]] = {
        "saddle_node": ["at a saddle node"],
        "limit_induced": ["when the voltage control at ", bus, " reaches a reactive limit"],
        "device_step": ["when a tap or a shunt steps to hold the voltage at ", bus],
        "zero_voltage": ["when a bus voltage falls to zero"],
    }
    return endings[summary["limit_kind"]]


def _operating_point(summary: Mapping[str, Any]) -> Iterator[Sentence]:
    if summary["solved"]:
        yield Sentence(
            f"Losses are {summary['loss_mw']:,.3f} MW, and the lowest voltage is {summary['vm_min']:.4f} p.u., at ",
            Bus(summary["vm_min_bus"]),
            ".",
        )
    elif not np.isfinite(summary.get("least_load_factor", np.nan)):
        yield Sentence(
            f"At the closest voltages, {summary['mismatch_mw']:,.1f} MW and {summary['mismatch_mvar']:,.1f} MVAr are "
            "lacking, most of all at ",
            some_buses(summary["mismatch_buses"]),
            ".",
        )
    if (difference := summary["stored_vm_difference"] or 0) > FAR_PU:
        yield Sentence(f"The voltages are up to {difference:.3f} p.u. from those that the file stores.")
