"""Measures the quantities that limits bound."""

import numpy as np

from ...common.arrays import Floats, Ints
from ..analyses.indices import LINE_INDICES
from ..network.tables import BusType
from ..solver.flows import PowerFlow, generation, loading_mva
from .kinds import LimitGroup, Quantity
from .solved_points import SolvedPoints


def measured(group: LimitGroup, points: SolvedPoints) -> Floats:
    """Return the group's quantity in its own unit, in the shape (points, limits).

    It is NaN where a point has no solution or a bus has no supply. A unit that is off has NaN for PMAX, and 0 for
    OUTPUT. In a linear limit, such a bus or unit counts as 0.
    """
    flow = points.flow
    elements = group.elements
    match group.quantity:
        case Quantity.VOLTAGE:
            return flow.vm.take(elements, axis=1)
        case Quantity.VOLTAGE_DROP:
            before = flow.vm if points.vm_intact is None else points.vm_intact
            return (before - flow.vm).take(elements, axis=1)
        case Quantity.FLOW:
            return loading_mva(flow, elements)
        case Quantity.ANGLE:
            return _angles_across(flow, elements)
        case Quantity.OUTPUT:
            return points.unit_mva.real[:, elements]
        case Quantity.PMAX:
            return _outputs_by_slack_plant(points)[:, elements]
        case Quantity.REACTIVE_OUTPUT:
            return points.bus_mva.imag[:, elements]
        case Quantity.MARGIN:
            return np.c_[points.margin]
        case Quantity.FVSI | Quantity.LMN | Quantity.VCPI:
            return LINE_INDICES[group.quantity](flow)[:, elements]
    assert group.matrix is not None
    outputs = points.unit_mva / flow.case.base_mva
    variables = np.nan_to_num(np.hstack([points.angles, flow.vm, outputs.real, outputs.imag]))
    return np.where(flow.solved[:, None], variables @ group.matrix.T, np.nan)


def running_capacity_mw(flow: PowerFlow) -> Floats:
    """Return each unit's Pmax in the shape (points or 1, generators). At a slack, it is that of all running units."""
    case = flow.case
    is_on = flow.points.gen_in_service
    capacity = np.tile(case.generators.pg_max, (len(is_on), 1))
    for _, units in _slack_plants(flow):
        capacity[:, units] = np.where(is_on[:, units], capacity[:, units], 0.0).sum(axis=1, keepdims=True)
    return capacity


def _outputs_by_slack_plant(points: SolvedPoints) -> Floats:
    """Return each unit's MW. A slack's units share its output in no known way, so the first running one has it all."""
    flow = points.flow
    is_on = np.broadcast_to(flow.points.gen_in_service, (len(flow.solved), len(flow.case.generators)))
    output_mw = np.where(is_on & flow.solved[:, None], flow.settled.pg_mw, np.nan)
    rows = np.arange(len(output_mw))
    for bus, units in _slack_plants(flow):
        plant_mw = generation(flow, points.physics, np.array([bus]))[:, 0].real
        output_mw[:, units] = np.nan
        output_mw[rows, units[is_on[:, units].argmax(axis=1)]] = np.where(is_on[:, units].any(axis=1), plant_mw, np.nan)
    return output_mw


def _slack_plants(flow: PowerFlow) -> list[tuple[int, Ints]]:
    """Return each bus of the type SLACK that has units, as its position and the positions of those units."""
    case = flow.case
    buses = np.unique(case.gen_index[case.buses.type[case.gen_index] == BusType.SLACK])
    return [(bus, np.flatnonzero(case.gen_index == bus)) for bus in buses.tolist()]


def _angles_across(flow: PowerFlow, branches: Ints) -> Floats:
    """Return the degrees by which each branch's from bus leads its to bus; NaN if it is open."""
    case = flow.case
    shift_deg = case.branches.shift_deg[branches]
    across = flow.voltage[:, case.from_index[branches]] * flow.voltage[:, case.to_index[branches]].conj()
    # Without the phase shift, the angle across a branch is within 180 degrees, so it needs no unwrapping.
    degrees = np.angle(across * np.exp(-1j * np.radians(shift_deg)), deg=True) + shift_deg
    return np.where(flow.points.in_service[:, branches], degrees, np.nan)
