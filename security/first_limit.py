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
from ..grid.solver.batch import without_retries
from ..grid.solver.flows import PowerFlow
from ..grid.solver.kernel.vector import LANES
from .monitor import ViolationKind
from .search import Break, first_break
from .stressed import BindingLimit, StressedLimits
from .violations import Violations

_KINDS: tuple[ViolationKind, ...] = ("rating", "angle", "vm_min", "vm_max")
_RELIEVED_BY_LESS_LOAD: tuple[ViolationKind, ...] = ("rating", "angle", "vm_min")
# These are all load factors.
_PRECISION = 1e-5
_LIGHTEST = 0.01
_HEAVIEST = 1000.0  # stands for an infinite margin
# The steps by which the load falls. Each row is solved as one batch, and the second only if it is needed.
_LOAD_STEPS = np.array([np.linspace(0.95, 0.6, 8), [0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, _LIGHTEST]])

_JUST_BEFORE_NOSE = 1 - 1e-5  # as a share of the margin
_SHORTLIST = LANES  # contingencies; the solver takes so many for the cost of one


class FirstLimitSearch:
    """Searches over the load factor for the limit that breaks first.

    `margins` has each contingency's margin and, last, the intact grid's, so that INTACT selects it. `groups` holds the
    contingencies' positions, from the likeliest to break a limit to the least likely.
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
        self._limits = StressedLimits(violations, _KINDS, self._flows, self._count_only_new, advance)

    def next_to_break(self) -> BindingLimit | None:
        """Return the first limit that holds now and breaks as the load grows, or None if collapse comes first."""
        groups = [group[self._margins[group] > 1] for group in self._groups]
        heaviest = max((self._margins[group].max(initial=1.0) for group in groups), default=1.0)
        bracket = first_break(self._limits.excess, groups, 1.0, heaviest, _PRECISION)
        return None if bracket is None else self._limits.binding_limit(bracket)

    def first_broken(self) -> BindingLimit | None:
        """Return the limit that broke at the lightest load, of the ratings, angles and voltages that are broken now.

        Its load factor is 0 if no lighter load relieves it. So an overvoltage is returned at once, without a search.
        Otherwise the result is None if no such limit is broken, or if the intact margin is unknown or next to 0.
        """
        violations = self._violations
        listed = violations.found[violations.found["kind"].isin(_KINDS)]
        overvoltages = listed[listed["kind"] == "vm_max"]
        if len(overvoltages):  # a lighter load only makes them worse
            worst = overvoltages.iloc[0]
            element = violations.monitor.label("vm_max", worst["column"])
            return BindingLimit(0.0, "vm_max", element, int(worst["contingency"]))

        violating = listed["contingency"].to_numpy(np.int64)  # the most severe come first
        groups = self._groups_that_may_violate(violating)
        candidates = np.concatenate(groups)
        if not candidates.size or self._margins[INTACT] <= _LIGHTEST:
            return None
        return self._lower_load_until_relieved(groups, _shortlist(violating[:_SHORTLIST], candidates))

    def _groups_that_may_violate(self, violating: Ints) -> list[Ints]:
        """Keep the contingencies that break a limit now, or that have no power flow to show whether they do.

        A violation of the intact grid is not listed again for each contingency, so then all are kept.
        """
        if INTACT in violating:
            return self._groups
        return [group[np.isin(group, violating) | (self._margins[group] < 1)] for group in self._groups]

    def _lower_load_until_relieved(self, groups: Sequence[Ints], shortlist: Ints) -> BindingLimit | None:
        """Lower the load in steps until the present violations are all gone, and then bisect for where they begin.

        One bisection from no load would not do: a limit can break again at a much lighter load, when a flow reverses.
        Each step tries the `shortlist` first, since one violation is enough to show that the load must fall further.
        """
        limits = replace(self._limits, kinds=_RELIEVED_BY_LESS_LOAD, allowance=self._count_only_preexisting)
        unrelieved = None  # a violation that remains at the lightest load so far
        for factor in self._lighter_loads():
            excess = limits.excess(shortlist, np.full(len(shortlist), factor))
            if excess.max() > 0:
                unrelieved = Break(factor, factor, int(shortlist[excess.argmax()]))
                continue
            bracket = first_break(limits.excess, groups, factor, 1.0, _PRECISION)
            if bracket is None:  # nothing is violated at the present load
                return None
            if bracket.held > factor:
                # Without a power flow no limit shows as broken, but that is no relief.
                load_factor = bracket.held if self._has_power_flow(bracket.contingency, bracket.held) else 0.0
                return limits.binding_limit(bracket)._replace(stress=load_factor)
            unrelieved = bracket  # of a contingency that the shortlist lacked
            shortlist = _shortlist(np.array([bracket.contingency]), shortlist)
        assert unrelieved is not None
        return limits.binding_limit(unrelieved)._replace(stress=0.0)

    def _has_power_flow(self, position: int, factor: float) -> bool:
        _, flow, _ = next(self._flows(np.array([position]), np.array([factor])))
        return bool(flow.solved[0])

    def _lighter_loads(self) -> Iterator[float]:
        """Yield load factors from 1 down, as long as the intact grid has a power flow. A solve that fails is slow."""
        yield 1.0
        solver = without_retries(self._contingencies.solver)
        own = OperatingPoints.of(solver.case)
        for factors in _LOAD_STEPS:
            below_nose = np.minimum(factors, _JUST_BEFORE_NOSE * self._margins[INTACT])
            each = own[np.zeros(len(factors), np.int64)]
            flow = solver.power_flow(grown_points(solver.case, solver.physics, each, below_nose))
            yield from factors[np.logical_and.accumulate(flow.solved)].tolist()
            if not flow.solved.all():
                return

    def _flows(self, positions: Ints, factors: Floats) -> Iterator[tuple[Ints, PowerFlow, None]]:
        """Solve each row at its load factor. A contingency that collapses sooner is solved just before its nose."""
        factors = np.minimum(factors, _JUST_BEFORE_NOSE * self._margins[positions])
        for batch in self._contingencies.batches(OperatingPoints.of(self._contingencies.solver.case), positions):
            solver = batch.solver
            own = factors[batch.rows]
            heavy = grown_points(solver.case, solver.physics, batch.points, own if np.ptp(own) else own[0])
            yield batch.rows, solver.power_flow(heavy), None

    def _count_only_new(self, kind: ViolationKind, positions: Ints) -> Floats:
        """Return an allowance under which only the violations count that do not exist at the present load."""
        return np.where(self._violations.preexisting(kind, positions) > 0, np.inf, 0.0)

    def _count_only_preexisting(self, kind: ViolationKind, positions: Ints) -> Floats:
        """Return an allowance under which only the violations count that exist at the present load.

        After a contingency that has no power flow now, they are not known, so all count.
        """
        counts = (self._violations.preexisting(kind, positions) > 0) | (self._margins[positions, None] < 1)
        return np.where(counts, 0.0, np.inf)


def _shortlist(first: Ints, others: Ints) -> Ints:
    """Return the `first` positions, filled up from the `others`, without repeats."""
    return pd.unique(np.append(first, others[:_SHORTLIST]))[:_SHORTLIST]
