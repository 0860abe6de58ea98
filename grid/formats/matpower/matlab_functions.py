"""Defines the MATLAB functions and MATPOWER column names that a case file may use. Wrong arguments raise TypeError."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import cosdg, sindg, tandg

from ....common.arrays import Floats

_FILLING = {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": True, "false": False}
CONSTANTS = _FILLING | {"pi": np.pi, "eps": 2.0**-52, "nargin": 0.0}  # MATPOWER calls a case without arguments
FILLS = _FILLING | {"zeros": 0.0, "ones": 1.0}
ELEMENTWISE: dict[str, Callable[[Floats], Any]] = {
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "floor": np.floor, "ceil": np.ceil,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "isnan": np.isnan, "isinf": np.isinf, "round": lambda x: np.trunc(x + np.copysign(0.5, x)),
    "log10": np.log10, "deg2rad": np.deg2rad, "rad2deg": np.rad2deg,
    "sind": sindg, "cosd": cosdg, "tand": tandg, "asind": lambda x: np.rad2deg(np.arcsin(x)),
    "acosd": lambda x: np.rad2deg(np.arccos(x)), "atand": lambda x: np.rad2deg(np.arctan(x)),
}  # fmt: skip


def _size(matrix: Floats, axis: Floats | None = None) -> Floats:
    if axis is not None and axis.tolist() not in ([[1]], [[2]]):
        raise TypeError
    return np.array(matrix.shape if axis is None else matrix.shape[int(axis.item()) - 1], float)


def _find(matrix: Floats) -> Floats:
    positions = np.flatnonzero(matrix.T).astype(float) + 1
    return positions[None, :] if len(matrix) == 1 else positions[:, None]


def _reduced(function: np.ufunc, matrix: Floats) -> Floats:
    """Reduce along a vector, or else down each column."""
    if not matrix.size:
        raise TypeError
    return function.reduce(matrix, axis=int(len(matrix) == 1))


def _extreme(function: np.ufunc, matrix: Floats, other: Floats | None = None) -> Floats:
    if other is None:
        return _reduced(function, matrix)
    if matrix.shape != other.shape and 1 not in (matrix.size, other.size):
        raise TypeError
    return function(matrix, other)


OF_MATRICES: dict[str, Callable[..., Any]] = {
    "size": _size,
    "numel": lambda matrix: float(matrix.size),
    "length": lambda matrix: float(max(matrix.shape) if matrix.size else 0),
    "find": _find,
    "ismember": lambda matrix, others: np.isin(matrix, others),
    "sum": partial(_reduced, np.add),
    "mean": lambda matrix: _reduced(np.add, matrix) / (len(matrix) if len(matrix) > 1 else matrix.size),
    "any": partial(_reduced, np.logical_or),
    "all": partial(_reduced, np.logical_and),
    "isempty": lambda matrix: not matrix.size,
    "min": partial(_extreme, np.fmin),
    "max": partial(_extreme, np.fmax),
}


def _struct(*arguments: Any) -> dict[str, Any]:
    if any(isinstance(value, list) for value in arguments):  # that makes an array of structures
        raise TypeError
    return {arguments[k]: arguments[k + 1] for k in range(0, len(arguments), 2)}


def _has_field(structure: Any, name: Any) -> np.ndarray:
    if not isinstance(structure, dict):
        raise TypeError
    return np.array([[name in structure]])


def _without_fields(structure: Any, names: Any) -> dict[str, Any]:
    names = names if isinstance(names, list) else [names]
    if not all(_has_field(structure, name) for name in names):
        raise TypeError
    return {name: structure[name] for name in structure.keys() - names}


OF_STRUCTURES: dict[str, Callable[..., Any]] = {"struct": _struct, "isfield": _has_field, "rmfield": _without_fields}


def _numbered(names: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), start=1)}


# What each of MATPOWER's index functions returns, in the order of its outputs.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | {"PF": 14, "QF": 15, "PT": 16, "QT": 17, "MU_SF": 18, "MU_ST": 19}
    | {"ANGMIN": 12, "ANGMAX": 13, "MU_ANGMIN": 20, "MU_ANGMAX": 21},
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | {"MU_PMAX": 22, "MU_PMIN": 23, "MU_QMAX": 24, "MU_QMIN": 25, "PC1": 11, "PC2": 12}
    | {"QC1MIN": 13, "QC1MAX": 14, "QC2MIN": 15, "QC2MAX": 16}
    | {"RAMP_AGC": 17, "RAMP_10": 18, "RAMP_30": 19, "RAMP_Q": 20, "APF": 21},
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
    "idx_ct": _numbered("CT_LABEL CT_PROB CT_TABLE")
    | _numbered("CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH")
    | {"CT_ROW": 4, "CT_COL": 5, "CT_CHGTYPE": 6, "CT_REP": 1, "CT_REL": 2, "CT_ADD": 3, "CT_NEWVAL": 7}
    | {"CT_TLOAD": 7, "CT_TAREALOAD": 8}
    | _numbered("CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P")
    | {"CT_TGENCOST": 9, "CT_TAREAGENCOST": 10, "CT_MODCOST_F": -1, "CT_MODCOST_X": -2},
}
