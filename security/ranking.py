"""Traces every outage, and tells what each leaves."""

import numpy as np
import pandas as pd

from ..common.progress import Progress
from ..grid.network.points import OperatingPoints
from ..grid.outages.outage_set import Batch, OutageSet
from ..grid.solver.kernel.layout import LimitKind, Status
from .criteria import Criteria
from .violations import Violations

COLUMNS = [
    *("branch", "generator", "from_bus", "to_bus", "status", "margin", "limit_kind"),
    *("load_cut_mw", "generation_cut_mw", "margin_remaining"),
    *("name", "loading_max_pct", "vm_min", "margin_left", "load_lost_mw", "new_slack", "violations", "passed"),
]


def outage_table(outages: OutageSet, violations: Violations, criteria: Criteria, progress: Progress) -> pd.DataFrame:
    """A row for each event, by its position. What they break is added to `violations`."""
    case = outages.solver.case
    table = pd.DataFrame(
        {
            "status": "islanded",
            "margin_left": 0.0,
            "limit_kind": None,
            "loading_max_pct": np.nan,
            "vm_min": np.nan,
            "violations": 0,
        },
        range(len(outages)),
    )
    with progress("Outages", len(outages)) as advance:
        for batch in outages.batches(OperatingPoints.of(case), np.arange(len(outages))):
            for name, values in _outcomes(batch, violations).items():
                table.loc[batch.rows, name] = values
            advance(len(batch.rows))

    is_split = np.array([split.is_split for split in outages.splits], bool) | outages.is_blackout[:-1]
    new_slacks = [None if split.new_slack is None else case.buses.number[split.new_slack] for split in outages.splits]
    is_within = table["margin_left"] >= criteria.least_margins(outages.events)[:-1]
    if criteria.max_load_lost_mw is not None:
        is_within &= outages.lost_load_mw <= criteria.max_load_lost_mw
    return table.assign(
        **_elements(outages),
        **_cut_from_slack(outages, table["margin_left"].where(is_split)),
        status=table["status"].mask(is_split, "islanded"),
        margin=table["margin_left"].mask(is_split),
        limit_kind=table["limit_kind"].mask(is_split),
        name=pd.Series([event.name for event in outages.events], dtype=object),
        load_lost_mw=outages.lost_load_mw,
        new_slack=pd.array(new_slacks, "Int64"),
        passed=is_within & (table["violations"] == 0),
    )[COLUMNS]


def worst_first(table: pd.DataFrame, splits_last: bool = False) -> pd.DataFrame:
    """An outage whose margin was not found may be worse than any other, so it comes first."""
    margin = table["margin_left"].fillna(-np.inf)
    if splits_last:
        margin = margin.mask(table["status"] == "islanded")
    return table.loc[margin.sort_values(kind="stable").index]


def _outcomes(batch: Batch, violations: Violations) -> dict[str, object]:
    margins = batch.solver.margins(batch.points)
    flow = margins.flow
    is_after = np.ones(len(batch.rows), bool)
    monitor = violations.monitor
    readings = list(monitor.read(flow, is_after, violations.vm_intact))
    loading = next((one.values for one in readings if one.kind == "rating"), None)
    loading = monitor.loading_pct(flow, is_after) if loading is None else loading
    return {
        "status": [Status(code).name.lower() for code in np.where(margins.found, flow.status, Status.FAILED)],
        "margin_left": margins.margin,
        "limit_kind": [LimitKind(code).name.lower() for code in margins.limit_kind],
        "loading_max_pct": np.fmax.reduce(loading, axis=1, initial=np.nan),
        "vm_min": np.fmin.reduce(flow.vm, axis=1),
        "violations": violations.add(readings, batch.rows),
    }


def _elements(outages: OutageSet) -> dict[str, object]:
    """Where one branch or one unit is all that goes out."""
    case = outages.solver.case
    rows: list[tuple[int | None, ...]] = []
    for event in outages.events:
        if event.branch is not None:
            rows.append(
                (event.branch + 1, None, case.branches.from_bus[event.branch], case.branches.to_bus[event.branch])
            )
        elif event.generator is not None:
            rows.append((None, event.generator + 1, case.generators.bus[event.generator], None))
        else:
            rows.append((None,) * 4)
    return {name: pd.array([row[k] for row in rows], "Int64") for k, name in enumerate(COLUMNS[:4])}


def _cut_from_slack(outages: OutageSet, margin_remaining: pd.Series) -> dict[str, object]:
    """These three columns are about the part that has the case's own slack, even where another takes over."""
    solver = outages.solver
    case = solver.case
    gen = case.generators
    load_mw = outages.lost_load_mw.copy()
    generation_mw = outages.lost_flow(np.zeros(len(case.branches)), gen.pg_mw * gen.in_service)
    remaining = margin_remaining.mask(outages.is_blackout[:-1]).to_numpy(copy=True)
    for position, split in enumerate(outages.splits):
        if split.cut_from_slack.size > split.cut.size or (split.cut.size and outages.is_blackout[position]):
            is_cut = np.isin(np.arange(len(case.buses)), split.cut_from_slack)
            after = outages.after(OperatingPoints.of(case), np.array([position]))
            load_mw[position] += after.pd_mw[0] @ is_cut
            generation_mw[position] += gen.pg_mw @ (after.gen_in_service[0] & is_cut[case.gen_index])
            around_slack = after.replace(
                pd_mw=after.pd_mw * ~is_cut,
                qd_mvar=after.qd_mvar * ~is_cut,
                gen_in_service=after.gen_in_service & ~is_cut[case.gen_index],
            )
            remaining[position] = solver.margins(around_slack).margin[0]
    return {"load_cut_mw": load_mw, "generation_cut_mw": generation_mw, "margin_remaining": remaining}
