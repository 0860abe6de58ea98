"""Who takes the slack's power where it has no unit, in the intact grid or after an outage."""

from typing import Any

import numpy as np
import pandas as pd

from ..common.arrays import Floats
from ..grid.network.points import OperatingPoints
from ..grid.outages.outage_set import INTACT, OutageSet
from ..grid.solver.batch import slackless_rows
from ..grid.solver.flows import PowerFlow

COLUMNS = ["outage", "generator", "bus", "name", "scheduled_mw", "added_mw", "pg_max_mw"]
_LEAST_MW = 1e-6
_NAMED = 3


def shared_mw(flow: PowerFlow) -> Floats:
    """Return the MW that each unit gives beyond its schedule, in the shape (points, generators)."""
    return np.broadcast_to(flow.settled.pg_mw - flow.points.pg_mw, (len(flow.solved), len(flow.case.generators)))


def slack_share_table(outages: OutageSet) -> pd.DataFrame:
    """Return a row for each unit that takes power, the largest first, in each solved state that has no slack.

    If the intact grid has none, every outage has none either, so only the intact grid is listed.
    """
    case = outages.solver.case
    gen = case.generators
    own = OperatingPoints.of(case)
    which = np.flatnonzero([split.new_slack is not None for split in outages.splits])
    if slackless_rows(outages.solver, own)[0]:
        which = np.array([INTACT])
    rows = []
    for batch in outages.batches(own, which):
        for event, added in zip(which[batch.rows], shared_mw(batch.solver.power_flow(batch.points)), strict=True):
            units = np.argsort(-np.abs(added), kind="stable")[: (np.abs(added) > _LEAST_MW).sum()]
            name = outages.name(event)
            rows += [(name, k + 1, gen.bus[k], gen.name[k], gen.pg_mw[k], added[k], gen.pg_max[k]) for k in units]
    return pd.DataFrame(rows, columns=COLUMNS) if rows else pd.DataFrame()


def slack_share_figures(shares: pd.DataFrame) -> dict[str, Any]:
    """Return the summary's figures for the state in which the units share the most power."""
    if shares.empty:
        return {}
    state = max((units for _, units in shares.groupby("outage", dropna=False)), key=lambda u: abs(u["added_mw"].sum()))
    outage = state["outage"].iloc[0]
    return {
        "slack_shared_outage": None if pd.isna(outage) else outage,
        "slack_shared_mw": float(state["added_mw"].sum()),
        "slack_shared_units": len(state),
        "slack_shared_most": [
            {"generator": int(unit.generator), "bus": int(unit.bus), "added_mw": float(unit.added_mw)}
            for unit in state.head(_NAMED).itertuples()
        ],
    }
