"""Reads the points that a dispatch chose."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...common.arrays import Floats
from ...common.errors import InputError, listing
from ...common.storage import find_stored
from ...common.tables.table import read_table
from ...grid.network.controls import Controls
from ...grid.network.points import OperatingPoints
from ..sampling.near import Centres
from .rows import POINT_COLUMNS, matrix_of, points_of

POINTS = "points.parquet"
_SCHEDULE = "schedule.csv"
_POWERS = ("pd_mw", "qd_mvar", "pg_mw")
_ROUNDING = 1e-5  # of the settings in the schedule


def dispatched_points(folder: Path, controls: Controls) -> Centres:
    """Return the intervals that have a solution. `folder` is the `out` of a dispatch with these controls."""
    stored = find_stored(folder, "dispatch", "dispatch", POINTS)
    remedy = "Give the `out` of a finished dispatch of this grid, with these devices."
    try:
        table = pq.read_table(stored / POINTS, columns=[*POINT_COLUMNS, "loss_mw"])
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"data.near={folder}: its {POINTS} is missing or cannot be read. {remedy}") from error
    schedule = read_table(stored / _SCHEDULE)
    powers = {name: matrix_of(table, name) for name in _POWERS}
    case = controls.case
    fits = powers["pd_mw"].shape[1] == len(case.buses) and powers["pg_mw"].shape[1] == len(case.generators)
    if not fits or len(schedule) != len(table):
        raise InputError(f"data.near={folder}: its points are not those of {case.name}. {remedy}")
    if missing := [name for name in controls.names if name not in schedule]:
        raise InputError(f"{stored / _SCHEDULE}: there is no column {listing(missing)}. {remedy}")
    is_solved = np.isfinite(table["loss_mw"].to_numpy())
    if not is_solved.any():
        raise InputError(f"data.near={folder}: none of its intervals has a solution. Dispatch a lighter day.")
    settings = np.column_stack([np.empty((len(table), 0)), *(schedule.numbers(name) for name in controls.names)])
    others = _beside_controls(points_of(case, table)[np.flatnonzero(is_solved)], controls, settings[is_solved])
    return Centres(**{name: powers[name][is_solved] for name in _POWERS}, settings=settings[is_solved], others=others)


def _beside_controls(points: OperatingPoints, controls: Controls, settings: Floats) -> dict[str, np.ndarray]:
    """Return the fields in which the dispatched hours differ from the case, apart from their powers and controls."""
    own = OperatingPoints.of(controls.case)
    expected = controls.apply(own, settings).expanded()
    found = points.expanded()
    others = {}
    for name in POINT_COLUMNS:
        if name not in _POWERS and not np.allclose(found[name], expected[name], atol=_ROUNDING):
            others[name] = found[name]
    if "bs_mvar" in others:  # banks and reactors add to it
        others["bs_mvar"] = found["bs_mvar"] - expected["bs_mvar"] + own.bs_mvar
    return others
