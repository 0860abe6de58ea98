"""Reads and writes MATPOWER's limits and costs beyond the plain ranges."""

from typing import Any

import numpy as np

from ....common.arrays import Bools, Floats
from ...network.case import Case
from ...network.opf_terms import LinearLimit, OpfTerms, Quantity

CAPABILITY_COLUMNS = ("pc1_mw", "pc2_mw", "qc1_min", "qc1_max", "qc2_min", "qc2_max")
_UNSUPPORTED = {
    "N": "the user-defined costs in mpc.N",
    "if": "the interface limits in mpc.if",
    "reserves": "the reserves in mpc.reserves",
    "softlims": "the soft limits in mpc.softlims",
    "user_constraints": "the nonlinear constraints in mpc.user_constraints",
}


def angle_limits(branch: Floats) -> dict[str, Any]:
    """Return the angle limits in `branch`, which is mpc.branch, transposed.

    As in MATPOWER, two zeros mean no limits.
    """
    if len(branch) < 13:
        return {}
    is_free = (branch[11] == 0) & (branch[12] == 0)
    return {
        "angle_min_deg": np.where(is_free, -360.0, branch[11].clip(min=-360)),
        "angle_max_deg": np.where(is_free, 360.0, branch[12].clip(max=360)),
    }


def capability_curves(gen: Floats) -> dict[str, Any]:
    """Return the columns of the capability curves in `gen`, which is mpc.gen, transposed."""
    return dict(zip(CAPABILITY_COLUMNS, np.nan_to_num(gen[10:16]), strict=True)) if len(gen) >= 16 else {}


def dispatchable_loads(pg_min: Floats, pg_max: Floats, qg_min: Floats, qg_max: Floats) -> Bools:
    """Tell, per generator, whether MATPOWER holds it at a constant power factor."""
    return (pg_min < 0) & (pg_max == 0) & ((qg_min == 0) != (qg_max == 0))


def opf_terms_of(mpc: dict[str, Any], buses: int, generators: int) -> OpfTerms:
    """Read the linear limits, and name the unsupported fields.

    The columns of mpc.A are the angles, the magnitudes, and the units' P and Q.
    """
    unsupported = [what for field, what in _UNSUPPORTED.items() if np.size(mpc.get(field, ()))]
    if not np.size(mpc.get("A", ())):
        return OpfTerms(unsupported=tuple(unsupported))
    places = _places(buses, generators)
    matrix = mpc["A"]
    if not (isinstance(matrix, np.ndarray) and matrix.shape[1] == len(places) and np.isfinite(matrix).all()):
        unsupported.append(f"mpc.A, which is not a full matrix of {len(places)} columns, for Va, Vm, Pg and Qg")
        return OpfTerms(unsupported=tuple(unsupported))
    low = np.ravel(mpc.get("l", np.full(len(matrix), -np.inf)))
    high = np.ravel(mpc.get("u", np.full(len(matrix), np.inf)))
    if not all(side.dtype.kind in "fiu" and len(side) == len(matrix) for side in (low, high)) or not all(low <= high):
        unsupported.append("mpc.A, since mpc.l and mpc.u do not give a range for each of its rows")
        return OpfTerms(unsupported=tuple(unsupported))
    limits = [
        LinearLimit(tuple((*places[k], float(row[k])) for k in np.flatnonzero(row)), float(least), float(most))
        for row, least, most in zip(matrix, low, high, strict=True)
    ]
    return OpfTerms(tuple(limits), unsupported=tuple(unsupported))


def linear_fields(case: Case) -> dict[str, Floats]:
    """Return mpc.A, mpc.l and mpc.u, if the case has linear limits."""
    limits = case.opf_terms.linear_limits
    if not limits:
        return {}
    column = {place: k for k, place in enumerate(_places(len(case.buses), len(case.generators)))}
    matrix = np.zeros((len(limits), len(column)))
    for row, limit in zip(matrix, limits, strict=True):
        for quantity, position, coefficient in limit.entries:
            row[column[quantity, position]] = coefficient
    return {"A": matrix, "l": np.array([[one.low] for one in limits]), "u": np.array([[one.high] for one in limits])}


def _places(buses: int, generators: int) -> list[tuple[Quantity, int]]:
    counts: dict[Quantity, int] = {"va": buses, "vm": buses, "pg": generators, "qg": generators}
    return [(quantity, position) for quantity, count in counts.items() for position in range(count)]
