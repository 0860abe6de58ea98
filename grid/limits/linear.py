"""Builds the limits that are linear in the bus voltages and the units' outputs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from ...common.arrays import Bools
from ..network.case import Case
from ..network.topology import running_units
from .kinds import LimitGroup, Quantity


class _Row(NamedTuple):
    element: int
    terms: dict[tuple[str, int], float]  # the coefficient of each variable, by its name and position
    low: float
    high: float


def angle_limits(case: Case, is_included: Bools) -> LimitGroup:
    """Return the limits on the angle across each included branch that has any, in degrees."""
    branch = case.branches
    # MATPOWER's other way to say "no limit", two zeros, is turned into -360 and 360 when the file is read.
    low = np.where(branch.angle_min_deg > -360, branch.angle_min_deg, -np.inf)
    high = np.where(branch.angle_max_deg < 360, branch.angle_max_deg, np.inf)
    rows = [
        _Row(k, {("va", case.from_index[k]): 1.0, ("va", case.to_index[k]): -1.0}, low[k], high[k])
        for k in np.flatnonzero(is_included & (np.isfinite(low) | np.isfinite(high))).tolist()
    ]
    return _group(case, Quantity.ANGLE, rows, np.degrees(1.0))


def capability_limits(case: Case) -> LimitGroup:
    """Return the lower and the upper line of each running unit's capability curve.

    A line bounds Q - slope * P by its intercept, which is its MVAr at P = 0.
    """
    gen = case.generators
    rows = []
    for k in np.flatnonzero(running_units(case) & (gen.pc1_mw != gen.pc2_mw)).tolist():
        for is_lower, at_first, at_second in ((True, gen.qc1_min, gen.qc2_min), (False, gen.qc1_max, gen.qc2_max)):
            slope = (at_second[k] - at_first[k]) / (gen.pc2_mw[k] - gen.pc1_mw[k])
            intercept = at_first[k] - slope * gen.pc1_mw[k]
            bounds = (intercept, np.inf) if is_lower else (-np.inf, intercept)
            rows.append(_Row(k, {("qg", k): 1.0, ("pg", k): -slope}, *bounds))
    return _group(case, Quantity.CAPABILITY, rows, case.base_mva)


def power_factor_limits(case: Case) -> LimitGroup:
    """Return the equations that keep each dispatchable load at a constant power factor: Q = P * Qlimit / Pmin."""
    gen = case.generators
    rows = [
        _Row(k, {("qg", k): 1.0, ("pg", k): -(gen.qg_min[k] or gen.qg_max[k]) / gen.pg_min[k]}, 0.0, 0.0)
        for k in np.flatnonzero(running_units(case) & gen.holds_power_factor & (gen.pg_min < 0)).tolist()
    ]
    return _group(case, Quantity.POWER_FACTOR, rows, case.base_mva)


def user_limits(case: Case) -> LimitGroup:
    """Return the file's own linear constraints, in p.u."""
    rows = [
        _Row(row, {(name, position): value for name, position, value in limit.entries}, limit.low, limit.high)
        for row, limit in enumerate(case.opf_terms.linear_limits)
    ]
    return _group(case, Quantity.USER_CONSTRAINT, rows, 1.0)


def _group(case: Case, quantity: Quantity, rows: Sequence[_Row], base: float) -> LimitGroup:
    """Assemble the rows. Their coefficients are per unit, and `base` is 1 p.u. in the quantity's own unit."""
    buses, units = len(case.buses), len(case.generators)
    first_column = {"va": 0, "vm": buses, "pg": 2 * buses, "qg": 2 * buses + units}
    entries = [
        (number, first_column[name] + position, base * value)
        for number, row in enumerate(rows)
        for (name, position), value in row.terms.items()
    ]
    numbers, columns, values = np.reshape(entries, (-1, 3)).T
    matrix = coo_array((values, (numbers.astype(int), columns.astype(int))), (len(rows), 2 * (buses + units)))
    elements = np.array([row.element for row in rows], np.int64)
    low, high = np.reshape([(row.low, row.high) for row in rows], (-1, 2)).T
    return LimitGroup(quantity, elements, low, high, matrix.tocsr())
