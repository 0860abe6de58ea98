"""Finds which units take over the slack's power, in the intact grid or after a contingency.

A grid "has no slack" if no unit runs at its slack bus, or if that bus is cut off. A unit's share is given in MW.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Floats, Ints
from ..grid.network.points import OperatingPoints
from ..grid.outages.post_contingency import INTACT, ContingencySolver
from ..grid.solver.batch import slackless_rows
from ..grid.solver.flows import PowerFlow

_COLUMNS = ["outage", "generator", "bus", "name", "scheduled_mw", "added_mw", "pg_max_mw"]
_LEAST_MW = 1e-6  # a smaller share counts as none
_NAMED = 3  # units in the summary


class SlackShares(NamedTuple):
    """Lists the units that share the slack's power in one solved state, from the largest share down."""

    contingency: int  # its position, or INTACT
    units: Ints  # 0-based rows
    added_mw: Floats  # what each gives beyond its schedule


def shared_mw(flow: PowerFlow) -> Floats:
    """Return the MW that each unit gives beyond its schedule, in the shape (points, generators)."""
    return np.broadcast_to(flow.settled.pg_mw - flow.points.pg_mw, (len(flow.solved), len(flow.case.generators)))


def slack_shares(contingencies: ContingencySolver) -> list[SlackShares]:
    """Solve each state that has no slack, and return the shares of those that have a power flow.

    If the intact grid has no slack, no contingency has one either, so only the intact grid is listed.
    """
    own = OperatingPoints.of(contingencies.solver.case)
    positions = np.flatnonzero([one.new_slack is not None for one in contingencies.islanding])
    if slackless_rows(contingencies.solver, own)[0]:
        positions = np.array([INTACT])
    states = []
    for batch in contingencies.batches(own, positions):
        flow = batch.solver.power_flow(batch.points)
        for position, added in zip(positions[batch.rows].tolist(), shared_mw(flow), strict=True):
            units = np.argsort(-np.abs(added), kind="stable")[: (np.abs(added) > _LEAST_MW).sum()]
            if units.size:
                states.append(SlackShares(position, units, added[units]))
    return states


def slack_share_table(states: list[SlackShares], contingencies: ContingencySolver) -> pd.DataFrame:
    """Return a row for each unit in each state, as `slack_shares.csv` has it."""
    gen = contingencies.solver.case.generators
    rows = [
        (contingencies.name(state.contingency), k + 1, gen.bus[k], gen.name[k], gen.pg_mw[k], added, gen.pg_max[k])
        for state in states
        for k, added in zip(state.units, state.added_mw, strict=True)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS) if rows else pd.DataFrame()


def slack_share_figures(states: list[SlackShares], contingencies: ContingencySolver) -> dict[str, Any]:
    """Return the summary's entries for the state in which the units share the most power."""
    if not states:
        return {}
    state = max(states, key=lambda one: abs(one.added_mw.sum()))
    unit_buses = contingencies.solver.case.generators.bus
    return {
        "slack_shared_outage": contingencies.name(state.contingency),
        "slack_shared_mw": float(state.added_mw.sum()),
        "slack_shared_units": len(state.units),
        "slack_shared_most": [
            {"generator": int(unit + 1), "bus": int(unit_buses[unit]), "added_mw": float(added)}
            for unit, added in zip(state.units[:_NAMED], state.added_mw[:_NAMED], strict=True)
        ],
    }
