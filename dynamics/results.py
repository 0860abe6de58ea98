"""Makes the figures and the tables of simulated scenarios."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from ..common.arrays import Floats, Ints
from ..grid.network.names import names_of
from .engine.simulation import Run, Simulator
from .engine.watch import STABLE
from .inputs.events import KINDS, Event

_MOST_CELLS = 20_000_000  # of a trajectory whose buses the user has not chosen
_DIGITS = 10
_ROW_S = 0.01


def recorded_buses(simulator: Simulator, chosen: Ints, events: list[Event]) -> Ints:
    """Return the buses to record: those `chosen`, or else all.

    If the trajectory would be too large, only the buses at events and the largest are kept.
    """
    case = simulator.start.case
    if chosen.size:
        return np.unique(chosen)
    settings = simulator.settings
    columns = _MOST_CELLS * min(settings.step_s, _ROW_S) / settings.end_s
    at_unit = np.bincount(simulator.units.buses, minlength=len(case.buses))
    size = np.abs(case.buses.pd_mw) + np.bincount(case.gen_index, np.abs(simulator.start.output), len(case.buses))
    for event in events:
        is_branch = event.kind in ("open", "close")
        at = [case.from_index, case.to_index] if is_branch else [case.gen_index] * (event.kind == "trip")
        size[[index[event.element] for index in at] or event.element] = np.inf
    order = np.argsort(-size, kind="stable")
    return np.sort(order[: max(np.searchsorted(np.cumsum(1 + 3 * at_unit[order]), columns, "right"), 10)])


def figures_of(run: Run, simulator: Simulator) -> dict[str, Any]:
    """Return one scenario's entries for a summary."""
    case = simulator.start.case
    names = names_of(case)
    outcome = run.outcome
    hertz = simulator.settings.frequency_hz
    first_s = min((event.time_s for event in run.log if event.kind in KINDS), default=0.0)
    place = None if outcome.bus is None else names.bus_label(outcome.bus)
    if outcome.unit is not None:
        place = names.generator_label(int(simulator.units.rows[outcome.unit]))
    recovery_s = float(np.nan_to_num(outcome.last_low_s + simulator.settings.step_s - first_s))
    return {
        "verdict": outcome.verdict,
        "verdict_time_s": outcome.time_s if outcome.verdict else np.nan,
        "verdict_bus": None if outcome.bus is None else int(case.buses.number[outcome.bus]),
        "verdict_place": place,
        "numerical_failure_s": np.nan if outcome.verdict else outcome.time_s,
        "vm_min": outcome.vm_min,
        "vm_min_bus": int(case.buses.number[outcome.vm_min_bus]),
        "vm_min_time_s": outcome.vm_min_s,
        "vm_min_end": outcome.vm_end,
        "recovery_s": max(recovery_s, 0.0) if outcome.is_recovered else np.nan,
        "frequency_min_hz": hertz * (1 + outcome.slip_min),
        "frequency_max_hz": hertz * (1 + outcome.slip_max),
        "settled": outcome.is_settled,
        "relay_shed_mw": run.shed_mw,
        "lost_mw": run.lost_mw,
        "tap_steps": sum(event.kind == "tap" for event in run.log),
    }


def scenario_table(runs: Mapping[str, Run], simulator: Simulator) -> pd.DataFrame:
    """Tabulate the scenarios, worst first.

    Those without a verdict lead, then come those that lose stability soonest, and then the rest by their lowest
    voltage.
    """
    table = pd.DataFrame([{"scenario": name, **figures_of(run, simulator)} for name, run in runs.items()])
    rank = pd.DataFrame({"known": table["verdict"].notna(), "stable": table["verdict"] == STABLE})
    order = rank.join(table[["verdict_time_s", "vm_min"]]).sort_values([*rank, "verdict_time_s", "vm_min"]).index
    return table.loc[order].reset_index(drop=True).astype({"verdict_bus": "Int64"})


def trajectory_table(run: Run, simulator: Simulator, buses: Ints) -> pd.DataFrame:
    """Tabulate a run's samples over time. A row at an event's time has the state just before it."""
    case = simulator.start.case
    units = simulator.units
    time_s, vm, vm_min, frequency, slip, angle, efd = (np.array(column) for column in zip(*run.samples, strict=True))
    shown = np.isin(units.buses, buses)
    rows = (units.rows[shown] + 1).tolist()
    headings = ["time_s", *(f"vm_bus{number}" for number in case.buses.number[buses].tolist())]
    headings += [f"{quantity}_gen{row}" for quantity in ("speed", "efd", "angle_deg") for row in rows]
    columns = [time_s, vm, 1 + slip[:, shown], efd[:, shown], np.degrees(angle[:, shown])]
    values = np.column_stack([*columns, vm_min, frequency * simulator.settings.frequency_hz])
    if simulator.settings.step_s > _ROW_S and len(values) > 1:
        values = _interpolated(values, sorted({event.time_s for event in run.log}))
    return pd.DataFrame(values.round(_DIGITS), columns=[*headings, "vm_min", "frequency_hz"])


def _interpolated(values: Floats, switchings: list[float]) -> Floats:
    """Return rows `_ROW_S` apart, by a spline from each switching to the next. The first column is the time."""
    times = np.union1d(np.arange(0, values[-1, 0], _ROW_S).round(9), [*np.round(switchings, 9), values[-1, 0]])
    cuts = np.round(switchings, 9)
    known, wanted = (
        np.split(rows, np.searchsorted(at, cuts, "right")) for rows, at in ((values, values[:, 0]), (times, times))
    )
    parts = []
    for rows, at in zip(known, wanted, strict=True):
        if len(rows):
            spline = make_interp_spline(rows[:, 0], rows[:, 1:], min(len(rows) - 1, 3), check_finite=False)
            parts.append(np.column_stack([at, spline(at) if len(rows) > 1 else rows[:, 1:].repeat(len(at), axis=0)]))
    return np.vstack(parts)


def event_table(run: Run, simulator: Simulator) -> pd.DataFrame:
    """Tabulate what happened, with the trips of relays and the steps of taps."""
    case = simulator.start.case
    rows = [
        (
            event.time_s,
            event.kind,
            event.label(case),
            event.value if event.kind in ("load", "fault", "relay", "tap") else np.nan,
        )
        for event in run.log
    ]
    return pd.DataFrame(rows, columns=["time_s", "event", "element", "value"])
