"""Traces every contingency at the case's own operating point, and checks the limits after each."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.arrays import Bools, Floats, Ints
from ..common.progress import Progress
from ..grid.limits.table import keeps_margin
from ..grid.network.points import OperatingPoints
from ..grid.outages.post_contingency import ContingencySolver
from ..grid.outages.results import ContingencyMargins, traced_status
from ..grid.solver.flows import PowerFlow
from ..grid.solver.kernel.layout import LimitKind
from .criteria import Criteria
from .violations import Violations


class SlackIsland(NamedTuple):
    """Describes the island that keeps the case's own slack, even where the main grid goes on without that slack.

    No criterion uses it. It fills three columns of `contingencies.csv` that earlier releases defined in this way.
    Each field has the shape (contingencies,).
    """

    load_cut_mw: Floats  # the net load that goes out, or loses its path to that slack
    generation_cut_mw: Floats  # likewise
    margin: Floats  # NaN unless the contingency splits the grid


@dataclass(frozen=True, eq=False)
class ContingencyOutcomes:
    """Holds what each contingency leaves. Each array has the shape (contingencies,), in the order of the list."""

    margins: ContingencyMargins  # of one point, with every contingency traced
    limit_kind: Ints  # the LimitKind that ends the post-contingency curve
    loading_max_pct: Floats  # of any branch's rating; NaN without a post-contingency power flow
    vm_min: Floats  # in p.u.; NaN likewise
    load_lost_mw: Floats
    violations: Ints  # the number of limits that it breaks, or makes notably worse
    passed: Bools  # whether it meets every criterion
    slack_island: SlackIsland

    @property
    def margin(self) -> Floats:
        """Return each contingency's margin: 0 after a blackout, and NaN if none was found."""
        return self.margins.margin[0]


def analyse_contingencies(
    contingencies: ContingencySolver,
    intact_margin: float,
    violations: Violations,
    criteria: Criteria,
    progress: Progress,
) -> ContingencyOutcomes:
    """Trace each contingency and solve its power flow. The limits that it breaks are added to `violations`."""
    count = len(contingencies)
    positions = np.arange(count)
    margin = np.zeros(count)  # a blackout is in no batch, and keeps these first values
    limit_kind = np.full(count, LimitKind.UNKNOWN.value)
    loading_max_pct = np.full(count, np.nan)
    vm_min = np.full(count, np.nan)
    broken = np.zeros(count, np.int64)
    with progress("Outages", count) as advance:
        for batch in contingencies.batches(OperatingPoints.of(contingencies.solver.case), positions):
            rows = batch.rows
            traced = batch.solver.margins(batch.points)
            margin[rows] = traced.margin
            limit_kind[rows] = traced.limit_kind
            vm_min[rows] = np.fmin.reduce(traced.flow.vm, axis=1)  # of every bus in `buses.csv`, star buses too
            loading_max_pct[rows], broken[rows] = _check_limits(traced.flow, rows, violations)
            advance(len(rows))

    load_lost_mw = contingencies.lost_load_mw()
    required = criteria.required_margins(contingencies.contingencies)[positions]
    passed = keeps_margin(margin, required) & (broken == 0)
    if criteria.max_load_lost_mw is not None:
        passed &= load_lost_mw <= criteria.max_load_lost_mw
    status = traced_status(contingencies, positions, margin)
    return ContingencyOutcomes(
        margins=ContingencyMargins(contingencies.contingencies, margin[None], status[None], np.array([intact_margin])),
        limit_kind=limit_kind,
        loading_max_pct=loading_max_pct,
        vm_min=vm_min,
        load_lost_mw=load_lost_mw,
        violations=broken,
        passed=passed,
        slack_island=_slack_island(contingencies, margin),
    )


def _check_limits(flow: PowerFlow, positions: Ints, violations: Violations) -> tuple[Floats, Ints]:
    """Record what these flows violate. Return each one's highest loading in % and violation count."""
    is_after = np.ones(len(positions), bool)
    monitor = violations.monitor
    checks = list(monitor.check(flow, is_after, violations.vm_intact))
    loading = next((one.values for one in checks if one.kind == "rating"), None)
    loading = monitor.loading_pct(flow, is_after) if loading is None else loading
    return np.fmax.reduce(loading, axis=1, initial=np.nan), violations.add(checks, positions)


def _slack_island(contingencies: ContingencySolver, margin: Floats) -> SlackIsland:
    """Find what the case's own slack still supplies after each contingency, whose margins are `margin`.

    Usually the slack's island is all that keeps its supply, so the figures are known. It is traced apart only where
    the main grid goes on without the slack, or is blacked out.
    """
    solver = contingencies.solver
    case = solver.case
    gen = case.generators
    load_mw = contingencies.lost_net_load_mw()
    generation_mw = contingencies.sum_over_lost(np.zeros(len(case.branches)), gen.pg_mw * gen.in_service)
    margin = np.where(contingencies.splits_grid & ~contingencies.is_blackout, margin, np.nan)
    for position, islanding in enumerate(contingencies.islanding):
        goes_on_without_slack = islanding.cut_from_slack.size > islanding.deenergised.size
        if goes_on_without_slack or (islanding.deenergised.size and islanding.is_blackout):
            is_cut = np.isin(np.arange(len(case.buses)), islanding.cut_from_slack)
            after = contingencies.apply(OperatingPoints.of(case), np.array([position]))
            load_mw[position] += after.pd_mw[0] @ is_cut
            generation_mw[position] += gen.pg_mw @ (after.gen_in_service[0] & is_cut[case.gen_index])
            around_slack = after.replace(
                pd_mw=after.pd_mw * ~is_cut,
                qd_mvar=after.qd_mvar * ~is_cut,
                gen_in_service=after.gen_in_service & ~is_cut[case.gen_index],
            )
            margin[position] = solver.margins(around_slack).margin[0]
    return SlackIsland(load_mw, generation_mw, margin)
