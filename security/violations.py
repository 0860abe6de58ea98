"""The limits that are broken at the present load, intact and after each outage."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..common.arrays import Floats, Ints
from ..grid.outages.post_contingency import INTACT, ContingencySolver
from ..grid.solver.flows import PowerFlow
from .monitor import KINDS, TOLERANCE, Monitor, Reading, broken_limits

NOTABLE = 0.005  # an excess: 1% of a rating or of the MVA base, or 0.005 p.u. of voltage
_COLUMNS = {"event": int, "kind": object, "column": int, "value": float, "limit": float, "excess": float}


class Violations:
    """What the intact grid breaks is listed again only for the outages that make it notably worse."""

    def __init__(self, monitor: Monitor, outages: ContingencySolver, intact: PowerFlow) -> None:
        self.monitor = monitor
        self._outages = outages
        self.vm_intact = intact.vm
        self._parts = [pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)]
        self._matrices: dict[str, csr_array] = {}
        # By the limits of the intact grid, and by those after an outage.
        self._in_intact = {kind: np.zeros((2, len(elements))) for kind, elements in monitor.elements.items()}
        self.add(monitor.read(intact, np.array([False])), np.array([INTACT]))
        for state, is_after_outage in enumerate((False, True)):
            for one in monitor.read(intact, np.array([is_after_outage])):
                self._in_intact[one.kind][state] = np.where(one.excess[0] > TOLERANCE, one.excess[0], 0.0)

    def add(self, readings: Iterable[Reading], which: Ints) -> Ints:
        """List what these rows break, and count that for each."""
        counts = np.zeros(len(which), np.int64)
        for reading in readings:
            before = self._in_intact[reading.kind][1]
            is_listed = reading.excess > np.where(before > 0, before + NOTABLE, TOLERANCE)
            if is_listed.any():
                found = broken_limits(reading, is_listed)
                counts += np.bincount(found["row"], minlength=len(which))
                self._parts.append(found.assign(event=which[found.pop("row")]))
        return counts

    @property
    def found(self) -> pd.DataFrame:
        """The `event`, `kind`, `column`, `value`, `limit` and `excess` of each: the intact grid's, then the worst."""
        if len(self._parts) > 1:
            joined = pd.concat(self._parts, ignore_index=True)
            order = np.lexsort((-joined["excess"], joined["event"] != INTACT))
            self._parts = [joined.iloc[order].reset_index(drop=True)]
            self._matrices.clear()
        return self._parts[0]

    def standing(self, kind: str, which: Ints) -> Floats:
        """Of shape (rows, elements): the excess at present after each event, or the intact grid's; 0 if none."""
        found = self.found
        if kind not in self._matrices:
            listed = found[(found["kind"] == kind) & (found["event"] != INTACT)]
            shape = len(self._outages) + 1, len(self.monitor.elements[kind])
            self._matrices[kind] = csr_array((listed["excess"], (listed["event"], listed["column"])), shape)
        return np.maximum(self._matrices[kind][which].toarray(), self._in_intact[kind][(which != INTACT).astype(int)])

    def table(self) -> pd.DataFrame:
        """As `violations.csv` has them."""
        found = self.found
        places = list(zip(found["kind"], found["column"], strict=True))
        labels = {place: self.monitor.label(*place) for place in set(places)}
        return pd.DataFrame(
            {
                "outage": pd.Series(map(self._outages.name, found["event"]), dtype=object),
                "kind": found["kind"],
                "element": pd.Series(map(labels.get, places), dtype=object),
                "value": found["value"],
                "limit": found["limit"],
                "unit": pd.Series([KINDS[kind][0] for kind in found["kind"]], dtype=object),
            }
        )
