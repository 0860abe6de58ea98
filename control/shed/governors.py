"""Models governors in steady state: at a frequency f per unit below nominal, a unit adds f * rating / droop."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Floats
from ...grid import InputError, OperatingPoints, PowerFlow, Solver
from ...grid.network.topology import islands, shared_slacks, slack_buses
from ...grid.solver.flows import generation

# Where to look for the balance: around the change in load, in shares of all load and generation.
_OFFSETS = np.r_[-np.geomspace(1, 1e-4, 24), np.geomspace(1e-4, 1, 24)]
_BALANCED = 1e-7  # a share of the same
_ROWS_PER_ZOOM = 16
_MOST_ZOOMS = 12


@dataclass(frozen=True, eq=False)
class Balance:
    """Holds a power flow in which the governors have shared the imbalance."""

    flow: PowerFlow  # one row
    frequency: float  # per unit above nominal
    slack_mw: float


class Governors:
    """Models the governors of the island with the most load.

    Units stop at their limits, but for the slack, which has none.
    """

    def __init__(self, solver: Solver, droop: float | Sequence[float]) -> None:
        """Start from the case's own solution. A list has a droop for each generator, and 0 for no governor."""
        case = solver.case
        gen = solver.case.generators
        island = islands(case, case.branches.in_service)
        self.solver = solver
        self._buses = island == np.bincount(island, case.buses.pd_mw).argmax()
        self._slacks = slack_buses(case) & ~shared_slacks(case) & self._buses
        running = gen.in_service & self._buses[case.gen_index]
        self._at_slack = running & self._slacks[case.gen_index]
        # A unit that generates nothing is taken for a condenser.
        droops = np.array(droop, float) if isinstance(droop, Sequence) else droop * (self._at_slack | (gen.pg_mw > 0))
        # Without a slack, the solver shares what the governors leave over, so any governor will do.
        self._answering = self._at_slack if self._at_slack.any() else running
        if len(droops) != len(gen) or not droops[self._answering].any() or ((droops < 0) | (droops > 1)).any():
            raise InputError(
                f"relay.droop is {droop}. Give a number above 0 and up to 1, such as 0.05, or one for each of the "
                f"{len(gen)} generators of {case.name}, where 0 means no governor. The slack needs one."
            )
        flow = solver.power_flow()
        self._slack_start = float(self._slack_mw(flow)[0])
        self.start = Balance(flow, 0.0, self._slack_start) if flow.solved[0] else None
        self._load_start = float(case.buses.pd_mw @ self._buses)
        output = np.maximum(np.abs(np.where(self._at_slack, self._slack_start, gen.pg_mw)), 1e-6)
        self._turnover_mw = float(output @ running + np.abs(case.buses.pd_mw) @ self._buses)
        rating = np.where(np.isfinite(gen.pg_max) & (gen.pg_max > 0), gen.pg_max, output)
        self._gain = np.divide(rating, droops, out=np.zeros(len(gen)), where=running & (droops > 0))
        self._least = np.where(self._at_slack, -np.inf, np.minimum(gen.pg_min - gen.pg_mw, 0))
        self._most = np.where(self._at_slack, np.inf, np.maximum(gen.pg_max - gen.pg_mw, 0))

    def balance(self, point: OperatingPoints) -> Balance | None:
        """Return the power flow in which the slack gives its own share and no more, or None if there is none.

        Whether there is a solution depends on who generates, so a range of frequencies is solved, and narrowed.
        """
        load = float(point.pd_mw[0] @ self._buses)
        scale = self._turnover_mw + abs(load - self._load_start)
        drops = self._drops_for(load - self._load_start + scale * _OFFSETS)
        for _ in range(_MOST_ZOOMS):
            extra = self._extra_mw(drops)
            flow = self.solver.power_flow(point.replace(pg_mw=point.pg_mw + extra))
            slack_mw = self._slack_mw(flow)
            short = slack_mw - self._slack_start - extra @ self._at_slack  # falls as the frequency does
            if not flow.solved.any():
                return None
            if abs(short[row := int(np.nanargmin(np.abs(short)))]) < _BALANCED * scale:
                return Balance(self.solver.power_flow(flow.points[row]), -float(drops[row]), float(slack_mw[row]))
            # The balance is just before the first surplus or, with none, between the last solution and collapse.
            after = int((short < 0).argmax()) if (short < 0).any() else int(np.flatnonzero(flow.solved)[-1]) + 1
            if after in (0, len(drops)):
                return None
            drops = np.linspace(drops[after - 1], drops[after], _ROWS_PER_ZOOM)
        return None

    def _extra_mw(self, drops: Floats) -> Floats:
        return (drops[:, None] * self._gain).clip(self._least, self._most)

    def _drops_for(self, totals: Floats) -> Floats:
        """Return the drops in frequency at which the units give these MW more, in all."""
        moving = self._gain > 0
        reach = np.abs(totals).max() / (self._gain @ self._answering)
        corners = np.unique((np.array([self._least, self._most])[:, moving] / self._gain[moving]).clip(-reach, reach))
        return np.interp(totals, self._extra_mw(corners).sum(axis=1), corners)

    def _slack_mw(self, flow: PowerFlow) -> Floats:
        if not self._at_slack.any():
            shared_mw = (flow.settled.pg_mw - flow.points.pg_mw) @ self._answering
            return np.where(flow.solved, shared_mw, np.nan)
        return generation(flow, self.solver.physics).real[:, self._slacks].sum(axis=1)
