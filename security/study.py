"""Runs the parts of a security study, and sums them up."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Floats, Ints
from ..common.progress import Progress
from ..grid.hours.series import TimeSeries
from ..grid.network.case import Case
from ..grid.network.plants import shares_imbalance
from ..grid.network.points import OperatingPoints
from ..grid.outages.events import ALL, Event, OutageList, branch_events, transformer_events, unit_events
from ..grid.outages.outage_set import INTACT, OutageSet
from ..grid.solver.batch import Solver
from ..grid.solver.flows import Margins, PowerFlow
from .criteria import Criteria
from .first_limit import GrowthLimits
from .hours import hour_figures, margin_table
from .monitor import Monitor
from .outage_curves import outage_curves
from .ranking import outage_table, worst_first
from .remedies import RemedySearch, remedy_table
from .reserves import area_table
from .slack_shares import slack_share_figures, slack_share_table
from .solved_snapshots import SolvedSnapshots
from .stressed import Limit
from .transfer import Transfer
from .transfer_limits import TransferLimits
from .verdict import criteria_table
from .violations import Violations

_LIKELIEST = 4  # outages by each measure


@dataclass(frozen=True, eq=False)
class Scope:
    """What to study. `n1` takes each branch and each whole transformer, and `generator_outages` each unit."""

    n1: bool = False
    generator_outages: bool = False
    listed: OutageList | None = None
    criteria: Criteria = field(default_factory=Criteria)
    transfer: Transfer | None = None
    remedies: RemedySearch | None = None
    profile: TimeSeries | None = None
    has_curves: bool = False  # after the worst outages
    solved_snapshots: SolvedSnapshots = field(default_factory=SolvedSnapshots)

    @property
    def has_outages(self) -> bool:
        """Whether any are asked for."""
        return self.n1 or self.generator_outages or self.listed is not None

    @property
    def has_all(self) -> bool:
        """Whether the list is that of all outages."""
        return self.listed is not None and self.listed.source == ALL

    def events(self, case: Case) -> list[Event]:
        """An element that the list has by itself is studied once, under the list's name."""
        listed = self.listed.events if self.listed else ()
        asked = [*branch_events(case), *transformer_events(case)] if self.n1 else []
        asked += unit_events(case) if self.generator_outages else []
        known = {event.elements for event in listed}
        return [*(event for event in asked if event.elements not in known), *listed]

    def not_studied(self, case: Case) -> list[str]:
        """The kinds of single outage that no part of the scope covers in full."""
        gaps = {
            "branches": not (self.n1 or self.has_all),
            "generators": not (self.generator_outages or self.has_all),
            "DC links and compensators": case.converters.in_service.any(),
        }
        return [kind for kind, is_left_out in gaps.items() if is_left_out]


class Study(NamedTuple):
    """Entries for the summary, and tables by the names of their files."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]


def security_study(solver: Solver, intact: Margins, scope: Scope, progress: Progress) -> Study:
    """`intact` is of the case's own operating point."""
    case = solver.case
    criteria = scope.criteria
    outages = OutageSet(solver, scope.events(case))
    monitor = Monitor(case, solver.physics, criteria)
    violations = Violations(monitor, outages, intact.flow)
    summary: dict[str, Any] = {}
    tables: dict[str, pd.DataFrame] = {}
    ranked = pd.DataFrame({"margin_left": []})
    if scope.has_outages:
        ranked = outage_table(outages, violations, criteria, progress)
        tables |= _outage_tables(ranked, outages, scope)
        summary |= _outage_figures(ranked, tables["contingencies"], scope)
        summary["worst_outage_slack_mw"] = _taken_by_slack_mw(ranked, solver)
    margins = np.append(ranked["margin_left"].to_numpy(float), intact.margin)
    groups = _likeliest_first(ranked)

    with progress("First limit", None) as advance:
        growth = GrowthLimits(outages, violations, margins, groups, advance)
        behind = growth.behind()
        ahead = growth.ahead()
    summary |= _limit_figures("first_limit", "factor", behind or ahead, outages)
    if behind:
        summary |= _limit_figures("next_limit", "factor", ahead, outages)
    if scope.transfer:
        with progress("Transfer", None) as advance:
            limits = TransferLimits(
                scope.transfer, outages, violations, criteria.least_margins(outages.events), advance
            )
            transferred = _transfer_study(limits, groups, outages)
        summary |= transferred.summary
        tables |= transferred.tables
    if scope.remedies and len(outages):
        tables["remedies"] = remedy_table(scope.remedies, outages, margins[:-1], violations, progress)
    if scope.has_curves and len(outages):
        tables["outage_curves"] = outage_curves(outages, margins[:-1])
    if scope.profile:
        solve = partial(margin_table, solver, progress=progress)
        margins_by_hour, reuse = scope.solved_snapshots.margin_table(scope.profile, solve)
        tables["margins"] = margins_by_hour.astype({"shared_most_by": "Int64"})
        summary |= hour_figures(tables["margins"], criteria.margin) | reuse

    tables["slack_shares"] = slack_share_table(outages)
    summary |= slack_share_figures(tables["slack_shares"])
    worst_solved, after = _worst_solved(outages, margins[:-1])
    tables["areas"] = area_table(intact.flow, solver.physics, after)
    tables["violations"] = violations.table()
    kinds = [kind for kind in monitor.kinds if monitor.elements[kind].size]
    hours = tables.get("margins", pd.DataFrame())
    verdict = criteria_table(
        criteria, float(intact.margin[0]), outages.events, ranked, tables["violations"], kinds, hours
    )
    failed = verdict[~verdict["passed"]]
    summary |= {
        "secure": failed.empty,
        "criteria_failed": [f"{row.criterion} ({row.state})" for row in failed.itertuples()],
        "violations": len(tables["violations"]),
        "rated_branches": len(monitor.elements["rating"]),
        "not_studied": scope.not_studied(case),
        **({"reserve_outage": worst_solved} if after else {}),
    }
    return Study(summary, tables | {"criteria": verdict})


def _outage_tables(ranked: pd.DataFrame, outages: OutageSet, scope: Scope) -> dict[str, pd.DataFrame]:
    """Without a list, `contingencies` has one row for each branch or unit, so whole transformers stand apart."""
    if scope.listed:
        return {"contingencies": worst_first(ranked).reset_index(drop=True)}
    is_whole = np.array([len(event.branches) > 1 for event in outages.events], bool)
    tables = {"contingencies": worst_first(ranked[~is_whole], splits_last=True)}
    if is_whole.any():
        tables["transformer_outages"] = worst_first(ranked[is_whole]).iloc[:, 4:]
    return {name: table.reset_index(drop=True) for name, table in tables.items()}


def _outage_figures(ranked: pd.DataFrame, listed: pd.DataFrame, scope: Scope) -> dict[str, Any]:
    """`ranked` has every outage, and `listed` the rows of `contingencies.csv`."""
    status = listed["status"]
    figures: dict[str, Any] = {
        "outages": len(listed),
        "outages_islanded": int((status == "islanded").sum()),
        "outages_without_solution": int(status.isin(["no_solution", "failed"]).sum()),
    }
    has_branches = scope.n1 or scope.has_all
    if has_branches or scope.generator_outages:
        counted = listed[
            (listed["branch"].notna() & has_branches) | (listed["generator"].notna() & scope.generator_outages)
        ]
        # An outage whose margin was not found may be the worst, so then the worst is not known.
        figures["n1_margin"] = np.nan if (counted["status"] == "failed").any() else float(counted["margin"].min())
    margin = ranked["margin_left"]
    return figures | {
        "worst_margin": float(margin.min()),
        "worst_outage": ranked["name"][margin.idxmin()] if margin.notna().any() else None,
        "outages_unanswered": ranked["name"][margin.isna()].tolist(),
        "outages_failing": int((~ranked["passed"]).sum()),
        "load_lost_max_mw": float(ranked["load_lost_mw"].max()),
    }


def _taken_by_slack_mw(ranked: pd.DataFrame, solver: Solver) -> float:
    """Return the generation that the worst outage loses, less any load, if the slack alone has to make that up."""
    known = ranked.dropna(subset="margin_left")
    if known.empty or shares_imbalance(solver.case, solver.physics):
        return 0.0
    worst = known.loc[known["margin_left"].idxmin()]
    if worst["margin_left"] == 0 or pd.notna(worst["new_slack"]):
        return 0.0
    return max(float(worst["generation_cut_mw"] - worst["load_lost_mw"]), 0.0)


def _likeliest_first(ranked: pd.DataFrame) -> list[Ints]:
    """Groups of events for `first_break`: the intact grid, the few worst outages by each measure, and the rest."""
    groups = [np.array([INTACT])]
    if len(ranked):
        measures = ranked["margin_left"].fillna(0.0), ranked["vm_min"], -ranked["loading_max_pct"]
        likeliest = pd.unique(np.concatenate([measure.nsmallest(_LIKELIEST).index for measure in measures]))
        by_margin = worst_first(ranked).index.to_numpy()
        groups += [likeliest, by_margin[~np.isin(by_margin, likeliest)]]
    return groups


def _limit_figures(name: str, unit: str, limit: Limit | None, outages: OutageSet) -> dict[str, Any]:
    return {
        f"{name}_{unit}": limit.stress if limit else np.nan,
        f"{name}_kind": limit.kind if limit else None,
        f"{name}_element": limit.element if limit else None,
        f"{name}_outage": outages.name(limit.event) if limit else None,
    }


def _transfer_study(limits: TransferLimits, groups: list[Ints], outages: OutageSet) -> Study:
    found = {"intact": limits.limits(groups[:1])} | ({"outage": limits.limits(groups)} if len(outages) else {})
    summary: dict[str, Any] = {}
    for state, name in zip(found, ("transfer_limit", "transfer_outage_limit"), strict=False):
        summary |= _limit_figures(name, "mw", next(iter(found[state]), None), outages)
    rows = [
        (state, limit.kind, limit.stress, limit.element, outages.name(limit.event))
        for state, in_state in found.items()
        for limit in in_state
    ]
    table = pd.DataFrame(rows, columns=["state", "criterion", "transfer_mw", "element", "outage"])
    worst = next((limit.event for limit in found.get("outage", ()) if limit.event != INTACT), INTACT)
    return Study(summary, {"transfer_limits": table, "transfer_curves": limits.curves(worst)})


def _worst_solved(outages: OutageSet, margins: Floats) -> tuple[str | None, PowerFlow | None]:
    """The outage of the least margin that has a power flow, and that flow."""
    solved = np.flatnonzero(margins >= 1)
    if not solved.size:
        return None, None
    worst = solved[[margins[solved].argmin()]]
    batch = next(outages.batches(OperatingPoints.of(outages.solver.case), worst))
    return outages.name(worst[0]), batch.solver.power_flow(batch.points)
