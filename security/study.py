"""Runs a security study: contingencies, the first limit to break, a transfer, remedies, and a profile's hours."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Floats, Ints
from ..common.progress import Progress, silent
from ..grid.network.points import OperatingPoints
from ..grid.outages.post_contingency import INTACT, ContingencySolver
from ..grid.outages.results import severity_key, zero_if_not_found
from ..grid.solver.batch import Solver
from ..grid.solver.flows import Margins, PowerFlow
from .contingency_analysis import ContingencyOutcomes, analyse_contingencies
from .first_limit import FirstLimitSearch
from .hours import HourResults, study_hours
from .monitor import Monitor
from .outage_curves import outage_curves
from .remedies import remedy_table
from .reserves import area_table
from .scope import Scope
from .slack_shares import SlackShares, slack_shares
from .stressed import BindingLimit
from .transfer_limits import TransferLimits
from .violations import Violations

_LIKELIEST = 4  # contingencies by each measure of severity, which a search for a limit tries first


class TransferStudy(NamedTuple):
    """Holds the limits of a transfer, from the lowest up. The stress of each is in MW."""

    intact: list[BindingLimit]
    with_outages: list[BindingLimit] | None  # over the intact grid and every contingency; None without any
    curves: pd.DataFrame  # the PV curves along the transfer


@dataclass(frozen=True, eq=False)
class SecurityStudy:
    """Holds all that a study found. A part that the scope does not ask for is None.

    A contingency goes by its position in `contingencies`. The module `study_output` makes the summary and the files.
    """

    scope: Scope
    contingencies: ContingencySolver
    outcomes: ContingencyOutcomes
    violations: Violations  # at the present load, intact and after each contingency
    # The "first limit" of the summary is `broken_limit` if there is one, and else `next_limit`.
    broken_limit: BindingLimit | None  # of the limits that are violated now, the one that broke at the lightest load
    next_limit: BindingLimit | None  # the first that holds now and breaks later; None if collapse comes first
    transfer: TransferStudy | None
    remedies: pd.DataFrame | None
    outage_curves: pd.DataFrame | None
    hours: HourResults | None
    slack_shares: list[SlackShares]
    reserves: pd.DataFrame  # by area, intact and after the `reserve_contingency`
    reserve_contingency: int | None  # the worst of those that have a power flow


def study_security(
    solver: Solver, intact: Margins, scope: Scope, has_curves: bool, progress: Progress
) -> SecurityStudy:
    """Study the solver's case, whose own margin is `intact`. `has_curves` adds PV curves after the worst outages."""
    case = solver.case
    contingencies = ContingencySolver(solver, scope.contingencies(case))
    has_any = len(contingencies) > 0
    violations = Violations(Monitor(case, solver.physics, scope.criteria), contingencies, intact.flow)
    outcomes = analyse_contingencies(
        contingencies, intact.margin[0], violations, scope.criteria, progress if has_any else silent
    )
    groups = _likeliest_first(outcomes)

    with progress("First limit", None) as advance:
        search = FirstLimitSearch(contingencies, violations, np.append(outcomes.margin, intact.margin), groups, advance)
        broken_limit = search.first_broken()
        next_limit = search.next_to_break()
    transfer = _study_transfer(scope, contingencies, violations, groups, progress)
    remedies = None
    if scope.remedies and has_any:
        remedies = remedy_table(scope.remedies, contingencies, outcomes.margin, violations, progress)
    hours = None
    if scope.profile:
        hours = study_hours(solver, scope.profile, scope.criteria, scope.solved_snapshots, progress)
    reserve_contingency, flow_after = _worst_with_power_flow(contingencies, outcomes.margin)
    return SecurityStudy(
        scope=scope,
        contingencies=contingencies,
        outcomes=outcomes,
        violations=violations,
        broken_limit=broken_limit,
        next_limit=next_limit,
        transfer=transfer,
        remedies=remedies,
        outage_curves=outage_curves(contingencies, outcomes.margin) if has_curves and has_any else None,
        hours=hours,
        slack_shares=slack_shares(contingencies),
        reserves=area_table(intact.flow, solver.physics, flow_after),
        reserve_contingency=reserve_contingency,
    )


def _likeliest_first(outcomes: ContingencyOutcomes) -> list[Ints]:
    """Group the positions for `first_break`: the intact grid, the few worst contingencies, and then all others."""
    groups = [np.array([INTACT])]
    if outcomes.margin.size:
        measures = zero_if_not_found(outcomes.margin), outcomes.vm_min, -outcomes.loading_max_pct
        worst_by_each = [np.argsort(measure, kind="stable")[:_LIKELIEST] for measure in measures]
        likeliest = pd.unique(np.concatenate(worst_by_each))
        by_margin = np.argsort(severity_key(outcomes.margin), kind="stable")
        groups += [likeliest, by_margin[~np.isin(by_margin, likeliest)]]
    return groups


def _study_transfer(
    scope: Scope, contingencies: ContingencySolver, violations: Violations, groups: list[Ints], progress: Progress
) -> TransferStudy | None:
    """Find the limits of the scope's transfer, and its curves after the contingency that binds first."""
    if not scope.transfer:
        return None
    required_margins = scope.criteria.required_margins(contingencies.contingencies)
    with progress("Transfer", None) as advance:
        search = TransferLimits(scope.transfer, contingencies, violations, required_margins, advance)
        intact = search.limits(groups[:1])
        with_outages = search.limits(groups) if len(contingencies) else None
        binding = next((limit.contingency for limit in with_outages or () if limit.contingency != INTACT), INTACT)
        return TransferStudy(intact, with_outages, search.curves(binding))


def _worst_with_power_flow(contingencies: ContingencySolver, margins: Floats) -> tuple[int | None, PowerFlow | None]:
    """Return the position of the worst contingency that has a power flow, and that flow."""
    solved = np.flatnonzero(margins >= 1)
    if not solved.size:
        return None, None
    worst = int(solved[margins[solved].argmin()])
    batch = next(contingencies.batches(OperatingPoints.of(contingencies.solver.case), np.array([worst])))
    return worst, batch.solver.power_flow(batch.points)
