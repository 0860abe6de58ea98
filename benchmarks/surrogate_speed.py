"""Time per prediction of an exported surrogate, beside the exact margin and the exact worst N-1 margin."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from timing import measure, timed

from nosepoint.data_gen.storage.dataset import open_dataset
from nosepoint.data_gen.storage.rows import POINT_COLUMNS, points_of
from nosepoint.grid import Solver
from nosepoint.grid.outages.sweep import worst_contingencies
from nosepoint.models.surrogate.data.features import Selector
from nosepoint.models.surrogate.serving.stored import StoredModel

BATCH, N1_BATCH, ROUNDS, REPEATS = 2000, 8, 7, 10


def repeated(call: Callable[[Any], object], rows: object) -> Callable[[], object]:
    """A single short call would mostly time the refilling of the cache."""
    return lambda: [call(rows) for _ in range(REPEATS)]


def compare(grid: str, folder: Path) -> None:
    # A network's speed does not depend on how well it was trained, or on what for.
    measure(f"generate grid={grid} data.samples={BATCH} out={folder}/rows")
    measure(f"train dataset={folder}/rows trainer.epochs=1 out={folder}/trained")
    dataset, model = open_dataset(folder / "rows"), StoredModel.read(folder / "trained")
    solver = Solver(dataset.case(), workers=1)
    points = points_of(solver.case, dataset.read(list(POINT_COLUMNS)))
    inputs = Selector(model.card.inputs)(partial(getattr, points), BATCH)
    for label, rows, n1_rows in (("one row", 1, 1), ("a batch", BATCH, N1_BATCH)):
        times = timed(
            ROUNDS,
            surrogate=repeated(model.predict, inputs[:rows]),
            margin=repeated(solver.margins, points[np.arange(rows)]),
            n1=repeated(partial(worst_contingencies, solver), points[np.arange(n1_rows)]),
        )
        ours, margin, n1 = np.array(list(times.values())) / REPEATS / np.c_[[rows, rows, n1_rows]]
        exact = " | ".join(f"{np.median(time):,.0f} ({np.median(time / ours):,.0f}×)" for time in (margin, n1))
        print(f"| `{grid}` | {label} | {np.median(ours):.1f} | {exact} |", flush=True)


def main() -> None:
    print("\n| grid | asked for | surrogate, µs a row | exact margin | exact N-1 margin |\n" + "|---" * 5 + "|")
    for grid in ("ieee30", "ieee118"):
        with tempfile.TemporaryDirectory() as folder:
            compare(grid, Path(folder))


if __name__ == "__main__":
    main()
