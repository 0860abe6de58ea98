"""Reports on the time simulation of a shedding plan and of the relays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..control.shed.in_time import EVENT_S
from .plots import Plots
from .sentences import Sentence
from .simulate import TYPICAL_DATA, VERDICTS, draw_curves, mark_events


def add_replay(plots: Plots, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> list[Sentence]:
    """Add the plots, and return the sentences."""
    typical = f" {TYPICAL_DATA}" if summary["typical_data"] else ""
    when = "as late as it may come" if np.isfinite(summary["latest_shed_s"]) else "at once"
    for prefix, own, what in (("plan", "", f"the plan {when}"), ("relays", "relay_", "the relays alone")):
        caption = f"The lowest voltages in time, with {what}.{typical}"
        with plots.draw(f"{prefix}_in_time", caption, "Time (s)", "Voltage (p.u.)") as axes:
            draw_curves(axes, tables[f"{own}trajectory"], "vm_bus")
            mark_events(axes, tables[f"{own}events"], _part(summary, prefix))
    shed = f", having shed {summary['relays_shed_mw']:,.2f} MW" if summary["relays_shed_mw"] else ""
    sentences = [
        Sentence(_plan(summary), leads=True),
        Sentence(f"Left to the relays, {fate(_part(summary, 'relays'))}{shed}."),
    ]
    if summary["typical_data"]:
        sentences.append(Sentence(TYPICAL_DATA, leads=True))
    return sentences


def fate(figures: Mapping[str, Any]) -> str:
    """Return a clause that says how one scenario ends."""
    if figures["verdict"] is None:
        return (
            f"the integration fails {figures['numerical_failure_s'] - EVENT_S:.3g} s after the event, with no verdict"
        )
    if figures["verdict"] == "stable":
        return "the grid stays stable" + ("" if figures["settled"] else ", but has not settled by the end")
    return f"the grid {VERDICTS[figures['verdict']]} {figures['verdict_time_s'] - EVENT_S:.3g} s after the event"


def _part(summary: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {name.removeprefix(f"{prefix}_"): value for name, value in summary.items() if name.startswith(f"{prefix}_")}


def _plan(summary: Mapping[str, Any]) -> str:
    latest_s = summary["latest_shed_s"]
    if np.isnan(latest_s):
        return f"In time, the plan DOES NOT SAVE the grid: even if it is shed at once, {fate(_part(summary, 'plan'))}."
    if np.isinf(latest_s):
        return "In time, the grid stays stable until simulate.end_s even without the plan."
    doubt = "; any later, the integration fails" if summary["latest_shed_uncertain"] else ""
    return f"In time, the plan saves the grid if it is shed within {latest_s:g} s of the event{doubt}."
