"""Finds the intact grid's margin, and checks its limits, in each interval of a time series."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Floats
from ..common.progress import Progress
from ..grid.hours.series import TimeSeries
from ..grid.limits.groups import real_bus_voltages
from ..grid.limits.table import keeps_margin
from ..grid.network.points import OperatingPoints
from ..grid.network.tables import BusType
from ..grid.network.total import total_load
from ..grid.solver.batch import Solver, slackless_rows
from ..grid.solver.flows import PowerFlow, generation
from ..grid.solver.kernel.layout import LimitKind, Status
from .criteria import Criteria
from .hour_limits import ProfileMonitor, WorstHour
from .monitor import ViolationKind
from .slack_shares import shared_mw
from .solved_snapshots import SolvedSnapshots

_TIMES_NAMED = 5  # in each list of the summary
_BEYOND_LIMIT_MVAR = 0.01  # a slack that is no further beyond its reactive limits is on them
_LEADING_COLUMNS = ["time", "load_mw", "margin", "limit_kind", "vm_min", "hour", "duration_hours"]  # of `margins.csv`


class HourResults(NamedTuple):
    """Holds the intact grid's margins and limits over a time series."""

    table: pd.DataFrame  # as `margins.csv` has it
    failures: dict[ViolationKind, tuple[int, WorstHour | None]]  # how many intervals break such a limit, and the worst
    vm_range: tuple[float, float]  # in p.u., over all intervals; without star buses, which the verdict leaves out too
    snapshots_reused: int | None  # how many rows an earlier run had solved; None unless the series is of snapshots


def study_hours(
    solver: Solver, series: TimeSeries, criteria: Criteria, known: SolvedSnapshots, progress: Progress
) -> HourResults:
    """Find each interval's margin, and check its limits. Snapshots that are `known` are not solved again."""
    limits = ProfileMonitor(solver, criteria)
    solved, reused = known.solve(series, partial(_solved_intervals, solver, limits, progress=progress))
    failures = {kind: limits.failures(solved, kind) for kind in limits.kinds}
    vm_range = float(solved["real_vm_min"].min()), float(solved["real_vm_max"].max())
    table = solved.drop(columns=[*limits.columns, "real_vm_min", "real_vm_max"])
    table["passed"] = keeps_margin(table["margin"].to_numpy(), criteria.margin) & (table["violations"] == 0)
    return HourResults(table, failures, vm_range, reused)


def hour_figures(results: HourResults, required_margin: float) -> dict[str, Any]:
    """Return the summary's figures. A time without a margin is counted apart, and named."""
    margins = results.table
    duration = margins["duration_hours"]
    is_unanswered = margins["margin"].isna()
    worst = margins[~is_unanswered].nsmallest(_TIMES_NAMED, "margin")
    return {
        "profile_hours": float(duration.sum()),
        "profile_margin_min": float(worst["margin"].min()),
        "worst_times": worst["time"].tolist(),
        "hours_below_margin": float(
            duration[~is_unanswered & ~keeps_margin(margins["margin"].to_numpy(), required_margin)].sum()
        ),
        "hours_unanswered": float(duration[is_unanswered].sum()),
        "unanswered_times": margins["time"][is_unanswered].head(_TIMES_NAMED).tolist(),
        "hours_without_solution": float(duration[margins["margin"] < 1].sum()),
        "hours_islanded": float(duration[margins["status"] == "islanded"].sum()),
        "hours_without_slack": float(duration[margins["slackless"]].sum()),
        "hours_slack_beyond_q_limits": float(duration[margins["slack_excess_mvar"].abs() > _BEYOND_LIMIT_MVAR].sum()),
        "profile_vm_min": results.vm_range[0],
        "profile_vm_max": results.vm_range[1],
        "profile_loading_max_pct": float(margins["loading_max_pct"].max()),
        "hours_breaking_limits": float(duration[margins["violations"] > 0].sum()),
    }


def _solved_intervals(solver: Solver, limits: ProfileMonitor, series: TimeSeries, progress: Progress) -> pd.DataFrame:
    """Return a row for each interval. They are solved block by block, so that memory stays bounded."""
    blocks = []
    with progress("Hours", len(series)) as advance:
        for rows, points in series.blocks(solver.case):
            blocks.append(_solved(solver, limits, points))
            advance(len(rows))
    table = pd.concat(blocks, ignore_index=True)
    table = table.assign(time=series.times, hour=series.starts, duration_hours=series.hours)
    return table[[*_LEADING_COLUMNS, *table.columns.drop(_LEADING_COLUMNS)]]


def _solved(solver: Solver, limits: ProfileMonitor, points: OperatingPoints) -> pd.DataFrame:
    margins = solver.margins(points)
    flow = margins.flow
    is_slackless = slackless_rows(solver, points)
    shared = shared_mw(flow) * is_slackless[:, None]
    has_shares = is_slackless & flow.solved
    real_vm = real_bus_voltages(flow)
    columns = {
        "load_mw": total_load(solver.case, points.expanded()["pd_mw"]),
        "margin": margins.margin,
        "limit_kind": [LimitKind(code).name.lower() for code in margins.limit_kind],
        "vm_min": np.fmin.reduce(flow.vm, axis=1),
        "vm_max": np.fmax.reduce(flow.vm, axis=1),
        "real_vm_min": np.fmin.reduce(real_vm, axis=1),
        "real_vm_max": np.fmax.reduce(real_vm, axis=1),
        "status": [Status(code).name.lower() for code in flow.status],
        "units_on": points.expanded()["gen_in_service"].sum(axis=1),
        "shunt_mvar": flow.settled.expanded()["bs_mvar"].sum(axis=1),
        "slack_excess_mvar": np.where(is_slackless, 0.0, _slack_excess_mvar(solver, flow)),
        "slackless": is_slackless,
        "shared_mw": np.where(has_shares, shared.sum(axis=1), np.nan),
        "shared_most_by": pd.Series(np.abs(shared).argmax(axis=1) + 1, dtype="Int64").where(has_shares),  # a unit
    }
    return pd.DataFrame(columns).join(limits.checked(flow, is_slackless))


def _slack_excess_mvar(solver: Solver, flow: PowerFlow) -> Floats:
    """Return, per point, the MVAr that the slacks give above their running units' limits; below them it is negative."""
    case = solver.case
    gen = case.generators
    excess = np.zeros(len(flow.solved))
    if not solver.physics.q_limits:
        return excess
    slacks = np.flatnonzero(case.buses.type == BusType.SLACK)
    for bus, output_mvar in zip(slacks, generation(flow, solver.physics, slacks).imag.T, strict=True):
        runs = flow.points.gen_in_service & (case.gen_index == bus)
        q_min, q_max = (np.where(runs, limit, 0.0).sum(axis=1) for limit in (gen.qg_min, gen.qg_max))
        excess += output_mvar - output_mvar.clip(q_min, q_max)
    return excess
