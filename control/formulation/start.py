"""Where a programme's search begins."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Bools, Complexes, Floats
from ...grid import PowerFlow
from ...grid.network.points import case_at
from ...grid.network.topology import running_units, slack_buses, unwrapped_angles
from ...grid.solver.guess import linear_guess
from .freedom import Decision, Freedom
from .state import SolvedPoints


@dataclass(frozen=True, eq=False)
class Start:
    """A decision with its voltages and outputs, and what the automatic controls have done there."""

    decision: Decision
    vm: Floats  # per bus, in p.u.
    angles: Floats  # per bus, in radians
    unit_mva: Complexes  # per generator
    absorbing: Bools  # per bus: whether its plant has been seen at Qmin
    added_tap: Floats  # per branch
    added_mvar: Floats  # per bus

    def is_left_by(self, flow: PowerFlow) -> bool:
        """Whether automatic taps or shunts stand elsewhere in this solution."""
        taps, mvar = _added(flow)
        has_moved = np.abs(taps - self.added_tap).max() > 1e-6 or np.abs(mvar - self.added_mvar).max() > 1e-3
        return bool(flow.solved[0] and has_moved)


def start_of(freedom: Freedom, decision: Decision, state: SolvedPoints, is_flat: bool, absorbing: Bools) -> Start:
    """The decision's own solution. Without one, or if `is_flat`, 1 p.u. and the angles of the unloaded grid."""
    flow = state.flow
    case = freedom.controls.case
    if flow.solved[0] and not is_flat:
        if flow.case is not case:  # one solver serves intervals with different units
            state = SolvedPoints(replace(flow, case=case), state.physics)
        vm = np.nan_to_num(flow.vm[0], nan=1.0)
        return Start(decision, vm, np.nan_to_num(state.angles[0]), state.unit_mva[0], absorbing, *_added(flow))
    gen = case.generators
    voltage = linear_guess(case_at(case, freedom.points(decision)), loaded=False)
    angles = np.where(slack_buses(case), np.radians(case.buses.va_deg), unwrapped_angles(case, voltage[None])[0])
    unit_mva = decision.pg_mw.astype(np.complex128)
    if freedom.generation == "free":
        with np.errstate(invalid="ignore"):
            middle = (gen.pg_min + gen.pg_max) / 2 + 1j * (gen.qg_min + gen.qg_max) / 2
        unit_mva = np.where(np.isfinite(middle), middle, unit_mva)
    unit_mva[~running_units(case)] = 0.0
    return Start(decision, np.ones(len(angles)), angles, unit_mva, absorbing, *_added(flow))


def _added(flow: PowerFlow) -> tuple[Floats, Floats]:
    return (flow.settled.tap - flow.points.tap)[0], (flow.settled.bs_mvar - flow.points.bs_mvar)[0]
