"""Builds the report of a day's dispatch."""

import math
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..common.errors import listing
from ..control.dispatch.results import broken_in, constrained_margin
from ..control.dispatch.schedule import Schedule
from ..control.formulation.wording import USUAL_WORDING
from ..grid.limits.kinds import Quantity
from ..grid.network.controls import Controls
from .limits import limit_tables, what_was_not_checked
from .page import Report
from .plots import BLUE, GREY, ORANGE, RED, Plots
from .sentences import Sentence

_MOST_DEVICES = 10
_MOST_ROWS = 200
_MARGINS = {"margin": "margin", "n1_margin": "N-1 margin"}
_CENT = 0.01  # $/h; a smaller price is only the optimiser's tolerance


def dispatch_report(
    summary: Mapping[str, Any],
    solved: Schedule,
    schedule: pd.DataFrame,
    limits: pd.DataFrame,
    controls: Controls,
    min_margin: float,
) -> Report:
    """Return the answer, the day before and after dispatch, and the switching orders."""
    plots = Plots()
    broken = schedule[~schedule["feasible"]]
    margin = constrained_margin(schedule)
    middle = schedule["hour"] + schedule["duration_hours"] / 2

    margin_name = "margin" if margin == "margin" else "margin after the worst outage that keeps the grid whole"
    caption = f"The exact {margin_name}, with no control touched and after dispatch."
    with over_the_day(plots, "margin", caption, "Margin (× present load)") as axes:
        stairs(axes, schedule, f"{margin}_before", color=GREY, label="before")
        stairs(axes, schedule, margin, color=BLUE, label="after")
        if "in_domain" in schedule and schedule["in_domain"].any():
            predicted = schedule[f"{margin}_predicted"].where(schedule["in_domain"])
            axes.plot(middle, predicted, ".", color=ORANGE, ms=3, label="predicted")
        axes.axhline(min_margin, color=RED, ls="--", lw=1, label=f"required, {min_margin:g}")
        if len(broken):
            marks = broken[margin].fillna(min_margin)  # one without a margin must show too
            axes.plot(middle[broken.index], marks, "x", color=RED, label="a limit is broken")

    with over_the_day(plots, "voltages", "The lowest and the highest bus voltage.", "Voltage (p.u.)") as axes:
        for suffix, color, label in (("_before", GREY, "before"), ("", BLUE, "after")):
            stairs(axes, schedule, f"vm_min{suffix}", color=color, label=label)
            stairs(axes, schedule, f"vm_max{suffix}", color=color)

    with over_the_day(plots, "loss", "Active power lost in the branches.", "Loss (MW)") as axes:
        stairs(axes, schedule, "loss_mw_before", color=GREY, label="before")
        stairs(axes, schedule, "loss_mw", color=BLUE, label="after")

    caption = "What the dispatch has saved in losses, and spent on switching, so far."
    with over_the_day(plots, "costs", caption, "Running total ($)") as axes:
        saved = (schedule["loss_cost_before"] - schedule["loss_cost"]).cumsum(skipna=False)
        totals = schedule.assign(saved=saved, spent=schedule["switching_cost"].cumsum())
        stairs(axes, totals, "saved", color=BLUE, label="saved in losses")
        stairs(axes, totals, "spent", color=ORANGE, label="spent on switching")

    steps = pd.DataFrame(controls.steps(schedule[controls.names].to_numpy(float)), columns=controls.names)
    for name, kind, y_label in (("taps", controls.taps, "Tap position"), ("banks", controls.banks, "Steps on")):
        if devices := controls.names[kind]:
            busiest = steps[devices].sum().nlargest(_MOST_DEVICES).index
            caption = f"The {name}" + (f": the {_MOST_DEVICES} that move most." if len(devices) > len(busiest) else ".")
            with over_the_day(plots, name, caption, y_label) as axes:
                for number, device in enumerate(device for device in devices if device in busiest):
                    # Devices often share a position, so each is drawn a little off its whole number.
                    shifted = schedule.assign(shown=schedule[device] + 0.05 * (number - (len(busiest) - 1) / 2))
                    stairs(axes, shifted, "shown", label=device_label(device))
                axes.yaxis.set_major_locator(MaxNLocator(integer=True))

    time_columns = ["interval", "time" if "time" in schedule else "hour"]
    causes = [*time_columns, "load_mw", margin, "n1_outage", "vm_min", "vm_max", "broken_limits"]
    tables = {
        "Intervals that break a limit": broken.filter(causes),
        "Switching orders": _orders(schedule, time_columns, steps, controls),
        **limit_tables(limits),
    }
    for heading, table in list(tables.items()):
        if len(table) > _MOST_ROWS:
            tables[f"{heading}: the first {_MOST_ROWS}; the CSV files have all"] = tables.pop(heading)[:_MOST_ROWS]
    verdict = _failure(summary, solved, broken, min_margin) if len(broken) else _success(summary, margin, min_margin)
    answer = [*verdict, *_remarks(summary, schedule, limits)]
    answer += what_was_not_checked(summary["not_checked"], leads=summary["feasible"])
    return Report(f"Reactive dispatch for {summary['case']}", answer, plots, tables)


def over_the_day(plots: Plots, name: str, caption: str, y_label: str) -> AbstractContextManager[Axes]:
    """Add a plot with the hours on its x axis."""
    return plots.draw(name, caption, "Time from midnight (h)", y_label)


def stairs(axes: Axes, schedule: pd.DataFrame, column: str, **style: Any) -> None:
    """Draw a column of the schedule as steps, since each value holds for its whole interval."""
    last = schedule.iloc[-1]
    values = schedule[column].to_numpy(float)
    edges = np.append(schedule["hour"], last["hour"] + last["duration_hours"])
    axes.step(edges, np.append(values, values[-1]), where="post", **style)


def device_label(column: str) -> str:
    """Put the heading of a device's column into words."""
    return column.replace("tap_branch", "tap of branch ").replace("bank_bus", "bank at bus ")


def _orders(schedule: pd.DataFrame, time_columns: list[str], steps: pd.DataFrame, controls: Controls) -> pd.DataFrame:
    positions = np.vstack([controls.initial(), schedule[controls.names].to_numpy(float)]).astype(int)
    rows, devices = np.nonzero(steps.to_numpy())
    orders = {
        "device": [device_label(controls.names[device]) for device in devices],
        "from": positions[rows, devices],
        "to": positions[rows + 1, devices],
    }
    return schedule.iloc[rows][time_columns].assign(**orders)


def _failure(
    summary: Mapping[str, Any], solved: Schedule, broken: pd.DataFrame, min_margin: float
) -> Iterator[Sentence]:
    first = broken.iloc[0]
    wording = dict(USUAL_WORDING)
    if solved.n1:
        lack = "no power flow" if pd.isna(first["n1_margin"]) else "the margin"
        outage = str(first["n1_outage"]).replace("{", "{{").replace("}", "}}")  # a wording is a format string
        wording[Quantity.MARGIN] = f"{lack} without {outage}"
    limits = broken_in(solved, int(first["interval"]), wording)
    named = "; ".join(limits[:3]) + (f" and {len(limits) - 3} more" if len(limits) > 3 else "")
    yield Sentence(
        f"No secure settings were found for {len(broken)} of {summary['intervals']} intervals, first for "
        f"interval {first['interval']}, at {first['load_mw']:,.1f} MW ({named})."
    )
    margin = constrained_margin(broken)
    if (broken[margin] < min(first[margin], min_margin)).any():
        least = broken.loc[broken[margin].idxmin()]
        yield Sentence(f"The least {_MARGINS[margin]} is {least[margin]:.3f}, in interval {least['interval']}.")
    if unsolved := int(broken["loss_mw"].isna().sum()):
        yield Sentence(f"There is no power flow in {unsolved} of them.")
    yield Sentence("The schedule holds the least violating ones, marked.")
    yield Sentence("Where controls are not enough, `nosepoint shed` finds the least load to shed.")


def _remarks(summary: Mapping[str, Any], schedule: pd.DataFrame, limits: pd.DataFrame) -> Iterator[Sentence]:
    if summary["intervals_standing"]:
        names = listing(limits.loc[limits["standing"], "limit"].unique(), 3)
        yield Sentence(f"Broken before, and beyond the controls' reach: {names}.")
        yield Sentence("The rest is still optimised.")
    if math.isfinite(summary["gap_pct"]):
        yield Sentence(f"The objective is {max(summary['gap_pct'], 0):.3f}% above that with continuous taps and banks.")
    if schedule["margin_price"].max() >= _CENT:
        yield Sentence(f"Another 0.01 of margin would cost up to {schedule['margin_price'].max():,.4g} $/h.")
    if math.isfinite(summary.get("surrogate_error_pct", math.nan)):
        yield Sentence(
            f"At the chosen points, the surrogate's mean error is {summary['surrogate_error_pct']:.2g}%, and "
            f"{summary['surrogate_in_domain_pct']:.0f}% of them are in its domain."
        )
        if summary["surrogate_poor"]:
            yield Sentence("It needs rows near them, which data.near makes.")
    if summary["intervals_timed_out"]:
        yield Sentence(f"In {summary['intervals_timed_out']} intervals, the search stopped at dispatch.time_limit_s.")


def _success(summary: Mapping[str, Any], margin: str, min_margin: float) -> Iterator[Sentence]:
    before = summary["loss_cost_before"]
    yield Sentence(
        f"All {summary['intervals']} intervals are secure, with an exact {_MARGINS[margin]} of at "
        f"least {summary[f'{margin}_min']:.3f}."
    )
    lack = "a margin" if math.isfinite(before) else "no solution or a margin"
    yield Sentence(
        f"With no control touched, {summary['intervals_infeasible_before']} broke a limit, and "
        f"{summary['intervals_short_before']} had {lack} below {min_margin:g}."
    )
    against = f", against ${before:,.0f} before," if math.isfinite(before) else ""
    yield Sentence(
        f"Losses cost ${summary['loss_cost']:,.0f}{against} and switching ${summary['switching_cost']:,.0f}."
    )
    if not math.isfinite(before) and math.isfinite(saved := summary["loss_saved_pct"]):
        yield Sentence(
            f"In the {summary['intervals_compared']} intervals that have a solution with no control touched, the loss "
            f"is {abs(saved):.1f}% {'lower' if saved >= 0 else 'higher'}."
        )
    if (saving := summary.get("day_saving", math.nan)) >= 0:
        yield Sentence(f"Planning the whole day saves ${saving:,.0f}.")
