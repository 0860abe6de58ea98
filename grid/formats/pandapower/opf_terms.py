"""Reads pandapower's costs, and the ranges of its controllable loads, stores and static generators."""

import math
from itertools import pairwise

import numpy as np

from ...network.costs import Cost, PiecewiseLinear, Polynomial
from ...network.opf_terms import Flexibility
from ..elements import Element

_CONSUMERS = ("load", "storage")  # their powers count what they draw


def flexibility_of(row: Element, injected: complex, generator: int | None) -> Flexibility:
    """Return the ranges of a controllable element. A limit that is left out is none."""

    def limits(name: str) -> tuple[float, float]:
        low = row.number(f"min_{name}", -math.inf)
        high = row.number(f"max_{name}", math.inf)
        return (-high, -low) if row.table in _CONSUMERS else (low, high)

    return Flexibility(generator, row.whole("bus"), injected, limits("p_mw"), limits("q_mvar"), Polynomial((0.0,)))


def costs_of(row: Element) -> dict[str, Cost]:
    """Return the `cost` and `q_cost` of injected power that a row of poly_cost or pwl_cost gives."""
    sign = -1.0 if row.text("et") in _CONSUMERS else 1.0
    if row.table == "pwl_cost":
        outputs, costs = _points(row)
        order = np.argsort(sign * outputs)
        curve = PiecewiseLinear(tuple((sign * outputs)[order].tolist()), tuple(costs[order].tolist()))
        return {"q_cost" if row.text("power_type") == "q" else "cost": curve}
    curves: dict[str, Cost] = {}
    for column, prefix, unit in (("cost", "cp", "mw"), ("q_cost", "cq", "mvar")):
        square = row.number(f"{prefix}2_eur_per_{unit}2", 0.0)
        terms = (square, sign * row.number(f"{prefix}1_eur_per_{unit}", 0.0), row.number(f"{prefix}0_eur", 0.0))
        if any(terms):
            curves[column] = Polynomial(terms)
    return curves


def _points(row: Element) -> tuple[np.ndarray, np.ndarray]:
    """Return a piecewise linear cost's outputs and costs.

    Each segment is (from, to, price), and the first is on a line through zero.
    """
    try:
        starts, ends, prices = np.array(row.get("points"), float).T.reshape(3, -1)
        outputs = (starts[0], *ends)
    except (ValueError, TypeError, IndexError):
        outputs = ()
    if not outputs or not all(low < high for low, high in pairwise(outputs)) or not np.isfinite([ends, prices]).all():
        row.fail("points is not a list of rising [from, to, price] segments. Correct it.")
    return np.array(outputs), starts[0] * prices[0] + np.cumsum([0.0, *(np.diff(outputs) * prices)])
