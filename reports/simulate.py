"""Builds the report of a time simulation."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..dynamics.inputs.settings import Settings
from .numbered_columns import numbered_columns
from .page import Report
from .plots import GREY, ORANGE, RED, Plots
from .sentences import Bus, Sentence

TYPICAL_DATA = "The machines have typical data, and not their own."
VERDICTS = {
    "lost_synchronism": "loses synchronism",
    "voltage_collapse": "collapses in voltage",
    "stable": "stays stable",
}
_MOST_CURVES = 6
_MOST_POINTS = 2000
_MOST_MARKS = 60
_MOST_ROWS = 200
_FAR_FREQUENCY = 0.02
# The start of each plot's columns, its name, its caption and its axis.
_QUANTITIES = (
    ("vm_bus", "voltages", "The bus voltages that fall lowest.", "Voltage (p.u.)"),
    ("speed_gen", "speeds", "The speeds of the machines that swing most.", "Speed (p.u.)"),
    ("angle_deg_gen", "angles", "The rotor angles that move most, from the centre of inertia.", "Angle (degrees)"),
    ("efd_gen", "field_voltages", "The field voltages that move most.", "Field voltage (p.u.)"),
)


def simulate_report(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], settings: Settings) -> Report:
    """Return the verdict, and the trajectory with its events marked."""
    plots = Plots()
    for prefix, name, caption, axis in _QUANTITIES:
        if len(numbered_columns(tables["trajectory"], prefix).columns):
            if summary["typical_data"]:
                caption += f" {TYPICAL_DATA}"
            with plots.draw(name, caption, "Time (s)", axis) as axes:
                draw_curves(axes, tables["trajectory"], prefix)
                mark_events(axes, tables["events"], summary)
    shown = {"Scenarios, worst first": tables["scenarios"].dropna(axis=1, how="all"), "What happened": tables["events"]}
    cut = {}
    for heading, table in shown.items():
        if len(table) > _MOST_ROWS:
            heading += f": the first {_MOST_ROWS} of {len(table):,}"
        cut[heading] = table.head(_MOST_ROWS)
    return Report(f"Time simulation of {summary['case']}", list(_sentences(summary, settings)), plots, cut)


def draw_curves(axes: Axes, trajectory: pd.DataFrame, prefix: str) -> None:
    """Draw the few lowest voltages, or the few curves that move most, among the columns with this prefix."""
    curves = numbered_columns(trajectory, prefix)
    rank = curves.mean() + curves.min() if prefix == "vm_bus" else curves.min() - curves.max()
    for number in rank.nsmallest(_MOST_CURVES).index:
        rows = _thinned(curves[number].to_numpy())
        label = str(Bus(number)) if prefix == "vm_bus" else f"generator {number}"
        axes.plot(trajectory["time_s"].iloc[rows], curves[number].iloc[rows], lw=1.2, label=label)


def mark_events(axes: Axes, events: pd.DataFrame, figures: Mapping[str, Any]) -> None:
    """Draw a line at each time at which something switched, and at the loss of stability."""
    kinds = events["event"].where(events["event"].isin(["relay", "tap"]), "event")
    for kind, label, color in (
        ("event", "event", "black"),
        ("relay", "relay trips", ORANGE),
        ("tap", "tap steps", GREY),
    ):
        for index, time_s in enumerate(events["time_s"][kinds == kind].unique()[:_MOST_MARKS]):
            axes.axvline(time_s, color=color, ls=":", lw=0.9, label=None if index else label)
    if np.isfinite(figures["verdict_time_s"]):
        axes.axvline(figures["verdict_time_s"], color=RED, lw=1.2, label=figures["verdict"].replace("_", " "))


def _thinned(values: np.ndarray) -> np.ndarray:
    """Return the rows to draw. Of a long run, these are the least and the greatest value in each stretch."""
    width = len(values) // (_MOST_POINTS // 2)
    if width < 3:
        return np.arange(len(values))
    stretches = np.nan_to_num(values[: len(values) // width * width]).reshape(-1, width)
    first = width * np.arange(len(stretches))
    return np.unique([*(first + stretches.argmin(axis=1)), *(first + stretches.argmax(axis=1)), len(values) - 1])


def _sentences(summary: Mapping[str, Any], settings: Settings) -> Iterator[Sentence]:
    subject = "The grid"
    if "scenarios" in summary:
        failed = f", and {summary['scenarios_failed']} have no verdict" if summary["scenarios_failed"] else ""
        yield Sentence(f"Of {summary['scenarios']} scenarios, {summary['scenarios_stable']} are stable{failed}.")
        subject = f"In the worst, {summary['worst_scenario']}, the grid"
    if summary["verdict"] is None:
        failed_s = summary["numerical_failure_s"]
        yield Sentence(f"The integration failed at {failed_s:g} s, so there is NO VERDICT.", leads=True)
        yield Sentence("Try a shorter simulate.step_s, or less constant power in simulate.zip.")
    elif summary["verdict"] != "stable":
        place = f", at {summary['verdict_place']}" if summary["verdict_place"] else ", with no machine left"
        yield Sentence(
            f"{subject} {VERDICTS[summary['verdict']]} at {summary['verdict_time_s']:g} s{place}.", leads=True
        )
    else:
        doubt = "" if summary["settled"] else ", but has not settled; a later simulate.end_s may tell more"
        yield Sentence(f"{subject} stays stable for {summary['end_s']:g} s{doubt}.", leads=True)
    yield Sentence(
        f"While no fault is on, the lowest voltage is {summary['vm_min']:.3f} p.u., at ",
        Bus(summary["vm_min_bus"]),
        f" and {summary['vm_min_time_s']:g} s.",
    )
    yield Sentence(f"The lowest frequency is {summary['frequency_min_hz']:.3f} Hz.")
    if summary["verdict"] == "stable" and summary["recovery_s"] != 0:
        level = f"{settings.recovery_vm:g} p.u."
        recovered = f"stay above {level} from {summary['recovery_s']:.3g} s after the first event."
        yield Sentence("The voltages " + (recovered if summary["recovery_s"] > 0 else f"do not recover to {level}"))
    extremes = np.array([summary["frequency_min_hz"], summary["frequency_max_hz"]])
    if (away := np.abs(extremes / summary["frequency_hz"] - 1).max()) > _FAR_FREQUENCY:
        yield Sentence(f"The frequency moves by {away:.1%}, and frequency relays are not modelled.")
    if summary["relay_shed_mw"]:
        yield Sentence(f"Relays shed {summary['relay_shed_mw']:,.2f} MW.")
    if summary["lost_mw"]:
        yield Sentence(f"In the end, {summary['lost_mw']:,.2f} MW of load has no supply.")
    if summary["typical_data"]:
        yield Sentence(TYPICAL_DATA, leads=True)
