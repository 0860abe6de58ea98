"""Pass or fail, criterion by criterion."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..grid.outages.contingencies import Contingency
from .criteria import Criteria
from .monitor import KINDS

COLUMNS = ["criterion", "state", "passed", "failures", "worst", "limit", "unit", "element", "outage"]
Row = dict[str, object]


def criteria_table(
    criteria: Criteria,
    margin: float,
    events: Sequence[Contingency],
    outages: pd.DataFrame,
    violations: pd.DataFrame,
    kinds: Sequence[str],
    hours: pd.DataFrame,
) -> pd.DataFrame:
    """`outages` has a row for each event, in their order. `kinds` are the limits that the case has and that count."""
    rows = [_margin_row("intact", pd.Series([margin]), criteria.margin)]
    is_single = np.array([event.is_single for event in events], bool)
    for state, is_chosen, least in (
        ("outage", is_single, criteria.outage_margin),
        ("multiple outage", ~is_single, criteria.multiple_outage_margin),
    ):
        if is_chosen.any():
            rows.append(_margin_row(state, outages[is_chosen].set_index("name")["margin_left"], least, "outage"))
    if len(hours):
        rows.append(_margin_row("profile", hours.set_index("time")["margin"], criteria.margin, "element"))
    if events and criteria.max_load_lost_mw is not None:
        worst = outages.loc[outages["load_lost_mw"].idxmax()]
        failures = int((outages["load_lost_mw"] > criteria.max_load_lost_mw).sum())
        figures = {"worst": worst["load_lost_mw"], "limit": criteria.max_load_lost_mw, "unit": "MW"}
        rows.append(
            {"criterion": "load_lost", "state": "outage", "failures": failures, **figures, "outage": worst["name"]}
        )
    rows += _limit_rows(violations, kinds, bool(events))
    table = pd.DataFrame(rows, columns=COLUMNS)
    return table.assign(passed=table["failures"] == 0)


def _margin_row(state: str, margins: pd.Series, least: float, named_as: str | None = None) -> Row:
    """A margin that was not found fails."""
    row: Row = {"criterion": "margin", "state": state, "failures": int((~(margins >= least)).sum())}
    named = {named_as: margins.idxmin()} if named_as and margins.notna().any() else {}
    return row | {"worst": margins.min(), "limit": least, "unit": "", **named}


def _limit_rows(violations: pd.DataFrame, kinds: Sequence[str], has_outages: bool) -> Iterator[Row]:
    for state in ["intact", "outage"][: 1 + has_outages]:
        in_state = violations[violations["outage"].isna() == (state == "intact")]
        for kind in (kind for kind in kinds if (kind, state) != ("voltage_drop", "intact")):
            broken = in_state[in_state["kind"] == kind].rename(columns={"value": "worst"})
            worst = broken.drop(columns="kind").iloc[0].to_dict() if len(broken) else {}
            yield {"criterion": kind, "state": state, "failures": len(broken), "unit": KINDS[kind][0], **worst}
