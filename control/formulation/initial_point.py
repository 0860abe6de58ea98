"""Chooses the point around which one round's model is built.

IPOPT starts from it. It also fixes the positions of the automatic taps and shunts in the model's equations, and says
which plants have a Qmin there.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Bools, Complexes, Floats
from ...grid import PowerFlow
from ...grid.limits.solved_points import SolvedPoints
from ...grid.network.points import case_at
from ...grid.network.topology import running_units, slack_buses, unwrapped_angles
from ...grid.solver.guess import linear_guess
from .decisions import Decision, DecisionSpace


@dataclass(frozen=True, eq=False)
class InitialPoint:
    """Holds a decision with its voltages and outputs, and the steps that automatic taps and shunts took there."""

    decision: Decision
    vm: Floats  # per bus, in p.u.
    angles: Floats  # per bus, in radians
    unit_mva: Complexes  # per generator
    reached_q_min: Bools  # per bus: whether its plant has been at Qmin in any solution so far
    added_tap: Floats  # per branch: what its automatic tap changer has added to the ratio
    added_mvar: Floats  # per bus: what its automatic shunts have added

    def have_devices_moved(self, flow: PowerFlow) -> bool:
        """Tell whether the automatic taps or shunts stand elsewhere in this power flow."""
        taps, mvar = _automatic_steps(flow)
        has_moved = np.abs(taps - self.added_tap).max() > 1e-6 or np.abs(mvar - self.added_mvar).max() > 1e-3
        return bool(flow.solved[0] and has_moved)


def initial_point(
    decisions: DecisionSpace, decision: Decision, state: SolvedPoints, is_flat: bool, reached_q_min: Bools
) -> InitialPoint:
    """Return the decision's own power flow, which is `state`, as the initial point.

    If it has none, or if `is_flat`, return a flat start: 1 p.u., and the angles of the unloaded grid.
    """
    flow = state.flow
    case = decisions.controls.case
    steps = _automatic_steps(flow)
    if flow.solved[0] and not is_flat:
        if flow.case is not case:  # the solver's case may have other generators in service than this interval's
            state = SolvedPoints(replace(flow, case=case), state.physics)
        vm = np.nan_to_num(flow.vm[0], nan=1.0)
        return InitialPoint(decision, vm, np.nan_to_num(state.angles[0]), state.unit_mva[0], reached_q_min, *steps)
    gen = case.generators
    voltage = linear_guess(case_at(case, decisions.points(decision)), loaded=False)
    angles = np.where(slack_buses(case), np.radians(case.buses.va_deg), unwrapped_angles(case, voltage[None])[0])
    unit_mva = decision.pg_mw.astype(np.complex128)
    if decisions.generation == "free":
        with np.errstate(invalid="ignore"):
            middle = (gen.pg_min + gen.pg_max) / 2 + 1j * (gen.qg_min + gen.qg_max) / 2
        unit_mva = np.where(np.isfinite(middle), middle, unit_mva)
    unit_mva[~running_units(case)] = 0.0
    return InitialPoint(decision, np.ones(len(angles)), angles, unit_mva, reached_q_min, *steps)


def _automatic_steps(flow: PowerFlow) -> tuple[Floats, Floats]:
    return (flow.settled.tap - flow.points.tap)[0], (flow.settled.bs_mvar - flow.points.bs_mvar)[0]
