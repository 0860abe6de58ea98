"""Finds the steady state that a grid's simulations start from."""

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Complexes
from ...common.errors import InputError, listing
from ...grid.network.case import Case
from ...grid.network.physics import Physics
from ...grid.network.plants import unit_outputs
from ...grid.network.points import case_at
from ...grid.network.topology import running_units
from ...grid.solver.batch import Solver
from ...grid.solver.flows import generation


@dataclass(frozen=True, eq=False)
class Start:
    """Holds the steady state. `case` has its taps and shunts where the power flow left them.

    Powers are in MW + j MVAr.
    """

    case: Case
    physics: Physics
    voltage: Complexes  # (buses,), in p.u.; 0 without supply
    output: Complexes  # (generators,)
    converted: Complexes  # (converters,)

    @classmethod
    def of(cls, solver: Solver) -> "Start":
        """Return the steady state from the power flow of the solver's case."""
        flow = solver.power_flow()
        if not flow.solved[0]:
            raise InputError(
                f"{solver.case.name} has no power flow to start from. Lower stress.load_scale, or give the stress as "
                "events."
            )
        case = case_at(flow.case, flow.settled)
        output = unit_outputs(case, case.generators.pg_mw[None], generation(flow, solver.physics))[0]
        output = np.where(running_units(case), output, 0.0)
        return cls(case, solver.physics, np.nan_to_num(flow.voltage[0]), output, np.nan_to_num(flow.converter_mva[0]))

    def notes(self) -> list[str]:
        """Return notes on the equipment that does not move in time."""
        case = self.case
        notes = []
        if (running := np.flatnonzero(case.converters.in_service)).size:
            buses = listing(np.unique(case.converters.bus[running]))
            notes.append(f"the converters at bus {buses} have no dynamic model, and hold their current.")
        if "shunts" in self.physics.regulation and len(case.switched_shunts):
            notes.append("switched shunts stay where the power flow left them.")
        return notes
