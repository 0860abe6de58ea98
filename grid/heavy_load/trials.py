"""Runs independent searches for a power flow, judges each, and finds the heaviest load at which one succeeds."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...common.arrays import Complexes
from ...common.progress import Advance, Progress, silent
from ..solver.batch import Solver
from .equations import Equations
from .least_mismatch import STIFFNESS, least_mismatch
from .search import Search, SearchResult, search

_SIDES = ("upper", "lower", "other")
_ATTEMPTS = 3  # before a load counts as too heavy
_RESOLUTION = 2e-5  # of the bisection, as a share of the load
_UNBOUNDED = 1e9
_BUSES_FOR_THREADS = 500  # on a smaller grid most of the time goes to Python, which threads cannot share


@dataclass(frozen=True, eq=False)
class LoadFlow:
    """Holds the summary and the tables of `loadflow`."""

    summary: dict[str, Any]
    trials: pd.DataFrame
    buses: pd.DataFrame
    loadings: pd.DataFrame  # the loads tried on the way to the maximum


def solve_loadflow(
    solver: Solver,
    settings: Search,
    trials: int,
    seed: int,
    load_scale: float = 1.0,
    max_loading: bool = True,
    progress: Progress = silent,
) -> LoadFlow:
    """Run the trials and, with `max_loading`, find the heaviest load that they solve.

    `load_scale` is what the case's loads have already been multiplied by; loadings are multiples of the original.
    """
    with progress("Trials", trials) as advance:
        table, outcomes = run_searches(solver, settings, trials, seed, advance)
    heaviest, tried = _heaviest(solver, settings, seed, 1 / load_scale, progress) if max_loading else (np.nan, {})

    equations = Equations(solver)
    margins = solver.margins()
    solved = table[table["success"]]
    if len(solved):
        shown = outcomes[solved["branch"].map(_SIDES.index).idxmin()].voltage
    else:
        shown = _closest(equations, [outcome.voltage for outcome in outcomes])
        if not margins.flow.solved[0]:
            starts = [shown, equations.flat(), *([tried[heaviest].voltage] if heaviest in tried else [])]
            shown = _closest(equations, [least_mismatch(equations, start) for start in starts])
    buses = _bus_table(solver, equations, shown)
    size = np.hypot(buses["mismatch_mw"], buses["mismatch_mvar"])
    summary = {
        "case": solver.case.name,
        "method": settings.method,
        "feasible": bool(len(solved)),
        **statistics(table),
        "branch": min(solved["branch"], key=_SIDES.index, default=None),
        "mismatch": float(equations.mismatch(shown).largest[0]),
        "mismatch_mva": float(np.sqrt((size**2).sum())),
        "mismatch_buses": [] if len(solved) else buses["bus"][size.nlargest(5).index].tolist(),
        "vm_min": float(buses["vm"].min()),
        "vm_min_bus": int(buses["bus"][buses["vm"].idxmin()]),
        "max_loading": heaviest * load_scale,
        "max_loading_continuation": float(margins.margin[0]) * load_scale,
        "margin": float(margins.margin[0]),
    }
    rows = [(factor * load_scale, each.solved, each.iterations, each.mismatch) for factor, each in tried.items()]
    return LoadFlow(summary, table, buses, pd.DataFrame(rows, columns=["loading", "success", "iterations", "mismatch"]))


def searches(solver: Solver, settings: Search, count: int, seed: int, factor: float) -> Iterator[SearchResult]:
    """Yield the trials of `run_searches` at a load factor. From a flat start, one stands for all."""
    equations = Equations(solver, factor)
    for number in range(count if settings.is_random else 1):
        yield search(equations, settings, np.random.default_rng([seed, number]))


def run_searches(
    solver: Solver, settings: Search, count: int, seed: int, advance: Advance = lambda _: None
) -> tuple[pd.DataFrame, list[SearchResult]]:
    """Run the trials, and return a row and a result for each.

    A trial's first population depends on the seed and its number alone, whatever the method.
    """
    operating = solver.power_flow().voltage[0]
    warm_up(solver)

    def trial(number: int) -> tuple[dict[str, Any], SearchResult]:
        started = time.thread_time()
        equations = Equations(solver)
        outcome = search(equations, settings, np.random.default_rng([seed, number]))
        row = {
            "trial": number + 1,
            "success": outcome.solved,
            "within_tolerance": outcome.within_tolerance,
            "iterations": outcome.iterations,
            "seconds": time.thread_time() - started,
            "mismatch": outcome.mismatch,
            "branch": branch_of(equations, outcome.voltage, operating) if outcome.solved else None,
        }
        return row, outcome

    rows = []
    outcomes = []
    with ThreadPoolExecutor(solver.workers if len(solver.case.buses) >= _BUSES_FOR_THREADS else 1) as pool:
        for row, outcome in pool.map(trial, range(count)):
            rows.append(row)
            outcomes.append(outcome)
            advance(1)
    return pd.DataFrame(rows), outcomes


def warm_up(solver: Solver) -> None:
    """Load the compiled code, so that no trial is timed with it."""
    equations = Equations(solver)
    equations.mismatch(equations.constrained(equations.flat()))


def statistics(trials: pd.DataFrame) -> dict[str, Any]:
    """Summarise the trials. As in the paper, iterations and time are means over the successes."""
    solved = trials[trials["success"]]
    return {
        "trials": len(trials),
        "success_rate": float(trials["success"].mean()),
        "within_tolerance_rate": float(trials["within_tolerance"].mean()),
        "upper_rate": float((trials["branch"] == "upper").mean()),
        "iterations": float(solved["iterations"].mean()),
        "trial_seconds": float(solved["seconds"].mean()),
    }


def highest_factor(solves: Callable[[float], bool], usual: float = 1.0) -> float:
    """Find the highest load factor at which `solves` holds, by doubling and bisection; NaN if it never does.

    It starts at 1 or, failing that, at `usual` and at ever lighter loads.
    """
    high = np.inf
    for low in (1.0, usual, *(min(usual, 1.0) * 0.7 ** np.arange(1, 13)).tolist()):
        if low < high:
            if solves(low):
                break
            high = low
    else:
        return np.nan
    while high - low > _RESOLUTION * low:
        if low > _UNBOUNDED:
            return np.inf
        middle = min((low + high) / 2, 2 * low)
        low, high = (middle, high) if solves(middle) else (low, middle)
    return low


def _heaviest(
    solver: Solver, settings: Search, seed: int, usual: float, progress: Progress
) -> tuple[float, dict[float, SearchResult]]:
    """Return the highest factor at which one of a few trials succeeds, and how the last trial ended at each factor."""
    tried: dict[float, SearchResult] = {}

    def solves(factor: float) -> bool:
        for outcome in searches(solver, settings, _ATTEMPTS, seed, factor):
            tried[factor] = outcome
            if outcome.solved:
                break
        advance(1)
        return tried[factor].solved

    with progress("Maximum loading", None) as advance:
        return highest_factor(solves, usual), tried


def branch_of(equations: Equations, voltage: Complexes, operating: Complexes) -> str:
    """Name a solution's branch: `upper` if the grid runs at it, `lower` if it is past a nose, and else `other`."""
    if np.abs(equations.bus_voltages(voltage) - operating)[equations.buses].max(initial=0.0) < 1e-4:
        return "upper"
    return "lower" if equations.past_a_nose(voltage) else "other"


def _closest(equations: Equations, candidates: list[Complexes]) -> Complexes:
    return min(candidates, key=lambda voltage: equations.mismatch(voltage, STIFFNESS).squares[0])


def _bus_table(solver: Solver, equations: Equations, voltage: Complexes) -> pd.DataFrame:
    """Tabulate each bus's voltage and mismatch. A positive mismatch is what the bus lacks."""
    case = solver.case
    whole = equations.bus_voltages(voltage)
    mismatch = equations.mismatch(voltage, STIFFNESS)
    by_bus = mismatch.by_bus[0]
    regulating = mismatch.regulating[0]
    table = pd.DataFrame({"bus": case.buses.number, "vm": np.abs(whole), "va_deg": np.degrees(np.angle(whole))})
    table["at_limit"] = equations.at_limit(voltage)
    columns = ["mismatch_mw", "mismatch_mvar", "mismatch_vm"]
    table[columns] = 0.0
    table.loc[equations.buses, columns] += np.column_stack(
        [-by_bus.real * case.base_mva, -by_bus.imag * case.base_mva * ~regulating, by_bus.imag / STIFFNESS * regulating]
    )
    return table
