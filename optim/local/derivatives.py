"""Builds a programme's exact sparse derivatives, as CasADi functions.

Each formula is differentiated for one element and mapped over all. Constant sparse matrices then add the elements'
values into the rows, the Jacobian and the Hessian. The coefficients and constants are parameters, so the functions
serve every programme of the same structure.
"""

from functools import cache
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy.sparse import csc_matrix

from ...common.arrays import Floats, Ints
from .program import OBJECTIVE, Formula, Program


class _Element(NamedTuple):
    """Holds the functions of one element's variables and constants. The two derivatives give only their nonzeros."""

    values: casadi.Function
    jacobian: casadi.Function
    hessian: casadi.Function  # also takes a weight for each output
    jacobian_places: Ints  # (2, nonzeros): the output and the variable
    hessian_places: Ints  # two variables, in the upper triangle


def parameters_of(program: Program, weight: float) -> Floats:
    """Return the parameter vector `p` of this programme, with its objective multiplied by `weight`."""
    return np.concatenate([[weight], program.entries()[2], *(terms.constants.ravel() for terms in program.terms)])


def nlp_functions(program: Program) -> tuple[dict[str, Any], dict[str, casadi.Function]]:
    """Return the problem for `casadi.nlpsol`, and the options that give it the derivatives."""
    rows, columns, _ = program.entries()
    size = len(program.lower)
    count = len(program.row_lower)
    x = casadi.MX.sym("x", size)
    p = casadi.MX.sym("p", len(parameters_of(program, 1.0)))
    objective_weight = casadi.MX.sym("lam_f")
    row_weights = casadi.MX.sym("lam_g", count)
    weights = casadi.vertcat(row_weights, objective_weight * p[0])

    # For the objective and for the rows: the pieces of the values and of the Jacobian, each with where it goes.
    values: dict[bool, list[Any]] = {}
    slopes: dict[bool, list[Any]] = {}
    for is_objective in (True, False):
        chosen = np.flatnonzero((rows == OBJECTIVE) == is_objective)
        coefficients = _gathered(p, 1 + chosen)
        values[is_objective] = [(coefficients * _gathered(x, columns[chosen]), rows[chosen].clip(0), 0 * chosen)]
        slopes[is_objective] = [(coefficients, rows[chosen].clip(0), columns[chosen])]
    curvatures = []
    used = 1 + len(rows)
    for formula, variables, constants, targets in program.terms:
        elements = len(variables)
        element = _element(formula, variables.shape[1], constants.shape[1])
        own = casadi.reshape(_gathered(p, used + np.arange(constants.size)), constants.shape[1], elements)
        used += constants.size
        arguments = (casadi.reshape(_gathered(x, variables), -1, elements), own)
        is_objective = bool(targets[0, 0] == OBJECTIVE)
        places = targets.clip(0)
        values[is_objective].append((element.values.map(elements)(*arguments), places, 0 * places))
        output, variable = element.jacobian_places
        jacobians = element.jacobian.map(elements)(*arguments)
        slopes[is_objective].append((jacobians, places[:, output], variables[:, variable]))
        pairs = np.array([variables[:, side] for side in element.hessian_places])
        own_weights = casadi.reshape(_gathered(weights, targets % (count + 1)), -1, elements)
        curvatures.append((element.hessian.map(elements)(*arguments, own_weights), pairs.min(0), pairs.max(0)))

    f = p[0] * casadi.densify(_summed(values[True], 1, 1))
    g = casadi.densify(_summed(values[False], count, 1))
    gradient = p[0] * casadi.densify(_summed(slopes[True], 1, size)).T
    options = {
        "grad_f": casadi.Function("nlp_grad_f", [x, p], [f, gradient]),
        "jac_g": casadi.Function("nlp_jac_g", [x, p], [g, _summed(slopes[False], count, size)]),
        "hess_lag": casadi.Function(
            "nlp_hess_l", [x, p, objective_weight, row_weights], [_summed(curvatures, size, size)]
        ),
    }
    return {"x": x, "p": p, "f": f, "g": g}, options


@cache
def _element(formula: Formula, variables: int, constants: int) -> _Element:
    x = casadi.SX.sym("x", variables)
    c = casadi.SX.sym("c", constants)
    outputs = casadi.vertcat(*formula(*x.elements(), *c.elements()))
    weights = casadi.SX.sym("w", outputs.numel())
    jacobian = casadi.jacobian(outputs, x)
    hessian = casadi.triu(casadi.hessian(casadi.dot(weights, outputs), x)[0])
    return _Element(
        casadi.Function("values", [x, c], [outputs], {"cse": True}),
        casadi.Function("jacobian", [x, c], [jacobian.nz[:]], {"cse": True}),
        casadi.Function("hessian", [x, c, weights], [hessian.nz[:]], {"cse": True}),
        np.array(jacobian.sparsity().get_triplet(), np.int64),
        np.array(hessian.sparsity().get_triplet(), np.int64),
    )


def _gathered(vector: casadi.MX, positions: Ints) -> casadi.MX:
    return casadi.vec(vector.nz[positions.ravel().tolist()]) if positions.size else casadi.MX(0, 1)


def _summed(pieces: list[tuple[casadi.MX, Ints, Ints]], height: int, width: int) -> casadi.MX:
    """Return the sparse matrix in which each piece's values are added at its rows and columns."""
    places = np.concatenate([np.empty(0, np.int64), *((column * height + row).ravel() for _, row, column in pieces)])
    if not places.size:
        return casadi.MX(height, width)
    nonzeros, target = np.unique(places, return_inverse=True)
    starts = np.searchsorted(nonzeros // height, np.arange(width + 1))
    pattern = casadi.Sparsity(height, width, starts.tolist(), (nonzeros % height).tolist())
    adding = casadi.DM(csc_matrix((np.ones(len(target)), target, np.arange(len(target) + 1))))
    return casadi.MX(pattern, adding @ casadi.vertcat(*(casadi.vec(values) for values, _, _ in pieces)))
