"""CPU time of one trial on the original 118-bus system at 1.6137 times its load, by each method."""

import statistics
import time
from collections import defaultdict

from nosepoint.calls.grids import grid_of
from nosepoint.grid import Solver
from nosepoint.grid.heavy_load.search import Search
from nosepoint.grid.heavy_load.trials import run_searches
from nosepoint.keys.loadflow import LoadflowConfig
from nosepoint.keys.options import Options

TRIALS = 50
ROUNDS = 9  # in which the methods take turns, so that all see the same machine
METHODS = {
    "hybrid GA/PSO": Search(),
    "ACGA": Search(method="acga"),
    "Newton, flat start": Search(method="newton"),
    "Newton, one constrained random start": Search(method="newton", start="constrained", population=1),
}


def main() -> None:
    config = Options(LoadflowConfig).config({"grid": "ieee118_original", "load_scale": 1.6137, "growth": "slack"})
    solver = Solver(*grid_of(config), workers=1)
    success, times = {}, defaultdict(list)
    for _ in range(ROUNDS):
        for name, settings in METHODS.items():
            trials, _ = run_searches(solver, settings, TRIALS, seed=0)
            success[name] = f"{trials['success'].mean():.0%}"
            times[name] += trials["seconds"].tolist()
        for _ in range(TRIALS):
            started = time.thread_time()
            solver.margins()
            times["continuation to the nose"].append(time.thread_time() - started)

    hybrid = statistics.median(times["hybrid GA/PSO"])
    print("\n| method | success | ms: median (slowest) | against the hybrid |\n|---|---|---|---|")
    for name, seconds in times.items():
        median = statistics.median(seconds)
        spent = f"{1000 * median:.1f} ({1000 * max(seconds):.1f})"
        print(f"| {name} | {success.get(name, '')} | {spent} | {median / hybrid:.2f} |")


if __name__ == "__main__":
    main()
