"""Defines the objectives of an optimal power flow: their exact values, and their terms in the OPF model."""

from functools import partial
from typing import Literal

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import listing
from ...grid import Case
from ...grid.analyses.indices import LINE_INDICES, NO_FLOW, vcpi_at
from ...grid.limits.solved_points import SolvedPoints
from ...grid.network.costs import PiecewiseLinear, Polynomial
from ...grid.network.topology import running_units
from ...optim.local.program import OBJECTIVE
from ..formulation import formulas
from ..formulation.formulas import INDEX_FORMULAS
from ..formulation.limits import indexed_branches
from ..formulation.model import OpfModel
from ..formulation.search import Objective

ObjectiveName = Literal["cost", "loss", "lmn", "vcpi", "fvsi"]
_VCPI_FADES = (1e-2, 1e-3, 1e-4)  # p.u.
_STEEPEST = 100.0  # of the weighted objective, per unit


def missing_costs(case: Case) -> str | None:
    """Return the reason why the fuel cost cannot be known, or None if it can."""
    gen = case.generators
    running = running_units(case)
    unpriced = running & ~gen.cost.astype(bool)
    if unpriced.any():
        rows = listing(np.flatnonzero(unpriced) + 1)
        return f"has no cost for generator row {rows}" if any(gen.cost) else "has no generator costs"
    curves = (*gen.cost[running], *gen.q_cost[running])
    if any(isinstance(curve, Polynomial) and len(curve.coefficients) > formulas.MOST_DEGREE + 1 for curve in curves):
        return f"has a cost of a degree above {formulas.MOST_DEGREE}"
    return None


def unit_costs(state: SolvedPoints) -> Floats:
    """Return each unit's cost in $/h, in the shape (points, generators)."""
    case = state.flow.case
    gen = case.generators
    costs = np.zeros(state.unit_mva.shape)
    for unit in np.flatnonzero(running_units(case)):
        costs[:, unit] = gen.cost[unit](state.unit_mva[:, unit].real)
        if gen.q_cost[unit]:
            costs[:, unit] += gen.q_cost[unit](state.unit_mva[:, unit].imag)
    return np.where(state.flow.solved[:, None], costs, np.nan)


def exact_values(name: ObjectiveName, state: SolvedPoints) -> Floats:
    """Return each point's objective: $/h, MW, or the sum of an index."""
    if name == "cost":
        return unit_costs(state).sum(axis=1)
    if name == "loss":
        return state.flow.loss_mw
    return LINE_INDICES[name](state.flow)[:, indexed_branches(state.flow.case)].sum(axis=1)


def objective_sequences(name: ObjectiveName, case: Case, start: SolvedPoints) -> list[list[Objective]]:
    """Return sequences of objectives to minimise in turn.

    Each sequence begins at `start`, and each solve begins where the one before it ended.
    VCPI jumps where a line's active flow turns round. So it fades out there ever more sharply; and since that hides the
    narrow dip beside a jump, a second sequence keeps each direction as it is at the start.
    """
    if name == "cost":
        return [[Objective(_add_costs, _STEEPEST / _steepest_cost(case))]]
    if name == "loss":
        return [[Objective(lambda model: model.add_loss(1.0), _STEEPEST / case.base_mva)]]
    if name != "vcpi":
        return [[Objective(partial(_add_index_sum, name), _STEEPEST)]]
    sequences = [[Objective(partial(_add_fading_vcpi, width), _STEEPEST) for width in _VCPI_FADES]]
    if start.flow.solved[0]:
        receives = [vcpi_at(start.flow, end)[1][0, indexed_branches(case)] >= -NO_FLOW for end in (False, True)]
        sequences.append([Objective(partial(_add_directed_vcpi, receives), _STEEPEST)])
    return sequences


def _steepest_cost(case: Case) -> float:
    """Return the marginal cost that most units stay below, in $/h for 1 p.u."""
    gen = case.generators
    units = np.flatnonzero(running_units(case))
    middle = np.clip(0.0, gen.pg_min, gen.pg_max) + np.minimum(gen.pg_max - gen.pg_min, 2 * case.base_mva) / 2
    slopes = np.abs([np.diff(gen.cost[unit](middle[unit] + np.array([0, 1e-3])))[0] / 1e-3 for unit in units])
    return float(np.percentile(slopes[slopes > 0], 90)) * case.base_mva if slopes.any() else 1.0


def _add_costs(model: OpfModel) -> None:
    gen = model.case.generators
    units = np.flatnonzero(running_units(model.case))
    _add_curves(model, "P", model.pg[units], gen.cost[units])
    _add_curves(model, "Q", model.qg[units], gen.q_cost[units])


def _add_curves(model: OpfModel, name: str, columns: Ints, curves: np.ndarray) -> None:
    """Add these cost curves to the objective.

    A piecewise linear cost is its first segment, and a change of slope beyond each corner.
    """
    program = model.program
    base = model.case.base_mva
    powers = np.zeros((len(columns), formulas.MOST_DEGREE + 1))  # coefficients, from the constant up
    corners = []
    for k, curve in enumerate(curves):
        if isinstance(curve, PiecewiseLinear):
            slopes = np.diff(curve.costs) / np.diff(curve.outputs)
            powers[k, :2] = curve.costs[0] - slopes[0] * curve.outputs[0], slopes[0]
            corners += [
                (columns[k], at / base, bend * base)
                for at, bend in zip(curve.outputs[1:-1], np.diff(slopes), strict=True)
            ]
        elif curve is not None:
            powers[k, : len(curve.coefficients)] = curve.coefficients[::-1]
    powers *= base ** np.arange(powers.shape[1])
    program.add_linear(OBJECTIVE, program.variables(f"{name} constant cost", 1.0, 1.0, 1.0), powers[:, 0].sum())
    program.add_linear(OBJECTIVE, columns, powers[:, 1])
    curved = np.flatnonzero(powers[:, 2])
    program.add_terms(formulas.square, [columns[curved]], [powers[curved, 2]], [OBJECTIVE])
    units, degrees = np.nonzero(powers[:, 3:])
    program.add_terms(formulas.monomial, [columns[units]], [powers[units, degrees + 3], degrees + 3], [OBJECTIVE])

    outputs, places, bends = np.reshape(corners, (-1, 3)).T
    rises = bends > 0
    beyond = program.variables(f"{name} beyond corners", np.zeros(rises.sum()), np.inf)
    rows = program.rows(f"{name} corners", -np.inf, places[rises])
    program.add_linear(rows, outputs[rises])
    program.add_linear(rows, beyond, -1.0)
    program.add_linear(OBJECTIVE, beyond, bends[rises])
    program.add_terms(formulas.rounded_corner, [outputs[~rises]], [bends[~rises], places[~rises]], [OBJECTIVE])


def _add_index_sum(name: str, model: OpfModel) -> None:
    """Add the sum of the lines' indices to the objective.

    A line's index is the largest of 0 and its two ends' values.
    """
    program = model.program
    lines = indexed_branches(model.case)
    indices = program.variables("indices", np.zeros(len(lines)), np.inf)
    rows = [program.rows(f"index {side}", np.full(len(lines), -np.inf), 0.0) for side in ("from", "to")]
    model.add_branch_terms(INDEX_FORMULAS[name], lines, [*rows])
    program.add_linear(np.array(rows), indices, -1.0)
    program.add_linear(OBJECTIVE, indices)


def _add_fading_vcpi(width: float, model: OpfModel) -> None:
    model.add_branch_terms(formulas.vcpi_ends, indexed_branches(model.case), [OBJECTIVE] * 2, width, 1.0, 1.0)


def _add_directed_vcpi(receives: list[Bools], model: OpfModel) -> None:
    lines = indexed_branches(model.case)
    model.add_branch_terms(formulas.vcpi_ends, lines, [OBJECTIVE] * 2, 0.0, *receives)
    least = [np.where(end, -np.inf, 1e-7) for end in receives]
    rows = [model.program.rows(f"sent {k}", low, np.inf) for k, low in enumerate(least)]
    model.add_branch_terms(formulas.sent_power, lines, [*rows])
