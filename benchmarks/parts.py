"""What the population methods, the surrogate and IPOPT each buy, on 30, 118 and 2,000 buses. About 15 minutes.

`ARGS` may name the grids to run.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import nosepoint
from nosepoint.grid.hours.daily_curve import daily_curve

# Each preset's peak load, the rows that its surrogate learns from, and the overload that `shed` meets.
GRIDS = {"ieee30": (1.5, 5000, 1.6), "ieee118": (1.5, 5000, 1.6), "texas2000": (1.0, 400, 1.15)}
INTERVALS = 8
INTERVAL_LIMIT_S = 15
SEARCH_LIMIT_S = 60
SEARCHES = {"Swarm alone": {"refine": False}, "IPOPT alone": {"search": False}, "Swarm, IPOPT": {"search": True}}


def report(grid: str, parts: str, call: Callable[[], Any], key: str) -> None:
    start = time.perf_counter()
    summary = call().summary
    seconds = time.perf_counter() - start
    insecure = summary.get("intervals_infeasible", int(not summary["feasible"]))
    if share := summary.get("surrogate_share_pct"):
        parts += f" (answered for {share:.0f}%)"
    print(f"| `{grid}` | {parts} | {key} | {summary[key] or np.nan:,.2f} | {insecure} | {seconds:.1f} |", flush=True)


def dispatch_parts(grid: str) -> None:
    peak, samples, _ = GRIDS[grid]
    start = time.perf_counter()
    model = nosepoint.train(nosepoint.generate(grid=grid, samples=samples, progress=False), progress=False)
    print(f"| `{grid}` | Training the surrogate | | | | {time.perf_counter() - start:.0f} |", flush=True)
    levels = daily_curve(peak)[:: 96 // INTERVALS]
    profile = pd.DataFrame({"hour": np.arange(INTERVALS) * 24 / INTERVALS, "load_scale": levels})
    day = partial(nosepoint.dispatch, grid=grid, profile=profile, time_limit_s=INTERVAL_LIMIT_S, progress=False)
    for parts, options in {
        "Colony, exact margins": {"method": "colony", "margin_source": "exact"},
        "Colony, surrogate": {"method": "colony", "model": model},
        "IPOPT, rounded": {"method": "rounded", "margin_source": "exact"},
        "IPOPT, colony, exact margins": {"margin_source": "exact"},
        "IPOPT, colony, surrogate": {"model": model},
    }.items():
        report(grid, parts, partial(day, **options), "total_cost")


def main(*grids: str) -> None:
    warnings.simplefilter("ignore")
    nosepoint.opf("case9", search=False, progress=False)  # loads the kernel and IPOPT
    print("| Grid | Parts | Of | Value | Insecure | Seconds |\n|---|---|---|---|---|---|")
    for grid in grids or GRIDS:
        dispatch_parts(grid)
        common = {"grid": grid, "time_limit_s": SEARCH_LIMIT_S, "progress": False}
        for parts, options in SEARCHES.items():
            report(grid, parts, partial(nosepoint.opf, **common, **options), "cost")
        event = {"load_scale": GRIDS[grid][2], "shed": {"vm_min": 0.94}}
        for parts, options in SEARCHES.items():
            report(grid, parts, partial(nosepoint.shed, **common, **event, **options), "shed_mw")


if __name__ == "__main__":
    main(*sys.argv[1:])
