"""States the table of limits as bounds and constraints of the OPF model. In an elastic programme, each is soft."""

import numpy as np
from scipy.sparse import vstack

from ...common.arrays import Floats, Ints
from ...grid.limits.kinds import LINEAR, Quantity
from . import formulas
from .elastic import LOWER, UPPER
from .model import CLEARANCE, OpfModel

_FLOW_BOUND = 1.5  # times its rating, as a bound on each of a flow's P and Q
_VCPI_SMOOTHING_PU = 1e-4  # of active power, over which VCPI's jump to 0 is smoothed


def add_voltage_limits(model: OpfModel) -> None:
    """Bound the bus voltages. A set point whose range lies outside its bus's limits stays within its range."""
    program = model.program
    positions = np.flatnonzero(model.limits.is_of(Quantity.VOLTAGE))
    low, high = _tightened_bounds(model, positions)
    columns = model.vm[model.limits.element[positions]]
    if program.is_elastic:
        program.add_linear(_limit_rows(model, "voltages", positions, low, high), columns)
        return
    lower, upper = program.lower[columns], program.upper[columns]
    program.lower[columns] = low.clip(lower, upper)
    program.upper[columns] = high.clip(lower, upper)


def add_ratings(model: OpfModel) -> None:
    """Limit the flow at both ends of each branch whose rating is enforced."""
    case = model.case
    program = model.program
    positions = np.flatnonzero(model.limits.is_of(Quantity.FLOW) & model.is_enforced)
    branches = model.limits.element[positions]
    flows = model.flows[:, np.searchsorted(model.explicit_branches, branches)]
    _, rating = _tightened_bounds(model, positions)
    ends = {"from": (flows[:2], case.from_index), "to": (flows[2:], case.to_index)}
    for end, ((p, q), buses) in ends.items():
        rows = _limit_rows(model, f"ratings {end}", positions, -np.inf, 0.0)
        constants = [rating, case.branches.rates_current[branches]]
        program.add_terms(formulas.overload, [p, q, model.vm[buses[branches]]], constants, [rows])
    if not program.is_elastic:
        program.lower[flows] = -_FLOW_BOUND * rating
        program.upper[flows] = _FLOW_BOUND * rating
    program.start[flows] = program.start[flows].clip(-rating, rating)


def add_linear_limits(model: OpfModel) -> None:
    """Add each enforced linear limit: an angle limit, a capability curve, a power factor or a row of mpc.A."""
    limits = model.limits
    is_linear = limits.is_of(*LINEAR)
    positions = np.flatnonzero(is_linear & model.is_enforced)
    rows = _limit_rows(model, "linear", positions, *_tightened_bounds(model, positions))
    if not positions.size:
        return
    whole = vstack([group.matrix for group in limits.groups.values() if group.quantity in LINEAR], format="csr")
    matrix = whole[np.flatnonzero(model.is_enforced[is_linear])].tocoo()
    columns = np.concatenate([model.va, model.vm, model.pg, model.qg])
    coefficients = matrix.data / limits.base[positions][matrix.row]
    model.program.add_linear(rows[matrix.row], columns[matrix.col], coefficients)


def add_line_index_limits(model: OpfModel) -> None:
    """Limit each chosen stability index at both ends of every line."""
    for index in model.limits.requirements.index_limits:
        positions = np.flatnonzero(model.limits.is_of(Quantity(index)))
        _, largest = _tightened_bounds(model, positions)
        rows = [_limit_rows(model, f"{index} {end}", positions, -np.inf, largest) for end in ("from", "to")]
        end_weights = (1.0, 1.0)  # both ends count
        constants = (_VCPI_SMOOTHING_PU, *end_weights) if index == "vcpi" else ()
        model.add_branch_terms(formulas.INDEX_FORMULAS[index], model.limits.element[positions], [*rows], *constants)


def _tightened_bounds(model: OpfModel, positions: Ints) -> tuple[Floats, Floats]:
    """Return the bounds of these limits in p.u., each moved inwards by the clearance if there is room for that."""
    limits = model.limits
    low, high, base = limits.low[positions], limits.high[positions], limits.base[positions]
    clearance = np.where((high - low) / base > 10 * CLEARANCE, CLEARANCE, 0.0)
    return low / base + clearance, high / base - clearance


def _limit_rows(model: OpfModel, name: str, positions: Ints, low: Floats | float, high: Floats | float) -> Ints:
    """Add an empty constraint for each of these limits, and return the rows."""
    program = model.program
    rows = program.rows(name, np.broadcast_to(low, len(positions)), high)
    model.limit_rows.append((positions, rows))
    if program.is_elastic:
        program.soften(name, rows[np.isfinite(program.row_upper[rows])], (UPPER,))
        program.soften(name, rows[np.isfinite(program.row_lower[rows])], (LOWER,))
    return rows
