"""Checks the intact grid's limits in each interval of a time series.

A year can hold millions of violations. So each interval keeps only their count, and the worst one of each kind.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Bools
from ..grid.limits.kinds import Quantity
from ..grid.network.topology import unlimited_slacks, with_also_in_service
from ..grid.solver.batch import Solver
from ..grid.solver.flows import PowerFlow
from .criteria import Criteria
from .monitor import KINDS, Monitor, ViolationKind

# What an interval keeps for each kind of limit: how many are broken, and the worst one's place in the monitor's
# `elements`, its value, its limit and its severity.
_FIELDS = ("count", "element", "value", "limit", "severity")


class WorstHour(NamedTuple):
    """Describes the most severe violation of one kind over all intervals."""

    interval: int
    element: str
    value: float
    limit: float


class ProfileMonitor:
    """Checks the limits of any element that an interval may have in service, even if the case itself has not."""

    def __init__(self, solver: Solver, criteria: Criteria) -> None:
        case = solver.case
        fullest = with_also_in_service(case, units=True, branches=True)
        self._monitor = Monitor(fullest, solver.physics, criteria, checks_slack_voltage=True)
        self._is_slack = unlimited_slacks(fullest)
        self.kinds: list[ViolationKind] = [kind for kind in self._monitor.kinds if kind != "voltage_drop"]
        self.columns = [f"{kind}_{field}" for kind in self.kinds for field in _FIELDS]

    def checked(self, flow: PowerFlow, is_slackless: Bools) -> pd.DataFrame:
        """Return a row for each point, with `loading_max_pct`, the count of `violations`, and this object's `columns`.

        A slack's voltage is given, so it is checked only at the points where it has no running unit: `is_slackless`.
        """
        monitor = self._monitor
        points = np.arange(len(is_slackless))
        is_after_outage = np.zeros(len(points), bool)
        loading = None
        counts = np.zeros(len(points), np.int64)
        columns: dict[str, np.ndarray] = {}
        for check in monitor.check(flow, is_after_outage):
            is_broken = check.is_broken
            if KINDS[check.kind].quantity == Quantity.VOLTAGE:
                is_broken[np.ix_(~is_slackless, self._is_slack[monitor.elements[check.kind]])] = False
            if check.kind == "rating":
                loading = check.values
            count = np.count_nonzero(is_broken, axis=1)
            counts += count
            failing = np.flatnonzero(count)
            worst = np.zeros(len(points), np.int64)
            worst[failing] = np.where(is_broken[failing], check.severity[failing], -np.inf).argmax(axis=1)
            figures = (count, worst, *(one[points, worst] for one in (check.values, check.limits, check.severity)))
            columns |= {f"{check.kind}_{field}": values for field, values in zip(_FIELDS, figures, strict=True)}
        if loading is None:
            loading = monitor.loading_pct(flow, is_after_outage)
        highest = np.fmax.reduce(loading, axis=1, initial=np.nan)
        return pd.DataFrame({"loading_max_pct": highest, "violations": counts, **columns})

    def failures(self, table: pd.DataFrame, kind: ViolationKind) -> tuple[int, WorstHour | None]:
        """Return how many of the `checked` intervals break a limit of this kind, and the worst such violation."""
        broken = table[table[f"{kind}_count"] > 0]
        if broken.empty:
            return 0, None
        interval = int(broken[f"{kind}_severity"].idxmax())
        element, value, limit = (table[f"{kind}_{field}"][interval] for field in ("element", "value", "limit"))
        return len(broken), WorstHour(interval, self._monitor.label(kind, int(element)), float(value), float(limit))
