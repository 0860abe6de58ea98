"""Finds how many MW a transfer can carry, intact and after the worst outage, and the PV curves along it."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ..common.arrays import Floats, Ints
from ..common.progress import Advance
from ..grid.hours.growth import grown_points
from ..grid.network.total import case_load_mw
from ..grid.outages.post_contingency import INTACT, ContingencySolver
from ..grid.outages.screening import can_screen
from ..grid.solver.flows import PowerFlow
from .monitor import KINDS, ViolationKind
from .search import first_break
from .stressed import BindingLimit, StressedLimits
from .transfer import Transfer
from .violations import NOTABLE, Violations

_PRECISION = 1e-5  # of the intact grid's greatest transfer
_TRIALS = 4.0 ** np.arange(-4, 4)  # of the case's load
_CURVE = 1 - np.linspace(1, 0, 41) ** 2  # denser towards the nose
_CURVE_BUSES = 5


class TransferLimits:
    """Searches over the size of a transfer for its limits.

    `least_margins` has the criterion after each contingency and, last, that of the intact grid.
    """

    def __init__(
        self,
        transfer: Transfer,
        contingencies: ContingencySolver,
        violations: Violations,
        least_margins: Floats,
        advance: Advance,
    ) -> None:
        self._transfer = transfer
        self._contingencies = contingencies
        self._violations = violations
        self._least_margins = least_margins
        self._advance = advance
        self._limits = StressedLimits(violations, KINDS, self._flows, self._allowance, advance)
        case = contingencies.solver.case
        trials = np.minimum(max(case_load_mw(case), case.base_mva) * _TRIALS, transfer.most_mw)
        collapses = self._lacks_margin(np.ones(1), np.full(len(trials), INTACT), trials) > 0
        self._highest = float(trials[collapses.argmax() if collapses.any() else -1])

    def limits(self, groups: Sequence[Ints]) -> list[BindingLimit]:
        """Return the transfer's limits over these groups of contingencies, from the lowest up.

        They are collapse, the least margin, and the first other limit to break, each if it is reached.
        """
        precision = _PRECISION * self._highest
        nose = self._nose(groups)
        highest = nose.stress if nose else self._highest
        found = [nose] if nose else []
        if not nose and np.isfinite(self._transfer.most_mw):
            found.append(BindingLimit(highest, "sink_pmin", None, INTACT))
        if short := first_break(partial(self._lacks_margin, self._least_margins), groups, 0.0, highest, precision):
            found.append(BindingLimit(short.held, "margin", None, short.contingency))
        if other := first_break(self._limits.excess, groups, 0.0, highest, precision):
            found.append(self._limits.named(other))
        return sorted(found, key=lambda limit: limit.stress)

    def curves(self, contingency: int) -> pd.DataFrame:
        """Return the PV curves of the buses that fall most after this contingency, and theirs in the intact grid."""
        case = self._contingencies.solver.case
        parts = []
        buses = None
        for state in dict.fromkeys([contingency, INTACT]):
            nose = self._nose([np.array([state])])
            mw = np.unique(_CURVE * (nose.stress if nose else self._highest))
            vm = np.full((len(mw), len(case.buses)), np.nan)
            for rows, flow, _ in self._flows(np.full(len(mw), state), mw):
                vm[rows] = flow.vm
            is_solved = np.isfinite(vm).any(axis=1)
            if not is_solved.any():
                continue
            mw, vm = mw[is_solved], vm[is_solved]
            if buses is None:
                buses = np.lexsort((vm[-1], np.where(case.buses.is_star, np.nan, vm[-1] - vm[0])))[:_CURVE_BUSES]
            voltages = {f"vm_bus{case.buses.number[bus]}": vm[:, bus] for bus in buses}
            parts.append(
                pd.DataFrame(
                    {
                        "outage": pd.Series([self._contingencies.name(state)] * len(mw), dtype=object),
                        "transfer_mw": mw,
                        **voltages,
                    }
                )
            )
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def _nose(self, groups: Sequence[Ints]) -> BindingLimit | None:
        factors = np.ones(len(self._least_margins))
        found = first_break(
            partial(self._lacks_margin, factors), groups, 0.0, self._highest, _PRECISION * self._highest
        )
        return found and BindingLimit(found.held, "collapse", None, found.contingency)

    def _lacks_margin(self, least_margins: Floats, positions: Ints, mw: Floats) -> Floats:
        """Return 1 for each row whose margin is below the least for its contingency, and else 0."""
        is_short = np.ones(len(positions))
        for batch in self._contingencies.batches(lambda rows: self._transfer.points(mw[rows]), positions):
            solver = batch.solver
            least = least_margins[positions[batch.rows]]
            if can_screen(solver) or (least == 1).all():
                holds = solver.power_flow(grown_points(solver.case, solver.physics, batch.points, least)).solved
            else:
                holds = solver.margins(batch.points).margin >= least
            is_short[batch.rows] = ~holds
            self._advance(len(batch.rows))
        return is_short

    def _flows(self, positions: Ints, mw: Floats) -> Iterator[tuple[Ints, PowerFlow, Floats]]:
        levels, level = np.unique(mw, return_inverse=True)
        vm_intact = self._contingencies.solver.power_flow(self._transfer.points(levels)).vm
        for batch in self._contingencies.batches(lambda rows: self._transfer.points(mw[rows]), positions):
            yield batch.rows, batch.solver.power_flow(batch.points), vm_intact[level[batch.rows]]

    def _allowance(self, kind: ViolationKind, positions: Ints) -> Floats:
        """Let a pre-existing violation pass until the transfer has made it clearly worse."""
        preexisting = self._violations.preexisting(kind, positions)
        return np.where(preexisting > 0, preexisting + 2 * NOTABLE, 0.0)
