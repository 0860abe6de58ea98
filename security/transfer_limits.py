"""How many MW a transfer can carry, intact and after the worst outage, and the PV curves along it."""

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
from .monitor import KINDS
from .search import first_break
from .stressed import Limit, StressedLimits
from .transfer import Transfer
from .violations import NOTABLE, Violations

_PRECISION = 1e-5  # of the intact grid's greatest transfer
_TRIALS = 4.0 ** np.arange(-4, 4)  # of the case's load
_CURVE = 1 - np.linspace(1, 0, 41) ** 2  # denser towards the nose
_CURVE_BUSES = 5


class TransferLimits:
    """`least_margins` has each event's criterion and, last, the intact grid's."""

    def __init__(
        self,
        transfer: Transfer,
        outages: ContingencySolver,
        violations: Violations,
        least_margins: Floats,
        advance: Advance,
    ) -> None:
        self._transfer = transfer
        self._outages = outages
        self._violations = violations
        self._least_margins = least_margins
        self._advance = advance
        self._limits = StressedLimits(violations.monitor, KINDS, self._flows, self._allowance, advance)
        case = outages.solver.case
        trials = np.minimum(max(case_load_mw(case), case.base_mva) * _TRIALS, transfer.most_mw)
        collapses = self._short(np.ones(1), np.full(len(trials), INTACT), trials) > 0
        self._highest = float(trials[collapses.argmax() if collapses.any() else -1])

    def limits(self, groups: Sequence[Ints]) -> list[Limit]:
        """Over these groups of events: collapse, the margin, and the first other limit, each if it is reached."""
        precision = _PRECISION * self._highest
        nose = self._nose(groups)
        highest = nose.stress if nose else self._highest
        found = [nose] if nose else []
        if not nose and np.isfinite(self._transfer.most_mw):
            found.append(Limit(highest, "sink_pmin", None, INTACT))
        if short := first_break(partial(self._short, self._least_margins), groups, 0.0, highest, precision):
            found.append(Limit(short.held, "margin", None, short.contingency))
        if other := first_break(self._limits.excess, groups, 0.0, highest, precision):
            found.append(self._limits.named(other))
        return sorted(found, key=lambda limit: limit.stress)

    def curves(self, event: int) -> pd.DataFrame:
        """The voltages that fall most after this event, up to its nose; and the same buses' in the intact grid."""
        case = self._outages.solver.case
        parts = []
        buses = None
        for state in dict.fromkeys([event, INTACT]):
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
                        "outage": pd.Series([self._outages.name(state)] * len(mw), dtype=object),
                        "transfer_mw": mw,
                        **voltages,
                    }
                )
            )
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def _nose(self, groups: Sequence[Ints]) -> Limit | None:
        factors = np.ones(len(self._least_margins))
        found = first_break(partial(self._short, factors), groups, 0.0, self._highest, _PRECISION * self._highest)
        return found and Limit(found.held, "collapse", None, found.contingency)

    def _short(self, least_margins: Floats, which: Ints, mw: Floats) -> Floats:
        """1 for a row whose margin is below the least for its event, and else 0."""
        is_short = np.ones(len(which))
        for batch in self._outages.batches(lambda rows: self._transfer.points(mw[rows]), which):
            solver = batch.solver
            least = least_margins[which[batch.rows]]
            if can_screen(solver) or (least == 1).all():
                holds = solver.power_flow(grown_points(solver.case, solver.physics, batch.points, least)).solved
            else:
                holds = solver.margins(batch.points).margin >= least
            is_short[batch.rows] = ~holds
            self._advance(len(batch.rows))
        return is_short

    def _flows(self, which: Ints, mw: Floats) -> Iterator[tuple[Ints, PowerFlow, Floats]]:
        levels, level = np.unique(mw, return_inverse=True)
        vm_before = self._outages.solver.power_flow(self._transfer.points(levels)).vm
        for batch in self._outages.batches(lambda rows: self._transfer.points(mw[rows]), which):
            yield batch.rows, batch.solver.power_flow(batch.points), vm_before[level[batch.rows]]

    def _allowance(self, kind: str, which: Ints) -> Floats:
        """A limit that is broken without the transfer binds only once the transfer has made it clearly worse."""
        standing = self._violations.standing(kind, which)
        return np.where(standing > 0, standing + 2 * NOTABLE, 0.0)
