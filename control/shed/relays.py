"""Replays an event against under-voltage relays, as a sequence of steady states.

Voltage regulators and governors have settled in each state, so nothing changes between one switching and the next.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...common.arrays import Bools, Floats
from ...common.progress import Progress, silent
from ...dynamics.inputs.settings import RelayStage
from ...grid import Case
from ...grid.limits.groups import real_bus_voltages
from ...grid.limits.table import is_violated
from ...grid.network.tables import BusType
from .governors import Balance, Governors
from .loads import after_shedding

_SAME_TIME = 1e-9  # s


@dataclass(frozen=True, eq=False)
class EventState:
    """Holds one steady state of the replay, which lasts until the next one."""

    time_s: float  # since the event; NaN before it
    cause: str
    fractions: Floats  # shed at each bus so far
    balance: Balance | None  # None is collapse
    outages_cleared: bool = False


def replay(
    governors: Governors,
    stages: Sequence[RelayStage],
    clear_s: float | None,
    stressed: Case,
    has_relay: Bools,
    progress: Progress = silent,
) -> list[EventState]:
    """Return the steady states that follow the event.

    At 0 s, the governors' grid gets the loads and branches of `stressed`; at `clear_s` the branches come back.
    It ends when no timer runs, or at collapse. It is empty if there is no solution even before the event.
    """
    if governors.start is None:
        return []
    intact = governors.solver.case.branches.in_service
    closed = stressed.branches.in_service
    is_cut_off = stressed.buses.type == BusType.ISOLATED
    threshold, delay, block = (np.array([getattr(s, name) for s in stages]) for name in ("vm", "delay_s", "fraction"))
    tripped = np.zeros((len(has_relay), len(stages)), bool)
    due = np.full(tripped.shape, np.inf)
    clearing = np.inf if clear_s is None or (closed == intact).all() else clear_s

    states = [EventState(np.nan, "before", tripped @ block, governors.start)]
    time_s = 0.0
    causes = ["event"]
    has_cleared = False
    with progress("Relays", None) as advance:
        while time_s < np.inf:
            if clearing <= time_s + _SAME_TIME:
                has_cleared = True
                closed = intact
                clearing = np.inf
                causes.append("outages clear")
            fractions = np.minimum(tripped @ block, 1.0)
            # What the outages cut off stays off, even once they clear.
            point = after_shedding(stressed, np.where(is_cut_off, 1.0, fractions))
            running = stressed.generators.in_service & ~is_cut_off[stressed.gen_index]
            balance = governors.balance(point.replace(in_service=closed, gen_in_service=running))
            states.append(EventState(time_s, "; ".join(causes), fractions, balance, has_cleared))
            advance(1)
            if balance is None:
                break
            timing = (balance.flow.vm[0][:, None] < threshold) & has_relay[:, None] & ~tripped
            due = np.where(timing, np.minimum(due, time_s + delay), np.inf)
            time_s = float(min(due.min(initial=np.inf), clearing))
            tripping = timing & (due <= time_s + _SAME_TIME)
            tripped |= tripping
            causes = [f"stage {stage + 1} trips" for stage in np.flatnonzero(tripping.any(axis=0))]
    return states


def outcome(states: Sequence[EventState], vm_min: float) -> str:
    """Tell how the replay ends."""
    if not states:
        return "no_start"
    last = states[-1].balance
    if last is None:
        return "collapse"
    return "low_voltage" if is_violated(vm_min - real_bus_voltages(last.flow)).any() else "secure"


def timeline(states: Sequence[EventState], stressed: Case) -> pd.DataFrame:
    """Return a row for each state. Collapse has no voltages."""
    numbers = stressed.buses.number
    rows = []
    vm = np.full((len(states), len(numbers)), np.nan)
    for row, state in enumerate(states):
        rows.append([state.time_s, state.cause, state.balance is None, state.fractions @ stressed.buses.pd_mw])
        if balance := state.balance:
            vm[row] = balance.flow.vm[0]
            lowest = np.nanargmin(real_bus_voltages(balance.flow)[0])
            rows[-1] += [vm[row, lowest], numbers[lowest], 100 * balance.frequency, balance.slack_mw]
        else:
            rows[-1] += [np.nan] * 4
    columns = ["time_s", "cause", "collapsed", "shed_mw", "vm_min", "vm_min_bus", "frequency_change_pct", "slack_mw"]
    table = pd.DataFrame(rows, columns=columns).astype({"vm_min_bus": "Int64"})
    table = table.join(pd.DataFrame(vm, columns=[f"vm_bus{number}" for number in numbers]))
    return table.assign(outages_cleared=np.array([state.outages_cleared for state in states], bool))
