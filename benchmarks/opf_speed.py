"""`opf` with the taps fixed, beside PYPOWER's solver and a plain IPOPT script on the same problem.

Each clock runs from a case in memory to its answer. Ours also confirms the answer and traces its margin.
"""

import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

from pypower.api import ppoption, runopf
from timing import measure

import nosepoint
from nosepoint.grid.formats.matpower.bundled import bundled_cases
from nosepoint.grid.formats.matpower.matlab_statements import interpret

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.optimal_flow import optimal_flow

CASES = ("case300", "case1354pegase", "case_ACTIVSg2000", "case2383wp", "case2869pegase")
UNRATED_MVA = 9900.0  # PYPOWER needs a rating on some branch, and takes this one for none


def clocked(solve: Callable[[], float]) -> tuple[float, float]:
    """The cost, and the seconds that it took."""
    start = time.perf_counter()
    return solve(), time.perf_counter() - start


def compare(name: str) -> None:
    case = nosepoint.load_case(name)
    mpc = interpret(bundled_cases()[name].read_text(errors="replace"), name)
    tables = {table: mpc[table] for table in ("bus", "gen", "branch", "gencost")}
    tables["branch"][0, 5] = tables["branch"][0, 5] or UNRATED_MVA

    def by_pypower() -> float:
        solved = runopf({"version": "2", "baseMVA": mpc["baseMVA"].item(), **tables}, ppoption(VERBOSE=0, OUT_ALL=0))
        return solved["f"] if solved["success"] else float("nan")

    cost, ours = clocked(lambda: nosepoint.opf(case, taps=[], progress=False).summary["cost"])
    peers = [clocked(by_pypower), clocked(lambda: optimal_flow(case, taps=[]))]
    whole, _ = measure(f"opf case={name} grid.taps=[]")
    columns = " | ".join(f"{value:,.2f} | {seconds:.1f} ({seconds / ours:.1f}×)" for value, seconds in peers)
    print(f"| `{name}` | {cost:,.2f} | {ours:.1f} | {columns} | {whole:.1f} |", flush=True)


def main() -> None:
    warnings.simplefilter("ignore")
    nosepoint.opf("case9", search=False, progress=False)  # loads the kernel and IPOPT
    print("| Case | Cost | Seconds | PYPOWER | Seconds | IPOPT | Seconds | Command, s |\n" + "|---" * 8 + "|")
    for name in CASES:
        compare(name)


if __name__ == "__main__":
    main()
