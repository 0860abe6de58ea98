"""Tells what a verdict did not check."""

from enum import StrEnum

import numpy as np

from ..network.physics import Physics
from ..network.topology import generator_slacks, live_branches, rated_branches, unlimited_slacks
from .kinds import Quantity
from .linear import angle_limits
from .table import LimitTable


class Omitted(StrEnum):
    """Names a criterion that could apply to a grid, and that a verdict left out."""

    VM_MIN = "vm_min"
    VM_MAX = "vm_max"
    RATING = "rating"
    ANGLE = "angle"
    PMAX = "pmax"  # of the units other than the slack's
    SLACK_MW = "slack_mw"
    Q_LIMITS = "q_limits"  # of every plant
    SLACK_MVAR = "slack_mvar"
    MARGIN = "margin"
    OUTAGES = "outages"  # none was studied
    OUTAGE_LIMITS = "outage_limits"  # after the outages, only the margin was checked
    OTHER_OUTAGES = "other_outages"  # of units, and of branches whose loss splits the grid
    VOLTAGE_DROP = "voltage_drop"
    HOUR_OUTAGES = "hour_outages"  # the outages were studied at the case's own point only


def omitted_limits(table: LimitTable, physics: Physics) -> set[Omitted]:
    """Return the limits of the intact grid that the case has, and that neither this table nor the power flow keeps."""
    case = table.case
    voltages = table.rows[Quantity.VOLTAGE]
    is_slack = generator_slacks(case)

    def lacks(*quantities: Quantity) -> bool:
        return not table.is_of(*quantities).any()

    lacks_mvar = lacks(Quantity.REACTIVE_OUTPUT)
    is_omitted = {
        Omitted.VM_MIN: not (table.low[voltages] > 0).any(),  # no voltage can break a lower limit of 0
        Omitted.VM_MAX: not np.isfinite(table.high[voltages]).any(),
        Omitted.RATING: lacks(Quantity.FLOW) and rated_branches(case).size > 0,
        Omitted.ANGLE: lacks(Quantity.ANGLE) and angle_limits(case, live_branches(case)).elements.size > 0,
        Omitted.PMAX: lacks(Quantity.PMAX),
        Omitted.SLACK_MW: lacks(Quantity.OUTPUT, Quantity.PMAX) and is_slack.any(),
        Omitted.Q_LIMITS: lacks_mvar and not physics.q_limits,
        Omitted.SLACK_MVAR: lacks_mvar and physics.q_limits and (is_slack & unlimited_slacks(case)).any(),
    }
    return {kind for kind, is_left_out in is_omitted.items() if is_left_out}


def not_checked(omitted: set[Omitted]) -> list[str]:
    """Return the summary's entry `not_checked`, which always has the same order."""
    return [kind.value for kind in Omitted if kind in omitted]
