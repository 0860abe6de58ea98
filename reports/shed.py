"""Builds the report of a shedding plan and of the relays' replay."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..common.arrays import Bools
from ..common.errors import listing
from ..grid.limits.kinds import Quantity
from .limits import limit_tables, limits_in_the_way, margin_price, what_was_not_checked
from .numbered_columns import numbered_columns
from .page import Report
from .plots import BLUE, GREY, ORANGE, RED, Plots
from .sentences import Bus, Sentence, Words, paragraph, some_buses
from .shed_in_time import add_replay

_MOST_BARS = 25
_MOST_CURVES = 5
_MOST_ROWS = 50
_FAR_FREQUENCY_PCT = 2.0  # 49 Hz of 50, about where under-frequency relays begin


def shed_report(
    summary: Mapping[str, Any],
    results: Mapping[str, pd.DataFrame],
    vm_min: float,
    min_margin: float | None,
    thresholds: Sequence[float],
    is_star: Bools,
) -> Report:
    """Return the answer, the plan, and the relays' replay. `is_star` marks the buses that have no floor."""
    plan = results["plan"]
    timeline = results["timeline"]
    plots = Plots()
    _plot_shedding(plots, plan, summary["feasible"])
    _plot_voltages(plots, plan[~is_star], vm_min)
    if len(timeline):
        caption = (
            f"{paragraph(_relays(summary, timeline))} Each level is a steady state with governors acting, "
            "not an electromechanical simulation; in the plan, the outages last."
        )
        with plots.draw("timeline", caption, "Time since the event (s)", "Voltage (p.u.)") as axes:
            draw_timeline(axes, timeline, vm_min, thresholds)

    shed = plan[plan["fraction"] > 0].sort_values("shed_mw", ascending=False)
    columns = [
        "bus",
        "load_mw",
        "fraction",
        "shed_mw",
        "shed_mvar",
        *(["class", "price", "cost"] if summary["priced"] else []),
        "vm",
    ]
    moved = results["generators"].query("change_mw != 0").sort_values("change_mw", key=abs, ascending=False)
    states = timeline.loc[:, :"slack_mw"]
    tables = {
        "Loads shed" + _cut(shed, "largest", "plan"): shed[columns].head(_MOST_ROWS),
        "Relay replay" + _cut(states, "first", "timeline"): states.head(_MOST_ROWS),
        "Generators that move" + _cut(moved, "largest", "generators"): moved.drop(columns="balances").head(_MOST_ROWS),
    }
    for heading, table in limit_tables(results["limits"]).items():
        tables[heading + _cut(table, "first", "limits")] = table.head(_MOST_ROWS)
    sentences = [*_plan(summary, vm_min, min_margin, results["limits"]), *_cautions(summary, results["limits"])]
    sentences += what_was_not_checked(summary["not_checked"], leads=summary["feasible"])
    if summary["lost_mw"]:
        sentences.insert(
            0, Sentence(f"The outages cut off {_mw(summary['lost_mw'])}, which is lost whatever the plan.")
        )
    is_stressed = summary["shed_mw"] or summary["relay_shed_mw"] or summary["relay_outcome"] != "secure"
    if "latest_shed_s" in summary:
        sentences += add_replay(plots, summary, results)
    elif is_stressed or not summary["feasible"]:
        sentences += _relays(summary, timeline)
        if summary["relay_outcome"] in ("secure", "low_voltage"):
            doubt = "That is a sequence of power flows; shed.in_time=true checks that the machines keep in step."
            sentences.append(Sentence(doubt))
    return Report(f"Load shedding for {summary['case']}", sentences, plots, tables)


def draw_timeline(axes: Axes, timeline: pd.DataFrame, vm_min: float, thresholds: Sequence[float]) -> None:
    """Draw the voltages of the buses that fall lowest. At collapse the curves stop."""
    last = timeline["time_s"].iloc[-1]
    span = max(last, 8.0)
    edges = np.r_[-0.15 * span, timeline["time_s"].iloc[1:], last + 0.25 * span]
    voltages = numbered_columns(timeline, "vm_bus")
    for bus in voltages.min().nsmallest(_MOST_CURVES).index:
        axes.stairs(voltages[bus], edges, baseline=None, lw=1.5, label=str(Bus(bus)))
    axes.axhline(vm_min, color=RED, ls="--", lw=1, label=f"floor, {vm_min:g}")
    for index, threshold in enumerate(sorted(set(thresholds))):
        axes.axhline(threshold, color=GREY, ls=":", lw=1, label=None if index else "relay thresholds")
    cleared = _cleared_s(timeline)
    if cleared is not None:
        axes.axvline(cleared, color="black", ls="-.", lw=0.8, label="outages clear")
    if timeline["collapsed"].iloc[-1]:
        axes.axvspan(last, edges[-1], color=RED, alpha=0.15, lw=0, label="collapse")
        axes.text(
            (last + edges[-1]) / 2,
            0.85,
            "Collapse:\nno steady state",
            color=RED,
            ha="center",
            transform=axes.get_xaxis_transform(),
        )
    axes.set_xlim(edges[0], edges[-1])


def _plot_shedding(plots: Plots, plan: pd.DataFrame, feasible: bool) -> None:
    most = plan[["shed_mw", "relay_shed_mw"]].max(axis=1)
    shown = plan.loc[most[most > 0].nlargest(_MOST_BARS).index]
    if shown.empty:
        return
    selection = f", at the {_MOST_BARS} buses with the most" if (most > 0).sum() > len(shown) else ""
    name = "plan" if feasible else "infeasible plan"
    places = np.arange(len(shown))
    with plots.draw("shedding", f"What the {name} and the relays shed{selection}.", "Bus", "Power (MW)") as axes:
        axes.bar(places, shown["load_mw"], 0.8, color="#dddddd", label="load")
        axes.bar(places - 0.2, shown["shed_mw"], 0.4, color=BLUE, label=name)
        axes.bar(places + 0.2, shown["relay_shed_mw"], 0.4, color=ORANGE, label="relays")
        _name_buses(axes, shown["bus"])
        axes.grid(axis="x", visible=False)


def _plot_voltages(plots: Plots, plan: pd.DataFrame, vm_min: float) -> None:
    known = [name for name in ("vm_before", "vm") if plan[name].notna().any()]
    if not known:
        return
    shown = plan.dropna(subset=known).sort_values(known[0]).head(_MOST_BARS)
    caption = "The lowest voltages." + ("" if "vm_before" in known else " Without shedding there is no solution.")
    with plots.draw("voltages", caption, "Bus", "Voltage (p.u.)") as axes:
        for name in known:
            color, label = (BLUE, "with the plan") if name == "vm" else (GREY, "without shedding")
            axes.plot(range(len(shown)), shown[name], "o", color=color, ms=4, label=label)
        axes.axhline(vm_min, color=RED, ls="--", lw=1, label=f"floor, {vm_min:g}")
        _name_buses(axes, shown["bus"])


def _name_buses(axes: Axes, numbers: pd.Series) -> None:
    crowded = len(numbers) * (len(str(numbers.max())) + 1) > 65
    axes.set_xticks(range(len(numbers)), numbers)
    if crowded:
        axes.tick_params("x", labelrotation=60, labelsize=7.5)


def _cut(table: pd.DataFrame, selection: str, file: str) -> str:
    return f": the {selection} {_MOST_ROWS} of {len(table)} in {file}.csv" if len(table) > _MOST_ROWS else ""


def _mw(value: float) -> str:
    return f"{value:,.2f} MW" if value >= 1 or not value else f"{value:.3g} MW"


def _plan(
    summary: Mapping[str, Any], vm_min: float, min_margin: float | None, tight: pd.DataFrame
) -> Iterator[Sentence]:
    shed = _mw(summary["shed_mw"])
    margin = "the margin is " + ("not known" if np.isnan(summary["margin"]) else f"{summary['margin']:.3f}")
    state: list[Words] = [f"there is still no power-flow solution and {margin}."]
    if summary["solved"]:
        state = [
            f"the lowest voltage is {summary['vm_min']:.3f} p.u., at ",
            Bus(summary["vm_min_bus"]),
            f", and {margin}.",
        ]
    if not summary["feasible"]:
        limits = f"a floor of {vm_min:g} p.u." + (f" and a margin of {min_margin:g}" if min_margin else "")
        yield Sentence(f"No plan was found for {limits}: with {shed} shed, ", *state, leads=True)
        yield from limits_in_the_way(tight)
        if summary["reason"]:
            yield Sentence(summary["reason"])
        return
    if summary["shed_mw"]:
        count = summary["buses_shed"]
        buses = f"{count} buses" if count > 1 else f"{count} bus"
        share = summary["shed_mw"] / (summary["shed_mw"] + summary["kept_mw"])
        cost = f", for ${summary['cost']:,.2f} an hour" if summary["priced"] else ""
        yield Sentence(f"Shed {shed} ({share:.1%} of the load) at {buses}{cost}.", leads=True)
        yield Sentence("Then ", *state)
        if not summary["solved_before"]:
            yield Sentence("Without shedding there is no power-flow solution.")
    else:
        yield Sentence("Nothing needs shedding: ", *state, leads=True)
    if summary["redispatch_mw"]:
        yield Sentence(f"Other units than the slack move by {_mw(summary['redispatch_mw'])} in all.")
    if summary["shed_mw"]:
        yield from margin_price(summary, "$/h" if summary["priced"] else "MW")


def _cautions(summary: Mapping[str, Any], tight: pd.DataFrame) -> Iterator[Sentence]:
    """Warn of what the plan does not keep. A broken limit that it had to keep is in `tight`, and is named elsewhere."""
    broken = []
    if held := summary["set_points_below_floor"]:
        yield Sentence(
            "The set point at ",
            some_buses(held),
            " is below the floor, and shedding cannot lift it until the generators there absorb all they can: "
            "consider a lower shed.vm_min.",
        )
    if summary["slack_beyond_limits"] and not tight["kind"].eq(Quantity.OUTPUT).any():
        broken.append(f"the slack's limits (it gives {summary['slack_mw']:,.0f} MW; see shed.generation)")
    if summary["overloaded_branches"] and not tight["kind"].eq(Quantity.FLOW).any():
        broken.append(f"the rating of branch {listing(summary['overloaded_branches'], 4)} (see shed.ratings)")
    if summary["timed_out"]:
        yield Sentence("The search stopped at shed.time_limit_s, so a better plan may exist.")
    if broken:
        yield Sentence(f"The plan was not asked to keep {' or '.join(broken)}, and does not.")


def _relays(summary: Mapping[str, Any], timeline: pd.DataFrame) -> Iterator[Sentence]:
    if summary["relay_outcome"] == "no_start":
        yield Sentence("The relays cannot be replayed, as the case has no solution even before the stress.")
        return
    last = timeline.iloc[-1]
    shed = _mw(summary["relay_shed_mw"]) if summary["relay_shed_mw"] else "nothing"
    if summary["relay_outcome"] == "collapse":
        moment = f"after {last['time_s']:g} s, with {shed} shed" if last["time_s"] else "at once, before any can trip"
        yield Sentence(f"Left to the relays, the grid collapses {moment}.")
        return
    verdict = "below" if summary["relay_outcome"] == "low_voltage" else "which meets"
    cleared = _cleared_s(timeline)
    drift = timeline["frequency_change_pct"].abs().max()
    subject = "The relays" if cleared is None else f"If the outages clear after {cleared:g} s, the relays"
    yield Sentence(
        f"{subject} would shed {shed} and leave a lowest voltage of {last['vm_min']:.3f} p.u., {verdict} the floor."
    )
    if drift > _FAR_FREQUENCY_PCT:
        yield Sentence(f"The frequency moves by {drift:.1f}%, and frequency relays are not modelled.")


def _cleared_s(timeline: pd.DataFrame) -> float | None:
    return next(iter(timeline.loc[timeline["outages_cleared"], "time_s"]), None)
