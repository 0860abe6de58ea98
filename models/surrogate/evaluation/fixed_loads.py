"""Tests whether a surrogate follows the controls while the loads are fixed, as Nakawiro and Erlich did.

A surrogate can score well from the load alone. Dispatch needs it to tell one setting from another.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....common.progress import Progress
from ....data_gen.storage.dataset import Dataset
from ....data_gen.storage.rows import POINT_COLUMNS, matrix_of, points_of
from ....grid import Solver
from ....grid.hours.daily_curve import STEP_HOURS
from ....grid.network.total import total_load
from ....grid.solver.batch import without_retries
from ...graph import Graph
from ..data.examples import Task
from ..data.features import Selector
from ..serving.stored import columns_of
from .accuracy import error_pct

_SETTINGS = 100
_ROWS_PER_SETTING = 200  # a small data set gets fewer settings, so that the test costs a fraction of making it
_CONTROLS = ("bs_mvar", "vg", "tap")
_FIRST_NOISE_ROW = 2**40  # beyond any data set's rows
COLUMNS = ["hour", "load_mw", "settings", "exact_min", "exact_max", "mape_pct", "max_pct", "explained"]


def fixed_load_test(dataset: Dataset, task: Task, graph: Graph, solver: Solver, progress: Progress) -> pd.DataFrame:
    """Return the errors at each hour's loads, under up to 100 rows' settings. It is empty if no control varies.

    `explained` is 1 - (squared error) / (the target's variance under those settings).
    """
    count = int(np.clip(dataset.manifest.samples // _ROWS_PER_SETTING, 4, _SETTINGS))
    rows = _test_rows(dataset, 10 * count)
    solver = without_retries(solver)  # as the rows were labelled; a setting without a margin is left out
    select = Selector(task.features)
    results = []
    settings = {name: matrix_of(rows, name)[-count:] for name in _CONTROLS}
    hours, firsts = np.unique((rows["interval"].to_numpy() * STEP_HOURS).astype(int), return_index=True)
    if not any(np.ptp(matrix, axis=0).any() for matrix in settings.values()):
        return pd.DataFrame(columns=COLUMNS)
    with progress("Fixed loads", len(hours)) as advance:
        for hour, row in zip(hours, firsts, strict=True):
            points = points_of(solver.case, rows[row : row + 1]).replace(**settings)
            margins = solver.margins(points)
            exact = task.target.exact(margins, solver)
            inputs = select(columns_of(margins.flow), len(points))
            kept = np.flatnonzero(np.isfinite(inputs).all(axis=1) & np.isfinite(exact).all(axis=1))
            if len(kept) > 1:
                outputs = graph.run(task.measured(inputs[kept], _FIRST_NOISE_ROW + hour * _SETTINGS + kept))
                predicted = np.column_stack([outputs[name] for name in task.target.outputs])
                exact = exact[kept]
                errors = np.abs(error_pct(predicted, exact))
                variance = exact.var(axis=0).mean()
                explained = 1 - ((predicted - exact) ** 2).mean() / variance if variance > 1e-20 else np.nan
                figures = len(kept), exact.min(), exact.max(), errors.mean(), errors.max(), explained
                results.append((hour, total_load(solver.case, points.pd_mw[0]), *figures))
            advance(1)
    return pd.DataFrame(results, columns=COLUMNS)


def _test_rows(dataset: Dataset, count: int) -> pa.Table:
    tables = []
    for table in dataset.tables(["split", "interval", *POINT_COLUMNS]):
        tables.append(table.filter(pc.equal(table["split"], "test")))
        if sum(map(len, tables)) >= count:
            break
    return pa.concat_tables(tables)[:count]
