"""Collects the limits that are broken at the present load, in the intact grid and after each outage."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..common.arrays import Bools, Floats, Ints
from ..grid.outages.post_contingency import INTACT, ContingencySolver
from ..grid.solver.flows import PowerFlow
from .monitor import KINDS, LimitCheck, Monitor, ViolationKind

# Both are severities, which `monitor` defines.
NOTABLE = 0.005  # a worsening that counts: 1% of a rating or of the MVA base, or 0.005 p.u. of voltage
ROUNDING = 1e-6  # a value that is no further beyond its limit is exactly on it
_COLUMNS = {"contingency": int, "kind": object, "column": int, "value": float, "limit": float, "severity": float}


class Violations:
    """Lists the violations, intact and after each outage.

    A limit that the intact grid breaks is listed again only for the outages that add more than NOTABLE to its severity.
    """

    def __init__(self, monitor: Monitor, contingencies: ContingencySolver, intact: PowerFlow) -> None:
        self.monitor = monitor
        self._contingencies = contingencies
        self.vm_intact = intact.vm
        self.has_intact_flow = bool(intact.solved[0])
        self._parts = [pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)]
        self._matrices: dict[ViolationKind, csr_array] = {}
        sizes = {kind: len(elements) for kind, elements in monitor.elements.items()}
        # The severities of the intact grid's violations: row 0 by the normal limits, row 1 by those after an outage.
        self._intact_severity = {kind: np.zeros((2, size)) for kind, size in sizes.items()}
        # Per element: whether the intact grid is beyond the limit, but within the tolerance.
        self.is_tolerated: dict[ViolationKind, Bools] = {kind: np.zeros(size, bool) for kind, size in sizes.items()}
        self.add(monitor.check(intact, np.array([False])), np.array([INTACT]))
        own_checks, outage_checks = (monitor.check(intact, np.array([is_after])) for is_after in (False, True))
        for own, as_after_outage in zip(own_checks, outage_checks, strict=True):
            # The bounds after an outage may be tighter. What breaks only those is not listed for the intact grid, so
            # it excuses no outage.
            is_listed = own.is_broken[0]
            for row, check in enumerate((own, as_after_outage)):
                is_broken = check.is_broken[0]
                self._intact_severity[check.kind][row] = np.where(is_listed & is_broken, check.severity[0], 0.0)
                self.is_tolerated[check.kind] |= (check.severity[0] > ROUNDING) & ~is_broken

    def add(self, checks: Iterable[LimitCheck], positions: Ints) -> Ints:
        """List what each point breaks, and return the counts. `positions` (points,) gives their contingencies."""
        counts = np.zeros(len(positions), np.int64)
        for check in checks:
            _, before = self._intact_severity[check.kind]
            is_listed = check.is_broken
            if before.any():
                is_listed &= check.severity > np.where(before > 0, before + NOTABLE, 0.0)
            if not is_listed.any():
                continue
            rows, columns = np.nonzero(is_listed)
            counts += np.bincount(rows, minlength=len(positions))
            places = {"contingency": positions[rows], "kind": check.kind, "column": columns}
            matrices = {"value": check.values, "limit": check.limits, "severity": check.severity}
            self._parts.append(pd.DataFrame(places | {name: one[rows, columns] for name, one in matrices.items()}))
        return counts

    @property
    def found(self) -> pd.DataFrame:
        """Return a row for each violation, with its contingency and element as positions.

        The intact grid's come first, and then the most severe.
        """
        if len(self._parts) > 1:
            joined = pd.concat(self._parts, ignore_index=True)
            order = np.lexsort((-joined["severity"], joined["contingency"] != INTACT))
            self._parts = [joined.iloc[order].reset_index(drop=True)]
            self._matrices.clear()
        return self._parts[0]

    def preexisting(self, kind: ViolationKind, positions: Ints) -> Floats:
        """Return the severity of each violation that exists before a search adds any load or transfer.

        The shape is (positions, elements), with a row for each of these contingencies. It is 0 where the limit holds.
        """
        found = self.found
        if kind not in self._matrices:
            listed = found[(found["kind"] == kind) & (found["contingency"] != INTACT)]
            shape = len(self._contingencies) + 1, len(self.monitor.elements[kind])
            self._matrices[kind] = csr_array((listed["severity"], (listed["contingency"], listed["column"])), shape)
        in_intact = self._intact_severity[kind][(positions != INTACT).astype(int)]
        return np.maximum(self._matrices[kind][positions].toarray(), in_intact)

    def table(self) -> pd.DataFrame:
        """Return the violations as `violations.csv` has them."""
        found = self.found
        places = list(zip(found["kind"], found["column"], strict=True))
        labels = {place: self.monitor.label(*place) for place in set(places)}
        return pd.DataFrame(
            {
                "outage": pd.Series(map(self._contingencies.name, found["contingency"]), dtype=object),
                "kind": found["kind"],
                "element": pd.Series(map(labels.get, places), dtype=object),
                "value": found["value"],
                "limit": found["limit"],
                "unit": pd.Series([KINDS[kind].unit for kind in found["kind"]], dtype=object),
            }
        )
