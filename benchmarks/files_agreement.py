"""The largest difference from other tools' voltages, in p.u. It needs pandapower, from the `bench` extra.

RAW or CDF files given as arguments are compared with the solutions that they store.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandapower as pp
from pandapower import networks

from nosepoint.grid import Case, Physics, Solver, load_case

FORMATS = Path(__file__).parents[1] / "tests" / "data" / "formats"
NETS = (
    "example_simple", "example_multivoltage", "create_cigre_network_hv", "create_cigre_network_mv",
    "create_cigre_network_lv", "mv_oberrhein", "case118", "case300", "case1354pegase", "GBnetwork",
)  # fmt: skip


def report(name: str, case: Case, solution: np.ndarray, q_limits: bool = False) -> None:
    """`solution` has a row of bus number, magnitude and degrees."""
    numbers, vm, va_deg = solution.T
    ours = Solver(case, Physics(q_limits=q_limits)).power_flow().voltage[0, case.bus_index(numbers)]
    print(f"| {name} | {len(numbers):,} | {np.abs(ours - vm * np.exp(1j * np.radians(va_deg))).max():.0e} |")


def main() -> None:
    warnings.simplefilter("ignore")
    print("| Grid | Buses | Difference |\n|---|---|---|")
    for name, solution in json.loads((FORMATS / "solutions.json").read_text()).items():
        report(name, load_case(FORMATS / name), np.array(solution))
    with tempfile.TemporaryDirectory() as folder:
        for name in NETS:
            net = getattr(networks, name)()
            pp.runpp(net, numba=False, tolerance_mva=1e-9, max_iteration=50)
            pp.to_json(net, path := f"{folder}/net.json")
            solution = net.res_bus[["vm_pu", "va_degree"]].dropna().reset_index().to_numpy()
            report(f"{name}, live", load_case(net), solution)
            report(f"{name}, JSON", load_case(path), solution)
    for path in map(Path, sys.argv[1:]):
        case = load_case(path)
        stored = np.column_stack([case.buses.number, case.buses.vm, case.buses.va_deg])
        report(path.name, case, stored[case.buses.vm_min > 0], q_limits=True)  # a star point stores no voltage


if __name__ == "__main__":
    main()
