"""Finds how many MW a transfer can carry, intact and after the worst outage, and the PV curves along it.

The lowest of these limits is the total transfer capability, counted on top of the case's own flows.
"""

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
_TRIAL_SIZES = 4.0 ** np.arange(
    -4, 4
)  # times the case's load; the first that collapses is the upper end of each search
_CURVE_STEPS = 1 - np.linspace(1, 0, 41) ** 2  # as shares of the transfer at the nose; denser towards it
_CURVE_BUSES = 5
# The severity that a transfer may add to a pre-existing violation. Outages may have added NOTABLE without being listed,
# so with only that much, one of them could bind at 0 MW.
_WORSENING_ALLOWED = 2 * NOTABLE


class TransferLimits:
    """Searches over the size of a transfer for its limits.

    `required_margins` has the criterion after each contingency and, last, that of the intact grid.
    """

    def __init__(
        self,
        transfer: Transfer,
        contingencies: ContingencySolver,
        violations: Violations,
        required_margins: Floats,
        advance: Advance,
    ) -> None:
        self._transfer = transfer
        self._contingencies = contingencies
        self._violations = violations
        self._required_margins = required_margins
        self._advance = advance
        self._limits = StressedLimits(violations, KINDS, self._flows, self._allowance, advance)
        case = contingencies.solver.case
        trials = np.minimum(max(case_load_mw(case), case.base_mva) * _TRIAL_SIZES, transfer.most_mw)
        collapses = self._collapses(np.full(len(trials), INTACT), trials) > 0
        self._highest = float(trials[collapses.argmax() if collapses.any() else -1])

    def limits(self, groups: Sequence[Ints]) -> list[BindingLimit]:
        """Return the transfer's limits over these groups of contingencies, from the lowest up.

        They are collapse, the margin's criterion, and the first other limit to break, each if it is reached.
        """
        precision = _PRECISION * self._highest
        nose = self._nose(groups)
        highest = nose.stress if nose else self._highest
        found = [nose] if nose else []
        if not nose and np.isfinite(self._transfer.most_mw):
            found.append(BindingLimit(highest, "sink_pmin", None, INTACT))
        if short := first_break(partial(self._lacks_margin, self._required_margins), groups, 0.0, highest, precision):
            found.append(BindingLimit(short.held, "margin", None, short.contingency))
        if other := first_break(self._limits.excess, groups, 0.0, highest, precision):
            found.append(self._limits.binding_limit(other))
        return sorted(found, key=lambda limit: limit.stress)

    def curves(self, contingency: int) -> pd.DataFrame:
        """Return the PV curves of the buses that fall most after this contingency: after it, and then intact."""
        case = self._contingencies.solver.case
        parts = []
        buses = None
        for state in dict.fromkeys([contingency, INTACT]):
            nose = self._nose([np.array([state])])
            mw = np.unique(_CURVE_STEPS * (nose.stress if nose else self._highest))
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
        found = first_break(self._collapses, groups, 0.0, self._highest, _PRECISION * self._highest)
        return None if found is None else BindingLimit(found.held, "collapse", None, found.contingency)

    def _collapses(self, positions: Ints, mw: Floats) -> Floats:
        """Return 1 for each row that has no power flow at its transfer, and else 0."""
        return self._lacks_margin(np.ones_like(self._required_margins), positions, mw)

    def _lacks_margin(self, required_margins: Floats, positions: Ints, mw: Floats) -> Floats:
        """Return 1 for each row whose margin is below what its contingency requires, and else 0.

        A blackout is in no batch, and stays at 1. So one such contingency limits the transfer to 0 MW.
        """
        is_short = np.ones(len(positions))
        for batch in self._contingencies.batches(lambda rows: self._transfer.points(mw[rows]), positions):
            solver = batch.solver
            required = required_margins[positions[batch.rows]]
            if can_screen(solver) or (required == 1).all():
                holds = solver.power_flow(grown_points(solver.case, solver.physics, batch.points, required)).solved
            else:
                holds = solver.margins(batch.points).margin >= required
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
        return np.where(preexisting > 0, preexisting + _WORSENING_ALLOWED, 0.0)
