"""Builds the groups of limits that several commands put into their tables."""

import numpy as np

from ...common.arrays import Bools, Floats
from ..network.case import Case
from ..network.plants import balancing_units
from ..network.topology import rated_branches
from ..solver.flows import PowerFlow
from .kinds import LimitGroup, Quantity


def voltage_limits_at(case: Case, is_included: Bools, low: Floats, high: Floats) -> LimitGroup:
    """Return the voltage limits of the included buses, in p.u. A transformer's star bus is fictitious, and has none."""
    buses = np.flatnonzero(is_included & ~case.buses.is_star)
    return LimitGroup(Quantity.VOLTAGE, buses, low[buses], high[buses])


def real_bus_voltages(flow: PowerFlow) -> Floats:
    """Return the voltages (points, buses) in p.u., with NaN at the star buses, which have no limits."""
    return np.where(flow.case.buses.is_star, np.nan, flow.vm)


def rating_limits(case: Case) -> LimitGroup:
    """Return the normal rating of each live branch that has one, in MVA."""
    rated = rated_branches(case)
    return LimitGroup(Quantity.FLOW, rated, -np.inf, case.branches.rating_mva[rated])


def slack_plant_limits(case: Case) -> LimitGroup:
    """Return the range in MW of each slack's running units together. The plant's first unit stands for it."""
    gen = case.generators
    units = balancing_units(case)
    is_in_plant = gen.in_service & (case.gen_index == case.gen_index[units, None])  # (slacks, generators)
    low, high = (np.where(is_in_plant, side, 0.0).sum(axis=1) for side in (gen.pg_min, gen.pg_max))
    return LimitGroup(Quantity.PMAX, units, low, high)
