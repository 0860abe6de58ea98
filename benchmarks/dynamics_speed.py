"""Times `simulate` beside ANDES at equal accuracy, and against the clock on 2,000 buses."""

import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import andes
import numpy as np
import pandas as pd
from andes_peer import at_times, raw_text, simulated

import nosepoint

END_S = 10.0
ACCURACY_PU = 2e-4
STEPS_S = (0.05, 0.04, 1 / 30, 0.02, 0.01, 0.005, 0.0025)
TIMES = np.arange(1.1, END_S, 0.1).round(2)
DATA = Path(__file__).parents[1] / "tests" / "data" / "dynamics"
UNIT = (
    "{0} 'GENROU' {1} 7 0.035 0.75 0.05 4 2 1.8 1.7 0.3 0.55 0.22 0.15 0.08 0.3 /\n"
    "{0} 'SEXS' {1} 0.1 10 100 0.05 -9 9 /\n{0} 'TGOV1' {1} 0.05 0.5 9 -9 2.1 7 0 /\n"
)


def ours(case: object, events: pd.DataFrame, **options: object) -> tuple[nosepoint.SimulateResult, float]:
    """The whole call, with its reading, its power flow and its equations."""
    started = time.perf_counter()
    result = nosepoint.simulate(case, events=events, end_s=END_S, progress=False, **options)
    return result, time.perf_counter() - started


def opening(*rows: int) -> pd.DataFrame:
    return pd.DataFrame({"time_s": 1.0, "event": "open", "element": rows, "scenario": rows})


def beside_andes(name: str, raw: Path, dyr: Path, row: int) -> str:
    """Each tool takes its longest step that is accurate enough, by our run at 1 ms, which ANDES converges to."""
    options = {"dyr": dyr, "q_limits": False, "zip": [1, 0, 0]}
    exact = ours(raw, opening(row), step_s=0.001, **options)[0].trajectory.set_index("time_s").filter(like="vm_bus")

    def error(trajectory: pd.DataFrame) -> float:
        return float((at_times(trajectory[exact.columns], TIMES) - exact.loc[TIMES]).abs().max(axis=None))

    def own_run(step_s: float) -> tuple[pd.DataFrame, float]:
        result, seconds = ours(raw, opening(row), step_s=step_s, **options)
        return result.trajectory.set_index("time_s"), seconds

    runs = own_run, partial(simulated, raw, dyr, row, end_s=END_S)
    steps = [next(step_s for step_s in STEPS_S if error(run(step_s)[0]) <= ACCURACY_PU) for run in runs]
    rounds = [[run(step_s) for run, step_s in zip(runs, steps, strict=True)] + [own_run(0.01)] for _ in range(3)]
    own, peer, usual = np.array([[seconds for _, seconds in one] for one in rounds]).T
    cells = [
        f"{np.median(seconds):.2f} ({1000 * step_s:.3g} ms, {error(trajectory):.0e})"
        for seconds, step_s, (trajectory, _) in zip((own, peer), steps, rounds[0], strict=False)
    ]
    return f"| {name} | {' | '.join(cells)} | {np.median(peer / own):.0f}× | {np.median(peer / usual):.0f}× |"


def main() -> None:
    warnings.simplefilter("ignore")
    print("| grid | seconds (step, error) | ANDES | speed against ANDES | at our default step |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        small = Path(folder, "small.raw")
        small.write_text(raw_text(nosepoint.load_case(DATA / "machines14.m")))
        print(beside_andes("14 buses", small, DATA / "ieeet1.dyr", 3), flush=True)
        wecc = Path(andes.get_case("wecc/wecc.raw"))
        print(beside_andes("WECC, classical", wecc, wecc.with_name("wecc_gencls.dyr"), 20), flush=True)
        units = nosepoint.load_case(wecc).generators
        detailed = Path(folder, "wecc.dyr")
        detailed.write_text("".join(map(UNIT.format, units.bus, units.id)))
        print(beside_andes("WECC, detailed", wecc, detailed, 20), flush=True)
    print("\n| study | seconds for each simulated second |\n|---|---|")
    texas = nosepoint.load_case("case_ACTIVSg2000")
    studies = {
        "ACTIVSg2000": (texas, opening(1000), {}),
        "ACTIVSg2000, ZIP loads": (texas, opening(1000), {"zip": [0.4, 0.3, 0.3]}),
        "case14, each of 18 scenarios": ("case14", opening(*range(2, 14), *range(15, 21)), {}),
    }
    for name, (case, events, options) in studies.items():
        print(f"| {name} | {ours(case, events, **options)[1] / END_S / len(events):.3f} |", flush=True)


if __name__ == "__main__":
    main()
