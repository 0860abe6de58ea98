"""The report of a day's dispatch."""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .figures import BLUE, GREY, ORANGE, RED, Figures
from .page import Report

_MOST_DEVICES = 10


def dispatch_report(summary: Mapping[str, Any], schedule: pd.DataFrame, min_margin: float) -> Report:
    figures, hour, broken = Figures(), schedule["hour"], schedule[~schedule["feasible"]]

    def over_the_day(name: str, caption: str, y_label: str) -> AbstractContextManager[Axes]:
        return figures.plot(name, caption, "Hour of the day", y_label)

    caption = "The exact margin with the case's own controls, and after dispatch."
    with over_the_day("margin", caption, "Margin (× present load)") as axes:
        axes.plot(hour, schedule["margin_before"], color=GREY, label="before")
        axes.plot(hour, schedule["margin"], color=BLUE, label="after")
        if schedule["margin_predicted"].notna().any():
            axes.plot(hour, schedule["margin_predicted"], ".", color=ORANGE, ms=3, label="predicted")
        axes.axhline(min_margin, color=RED, ls="--", lw=1, label=f"required, {min_margin:g}")
        if len(broken):
            axes.plot(broken["hour"], broken["margin"], "x", color=RED, label="a limit is broken")

    with over_the_day("loss", "Active power lost in the branches.", "Loss (MW)") as axes:
        axes.plot(hour, schedule["loss_mw_before"], color=GREY, label="before")
        axes.plot(hour, schedule["loss_mw"], color=BLUE, label="after")

    for name, prefix, place, y_label in (
        ("taps", "tap_branch", "branch", "Tap position"),
        ("banks", "bank_bus", "bus", "Steps on"),
    ):
        positions = schedule.filter(like=prefix)
        busiest = positions.diff().abs().sum().nlargest(_MOST_DEVICES).index
        if len(busiest):
            caption = f"The {name}" + (
                f": the {_MOST_DEVICES} that move most." if positions.shape[1] > len(busiest) else "."
            )
            with over_the_day(name, caption, y_label) as axes:
                for column in positions.columns.intersection(busiest):
                    axes.step(hour, positions[column], where="post", label=f"{place} {column.removeprefix(prefix)}")
                axes.yaxis.set_major_locator(MaxNLocator(integer=True))

    tables = {
        "Intervals that break a limit": broken[["interval", "hour", "margin", "vm_min", "vm_max", "broken_limits"]]
    }
    return Report(f"Reactive dispatch for {summary['case']}", _answer(summary, broken, min_margin), figures, tables)


def _answer(summary: Mapping[str, Any], broken: pd.DataFrame, min_margin: float) -> str:
    if len(broken):
        first = broken.iloc[0]
        limits = first["broken_limits"].split("; ")
        named = "; ".join(limits[:3]) + (f" and {len(limits) - 3} more" if len(limits) > 3 else "")
        return (
            f"No secure settings were found for {len(broken)} of {summary['intervals']} intervals, first for "
            f"interval {first['interval']} ({named}). The schedule holds the least violating ones, marked."
        )
    before = summary["loss_cost_before"]
    return (
        f"All {summary['intervals']} intervals are secure, with an exact margin of at least "
        f"{summary['margin_min']:.3f}; {summary['intervals_short_before']} were below {min_margin:g}. "
        f"Losses cost ${summary['loss_cost']:,.0f}"
        + (f", against ${before:,.0f} before," if math.isfinite(before) else "")
        + f" and switching ${summary['switching_cost']:,.0f}."
    )
