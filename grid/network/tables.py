"""Defines the tables of a grid. Each has a row per element, in the file's order, and a NumPy array per column."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ...common.arrays import Bools, Floats, Ints, Objects
from .columns import Table, column

OWN_BUS = -1  # as a regulated bus: the element's own
NO_LIMIT_MVAR = 9999.0  # files write this for a reactive limit that does not exist
NO_BUS = -1  # as the bus that a tap changer regulates: it regulates none
WEATHER_FUELS = ("wind", "solar")  # the weather decides what these units can give
RATINGS = ("rating_mva", "rating_b_mva", "rating_c_mva")  # a branch's ratings A, B and C


class BusType(IntEnum):
    """Lists the types of bus, with MATPOWER's and PSS/E's codes."""

    PQ = 1
    PV = 2
    SLACK = 3
    ISOLATED = 4


@dataclass(frozen=True, eq=False)
class Buses(Table):
    """Holds the buses, each with the sum of its loads and of its shunts. Voltages are in p.u., and powers at 1 p.u."""

    number: Ints = column(int)
    type: Ints = column(int)  # a BusType
    pd_mw: Floats = column(float)
    qd_mvar: Floats = column(float)
    gs_mw: Floats = column(float)  # drawn by the shunt
    bs_mvar: Floats = column(float)  # injected by the shunt
    area: Ints = column(int)
    vm: Floats = column(float)  # as stored in the file
    va_deg: Floats = column(float)  # as stored in the file; a slack holds it
    vm_max: Floats = column(float)
    vm_min: Floats = column(float)
    base_kv: Floats = column(float, 0.0)  # 0 if unknown
    name: Objects = column(str, "")
    # The shares of the load that are constant impedance (z) and constant current (i); the rest is constant power.
    pd_z: Floats = column(float, 0.0)
    pd_i: Floats = column(float, 0.0)
    qd_z: Floats = column(float, 0.0)
    qd_i: Floats = column(float, 0.0)
    # What each position of the bus's switched shunts adds to bs_mvar, as a rising tuple.
    shunt_steps: Objects = column(object, ())
    # The part of pd_mw and qd_mvar that does not grow with the rest of the load.
    pd_fixed_mw: Floats = column(float, 0.0, is_recent=True)
    qd_fixed_mvar: Floats = column(float, 0.0, is_recent=True)
    stores_solution: Bools = column(bool, False, is_recent=True)  # vm and va_deg are the file's solution
    zone: Ints = column(int, 1, may_lapse=True)
    vm_max_emergency: Floats = column(float, 0.0, may_lapse=True)  # after an outage; 0 if it is as vm_max
    vm_min_emergency: Floats = column(float, 0.0, may_lapse=True)
    is_star: Bools = column(bool, False, may_lapse=True)  # it joins the windings of a three-winding transformer
    map_x: Floats = column(float, 0.0, may_lapse=True)  # longitude, or any other eastward; both are 0 if unknown
    map_y: Floats = column(float, 0.0, may_lapse=True)
    is_internal: Bools = column(bool, False, may_lapse=True)  # a node that the file has no number for, such as a star

    @property
    def load_shares(self) -> Floats:
        """Return pd_z, pd_i, qd_z and qd_i, in the shape (buses, 4)."""
        return np.column_stack([self.pd_z, self.pd_i, self.qd_z, self.qd_i])


@dataclass(frozen=True, eq=False)
class Generators(Table):
    """Holds the generating units. Those in service at one bus form a plant, which regulates one voltage."""

    bus: Ints = column(int)
    pg_mw: Floats = column(float)
    qg_mvar: Floats = column(float)  # used only at a load bus, where the unit regulates nothing
    qg_max: Floats = column(float)  # MVAr
    qg_min: Floats = column(float)  # MVAr
    vg: Floats = column(float)  # the set point at the regulated bus, in p.u.
    in_service: Bools = column(bool)
    pg_max: Floats = column(float)  # MW
    pg_min: Floats = column(float)  # MW
    cost: Objects = column(object, None)  # a costs.Cost of MW, or None
    q_cost: Objects = column(object, None)  # likewise, of MVAr
    regulated_bus: Ints = column(int, OWN_BUS, is_recent=True)
    q_share: Floats = column(float, 100.0, is_recent=True)  # plants that regulate one bus share its MVAr so
    is_fixed: Bools = column(bool, False, is_recent=True)  # its output does not grow with the load
    # MATPOWER's capability curve: lines through the MVAr limits at two outputs. It has none if those are equal.
    pc1_mw: Floats = column(float, 0.0, is_recent=True)
    pc2_mw: Floats = column(float, 0.0, is_recent=True)
    qc1_min: Floats = column(float, 0.0, is_recent=True)
    qc1_max: Floats = column(float, 0.0, is_recent=True)
    qc2_min: Floats = column(float, 0.0, is_recent=True)
    qc2_max: Floats = column(float, 0.0, is_recent=True)
    holds_power_factor: Bools = column(bool, False, is_recent=True)  # a dispatchable load: that of its limits
    id: Objects = column(str, "", may_lapse=True)  # tells the units at a bus apart; if empty, their order does
    name: Objects = column(str, "", may_lapse=True)
    base_mva: Floats = column(float, 0.0, may_lapse=True)  # of its dynamic data and the next three; 0 if unknown
    source_r: Floats = column(float, 0.0, may_lapse=True)  # the stator's impedance, in p.u.; 0 if unknown
    source_x: Floats = column(float, 0.0, may_lapse=True)
    step_up_x: Floats = column(float, 0.0, may_lapse=True)  # of a transformer that is no branch of the case
    fuel: Objects = column(str, "", may_lapse=True)  # in lower case, such as "wind", "solar" or "coal"; "" if unknown


@dataclass(frozen=True, eq=False)
class Branches(Table):
    """Holds the lines and transformers. Each is an ideal transformer at the from end, and then a pi section."""

    from_bus: Ints = column(int)
    to_bus: Ints = column(int)
    r: Floats = column(float)  # r, x and the total charging b are in p.u.
    x: Floats = column(float)
    b: Floats = column(float)
    rating_mva: Floats = column(float)  # 0 means unlimited
    tap: Floats = column(float)  # the ratio at the from end; 1 for a line
    shift_deg: Floats = column(float)
    in_service: Bools = column(bool)
    name: Objects = column(str, "")
    tap_positions: Ints = column(int, 0)  # evenly from tap_min to tap_max; 0 if unknown, 1 if the tap is fixed
    tap_min: Floats = column(float, 0.0)
    tap_max: Floats = column(float, 0.0)
    # An automatic tap changer keeps the voltage of tap_bus from tap_vm_low to tap_vm_high, in p.u.
    tap_bus: Ints = column(int, NO_BUS, is_recent=True)
    tap_vm_low: Floats = column(float, 0.0, is_recent=True)
    tap_vm_high: Floats = column(float, 0.0, is_recent=True)
    tap_raises: Bools = column(bool, False, is_recent=True)  # a higher ratio raises that voltage
    angle_min_deg: Floats = column(float, -360.0, is_recent=True)  # of the from bus over the to bus; 360 is no limit
    angle_max_deg: Floats = column(float, 360.0, is_recent=True)
    rates_current: Bools = column(bool, False, is_recent=True)  # rating_mva is a current, as its MVA at 1 p.u.
    rating_b_mva: Floats = column(float, 0.0, may_lapse=True)  # the emergency ratings; 0 if there is none
    rating_c_mva: Floats = column(float, 0.0, may_lapse=True)
    circuit: Objects = column(str, "", may_lapse=True)  # tells parallel branches apart; if empty, their order does
    own_name: Objects = column(str, "", may_lapse=True)  # as the file has it; `name` may be made up


@dataclass(frozen=True, eq=False)
class Converters(Table):
    """Holds a row for each SVC, each STATCOM and each AC terminal of a DC link.

    The terminals of one link share a `link` number. Powers are injected into the bus, so a rectifier's p_mw and a
    line-commutated converter's q_mvar are negative. Neither grows with the load.
    """

    bus: Ints = column(int)
    kind: Objects = column(str)  # one of CONVERTER_KINDS
    name: Objects = column(str, "")
    in_service: Bools = column(bool, True)
    link: Ints = column(int, 0)  # 0 for an SVC or a STATCOM
    p_mw: Floats = column(float, 0.0)
    q_mvar: Floats = column(float, 0.0)  # used only if it regulates no voltage
    vm_set: Floats = column(float, 0.0)  # the set point at the regulated bus, in p.u.; 0 if it regulates none
    q_min: Floats = column(float, 0.0)  # MVAr at 1 p.u.
    q_max: Floats = column(float, 0.0)
    regulated_bus: Ints = column(int, OWN_BUS)
    q_share: Floats = column(float, 100.0)  # as a plant's
    is_pandapower_dcline: Bools = column(bool, False, may_lapse=True)  # release 0.2.0 took these as generators


# A converter's reactive power at its limit, or at a fixed setting, goes with this power of its bus's voltage.
CONVERTER_KINDS = {
    "svc": 2,  # a susceptance
    "statcom": 1,  # a current
    "vsc": 0,  # a voltage-source terminal of a DC link
    "lcc": 0,  # a line-commutated terminal
}


@dataclass(frozen=True, eq=False)
class SwitchedShunts(Table):
    """Holds the shunts that switch themselves to keep a voltage from vm_low to vm_high, in p.u.

    What each gives as stored is part of its bus's bs_mvar.
    """

    bus: Ints = column(int)
    levels: Objects = column(object)  # a rising tuple: the MVAr at 1 p.u. that each position adds to bs_mvar
    vm_low: Floats = column(float)
    vm_high: Floats = column(float)
    is_continuous: Bools = column(bool, False)  # it takes any value from its first level to its last
    regulated_bus: Ints = column(int, OWN_BUS)
    q_share: Floats = column(float, 100.0)  # as a plant's, if it is continuous
    name: Objects = column(str, "")


NO_CONVERTERS = Converters(bus=[], kind=[])  # type: ignore[arg-type]
NO_SWITCHED_SHUNTS = SwitchedShunts(bus=[], levels=[], vm_low=[], vm_high=[])  # type: ignore[arg-type]


def is_solution(va_deg: Floats) -> Bools:
    """Return `stores_solution`. A file's voltages are taken for a solution unless all its angles are the same."""
    return np.full(len(va_deg), bool(len(va_deg)) and np.ptp(va_deg) > 0)


def with_infinite_limits(converters: Converters) -> Converters:
    """Return the converters with infinity for each reactive limit that stands for none."""
    return replace(
        converters,
        q_min=np.where(converters.q_min <= -NO_LIMIT_MVAR, -np.inf, converters.q_min),
        q_max=np.where(converters.q_max >= NO_LIMIT_MVAR, np.inf, converters.q_max),
    )
