"""Defines a batch of operating points."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Bools, Floats, Ints, Objects
from ...common.errors import InputError, suggestion
from .case import Case
from .columns import converted, read_only

_KINDS = {
    "pd_mw": float,
    "qd_mvar": float,
    "bs_mvar": float,
    "pg_mw": float,
    "vg": float,
    "gen_in_service": bool,
    "tap": float,
    "in_service": bool,
}


class _Matrix:
    """Keeps a field read-only, so that results can share it, until someone asks for it and may change it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, points: "OperatingPoints", values: ArrayLike) -> None:
        vars(points).setdefault("_matrices", {})[self._name] = _matrix(values, _KINDS[self._name], self._name)

    def __get__(self, points: "OperatingPoints | None", owner: type) -> Any:
        if points is None:
            raise AttributeError(self._name)  # tells the dataclass that the field has no default
        matrices = points._matrices
        if not (points._is_snapshot or matrices[self._name].flags.writeable):
            matrices[self._name] = matrices[self._name].copy()
        return matrices[self._name]


def _field() -> Any:
    return _Matrix()


@dataclass(frozen=True, eq=False, kw_only=True)
class OperatingPoints:
    """Holds matrices with a row per point, and columns in the case's order. A matrix of one row serves every point.

    The points keep their own copy of what they are given. Those of a result cannot be changed.
    """

    pd_mw: Floats = _field()  # (points, buses)
    qd_mvar: Floats = _field()  # (points, buses)
    bs_mvar: Floats = _field()  # (points, buses): the bus's whole shunt, at 1 p.u.
    pg_mw: Floats = _field()  # (points, generators)
    vg: Floats = _field()  # (points, generators): set points at the regulated buses, in p.u.
    gen_in_service: Bools = _field()  # (points, generators)
    tap: Floats = _field()  # (points, branches): ratios
    in_service: Bools = _field()  # (points, branches)

    _matrices: ClassVar[dict[str, np.ndarray]]
    _is_snapshot: ClassVar[bool] = False

    def __post_init__(self) -> None:
        _check_row_counts(self._matrices)

    @classmethod
    def of(cls, case: Case, **changes: ArrayLike) -> "OperatingPoints":
        """Return the case's own operating point, with any fields replaced by a row or a matrix of rows."""
        return _holding(_own_point(case)).replace(**changes)

    def replace(self, **changes: ArrayLike) -> "OperatingPoints":
        """Return these points with some fields replaced, each by a row or a matrix of rows."""
        columns = _read_only(self._matrices, unless=changes)
        for name, values in changes.items():
            if name not in columns:
                raise InputError(f"Operating points have no field '{name}'.{suggestion(name, columns)}")
            matrix = _matrix(values, _KINDS[name], name)
            _check_width(matrix, columns[name].shape[1], name)
            columns[name] = matrix
        _check_row_counts(columns)
        return _holding(columns)

    def columns(self) -> dict[str, Any]:
        """Return each field's matrix, by its name."""
        return {name: getattr(self, name) for name in _KINDS}

    def expanded(self) -> dict[str, Any]:
        """Return the `columns`, read-only and with a row for every point."""
        count = len(self)
        return {name: np.broadcast_to(matrix, (count, matrix.shape[1])) for name, matrix in self._matrices.items()}

    def __len__(self) -> int:
        return next((len(matrix) for matrix in self._matrices.values() if len(matrix) != 1), 1)

    def __getitem__(self, rows: int | slice | Sequence[int] | np.ndarray) -> "OperatingPoints":
        index = np.atleast_1d(np.arange(len(self))[rows])
        columns = {}
        for name, matrix in self._matrices.items():
            is_shared = len(matrix) == 1 and len(self) > 1
            columns[name] = read_only(matrix.copy() if is_shared else matrix[index])
        return _holding(columns)

    def __reduce__(self) -> tuple[Any, ...]:
        return _holding, (_read_only(self._matrices),)


def snapshot(case: Case, points: OperatingPoints | None) -> OperatingPoints:
    """Return the points as they are now, read-only, and checked to fit the case. None gives the case's own."""
    if not isinstance(points, OperatingPoints | None):
        raise InputError(f"points is a {type(points).__name__}. Make them with OperatingPoints.of(case, ...).")
    own = _own_point(case)
    columns = own if points is None else _read_only(points._matrices)
    for name, matrix in columns.items():
        _check_width(matrix, own[name].shape[1], name)
    frozen = _holding(columns)
    vars(frozen)["_is_snapshot"] = True
    return frozen


def case_at(case: Case, points: OperatingPoints) -> Case:
    """Return the case with the first point's values in place of its own."""
    point = {name: matrix[0] for name, matrix in points.columns().items()}
    added_mvar = point["bs_mvar"] - case.buses.bs_mvar
    buses = replace(
        case.buses,
        shunt_steps=_from_new_position(case.buses.shunt_steps, np.arange(len(added_mvar)), added_mvar),
        pd_mw=point["pd_mw"],
        qd_mvar=point["qd_mvar"],
        bs_mvar=point["bs_mvar"],
        stores_solution=np.zeros(len(case.buses), bool),
    )
    generators = replace(case.generators, pg_mw=point["pg_mw"], vg=point["vg"], in_service=point["gen_in_service"])
    branches = replace(case.branches, tap=point["tap"], in_service=point["in_service"])
    shunts = case.switched_shunts
    shunts = replace(shunts, levels=_from_new_position(shunts.levels, case.bus_index(shunts.bus), added_mvar))
    return replace(case, buses=buses, generators=generators, branches=branches, switched_shunts=shunts)


def _from_new_position(levels: Objects, bus_index: Ints, added_mvar: Floats) -> Objects:
    """Count the shunts' levels from their new positions.

    Those at a bus take what was added there in turn, while they can.
    """
    left = added_mvar.copy()
    moved = levels.copy()
    for row in np.flatnonzero(added_mvar[bus_index]):
        if levels[row]:
            taken = float(np.clip(left[bus_index[row]], levels[row][0], levels[row][-1]))
            left[bus_index[row]] -= taken
            moved[row] = tuple(level - taken for level in levels[row])
    return moved


def _own_point(case: Case) -> dict[str, np.ndarray]:
    return {
        "pd_mw": case.buses.pd_mw[None],
        "qd_mvar": case.buses.qd_mvar[None],
        "bs_mvar": case.buses.bs_mvar[None],
        "pg_mw": case.generators.pg_mw[None],
        "vg": case.generators.vg[None],
        "gen_in_service": case.generators.in_service[None],
        "tap": case.branches.tap[None],
        "in_service": case.branches.in_service[None],
    }


def _holding(columns: dict[str, np.ndarray]) -> OperatingPoints:
    """Make points of matrices that are already converted and checked, without another copy."""
    points = object.__new__(OperatingPoints)
    vars(points)["_matrices"] = columns
    return points


def _read_only(matrices: dict[str, np.ndarray], unless: Container[str] = ()) -> dict[str, np.ndarray]:
    """Return the matrices, with a read-only copy of each that has been handed out."""
    return {
        name: read_only(matrix.copy()) if matrix.flags.writeable and name not in unless else matrix
        for name, matrix in matrices.items()
    }


def _matrix(values: ArrayLike, kind: type, name: str) -> np.ndarray:
    matrix = np.atleast_2d(converted(values, kind, name))
    if matrix.ndim != 2:
        raise InputError(f"{name} has shape {matrix.shape}. Give one row, or a row for each operating point.")
    return read_only(matrix)


def _check_width(matrix: np.ndarray, width: int, name: str) -> None:
    if matrix.shape[1] != width:
        raise InputError(f"{name} has shape {matrix.shape}. Give {width} values for each operating point.")


def _check_row_counts(columns: dict[str, np.ndarray]) -> None:
    counts = {name: len(matrix) for name, matrix in columns.items() if len(matrix) != 1}
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise InputError(f"Operating points differ in their number of rows: {listed}. Give each the same, or one.")
