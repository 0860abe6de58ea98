"""Completes hours whose table gives the loads alone, as an operator would, and states the rules."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Ints
from ...common.errors import InputError
from ..network.controls import Controls
from ..network.physics import Physics
from ..network.points import OperatingPoints
from ..solver.batch import Solver, without_retries
from .merit_order import MeritOrder
from .series import TimeSeries
from .shunts import ShuntSwitching

_NONE: Ints = np.empty(0, np.int64)
_ADDED_RESERVES = (0.4, 1.0, 3.0)  # shares of the load, tried in turn in an hour that has no power flow


@dataclass(frozen=True)
class Completion:
    """Says what to fill in. A field of None leaves that as the series has it."""

    deadband: float | None = None  # p.u.; banks and reactors follow the voltage
    reserve: float | None = None  # a share of the load; units are committed in merit order


def completed_series(
    series: TimeSeries, shunts: Controls, physics: Physics, completion: Completion, workers: int | None = None
) -> TimeSeries:
    """Return the series with its units committed and its shunts switched, and with a note for each rule.

    An hour's result depends on that hour and on the case alone, and not on the other hours.
    """
    switching = None
    if completion.deadband is not None:
        switching = ShuntSwitching(shunts, physics, completion.deadband, series.stated.get("bs_mvar", _NONE), workers)
        switching = switching if switching.buses.size else None

    def switched(points: OperatingPoints) -> OperatingPoints:
        return switching.applied(points) if switching else points

    def switched_at(rows: Ints) -> OperatingPoints:
        return switched(series.points_at(rows))

    completed = series
    points_at = switched_at
    if (reserve := completion.reserve) is not None:
        if "gen_in_service" in series.stated:
            raise InputError("profile.merit_order: the table already gives the units' statuses. Leave one of them out.")
        order = MeritOrder(shunts.case, series.stated.get("pg_mw", _NONE))
        solver = without_retries(Solver(shunts.case, physics, workers), is_near_load=True)

        def committed_at(rows: Ints) -> OperatingPoints:
            """Commit the units of these hours.

            Too few units cannot absorb a night's charging, so an hour without a power flow gets more.
            """
            given = series.points_at(rows)
            points = switched(order.applied(given, reserve))
            unsolved = np.flatnonzero(~solver.power_flow(points).solved)
            for added in _ADDED_RESERVES:
                if not unsolved.size:
                    break
                more = switched(order.applied(given[unsolved], reserve + added))
                is_solved = solver.power_flow(more).solved
                points = _with_rows(points, unsolved[is_solved], more[is_solved])
                unsolved = unsolved[~is_solved]
            return points

        points_at = committed_at
        completed = completed.completed(points_at, _commitment_rule(reserve), "pg_mw", "gen_in_service")
    if switching and completion.deadband:
        completed = completed.completed(points_at, _switching_rule(switching, completion.deadband), "bs_mvar")
    elif completion.deadband is not None and "bs_mvar" not in series.stated and _has_only_fixed_shunts(shunts):
        rule = _fixed_shunts_rule(np.abs(shunts.case.buses.bs_mvar).sum())
        completed = replace(completed, notes=(*completed.notes, rule))
    return completed


def _has_only_fixed_shunts(shunts: Controls) -> bool:
    case = shunts.case
    return bool(case.buses.bs_mvar.any()) and not len(shunts) and not len(case.switched_shunts)


def _with_rows(points: OperatingPoints, rows: Ints, others: OperatingPoints) -> OperatingPoints:
    """Return the points with the outputs, statuses and shunts of `others` in these rows."""
    changed = {name: np.array(points.expanded()[name]) for name in ("pg_mw", "gen_in_service", "bs_mvar")}
    for name, matrix in changed.items() if rows.size else ():
        matrix[rows] = getattr(others, name)
    return points.replace(**changed)


def _commitment_rule(reserve: float) -> str:
    return (
        "in each hour and area, the units start in order of their average cost at full output, until they cover the "
        f"area's share of the generation and a reserve of {100 * reserve:g}% of its load. More start if the hour has "
        "no power flow otherwise. Each runs equally far through its range. A slack's units always run, and units that "
        "are off in the case start last. Wind, solar, fixed units and condensers take no part, and wind and "
        "solar stay within their Pmax. Ratings, ramps and least running times are not considered."
    )


def _fixed_shunts_rule(mvar: float) -> str:
    return (
        f"its {mvar:,.0f} MVAr of shunts are fixed, so they stay on in every hour, and a light hour may have no power "
        "flow. grid.shunt_steps=4 lets them follow the voltage."
    )


def _switching_rule(switching: ShuntSwitching, deadband: float) -> str:
    bands = []
    if switching.with_file_bands:
        bands.append(f"{switching.with_file_bands:,} keep the file's bands")
    if switching.with_own_bands:
        bands.append(f"{switching.with_own_bands:,} keep their bus within {deadband:g} p.u. of the case's own voltage")
    return (
        f"in each hour, the banks and reactors first follow the voltage: {', and '.join(bands)}. They are then held "
        "while the load grows. With profile.shunts=stored they stay as in the case."
    )
