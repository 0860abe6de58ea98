"""Builds and reads the table in which a row fully states an operating point, with its solution and margin."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...grid import Case, MarginGradient, Margins, OperatingPoints
from ...grid.analyses.indices import fvsi
from ...grid.network.regulation import plant_targets

POINT_COLUMNS = ["pd_mw", "qd_mvar", "bs_mvar", "pg_mw", "vg", "gen_in_service", "tap", "in_service"]
DIFFERENTIABLE = ["pd_mw", "qd_mvar", "bs_mvar", "pg_mw", "vg", "tap"]
REACTIVE_LIMIT = "qg_max"
_BELOW_SET_POINT_PU = 1e-6


@dataclass(frozen=True)
class Labels:
    """Says what a table of rows holds besides each point's solution and margin."""

    gradients: bool = True  # the margin's derivatives by the loads and the controls
    limit_gradients: bool = True  # with those, its derivatives by the units' reactive limits
    margins_below_1: bool = True  # rows that have such a margin, and so no power flow


def state_table(margins: Margins, **scalars: np.ndarray) -> pa.Table:
    """Return the given columns, the margin and the loss, and then a list column for each quantity, in case order."""
    flow = margins.flow
    points = flow.points.expanded()
    lists = {column: points[column] for column in POINT_COLUMNS}
    lists |= {"vm": flow.vm, "sf_mva": flow.sf_mva, "fvsi": fvsi(flow)}
    numbers = scalars | {"margin": margins.margin, "loss_mw": flow.loss_mw}
    return pa.table(numbers | {name: _list_column(matrix) for name, matrix in lists.items()})


def gradient_column(margin: str, quantity: str) -> str:
    """Return the name of the column with the derivative of `margin` or `n1_margin` by a quantity."""
    return f"{margin}_by_{quantity}"


def with_gradient(table: pa.Table, margin: str, gradient: MarginGradient) -> pa.Table:
    """Return the table with a margin's derivatives, in single precision."""
    for quantity in DIFFERENTIABLE:
        values = _list_column(getattr(gradient, quantity).astype(np.float32))
        table = table.append_column(gradient_column(margin, quantity), values)
    return table


def with_limit_gradient(table: pa.Table, margin: str, gradient: MarginGradient, case: Case) -> pa.Table:
    """Return the table with the margin's derivative by each unit's upper reactive limit, per MVAr.

    A plant that stands at that limit at collapse injects whatever is added to it, as a shunt would at that voltage.
    So does one that is started where the voltage is below its set point.
    """
    buses = case.gen_index
    vm = gradient.vm_at_collapse
    is_below = vm[:, plant_targets(case)[buses]] < matrix_of(table, "vg") - _BELOW_SET_POINT_PU
    is_at_limit = is_below | (gradient.limiting_bus[:, None] == case.generators.bus)
    by_limit = gradient.bs_mvar[:, buses] / vm[:, buses].clip(min=1e-6) ** 2 * is_at_limit
    by_limit[np.isfinite(vm).any(axis=1, keepdims=True) & np.isnan(by_limit)] = 0.0  # at a bus without supply
    return table.append_column(gradient_column(margin, REACTIVE_LIMIT), _list_column(by_limit.astype(np.float32)))


def matrix_of(table: pa.Table, column: str) -> np.ndarray:
    """Return a list column as a matrix (rows, entries)."""
    return table[column].combine_chunks().flatten().to_numpy(zero_copy_only=False).reshape(len(table), -1)


def points_of(case: Case, table: pa.Table) -> OperatingPoints:
    """Return the operating points that the table's rows state."""
    return OperatingPoints.of(case, **{column: matrix_of(table, column) for column in POINT_COLUMNS})


def _list_column(matrix: np.ndarray) -> pa.Array:
    offsets = np.arange(len(matrix) + 1, dtype=np.int32) * matrix.shape[1]
    return pa.ListArray.from_arrays(offsets, pa.array(matrix.ravel()))
