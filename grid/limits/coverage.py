"""Tells what a verdict did not check."""

from enum import StrEnum

import numpy as np

from ..network.topology import generator_slacks, live_branches, rated_branches, unlimited_slacks
from .kinds import Quantity
from .linear import angle_limits
from .table import LimitTable


class Omitted(StrEnum):
    """A kind of limit that a grid has, and that a verdict left out."""

    VM_MIN = "vm_min"
    VM_MAX = "vm_max"
    RATING = "rating"
    ANGLE = "angle"
    PMAX = "pmax"
    SLACK_MVAR = "slack_mvar"
    MARGIN = "margin"
    OUTAGE_MARGINS = "outage_margins"
    OUTAGE_LIMITS = "outage_limits"  # ratings and voltages after an outage


def not_checked(table: LimitTable, *, margin: bool, outage_margins: bool, outage_limits: bool) -> list[Omitted]:
    """Return what the case has and this table leaves out. The keywords say what was checked beside the table."""
    case = table.case
    voltages = table.rows[Quantity.VOLTAGE]

    def lacks(*quantities: Quantity) -> bool:
        return not table.is_of(*quantities).any()

    is_omitted = {
        Omitted.VM_MIN: not np.isfinite(table.low[voltages]).any(),
        Omitted.VM_MAX: not np.isfinite(table.high[voltages]).any(),
        Omitted.RATING: lacks(Quantity.FLOW) and rated_branches(case).size > 0,
        Omitted.ANGLE: lacks(Quantity.ANGLE) and angle_limits(case, live_branches(case)).elements.size > 0,
        Omitted.PMAX: lacks(Quantity.OUTPUT, Quantity.PMAX, Quantity.REACTIVE_OUTPUT),
        Omitted.SLACK_MVAR: lacks(Quantity.REACTIVE_OUTPUT) and (generator_slacks(case) & unlimited_slacks(case)).any(),
        Omitted.MARGIN: not margin,
        Omitted.OUTAGE_MARGINS: not outage_margins,
        Omitted.OUTAGE_LIMITS: not outage_limits,
    }
    return [kind for kind, is_left_out in is_omitted.items() if is_left_out]
