"""Builds the OPF model. Everything in it is per unit, and angles are in radians."""

from ...common.arrays import Bools
from ...grid import Physics
from .active_power import add_active_power, add_dc_links
from .decisions import DecisionSpace
from .elastic import ElasticProgram
from .initial_point import InitialPoint
from .limit_constraints import add_line_index_limits, add_linear_limits, add_ratings, add_voltage_limits
from .limits import OperatingLimits
from .model import OpfModel
from .network import add_branch_flows, add_bus_voltages, add_loads, add_power_balance, add_shunts, add_taps
from .reactive_power import add_reactive_power, add_reactive_sharing
from .voltage_control import add_voltage_control


def build_opf(
    program: ElasticProgram,
    physics: Physics,
    decisions: DecisionSpace,
    limits: OperatingLimits,
    start: InitialPoint,
    is_enforced: Bools,
) -> OpfModel:
    """Put the power flow and its limits into an empty programme. The caller adds the objective and the margin's cuts.

    Most ratings and angle limits never bind, so they are lazy constraints.
    `is_enforced` has an entry for each limit, and marks those to add.
    """
    model = OpfModel(program, physics, decisions, limits, start, is_enforced)

    add_bus_voltages(model)
    add_power_balance(model)
    add_taps(model)
    add_shunts(model)
    add_loads(model)
    add_branch_flows(model)

    add_active_power(model)
    add_dc_links(model)
    regulators = add_reactive_power(model)
    add_voltage_control(model, regulators)
    add_reactive_sharing(model, regulators)

    add_voltage_limits(model)
    add_ratings(model)
    add_linear_limits(model)
    add_line_index_limits(model)

    model.find_decision_columns()
    return model
