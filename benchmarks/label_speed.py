"""How fast `generate` labels rows, and what screening saves on the worst N-1 margin."""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from timing import timed

import nosepoint
from nosepoint.data_gen.storage.dataset import open_dataset
from nosepoint.data_gen.storage.places import place
from nosepoint.data_gen.storage.rows import POINT_COLUMNS, points_of
from nosepoint.grid import Solver, contingency_margins

GENERATED = {"case1354pegase": 6000, "case9241pegase": 1000}
SCREENED = {"case118": 64, "case_ACTIVSg500": 16, "case_ACTIVSg2000": 2}


def rows_a_second(case: str, samples: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        nosepoint.generate(case, samples=8, out=folder, progress=False)
        fitted = time.perf_counter()
        summary = nosepoint.generate(case, samples=samples, out=folder, progress=False).summary
        labelling = time.perf_counter() - fitted
    fitting = fitted - started
    rates = f"{samples / labelling:.0f} | {samples / (fitting + labelling):.0f}"
    return f"| `{case}` | {samples:,} | {fitting:.0f} | {rates} | {summary['rejected_pct']:.1f} |"


def screening(case: str, samples: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        nosepoint.generate(case, samples=samples, rows_per_scenario=1, out=folder, progress=False)
        dataset = open_dataset(place(folder))
        solver = Solver(dataset.case())
        points = points_of(solver.case, dataset.read(list(POINT_COLUMNS)))
    margins = {}

    def keep(name: str, call: Callable) -> None:
        margins[name] = call().worst_margin

    sweep = partial(contingency_margins, solver, points, None)
    calls = {"swept": partial(sweep, screening=False), "screened": sweep}
    times = timed(3, **{name: partial(keep, name, call) for name, call in calls.items()})
    swept, screened = (np.median(times[name]) / 1e3 / samples for name in calls)
    gap = np.abs(margins["swept"] - margins["screened"]).max()
    return f"| `{case}` | {samples} | {swept:,.0f} | {screened:,.0f} ({swept / screened:.1f}×) | {gap:.0e} |"


def main() -> None:
    chosen = set(sys.argv[1:] or [*GENERATED, *SCREENED])
    print(
        "\n| case | rows | seconds to fit the sampler | rows a second | with the fit | rejected, % |\n"
        + "|---" * 6
        + "|"
    )
    for case in filter(chosen.__contains__, GENERATED):
        print(rows_a_second(case, GENERATED[case]), flush=True)
    print("\n| case | rows | every outage traced, ms a row | screened | largest difference |\n" + "|---" * 5 + "|")
    for case in filter(chosen.__contains__, SCREENED):
        print(screening(case, SCREENED[case]), flush=True)


if __name__ == "__main__":
    main()
