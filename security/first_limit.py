"""The load factor at which a rating or a voltage limit first breaks, intact or after any outage."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..common.arrays import Floats, Ints
from ..common.progress import Advance
from ..grid.hours.growth import grown_points
from ..grid.network.points import OperatingPoints
from ..grid.outages.post_contingency import INTACT, ContingencySolver
from ..grid.solver.flows import PowerFlow
from ..grid.solver.kernel.vector import LANES
from .search import Break, first_break
from .stressed import Limit, StressedLimits
from .violations import Violations

_KINDS = ("rating", "vm_min", "vm_max")
_PRECISION = 1e-5
_OFF_THE_NOSE = 1 - 1e-5
_LIGHTEST = 0.01
_LIGHTER = np.array([np.linspace(0.95, 0.6, 8), [0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, _LIGHTEST]])
_HEAVIEST = 1000.0  # where nothing collapses


class GrowthLimits:
    """`margins` has each event's and, last, the intact grid's. The `groups` of events are as for `first_break`."""

    def __init__(
        self,
        outages: ContingencySolver,
        violations: Violations,
        margins: Floats,
        groups: Sequence[Ints],
        advance: Advance,
    ) -> None:
        self._outages = outages
        self._violations = violations
        self._margins = np.nan_to_num(margins, posinf=_HEAVIEST)
        self._groups = [group[self._margins[group] > _LIGHTEST] for group in groups]
        self._limits = StressedLimits(violations.monitor, _KINDS, self._flows, self._all_but_standing, advance)

    def ahead(self) -> Limit | None:
        """The first that holds now and breaks as the load grows. None if collapse comes first."""
        groups = [group[self._margins[group] > 1] for group in self._groups]
        heaviest = max((self._margins[group].max(initial=1.0) for group in groups), default=1.0)
        found = first_break(self._limits.excess, groups, 1.0, heaviest, _PRECISION)
        return found and self._limits.named(found)

    def behind(self) -> Limit | None:
        """Of those that are broken now, the first that broke; at 0 if no lighter load relieves it."""
        violations = self._violations
        listed = violations.found[violations.found["kind"].isin(_KINDS)]
        for worst in listed[listed["kind"] == "vm_max"].itertuples():
            return Limit(0.0, "vm_max", violations.monitor.label("vm_max", worst.column), worst.event)
        groups = self._groups
        if not (listed["event"] == INTACT).any():
            groups = [group[np.isin(group, listed["event"]) | (self._margins[group] < 1)] for group in groups]
        events = np.concatenate(groups)
        if not (events.size and self._margins[INTACT] > _LIGHTEST):
            return None
        limits = replace(self._limits, kinds=("rating", "vm_min"), allowance=self._only_standing)
        likeliest = pd.unique(np.append(listed["event"][:LANES].to_numpy(np.int64), events[:LANES]))[:LANES]
        found = None
        # A limit can break again at a much lighter load, when a flow reverses. So the load falls step by step.
        for lighter in self._lighter_loads():
            excess = limits.excess(likeliest, np.full(len(likeliest), lighter))
            if excess.max() > 0:
                found = Break(lighter, lighter, int(likeliest[excess.argmax()]))
                continue
            found = first_break(limits.excess, groups, lighter, 1.0, _PRECISION)
            if found is None:
                return None
            if found.held > lighter:
                _, flow, _ = next(self._flows(np.array([found.contingency]), np.array([found.held])))
                return limits.named(found)._replace(stress=found.held if flow.solved[0] else 0.0)
            likeliest = pd.unique(np.append(found.contingency, likeliest))[:LANES]
        return found and limits.named(found)._replace(stress=0.0)

    def _lighter_loads(self) -> Iterator[float]:
        """From the present load down, until the intact grid has no solution. Rows without one are slow."""
        yield 1.0
        for factors in _LIGHTER:
            _, flow, _ = next(self._flows(np.full(len(factors), INTACT), factors))
            yield from factors[np.logical_and.accumulate(flow.solved)].tolist()
            if not flow.solved.all():
                return

    def _flows(self, which: Ints, factors: Floats) -> Iterator[tuple[Ints, PowerFlow, None]]:
        """An event that collapses sooner is looked at just before that."""
        factors = np.minimum(factors, _OFF_THE_NOSE * self._margins[which])
        for batch in self._outages.batches(OperatingPoints.of(self._outages.solver.case), which):
            solver = batch.solver
            own = factors[batch.rows]
            heavy = grown_points(solver.case, solver.physics, batch.points, own if np.ptp(own) else own[0])
            yield batch.rows, solver.power_flow(heavy), None

    def _all_but_standing(self, kind: str, which: Ints) -> Floats:
        return np.where(self._violations.standing(kind, which) > 0, np.inf, 0.0)

    def _only_standing(self, kind: str, which: Ints) -> Floats:
        """Without a solution at present, any limit may be the one."""
        counts = (self._violations.standing(kind, which) > 0) | (self._margins[which, None] < 1)
        return np.where(counts, 0.0, np.inf)
