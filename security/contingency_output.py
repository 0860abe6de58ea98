"""Turns the outcomes of a study's contingencies into `contingencies.csv` and entries of the summary.

Some columns have like names, which earlier releases fixed. They differ in which part of a split grid they describe:

- `margin_left` and `load_lost_mw` are of the grid as a whole: the margin of all that keeps its supply, and the load
  that does not. The verdict uses these.
- `margin` is `margin_left` again, but empty if the grid splits.
- `margin_remaining` is the margin of the island that has the case's own slack, if the grid splits. That island may be
  the slack alone, while the main grid goes on without it.
- `load_cut_mw` and `generation_cut_mw` are the MW that are disconnected from that island.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..common.arrays import Bools
from ..grid.network.plants import shares_imbalance
from ..grid.outages.post_contingency import INTACT, ContingencySolver
from ..grid.outages.results import ContingencyStatus, severity_key, worst_of
from ..grid.solver.kernel.layout import LimitKind
from .study import SecurityStudy

_STATUS_WORDS = {
    ContingencyStatus.SOLVED: "solved",
    ContingencyStatus.NO_SOLUTION: "no_solution",
    ContingencyStatus.ISLANDED: "islanded",
    ContingencyStatus.NOT_FOUND: "failed",  # the search for a margin failed; whether the criteria are met is `passed`
}
_ELEMENT_COLUMNS = ["branch", "generator", "from_bus", "to_bus"]


def contingency_table(study: SecurityStudy) -> pd.DataFrame:
    """Return a row for each contingency, in the order of the list, with the columns of `contingencies.csv`."""
    contingencies = study.contingencies
    outcomes = study.outcomes
    splits = contingencies.splits_grid
    # Every row that splits the grid says so, even if no margin was found. Its `margin_left` is then empty.
    status = np.where(splits, ContingencyStatus.ISLANDED, outcomes.margins.status[0])
    limit_kinds = pd.Series([LimitKind(code).name.lower() for code in outcomes.limit_kind], dtype=object)
    bus_numbers = contingencies.solver.case.buses.number
    new_slacks = [None if one.new_slack is None else bus_numbers[one.new_slack] for one in contingencies.islanding]
    columns = {
        "status": pd.Series([_STATUS_WORDS[code] for code in status], dtype=str),
        "margin": np.where(splits, np.nan, outcomes.margin),
        "limit_kind": limit_kinds.mask(splits),
        "load_cut_mw": outcomes.slack_island.load_cut_mw,
        "generation_cut_mw": outcomes.slack_island.generation_cut_mw,
        "margin_remaining": outcomes.slack_island.margin,
        "name": pd.Series(outcomes.margins.names, dtype=object),
        "loading_max_pct": outcomes.loading_max_pct,
        "vm_min": outcomes.vm_min,
        "margin_left": outcomes.margin,
        "load_lost_mw": outcomes.load_lost_mw,
        "new_slack": pd.array(new_slacks, "Int64"),
        "violations": outcomes.violations,
        "passed": outcomes.passed,
    }
    return _element_table(contingencies).assign(**columns)


def contingency_files(study: SecurityStudy, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Sort the `contingency_table` from the worst down, and divide it among its files."""
    order = np.argsort(severity_key(study.outcomes.margin), kind="stable")
    if study.scope.listed:
        return {"contingencies": table.iloc[order].reset_index(drop=True)}
    # Without a list, the contingencies that split the grid come last, in the order of the case.
    splits = study.contingencies.splits_grid
    splits_last = np.r_[order[~splits[order]], np.flatnonzero(splits)]
    is_transformer = _goes_to_transformer_file(study)
    files = {"contingencies": table.iloc[splits_last[~is_transformer[splits_last]]]}
    if is_transformer.any():
        files["transformer_outages"] = table.iloc[order[is_transformer[order]]].drop(columns=_ELEMENT_COLUMNS)
    return {name: rows.reset_index(drop=True) for name, rows in files.items()}


def contingency_figures(study: SecurityStudy) -> dict[str, Any]:
    """Return the summary's entries on the contingencies."""
    contingencies = study.contingencies
    outcomes = study.outcomes
    figures: dict[str, Any] = _row_counts(study)
    if study.scope.has_every_branch or study.scope.generator_outages:
        figures["n1_margin"], _ = _worst(study, _counts_for_n1_margin(study))
    # An outage is unanswered if no margin was found. It then ranks as the worst, and makes `worst_margin` NaN.
    is_unanswered = outcomes.margins.status[0] == ContingencyStatus.NOT_FOUND
    worst_margin, worst = _worst(study)
    worst_answered_margin, worst_answered = _worst(study, ~is_unanswered)
    return figures | {
        "worst_margin": worst_margin,
        "worst_outage": contingencies.name(worst),
        "outages_unanswered": [contingencies.name(position) for position in np.flatnonzero(is_unanswered).tolist()],
        "outages_failing": int((~outcomes.passed).sum()),  # those that miss any criterion
        "load_lost_max_mw": float(np.fmax.reduce(outcomes.load_lost_mw, initial=np.nan)),
        "worst_outage_slack_mw": _slack_pickup_mw(study, worst),
        "least_found_margin": worst_answered_margin,
        "least_found_outage": contingencies.name(worst_answered),
    }


def _row_counts(study: SecurityStudy) -> dict[str, int]:
    """Count the rows of `contingencies.csv`: all, those that split the grid, and the others without a power flow."""
    is_in_file = ~_goes_to_transformer_file(study)
    splits = study.contingencies.splits_grid
    is_unsolved = np.isin(
        study.outcomes.margins.status[0], (ContingencyStatus.NO_SOLUTION, ContingencyStatus.NOT_FOUND)
    )
    return {
        "outages": int(is_in_file.sum()),
        "outages_islanded": int((is_in_file & splits).sum()),
        "outages_without_solution": int((is_in_file & ~splits & is_unsolved).sum()),
    }


def _worst(study: SecurityStudy, among: Bools | None = None) -> tuple[float, int]:
    """Return the least margin of these contingencies, and its position. Of none, return NaN and INTACT."""
    worst = worst_of(study.outcomes.margins, among)
    position = int(worst.position[0])
    return np.nan if position == INTACT else float(worst.margin[0]), position


def _counts_for_n1_margin(study: SecurityStudy) -> Bools:
    """Choose the single branches that keep the grid whole, and with `generator_outages` the single units too."""
    scope = study.scope
    listed = study.contingencies.contingencies
    is_branch = np.array([one.branch is not None for one in listed], bool)
    is_unit = np.array([one.generator is not None for one in listed], bool)
    is_single = (is_branch & scope.has_every_branch) | (is_unit & scope.generator_outages)
    return is_single & ~study.contingencies.splits_grid


def _goes_to_transformer_file(study: SecurityStudy) -> Bools:
    """Choose the rows of `transformer_outages.csv`: whole three-winding transformers, unless the user gave a list."""
    is_whole_transformer = np.array([len(one.branches) > 1 for one in study.contingencies.contingencies], bool)
    return is_whole_transformer & (study.scope.listed is None)


def _slack_pickup_mw(study: SecurityStudy, position: int) -> float:
    """Return the generation that a contingency loses less the load that it loses, if the slack alone makes that up.

    It is 0 where the units share the imbalance, and where more load is lost than generation.
    """
    solver = study.contingencies.solver
    if position == INTACT or shares_imbalance(solver.case, solver.physics):
        return 0.0
    islanding = study.contingencies.islanding[position]
    if islanding.is_blackout or islanding.new_slack is not None:
        return 0.0
    lost_mw = study.outcomes.slack_island.generation_cut_mw - study.contingencies.lost_net_load_mw()
    return max(float(lost_mw[position]), 0.0)


def _element_table(contingencies: ContingencySolver) -> pd.DataFrame:
    """Give the 1-based row and the buses of the element, where one branch or one unit is all that goes out."""
    case = contingencies.solver.case
    rows: list[dict[str, int]] = []
    for one in contingencies.contingencies:
        if (branch := one.branch) is not None:
            ends = {"from_bus": case.branches.from_bus[branch], "to_bus": case.branches.to_bus[branch]}
            rows.append({"branch": branch + 1, **ends})
        elif (unit := one.generator) is not None:
            rows.append({"generator": unit + 1, "from_bus": case.generators.bus[unit]})
        else:
            rows.append({})
    return pd.DataFrame({name: pd.array([row.get(name) for row in rows], "Int64") for name in _ELEMENT_COLUMNS})
