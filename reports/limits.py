"""Describes the limits that bind or are broken."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..common.errors import listing
from ..grid.limits.coverage import Omitted
from ..grid.limits.table import TOLERANCE
from .sentences import Sentence

_SHOWN = ["interval", "limit", "value", "min", "max", "unit", "excess_pu", "price"]
_USUAL_BASE_MVA = 100  # sets prices of power beside those of voltage, which would otherwise fill the table's top
_OMITTED = {
    Omitted.VM_MIN: "lower voltage limits",
    Omitted.VM_MAX: "upper voltage limits",
    Omitted.RATING: "ratings",
    Omitted.ANGLE: "angle limits",
    Omitted.PMAX: "the Pmax of units away from the slack",
    Omitted.SLACK_MW: "the slack's active limits",
    Omitted.Q_LIMITS: "reactive limits",
    Omitted.SLACK_MVAR: "the slack's reactive limits",
    Omitted.MARGIN: "a least margin",
    Omitted.OUTAGES: "N-1 security",
    Omitted.OUTAGE_LIMITS: "voltages and ratings after outages",
    Omitted.OTHER_OUTAGES: "outages of units or that split the grid",
    Omitted.VOLTAGE_DROP: "the voltage drop after outages",
    Omitted.HOUR_OUTAGES: "outages in the profile's hours",
}


def limit_tables(limits: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Split a verdict's table into those of the page, by heading. The worst or the dearest limit comes first."""
    shown = limits.filter(_SHOWN).replace([-np.inf, np.inf], np.nan)
    is_broken = limits["excess_pu"] > TOLERANCE
    binds = ~is_broken & ((limits["excess_pu"] >= -TOLERANCE) | (limits["price"] > 0))
    broken = shown.drop(columns="price").sort_values("excess_pu", ascending=False)
    per_pu = limits["price"] * np.where(limits["unit"].isin(["MW", "MVAr", "MVA"]), _USUAL_BASE_MVA, 1)
    dearest = per_pu[binds].sort_values(ascending=False, kind="stable").index
    return {
        "Limits that are broken": broken[(is_broken & ~limits["standing"])[broken.index]],
        "Limits that were broken before, and that no control relieves": broken[limits["standing"][broken.index]],
        "Limits that bind, with a price per unit, or per 0.01 of margin": shown.loc[dearest].drop(columns="excess_pu"),
    }


def limits_in_the_way(limits: pd.DataFrame) -> Iterator[Sentence]:
    """Name the worst broken limits, with the pre-existing ones apart."""
    broken = limits[~(limits["excess_pu"] <= TOLERANCE)].sort_values("excess_pu", ascending=False)
    for is_preexisting, opening in (
        (False, "The nearest one breaks the limit on"),
        (True, "Broken before, and beyond the controls' reach"),
    ):
        rows = broken[broken["standing"] == is_preexisting]
        passed = rows["min"].where(rows["value"] < rows["min"], rows["max"])
        facts = [
            f"{name} ({value:,.6g} against {f'{limit:,.6g} {unit}'.strip()})"
            for name, value, limit, unit in zip(rows["limit"], rows["value"], passed, rows["unit"], strict=True)
        ]
        if facts:
            yield Sentence(f"{opening}: {listing(facts, 3)}.")
    if len(broken) and broken["standing"].all():
        yield Sentence("Every other limit is met.")


def what_was_not_checked(kinds: Iterable[str], leads: bool) -> Iterator[Sentence]:
    """Say what a verdict leaves out. `kinds` are entries of a summary's `not_checked`."""
    if phrases := [_OMITTED[Omitted(kind)] for kind in kinds]:
        yield Sentence(f"Not checked: {'; '.join(phrases)}.", leads=leads)


def margin_price(summary: Mapping[str, Any], unit: str) -> Iterator[Sentence]:
    """State the price of the margin, if the margin binds."""
    if summary["margin_price"] > 0:
        yield Sentence(f"Another 0.01 of margin would cost {summary['margin_price']:,.4g} {unit}.")
