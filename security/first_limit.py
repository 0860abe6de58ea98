"""Finds the load factor at which a rating, an angle or a voltage limit first breaks, intact or after any outage."""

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
from .monitor import ViolationKind
from .search import Break, first_break
from .stressed import BindingLimit, StressedLimits
from .violations import Violations

_KINDS: tuple[ViolationKind, ...] = ("rating", "angle", "vm_min", "vm_max")
_PRECISION = 1e-5
_OFF_THE_NOSE = 1 - 1e-5
_LIGHTEST = 0.01
_LIGHTER = np.array([np.linspace(0.95, 0.6, 8), [0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, _LIGHTEST]])
_HEAVIEST = 1000.0  # where nothing collapses


class FirstLimitSearch:
    """Searches over the load factor for the limit that breaks first.

    `margins` has each contingency's and, last, the intact grid's. The `groups` of contingencies are tried in turn, as
    `first_break` describes.
    """

    def __init__(
        self,
        contingencies: ContingencySolver,
        violations: Violations,
        margins: Floats,
        groups: Sequence[Ints],
        advance: Advance,
    ) -> None:
        self._contingencies = contingencies
        self._violations = violations
        self._margins = np.nan_to_num(margins, posinf=_HEAVIEST)
        self._groups = [group[self._margins[group] > _LIGHTEST] for group in groups]
        self._limits = StressedLimits(violations, _KINDS, self._flows, self._all_but_preexisting, advance)

    def next_to_break(self) -> BindingLimit | None:
        """Return the first limit that holds now and breaks as the load grows, or None if collapse comes first."""
        groups = [group[self._margins[group] > 1] for group in self._groups]
        heaviest = max((self._margins[group].max(initial=1.0) for group in groups), default=1.0)
        found = first_break(self._limits.excess, groups, 1.0, heaviest, _PRECISION)
        return found and self._limits.named(found)

    def first_broken(self) -> BindingLimit | None:
        """Return the limit that broke at the lightest load, of those that are broken now.

        Its load factor is 0 if no lighter load relieves it. The result is None if no limit is broken.
        """
        violations = self._violations
        listed = violations.found[violations.found["kind"].isin(_KINDS)]
        overvoltages = listed[listed["kind"] == "vm_max"]
        if len(overvoltages):  # a lighter load only makes them worse
            worst = overvoltages.iloc[0]
            element = violations.monitor.label("vm_max", worst["column"])
            return BindingLimit(0.0, "vm_max", element, int(worst["contingency"]))
        groups = self._groups
        if not (listed["contingency"] == INTACT).any():
            groups = [group[np.isin(group, listed["contingency"]) | (self._margins[group] < 1)] for group in groups]
        positions = np.concatenate(groups)
        if not (positions.size and self._margins[INTACT] > _LIGHTEST):
            return None
        limits = replace(self._limits, kinds=("rating", "angle", "vm_min"), allowance=self._only_preexisting)
        likeliest = pd.unique(np.append(listed["contingency"][:LANES].to_numpy(np.int64), positions[:LANES]))[:LANES]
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
        """Yield load factors from 1 down, until the intact grid has no solution. Rows without one are slow."""
        yield 1.0
        for factors in _LIGHTER:
            _, flow, _ = next(self._flows(np.full(len(factors), INTACT), factors))
            yield from factors[np.logical_and.accumulate(flow.solved)].tolist()
            if not flow.solved.all():
                return

    def _flows(self, positions: Ints, factors: Floats) -> Iterator[tuple[Ints, PowerFlow, None]]:
        """Solve each row at its load factor. A contingency that collapses sooner is solved just before its nose."""
        factors = np.minimum(factors, _OFF_THE_NOSE * self._margins[positions])
        for batch in self._contingencies.batches(OperatingPoints.of(self._contingencies.solver.case), positions):
            solver = batch.solver
            own = factors[batch.rows]
            heavy = grown_points(solver.case, solver.physics, batch.points, own if np.ptp(own) else own[0])
            yield batch.rows, solver.power_flow(heavy), None

    def _all_but_preexisting(self, kind: ViolationKind, positions: Ints) -> Floats:
        """Let any violation pass that exists at the present load, so that only new ones count."""
        return np.where(self._violations.preexisting(kind, positions) > 0, np.inf, 0.0)

    def _only_preexisting(self, kind: ViolationKind, positions: Ints) -> Floats:
        """Let every violation pass but those at the present load.

        After a contingency that has no power flow now, they are not known, so all count.
        """
        counts = (self._violations.preexisting(kind, positions) > 0) | (self._margins[positions, None] < 1)
        return np.where(counts, 0.0, np.inf)
