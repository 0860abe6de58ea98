"""Measures how far our power flow is from the one that the grid's file stores."""

from typing import Any

import numpy as np

from ...common.errors import listing
from ..network.plants import plant_totals, reactive_limits
from ..network.regulation import imposed_voltages
from ..network.topology import controlled_buses, unlimited_slacks
from ..solver.batch import Solver, stored_branch
from ..solver.flows import PowerFlow

FAR_PU = 0.01  # files round their voltages, and other programs stop earlier, by far less than this
_BEYOND_LIMIT_MVAR = 1.0


def compare_with_stored(solver: Solver, flow: PowerFlow) -> tuple[dict[str, Any], list[str]]:
    """Return the summary's figures, which are None without both solutions, and a note if the two are far apart."""
    buses = solver.case.buses
    compared = np.flatnonzero(
        buses.stores_solution & np.isfinite(flow.vm[0]) & (buses.vm > 0) & np.isfinite(buses.va_deg)
    )
    if not compared.size:
        return dict.fromkeys(("stored_vm_difference", "stored_vm_difference_bus", "stored_va_difference_deg")), []
    difference = np.abs(flow.vm[0] - buses.vm)[compared]
    worst = compared[difference.argmax()]
    angles = (flow.va_deg[0] - buses.va_deg + 180)[compared] % 360 - 180
    figures = {
        "stored_vm_difference": float(difference.max()),
        "stored_vm_difference_bus": int(buses.number[worst]),
        "stored_va_difference_deg": float(np.abs(angles).max()),
    }
    notes = []
    if difference.max() > FAR_PU:
        notes.append(
            f"this solution is not the one in the file: bus {buses.number[worst]} has {flow.vm[0, worst]:.4f} p.u. "
            f"here and {buses.vm[worst]:.4f} there. {_likely_cause(solver)}"
        )
    return figures, notes


def _likely_cause(solver: Solver) -> str:
    case = solver.case
    if stored_branch(solver):
        return "The stored voltages solve the grid too, but lie past a nose, on a low-voltage branch."
    imposed = imposed_voltages(case)
    is_overruled = (imposed > 0) & (np.abs(imposed - case.buses.vm) > FAR_PU) & ~unlimited_slacks(case)
    if is_overruled.any():
        return (
            f"The converter that regulates bus {listing(case.buses.number[is_overruled])} holds another voltage than "
            "the stored one. If it ends a DC link, physics.dc_links=false leaves it out, as MATPOWER does by default."
        )
    stored_mvar = plant_totals(case, case.generators.qg_mvar)
    q_min, q_max = reactive_limits(case)
    is_beyond = np.maximum(q_min - stored_mvar, stored_mvar - q_max) > _BEYOND_LIMIT_MVAR
    is_beyond &= controlled_buses(case, case.generators.in_service) & ~unlimited_slacks(case)
    if solver.physics.q_limits and is_beyond.any():
        plants = listing(case.buses.number[is_beyond])
        return f"In the file, the generators at bus {plants} are beyond their reactive limits."
    return "It was stored for other data or other controls, or with equipment that is left out here."
