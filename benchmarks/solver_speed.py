"""Times power flows and margins beside lightsim2grid and pandapower, and checks that the answers agree.

Run it with `make bench`. Case names as arguments replace the default four.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from peers import TARGETS, LightSim, Pandapower

from nosepoint.grid import Case, OperatingPoints, Physics, Solver, load_case

CASES = ("case_ieee30", "case118", "case1354pegase", "case9241pegase")
BUS_ROWS = 1_200_000  # rows x buses in a batch
REPEATS = 9


def best_seconds(**calls: Callable[[], object]) -> dict[str, float]:
    """Each call's best time. They take turns, so that a busy moment on the machine slows all alike."""
    best = dict.fromkeys(calls, np.inf)
    for _ in range(REPEATS):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def scenarios(case: Case, count: int) -> OperatingPoints:
    """Load and generation from 0.95 to 1.02 times the case's, and each load within 5% of its share."""
    random = np.random.default_rng(0)
    level = random.uniform(0.95, 1.02, (count, 1))
    load = level * random.uniform(0.95, 1.05, (count, len(case.buses)))
    return OperatingPoints.of(
        case,
        pd_mw=case.buses.pd_mw * load,
        qd_mvar=case.buses.qd_mvar * load,
        pg_mw=case.generators.pg_mw * level,
    )


def compare(name: str) -> str:
    case = load_case(name)
    count = BUS_ROWS // len(case.buses) // 16 * 16
    points = scenarios(case, count)
    free = Solver(case, Physics(q_limits=False), workers=1)
    limited, threaded = Solver(case, workers=1), Solver(case, workers=2)
    own = free.margins()
    lightsim, pandapower = LightSim(name, own.flow.voltage[0]), Pandapower(name)
    inputs = lightsim.inputs(points)

    voltage_gap = np.abs(np.abs(lightsim.power_flow(inputs)) - free.power_flow(points).vm).max()
    lighter = OperatingPoints.of(
        case,
        pd_mw=case.buses.pd_mw * 0.98,
        qd_mvar=case.buses.qd_mvar * 0.98,
        pg_mw=case.generators.pg_mw * 0.98,
    )
    pandapower_gap = np.abs(pandapower.power_flow(0.98) - free.power_flow(lighter).vm).max()
    # Of its targets, lightsim2grid gets the fastest that reaches the right margin.
    gaps = {str(target): abs(lightsim.margin(target) - own.margin[0]) for target in TARGETS}
    traces = {target: partial(lightsim.margin, float(target)) for target, gap in gaps.items() if gap < 1e-3}
    if not (voltage_gap < 1e-6 and pandapower_gap < 1e-6 and traces and limited.margins(points).found.all()):
        sys.exit(f"{name}: the answers differ: voltages {voltage_gap}, {pandapower_gap}; margins {gaps}")

    batch = best_seconds(
        flow=partial(free.power_flow, points),
        peer_flow=partial(lightsim.power_flow, inputs),
        margin=partial(free.margins, points),
        limited=partial(limited.margins, points),
        threaded=partial(threaded.margins, points),
    )
    single = best_seconds(**traces, pandapower=lambda: [pandapower.power_flow(scale) for scale in (0.96, 1.01)])
    us = {key: seconds / count * 1e6 for key, seconds in batch.items()}
    target = min(traces, key=single.__getitem__)
    peer_margin = single[target] * 1e6
    cells = (
        name,
        f"{us['flow']:,.1f} ({us['peer_flow'] / us['flow']:.1f}x)",
        f"{us['margin']:,.1f} ({peer_margin / us['margin']:.0f}x)",
        f"{us['limited']:,.1f} ({peer_margin / us['limited']:.0f}x)",
        f"{us['limited'] / us['threaded']:.2f}x",
        f"{us['peer_flow']:,.1f}",
        f"{peer_margin:,.0f}",
        f"{single['pandapower'] / 2 * 1e6:,.0f}",
        f"{max(voltage_gap, pandapower_gap):.0e}, {gaps[target]:.0e}",
    )
    return "| " + " | ".join(cells) + " |"


def main() -> None:
    print("Microseconds per scenario, with the speed against lightsim2grid in brackets.\n")
    header = ("case", "power flow", "margin", "margin with reactive limits", "two threads")
    header += (
        "lightsim2grid power flow",
        "lightsim2grid margin",
        "pandapower power flow",
        "largest gap: voltage, margin",
    )
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for name in sys.argv[1:] or CASES:
        print(compare(name), flush=True)


if __name__ == "__main__":
    main()
