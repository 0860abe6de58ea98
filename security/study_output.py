"""Turns a security study into entries of the summary, and into tables under the names of their files."""

from typing import Any

import numpy as np
import pandas as pd

from ..grid.limits.coverage import not_checked
from ..grid.outages.post_contingency import ContingencySolver
from .contingency_output import contingency_figures, contingency_files, contingency_table
from .hours import hour_figures
from .slack_shares import slack_share_figures, slack_share_table
from .stressed import BindingLimit
from .study import SecurityStudy, TransferStudy
from .verdict import judge, omitted_from


def study_tables(study: SecurityStudy) -> dict[str, pd.DataFrame]:
    """Return the table of each part that was studied."""
    tables = contingency_files(study, contingency_table(study)) if study.scope.has_outages else {}
    if study.transfer:
        tables["transfer_limits"] = _transfer_table(study.transfer, study.contingencies)
        tables["transfer_curves"] = study.transfer.curves
    if study.remedies is not None:
        tables["remedies"] = study.remedies
    if study.outage_curves is not None:
        tables["outage_curves"] = study.outage_curves
    if study.hours:
        tables["margins"] = study.hours.table
    return tables | {
        "slack_shares": slack_share_table(study.slack_shares, study.contingencies),
        "areas": study.reserves,
        "violations": study.violations.table(),
        "criteria": _criteria_table(study),
    }


def study_figures(study: SecurityStudy, criteria: pd.DataFrame) -> dict[str, Any]:
    """Return the summary's entries. `criteria` is that table of `study_tables`, which holds the verdict."""
    contingencies = study.contingencies
    figures = contingency_figures(study) if study.scope.has_outages else {}
    figures |= _limit_figures("first_limit", "factor", study.broken_limit or study.next_limit, contingencies)
    if study.broken_limit:
        figures |= _limit_figures("next_limit", "factor", study.next_limit, contingencies)
    if transfer := study.transfer:  # its total transfer capability: intact, and under the outages
        for name, limits in (("transfer_limit", transfer.intact), ("transfer_outage_limit", transfer.with_outages)):
            if limits is not None:
                figures |= _limit_figures(name, "mw", limits[0] if limits else None, contingencies)
    if hours := study.hours:
        figures |= hour_figures(hours, study.scope.criteria.margin)
        if hours.snapshots_reused is not None:
            figures |= {"snapshots": len(hours.table), "snapshots_reused": hours.snapshots_reused}
    figures |= slack_share_figures(study.slack_shares, contingencies)

    failed = criteria[~criteria["passed"]]
    figures |= {
        "secure": failed.empty,
        "criteria_failed": [f"{row.criterion} ({row.state})" for row in failed.itertuples()],
        "violations": len(study.violations.found),
        "rated_branches": len(study.violations.monitor.rated_branches),
        "not_studied": study.scope.not_studied(contingencies.solver.case),  # kinds of outage
        "not_checked": not_checked(omitted_from(study)),  # kinds of criterion
    }
    if study.reserve_contingency is not None:
        figures["reserve_outage"] = contingencies.name(study.reserve_contingency)
    return figures


def _criteria_table(study: SecurityStudy) -> pd.DataFrame:
    table = pd.DataFrame(judge(study))
    table.insert(2, "passed", table["failures"] == 0)
    return table if study.hours else table.drop(columns="time")


def _limit_figures(
    name: str, unit: str, limit: BindingLimit | None, contingencies: ContingencySolver
) -> dict[str, Any]:
    """Return the four entries that describe one limit. They are empty if none was reached."""
    return {
        f"{name}_{unit}": limit.stress if limit else np.nan,
        f"{name}_kind": limit.kind if limit else None,
        f"{name}_element": limit.element if limit else None,
        f"{name}_outage": contingencies.name(limit.contingency) if limit else None,
    }


def _transfer_table(transfer: TransferStudy, contingencies: ContingencySolver) -> pd.DataFrame:
    rows = [
        (state, limit.kind, limit.stress, limit.element, contingencies.name(limit.contingency))
        for state, limits in (("intact", transfer.intact), ("outage", transfer.with_outages or []))
        for limit in limits
    ]
    return pd.DataFrame(rows, columns=["state", "criterion", "transfer_mw", "element", "outage"])
