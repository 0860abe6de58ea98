"""Traces a case's PV curves, landing on every reactive limit, over the nose and down the lower branch."""

import numpy as np
import pandas as pd

from ...common.arrays import Ints
from ...common.progress import Advance
from ..network.total import case_load_mw, total_load
from ..solver.batch import Solver, stepper_of
from ..solver.kernel import layout
from ..solver.preparation import regulator_positions

_EVENTS = {layout.AT_MAX: "q_max", layout.AT_MIN: "q_min", layout.REGULATING: "released"}
# The lower branch is for the picture, so it stops at the first of these.
_LOWEST_VM = 0.1
_LOWEST_SHARE_OF_MARGIN = 0.4
_MOST_LOWER_POINTS = 150


def trace(solver: Solver, buses: Ints, advance: Advance, pivoting: bool = False) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the curves of these bus positions, and the limit events up to the nose in the order they happen."""
    case = solver.case
    stepper = stepper_of(solver, layout.TRACE, pivoting)
    lane = stepper.work.lane[0]
    control = stepper.work.control
    plant_buses = case.buses.number[regulator_positions(stepper.network)]
    has_events = stepper.network.regulator["source"] != layout.SHUNT
    points: list[tuple[float, np.ndarray]] = []
    events: list[tuple[int, str, float, bool]] = []
    modes = np.zeros(len(plant_buses))
    seen = 0
    margin = np.nan  # these three count up to the highest turn so far
    upper_points = 0
    upper_events = 0
    while stepper.step():
        if lane["points"] == seen:
            continue
        seen = int(lane["points"])
        load_factor = float(lane["anchor_lam"])
        vm = stepper.vm(anchor=True)
        new_modes = control["anchor_mode"][:, 0].copy()
        changed = np.flatnonzero((new_modes != modes) & (new_modes != layout.FIXED) & has_events)
        for plant in changed[np.argsort(plant_buses[changed])]:
            events.append((int(plant_buses[plant]), _EVENTS[new_modes[plant]], load_factor, not points))
        modes = new_modes
        # A step that was taken back comes again from the same point.
        if not points or not np.allclose([load_factor, *vm[buses]], [points[-1][0], *points[-1][1]], 1e-9, 1e-7):
            points.append((load_factor, vm[buses]))
            advance(1)
        if stepper.results.margin[0] != margin:
            margin = stepper.results.margin[0]
            upper_points = len(points)
            upper_events = len(events)
        lower_points = len(points) - upper_points
        faded = np.nanmin(vm) < _LOWEST_VM or load_factor < _LOWEST_SHARE_OF_MARGIN * margin
        if lane["ended"] and lower_points and (faded or lower_points >= _MOST_LOWER_POINTS):
            break
    if np.isnan(margin) and stepper.results.tiny_pivot[0] and not pivoting:
        return trace(solver, buses, advance, pivoting=True)

    parts = np.where(np.arange(len(points)) < upper_points, "upper", "lower")
    curves = pd.DataFrame({"load_factor": [point[0] for point in points], "part": parts})
    voltages = np.reshape([point[1] for point in points], (len(points), len(buses)))
    curves = curves.join(pd.DataFrame(voltages, columns=[f"vm_bus{number}" for number in case.buses.number[buses]]))
    limit_events = pd.DataFrame(events[:upper_events], columns=["bus", "event", "load_factor", "at_start"])
    for table in (curves, limit_events):
        table.insert(
            table.columns.get_loc("load_factor") + 1,
            "load_mw",
            load_mw(solver, table["load_factor"].to_numpy(float)),
        )
    return curves, limit_events


def load_mw(solver: Solver, load_factor: np.ndarray) -> np.ndarray:
    """Return the grid's whole nominal load at these load factors."""
    case = solver.case
    with np.errstate(invalid="ignore"):
        return case_load_mw(case) + (load_factor - 1) * total_load(case, solver.physics.growing_load_mw(case))
