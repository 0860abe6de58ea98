"""Times power flows and margins beside lightsim2grid and pandapower, and checks that the answers agree.

Run it with `make bench`. Case names as arguments replace the default four.
"""

import sys
from functools import partial
from itertools import cycle

import numpy as np
from peers import TARGETS, LightSim, Pandapower
from timing import timed

import nosepoint
from nosepoint.data_gen.storage.rows import POINT_COLUMNS
from nosepoint.grid import Case, OperatingPoints, Physics, Solver, load_case

CASES = ("case_ieee30", "case118", "case1354pegase", "case9241pegase")
BUS_ROWS = 1_200_000  # rows x buses in a batch
SAMPLED_BUS_ROWS = 300_000
ROUNDS = 15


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


def sampled(case: Case, count: int, controls: str) -> OperatingPoints:
    """Rows as `generate` draws them: over a day, up to collapse, and with the controls varied."""
    rows = nosepoint.generate(case, samples=count, controls=controls, progress=False).rows
    return OperatingPoints.of(case, **{column: np.stack(rows[column]) for column in POINT_COLUMNS})


def compare(name: str) -> str:
    case = load_case(name)
    count = BUS_ROWS // len(case.buses) // 16 * 16
    sampled_count = max(SAMPLED_BUS_ROWS // len(case.buses) // 16 * 16, 64)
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

    levels = cycle((0.96, 1.01))  # it starts from its last solution
    trials = timed(3, **traces)
    target = min(trials, key=lambda name: trials[name].min())
    times = timed(
        ROUNDS,
        flow=partial(free.power_flow, points),
        peer_flow=partial(lightsim.power_flow, inputs),
        margin=partial(free.margins, points),
        peer_margin=traces[target],
        limited=partial(limited.margins, points),
        threaded=partial(threaded.margins, points),
        coherent=partial(limited.margins, sampled(case, sampled_count, "coherent"), gradient=True),
        independent=partial(limited.margins, sampled(case, sampled_count, "independent"), gradient=True),
        pandapower=lambda: pandapower.power_flow(next(levels)),
    )
    rows = {"peer_margin": 1, "pandapower": 1, "coherent": sampled_count, "independent": sampled_count}
    us = {key: values / rows.get(key, count) for key, values in times.items()}

    def beside(ours: str, peer: str) -> str:
        return f"{np.median(us[ours]):,.1f} ({np.median(us[peer] / us[ours]):.1f}x)"

    low, middle, high = np.percentile(us["limited"] / us["threaded"], [25, 50, 75])
    cells = (
        name,
        beside("flow", "peer_flow"),
        beside("margin", "peer_margin"),
        beside("limited", "peer_margin"),
        beside("coherent", "peer_margin"),
        beside("independent", "peer_margin"),
        f"{middle:.2f}x ({low:.2f} to {high:.2f})",
        *(f"{np.median(us[peer]):,.0f}" for peer in ("peer_flow", "peer_margin", "pandapower")),
        f"{max(voltage_gap, pandapower_gap):.0e}, {gaps[target]:.0e}",
    )
    return "| " + " | ".join(cells) + " |"


def main() -> None:
    print("Median microseconds per scenario, and in brackets the median speed against lightsim2grid.\n")
    header = ("case", "power flow", "margin", "margin with reactive limits")
    header += (
        "and its gradient, on sampled rows",
        "on independent rows",
        "two threads (quartiles)",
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
