"""Analyses the intact grid at its own operating point: the power flow, the margin, the weak buses and their curves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.arrays import Ints
from ..common.errors import InputError, listing, warn
from ..common.progress import Progress
from ..grid.analyses.collapse import Collapse, find_collapse
from ..grid.analyses.mismatch import Shortfall, find_shortfall
from ..grid.analyses.pv_curve import trace
from ..grid.analyses.qv_curve import qv_curve
from ..grid.analyses.stored_solution import compare_with_stored
from ..grid.network.case import Case
from ..grid.network.points import OperatingPoints
from ..grid.network.topology import energised_buses, unlimited_slacks
from ..grid.solver.batch import Solver
from .light_load import least_load_factors

WEAK_BUSES = 5  # how many are named, and get curves by default
_MOST_BUSES_WITH_CURVES = 15_000  # by default; on larger grids they take minutes
_CLEAR_MISMATCH_PU = 0.01  # above this, a grid without a margin is said to have no solution
_LOW_VOLTAGE_SOLUTION_NOTE = (
    "no high-voltage solution was found, so this is the one that the file stores. It already lies past one nose, where "
    "a real grid could not stay. The margin is the distance to the next."
)


class Curves(NamedTuple):
    """Chooses the curves to draw."""

    wanted: bool | None = None  # None draws them if the grid is not too large, or if buses are chosen
    buses: Sequence[int] = ()  # their numbers; by default the weakest
    has_qv: bool = True  # QV curves take longest

    def are_drawn(self, case: Case) -> bool:
        """Tell whether this case gets any curves."""
        if self.wanted is None:
            return len(case.buses) <= _MOST_BUSES_WITH_CURVES or len(self.buses) > 0
        return self.wanted


class NoMargin(NamedTuple):
    """Tells what stands in the way, where neither a power flow nor a margin was found."""

    has_no_solution: bool  # the least mismatch is clearly above 0
    least_load_factor: float  # the least above 1 that has a power flow, which points to too much charging; or NaN
    # The margins of two easier problems. Each is None if the physics are like that already.
    margin_without_q_limits: float | None
    margin_with_slack_growth: float | None


@dataclass(frozen=True, eq=False)
class BaseCase:
    """Holds what was found for the intact grid. Buses are 0-based positions, and a curve not drawn is empty."""

    solver: Solver
    collapse: Collapse  # the margin, its sensitivities, and the power flow at the present load
    weakest_buses: Ints
    pv_curves: pd.DataFrame
    limit_events: pd.DataFrame  # the plants that reach or leave a reactive limit on the way to the nose
    qv_curves: dict[int, pd.DataFrame]  # by bus
    stored_differences: dict[str, Any]  # from the solution in the grid's file, under the summary's keys
    shortfall: Shortfall | None  # the least mismatch that remains, if there is no power flow
    no_margin: NoMargin | None  # if there is no margin either
    notes: list[str]  # sentences on the solution that the user must see


def analyse_base_case(solver: Solver, curves: Curves, progress: Progress) -> BaseCase:
    """Solve the solver's case, trace it to collapse, and warn of anything unusual in its solution."""
    case = solver.case
    chosen = curve_positions(case, curves.buses)
    collapse = find_collapse(solver)
    margins = collapse.margins
    weakest = collapse.weakest()
    weakest = weakest[~unlimited_slacks(case)[weakest]][:WEAK_BUSES]
    if not chosen.size:
        chosen = weakest

    pv_curves = limit_events = pd.DataFrame()
    if curves.are_drawn(case) and np.isfinite(margins.margin[0]):
        with progress("PV curve", None) as advance:
            shown = chosen if chosen.size else np.argsort(margins.flow.vm[0])[:WEAK_BUSES]
            pv_curves, limit_events = trace(solver, shown, advance)
    qv_curves = {}
    if curves.are_drawn(case) and curves.has_qv and chosen.size:
        with progress("QV curves", len(chosen)) as advance:
            for bus in chosen.tolist():
                qv_curves[bus] = qv_curve(solver, bus)
                advance(1)

    shortfall = no_margin = None
    if not margins.flow.solved[0]:
        with progress("Mismatch", None) as advance:
            shortfall = find_shortfall(solver, advance)
        no_margin = None if margins.found[0] else _diagnose(solver, shortfall)
    stored_differences, notes = compare_with_stored(solver, margins.flow)
    if solver.turns_behind:  # the solution lies past a nose, on the lower part of the PV curve
        notes.append(_LOW_VOLTAGE_SOLUTION_NOTE)
    for note in notes:
        warn(case.name, note)
    return BaseCase(
        solver, collapse, weakest, pv_curves, limit_events, qv_curves, stored_differences, shortfall, no_margin, notes
    )


def curve_positions(case: Case, numbers: Sequence[int]) -> Ints:
    """Return the positions of the buses whose curves are asked for, and refuse a bus that can have none."""
    positions = case.bus_index(list(dict.fromkeys(numbers)), "analyze.curve_buses")
    fixed = unlimited_slacks(case) | ~energised_buses(case, case.branches.in_service)
    if fixed[positions].any():
        offenders = listing(case.buses.number[positions[fixed[positions]]])
        raise InputError(f"analyze.curve_buses: bus {offenders} is a slack or has no supply. Choose another.")
    return positions


def _diagnose(solver: Solver, shortfall: Shortfall) -> NoMargin:
    case = solver.case

    def margin_with(**changes: Any) -> float | None:
        physics = replace(solver.physics, **changes)
        return None if physics == solver.physics else float(Solver(case, physics, solver.workers).margins().margin[0])

    return NoMargin(
        has_no_solution=bool(np.abs(shortfall.by_bus).sum() > _CLEAR_MISMATCH_PU * case.base_mva),
        least_load_factor=float(least_load_factors(solver, OperatingPoints.of(case))[0]),
        margin_without_q_limits=margin_with(q_limits=False),
        margin_with_slack_growth=margin_with(growth="slack"),
    )
