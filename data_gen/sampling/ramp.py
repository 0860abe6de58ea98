"""Raises the reactive load of a few buses towards the point where the power flow diverges."""

from collections.abc import Sequence

import numpy as np

from ...common.arrays import Floats, Ints
from ...grid import InputError, OperatingPoints, Solver
from ...grid.network.topology import controlled_buses

_BUSES = 8
_AT_BASE = 0.3  # the chance that a bus is left at its own load
_HALVINGS = 13  # brackets the divergence to 0.2%
_SPAN_PU = (1e-4, 1e3)


def ramp_buses(solver: Solver, numbers: Sequence[int]) -> Ints:
    """Return the positions of these buses or, by default, of the eight load buses with the lowest voltages."""
    case = solver.case
    if numbers:
        return np.unique(case.bus_index(numbers, "data.ramp_buses"))
    flow = solver.power_flow()
    loads = (case.buses.pd_mw > 0) & ~controlled_buses(case, case.generators.in_service) & np.isfinite(flow.vm[0])
    if not loads.any():
        cause = "has no load bus without a generator" if flow.solved[0] else "has no power-flow solution to start from"
        raise InputError(f"data.loads=ramp: {case.name} {cause}. Set data.ramp_buses, or lower stress.load_scale.")
    return np.sort(np.flatnonzero(loads)[np.argsort(flow.vm[0, loads], kind="stable")[:_BUSES]])


def ramped(solver: Solver, points: OperatingPoints, buses: Ints, drawn: Floats) -> OperatingPoints:
    """Raise each row's reactive loads a uniform share of the way to divergence, in a direction of its own.

    `drawn` has a uniform number for the distance, and then one for each bus.
    """
    raised = drawn[:, 1:] - _AT_BASE * drawn[:, 1:].max(axis=1, keepdims=True)
    direction = np.zeros((len(drawn), len(solver.case.buses)))
    direction[:, buses] = raised.clip(min=0) / raised.max(axis=1, keepdims=True) * solver.case.base_mva
    low, high = (np.full((len(drawn), 1), end) for end in _SPAN_PU)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        solved = solver.power_flow(points.replace(qd_mvar=points.qd_mvar + middle * direction)).solved[:, None]
        low = np.where(solved, middle, low)
        high = np.where(solved, high, middle)
    return points.replace(qd_mvar=points.qd_mvar + drawn[:, :1] * low * direction)
