"""Turns verdicts into the names and the table that users read. Nothing is ever read back from these words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...common.arrays import Bools, Floats, Ints
from ...grid import Case
from ...grid.limits.kinds import ELEMENTS, LINE_INDEX, UNITS, Quantity
from ...grid.limits.table import TOLERANCE
from ...grid.limits.verdict import Verdict
from ...grid.network.naming import with_names

Wording = Mapping[Quantity, str]  # a pattern for the name of each kind of limit that an optimisation can have

USUAL_WORDING: Wording = {
    Quantity.VOLTAGE: "voltage at bus {number}",
    Quantity.OUTPUT: "output of generator {number}",
    Quantity.REACTIVE_OUTPUT: "reactive output at bus {number}",
    Quantity.FLOW: "rating of branch {number}",
    Quantity.ANGLE: "angle across branch {number}",
    Quantity.CAPABILITY: "{side} capability curve of generator {number}",
    Quantity.POWER_FACTOR: "power factor of generator {number}",
    Quantity.USER_CONSTRAINT: "row {number} of mpc.A",
    **{index: f"{index} of branch {{number}}" for index in LINE_INDEX},
    Quantity.MARGIN: "margin",
}
OPF_WORDING: Wording = {**USUAL_WORDING, Quantity.FLOW: "flow on branch {number}"}
N1_WORDING: Wording = {**USUAL_WORDING, Quantity.MARGIN: "N-1 margin"}
PRICED_MARGIN = 0.01  # the margin's price is the cost of this much more margin


def broken_limits(verdict: Verdict, wording: Wording = USUAL_WORDING, among: Bools | bool = True) -> list[str]:
    """Return the names of the broken limits. `among` marks the limits to consider."""
    if not verdict.solved:
        return ["no power-flow solution"]
    broken = np.flatnonzero(verdict.is_broken & among)
    return _names(limit_rows(verdict, broken), wording) if broken.size else []


def tight_limits(verdict: Verdict, prices: Floats | None) -> Ints:
    """Return the positions of the limits that bind or are broken."""
    is_tight = verdict.excess >= -TOLERANCE
    if prices is not None:
        is_tight |= (prices > 0) & ~verdict.is_broken
    return np.flatnonzero(is_tight)


def limit_rows(
    verdict: Verdict, positions: Ints, prices: Floats | None = None, before: Verdict | None = None
) -> pd.DataFrame:
    """Return a row for each of these limits, for `worded` to name. `before` is the verdict with no control moved."""
    limits = verdict.limits
    price = np.full(len(limits), np.nan) if prices is None else np.where(verdict.is_broken, np.nan, prices)
    price[limits.rows[Quantity.MARGIN]] *= PRICED_MARGIN
    is_preexisting = verdict.preexisting(before) if before else np.zeros(len(limits), bool)
    kinds = [limits.quantity[position] for position in positions.tolist()]
    elements = limits.element[positions].tolist()
    numbers = [_number(limits.case, kind, element) for kind, element in zip(kinds, elements, strict=True)]
    columns = {
        "value": verdict.values[positions],
        "min": limits.low[positions],
        "max": limits.high[positions],
        "unit": pd.Series([UNITS[kind] for kind in kinds], dtype=str),
        "excess_pu": verdict.excess[positions],
        "price": price[positions],
        "standing": is_preexisting[positions],  # the files' word for pre-existing
        "kind": pd.Series([kind.value for kind in kinds], dtype=str),
        "element": pd.array(numbers, "Int64"),
    }
    return pd.DataFrame(columns)


def worded(rows: pd.DataFrame, case: Case, wording: Wording = USUAL_WORDING) -> pd.DataFrame:
    """Return `limit_rows` as `limits.csv` has them: with each limit's name, and the file's names for its element."""
    element_types = rows["kind"].map(ELEMENTS)
    numbers = {name: rows["element"].where(element_types == name) for name in ("bus", "branch", "generator")}
    own_names = with_names(pd.DataFrame(numbers), case).drop(columns=list(numbers))
    typed = ["kind", "element"]
    table = pd.concat([rows.drop(columns=typed), own_names, rows[typed]], axis=1)
    table.insert(list(table).index("value"), "limit", pd.Series(_names(rows, wording), rows.index, dtype=str))
    return table


def limit_totals(table: pd.DataFrame) -> dict[str, Any]:
    """Return the summary's entries on the limits, from a `worded` table."""
    return {
        "standing_violations": table.loc[table["standing"], "limit"].tolist(),
        "margin_price": float(table.loc[table["kind"] == Quantity.MARGIN, "price"].max()),
    }


def _names(rows: pd.DataFrame, wording: Wording) -> list[str]:
    sides = np.where(np.isinf(rows["max"]), "lower", "upper")
    limits = zip(rows["kind"], rows["element"], sides, strict=True)
    return [wording[kind].format(number=number, side=side) for kind, number, side in limits]


def _number(case: Case, kind: Quantity, position: int) -> int | None:
    """Return a bus's number, or the 1-based row of any other element. The margin has no element."""
    if kind == Quantity.MARGIN:
        return None
    return int(case.buses.number[position]) if ELEMENTS.get(kind) == "bus" else position + 1
