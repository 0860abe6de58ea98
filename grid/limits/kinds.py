"""Defines the kinds of operating limit, and a group of limits of one kind."""

from enum import StrEnum
from typing import Literal, NamedTuple

from scipy.sparse import csr_array

from ...common.arrays import Floats, Ints

Element = Literal["bus", "branch", "generator"]


class Quantity(StrEnum):
    """Names what a limit bounds."""

    VOLTAGE = "voltage"
    VOLTAGE_DROP = "voltage_drop"  # from the intact grid's voltage, after an outage
    FLOW = "rating"  # at the more loaded end of a branch
    ANGLE = "angle"  # of a branch's from bus over its to bus
    # Both of these are a unit's MW. They differ only at a slack bus with several units.
    OUTPUT = "output"  # the first unit takes the whole imbalance, within its own limits, as the optimisations need
    PMAX = "pmax"  # the units count as one, with their outputs and their limits summed; it may have a Pmin too
    REACTIVE_OUTPUT = "reactive"  # of the plant at a bus
    CAPABILITY = "capability"  # one line of a unit's capability curve
    POWER_FACTOR = "power_factor"  # of a dispatchable load, measured as the MVAr by which it is missed
    USER_CONSTRAINT = "user_constraint"  # a row of MATPOWER's mpc.A
    FVSI = "fvsi"
    LMN = "lmn"
    VCPI = "vcpi"
    MARGIN = "margin"


# These are linear in the voltages and the units' outputs.
LINEAR = (Quantity.ANGLE, Quantity.CAPABILITY, Quantity.POWER_FACTOR, Quantity.USER_CONSTRAINT)
LINE_INDEX = (Quantity.FVSI, Quantity.LMN, Quantity.VCPI)

ELEMENTS: dict[Quantity, Element] = {
    **dict.fromkeys((Quantity.VOLTAGE, Quantity.VOLTAGE_DROP, Quantity.REACTIVE_OUTPUT), "bus"),
    **dict.fromkeys((Quantity.FLOW, Quantity.ANGLE, *LINE_INDEX), "branch"),
    **dict.fromkeys((Quantity.OUTPUT, Quantity.PMAX, Quantity.CAPABILITY, Quantity.POWER_FACTOR), "generator"),
}
UNITS: dict[Quantity, str] = {
    **dict.fromkeys(Quantity, ""),
    **dict.fromkeys((Quantity.VOLTAGE, Quantity.VOLTAGE_DROP), "p.u."),
    **dict.fromkeys((Quantity.OUTPUT, Quantity.PMAX), "MW"),
    **dict.fromkeys((Quantity.REACTIVE_OUTPUT, Quantity.CAPABILITY, Quantity.POWER_FACTOR), "MVAr"),
    Quantity.FLOW: "MVA",
    Quantity.ANGLE: "degrees",
}


class LimitGroup(NamedTuple):
    """Holds limits of one kind: low <= quantity <= high, in the quantity's unit. A side without a limit is infinite."""

    quantity: Quantity
    elements: Ints  # the positions of their buses, branches or generators
    low: Floats | float
    high: Floats | float
    matrix: csr_array | None = None  # for a linear limit, the quantity is this times [va; vm; pg; qg] in p.u.
