"""Times the security study, and holds its power flows against lightsim2grid's and pandapower's."""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from peers import LightSim, Pandapower
from timing import timed

import nosepoint
from nosepoint.grid import OperatingPoints, Physics, Solver, load_case
from nosepoint.grid.outages.contingencies import non_islanding_branches
from nosepoint.grid.outages.post_contingency import ContingencySolver

CASES = ("case118", "case1354pegase", "case_ACTIVSg2000")
ROUNDS = 5
ONE_AT_A_TIME = 20


def voltages_after(outages: ContingencySolver) -> np.ndarray:
    """Of shape (outages, buses)."""
    batches = outages.batches(OperatingPoints.of(outages.solver.case), np.flatnonzero(~outages.is_skipped))
    return np.concatenate([batch.solver.power_flow(batch.points).voltage for batch in batches])


def power_flows(name: str) -> str:
    """Every branch outage that keeps the grid whole, without reactive limits, on one thread."""
    solver = Solver(load_case(name), Physics(q_limits=False), workers=1)
    outages = ContingencySolver(solver, non_islanding_branches(solver.case))
    rows = np.flatnonzero(~outages.is_skipped).tolist()
    peer = LightSim(name, solver.power_flow().voltage[0]).outages(solver.case, rows)
    ours, theirs = np.abs(voltages_after(outages)), np.abs(peer())
    both = np.isfinite(ours).all(axis=1) & theirs.all(axis=1)
    pandapower = Pandapower(name)
    chosen = np.flatnonzero(both)[:: both.sum() // ONE_AT_A_TIME]
    single_gap = max(np.abs(pandapower.without(rows[k]) - ours[k]).max() for k in chosen)
    times = timed(ROUNDS, ours=partial(voltages_after, outages), peer=peer)
    speed = f"{np.median(times['ours']) / len(rows):,.0f} ({np.median(times['peer'] / times['ours']):.1f}×)"
    solved = f"{np.isfinite(ours).all(axis=1).sum():,}, {theirs.all(axis=1).sum():,}"
    return (
        f"| `{name}` | {len(rows):,} | {solved} | {speed} | {np.abs(ours - theirs)[both].max():.0e}, {single_gap:.0e} |"
    )


def year() -> pd.DataFrame:
    """Loads from 0.6 to 1 times the case's, with a daily and a yearly swing."""
    hours = np.arange(8760)
    level = 0.8 + 0.1 * np.cos(2 * np.pi * hours / 8760) - 0.1 * np.cos(2 * np.pi * (hours - 4) / 24)
    return pd.DataFrame({"time": pd.date_range("2025-01-01", periods=8760, freq="h"), "load_scale": level})


def main() -> None:
    warnings.simplefilter("ignore")
    print("| case | outages | solved: ours, lightsim2grid's | µs each | largest gap: lightsim2grid, pandapower |")
    print("|---" * 5 + "|")
    for name in sys.argv[1:] or CASES:
        print(power_flows(name), flush=True)
    analyze = partial(nosepoint.analyze, progress=False)
    texas = partial(analyze, "case_ACTIVSg2000")
    transfer = {"source": {"areas": [1, 2, 3]}, "sink": {"areas": [5]}}
    studies = {
        "ACTIVSg2000, n1, no curves or remedies": partial(texas, n1=True, curves=False, remedies=0),
        "ACTIVSg2000, all, no curves or remedies": partial(texas, contingencies="all", curves=False, remedies=0),
        "ACTIVSg2000, all": partial(texas, contingencies="all"),
        "ACTIVSg2000, a transfer, intact": partial(texas, transfer=transfer, curves=False),
        "1354pegase, a year of hours": partial(analyze, "case1354pegase", profile=year()),
        "texas2000, its own year of hours": partial(analyze, grid="texas2000", profile="scenarios_ACTIVSg2000"),
    }
    print("\n| study | seconds |\n|---|---|")
    for name, call in studies.items() if not sys.argv[1:] else ():
        print(f"| {name} | {timed(1, call=call)['call'][0] / 1e6:.1f} |", flush=True)


if __name__ == "__main__":
    main()
