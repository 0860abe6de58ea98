"""The intact grid's margin at each row of a load profile."""

from typing import Any

import numpy as np
import pandas as pd

from ...common.progress import Progress
from ..hours.series import TimeSeries
from ..outages.outage_set import INTACT, OutageSet
from ..solver.batch import Solver
from ..solver.kernel.layout import LimitKind

_NAMED = 5


def margin_table(solver: Solver, day: TimeSeries, progress: Progress) -> pd.DataFrame:
    """As `margins.csv` has it."""
    margin = np.empty(len(day))
    kinds = np.empty(len(day), object)
    vm_min = np.empty(len(day))
    with progress("Hours", len(day)) as advance:
        for batch in OutageSet(solver, ()).batches(day.points, np.full(len(day), INTACT)):
            margins = solver.margins(batch.points)
            margin[batch.rows] = margins.margin
            kinds[batch.rows] = [LimitKind(code).name.lower() for code in margins.limit_kind]
            vm_min[batch.rows] = np.fmin.reduce(margins.flow.vm, axis=1)
            advance(len(batch.rows))
    columns = {"time": day.times, "load_mw": day.load_mw(solver.case), "margin": margin, "limit_kind": kinds}
    return pd.DataFrame(columns | {"vm_min": vm_min, "hour": day.starts, "duration_hours": day.hours})


def hour_figures(margins: pd.DataFrame, least_margin: float) -> dict[str, Any]:
    """For the summary. A time without a margin is counted apart, and named."""
    lasting = margins["duration_hours"]
    is_unanswered = margins["margin"].isna()
    worst = margins[~is_unanswered].nsmallest(_NAMED, "margin")
    return {
        "profile_hours": float(lasting.sum()),
        "profile_margin_min": float(worst["margin"].min()),
        "worst_times": worst["time"].tolist(),
        "hours_below_margin": float(lasting[margins["margin"] < least_margin].sum()),
        "hours_unanswered": float(lasting[is_unanswered].sum()),
        "unanswered_times": margins["time"][is_unanswered].head(_NAMED).tolist(),
    }
