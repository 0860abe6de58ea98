"""Lets banks and reactors follow the voltage in each hour, as an operator would switch them."""

from dataclasses import replace

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ..network.controls import Controls
from ..network.physics import Physics
from ..network.points import OperatingPoints, case_at
from ..network.regulation import automatic_shunts
from ..network.tables import SwitchedShunts
from ..network.total import case_load_mw, total_load
from ..solver.batch import Solver, without_retries
from ..solver.kernel.layout import Status
from .daily_curve import scaled_points
from .growth import grown_points

_RAMP_STEP = 0.05  # of the case's load
_SECOND_START = 4  # steps further down the ramp, for an hour that has no solution from the first
_SHORT_OF_COLLAPSE = 0.99


class ShuntSwitching:
    """Switches the banks and reactors of `controls` by voltage bands. `buses` has the positions of those that move.

    A shunt keeps the band that its file gives. Any other keeps its bus within `deadband` p.u. of the voltage in the
    case's own power flow. Shunts at the `stated` buses stay, and so do those that the physics already let move.

    From the positions of the peak, a night hour's voltages would run away before any shunt could step. So the case's
    load is ramped down once, and each hour starts from the positions just above its own load.
    """

    def __init__(
        self, controls: Controls, physics: Physics, deadband: float, stated: Ints, workers: int | None
    ) -> None:
        self._case = case = controls.case
        in_file = case.switched_shunts.rows(automatic_shunts(case))
        shunts = in_file.joined(_with_own_bands(controls, physics, deadband, in_file.bus))
        has_file_band = np.arange(len(shunts)) < len(in_file)
        is_automatic = has_file_band & ("shunts" in physics.regulation)
        at = case.bus_index(shunts.bus)
        moves = np.isin(np.arange(len(shunts)), automatic_shunts(replace(case, switched_shunts=shunts)))
        moves &= ~np.isin(at, [*stated, *at[is_automatic]])
        self.buses: Ints = np.unique(at[moves])
        self.with_file_bands = int((moves & has_file_band).sum())
        self.with_own_bands = int((moves & ~has_file_band).sum())
        self._ramp: list[Solver] = []
        if moves.any():
            switching = replace(case, switched_shunts=shunts.rows(np.flatnonzero(moves | is_automatic)))
            self._ramp.append(Solver(switching, replace(physics, regulation=(*physics.regulation, "shunts")), workers))

    def applied(self, points: OperatingPoints) -> OperatingPoints:
        """Return the points with these shunts where each point's voltages put them."""
        columns = points.expanded()
        level = total_load(self._case, columns["pd_mw"]) / (case_load_mw(self._case) or 1.0)
        steps = np.floor((1 - level.clip(0, 1)) / _RAMP_STEP).astype(int)
        bs_mvar = np.array(columns["bs_mvar"])
        for step in np.unique(steps).tolist():
            rows = np.flatnonzero(steps == step)
            for start in (step, min(step + _SECOND_START, round(1 / _RAMP_STEP) - 1)):
                solver = self._solver_at(start)
                bs_mvar[np.ix_(rows, self.buses)] = solver.case.buses.bs_mvar[self.buses]
                settled, has_failed = _settled_mvar(solver, points[rows].replace(bs_mvar=bs_mvar[rows]))
                bs_mvar[np.ix_(rows, self.buses)] = settled[:, self.buses]
                rows = rows[has_failed]
                if not rows.size:
                    break
        return points.replace(bs_mvar=bs_mvar)

    def _solver_at(self, step: int) -> Solver:
        """Return a solver whose case stands at this step of the ramp, or at the last one that has a solution."""
        while len(self._ramp) <= step:
            solver = self._ramp[-1]
            point = scaled_points(self._case, np.array([1 - _RAMP_STEP * len(self._ramp)]))
            flow = without_retries(solver).power_flow(point.replace(bs_mvar=solver.case.buses.bs_mvar))
            if flow.solved[0]:
                bs_mvar = self._case.buses.bs_mvar.copy()
                bs_mvar[self.buses] = flow.settled.bs_mvar[0, self.buses]
                solver = Solver(case_at(solver.case, point.replace(bs_mvar=bs_mvar)), solver.physics, solver.workers)
            self._ramp.append(solver)
        return without_retries(self._ramp[step], is_near_load=True)


def _with_own_bands(controls: Controls, physics: Physics, deadband: float, except_at: Ints) -> SwitchedShunts:
    """Return the banks and reactors that have no band in the file, each with one around its bus's usual voltage."""
    case = controls.case
    banks = [bank for bank in controls.capacitor_banks if not (bank.levels and bank.bus in except_at)]
    reactors = controls.shunt_reactors
    numbers = np.array([bank.bus for bank in banks] + [reactor.bus for reactor in reactors], np.int64)
    levels = [tuple(bank.mvar(np.arange(bank.steps + 1.0)).tolist()) for bank in banks]
    levels += [(-reactor.max_mvar, 0.0) for reactor in reactors]
    usual = np.ones(len(numbers))
    if len(numbers):
        usual = np.nan_to_num(Solver(case, physics, 1).power_flow().vm[0, case.bus_index(numbers)], nan=1.0)
    is_continuous = np.arange(len(numbers)) >= len(banks)
    return SwitchedShunts(numbers, levels, usual - deadband, usual + deadband, is_continuous)  # type: ignore[arg-type]


def _settled_mvar(solver: Solver, points: OperatingPoints) -> tuple[Floats, Bools]:
    """Return each bus's shunt in MVAr (points, buses), and per point whether no solution was found near its load.

    In an hour that lies beyond collapse, the shunts stand as they did just before it.
    """
    flow = solver.power_flow(points)
    bs_mvar = np.array(flow.settled.expanded()["bs_mvar"])
    beyond = np.flatnonzero(flow.status == Status.NO_SOLUTION)
    if beyond.size:
        factors = _SHORT_OF_COLLAPSE * np.nan_to_num(solver.margins(points[beyond]).margin, nan=1.0)
        lighter = grown_points(solver.case, solver.physics, points[beyond], factors)
        bs_mvar[beyond] = solver.power_flow(lighter).settled.bs_mvar
    return bs_mvar, flow.status == Status.FAILED
