"""Makes one case ready for the kernel, with its records and the solution that its rows start from."""

from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import replace
from queue import Empty, SimpleQueue

import numpy as np

from ...common.arrays import Complexes, Ints
from ..network.case import Case
from ..network.physics import Physics
from ..network.points import OperatingPoints, snapshot
from ..network.regulation import has_placeholder_set_points, set_point_units
from ..network.topology import usable_branches
from ..network.total import case_load_mw, total_load
from .flows import Margins, PowerFlow
from .guess import linear_guess, stored_guess
from .kernel import layout
from .kernel.entry import WHOLE, tick
from .kernel.layout import LimitKind, Network, Results, Status, Workspace
from .kernel.vector import LANES
from .preparation import build_network, regulator_positions, with_settings, with_start
from .regulators import control_records
from .results import gradient_of, power_flow_of
from .stepper import Stepper, assign, kernel_rows, new_results

_WORK_PER_THREAD = 4_000  # rows x buses; below this, waking a thread costs more than it saves
_STORED_ROUNDING = 0.005  # p.u.; the longest Newton step from voltages that are a solution
_BUS_TICKS_PER_CALL = 2_000_000  # a fraction of a second, after which Ctrl-C is heard


class PreparedCase:
    """Solves rows that have the case's slacks and islands. `case` is as the physics model it."""

    def __init__(self, case: Case, physics: Physics, workers: int) -> None:
        self.case = case
        self.physics = physics
        self.workers = workers
        self.turns_behind = 0  # above 0 if the only solution is the stored one, past so many noses
        self.is_unsolvable = False  # the search for a start found no solution of the case at any load
        self._spare: dict[bool, SimpleQueue[Workspace]] = {False: SimpleQueue(), True: SimpleQueue()}
        self._controls = control_records(case, physics)
        self._has_placeholders = has_placeholder_set_points(case)
        self._own = self._with_plant_set_points(snapshot(case, None))
        self.network = self._started(build_network(case, physics, self._controls, linear_guess(case, loaded=False)))

    @property
    def is_quick(self) -> bool:
        """Tell whether a row that does not soon solve is given up."""
        return bool(self.network.settings["is_quick"][0])

    def solve(self, points: OperatingPoints, goal: int, gradient: bool = False, is_near_load: bool = False) -> Margins:
        """Solve read-only points. With the goal POWER_FLOW, only the result's `flow` has a meaning.

        With `is_near_load`, a row is given up if it has no solution near its own load.
        """
        network = with_settings(self.network, is_near_load=True) if is_near_load else self.network
        results = self._run(network, self._with_plant_set_points(points), goal, gradient)
        derivatives = gradient_of(self.case, self.network, results) if gradient else None
        if derivatives and self._has_placeholders:
            by_set_point = derivatives.vg * 0.0  # a row without a gradient stays NaN
            np.add.at(by_set_point, (np.arange(len(points))[:, None], self._followed_units(points)), derivatives.vg)
            derivatives = replace(derivatives, vg=by_set_point)
        flow = power_flow_of(self.case, self.physics, self._controls, points, results)
        return Margins(results.margin, results.limit_kind, flow, derivatives)

    def stepper(self, point: OperatingPoints, goal: int, pivoting: bool) -> Stepper:
        """Return a way to watch the kernel work on one point."""
        return Stepper(self.network, self._with_plant_set_points(point), goal, pivoting)

    def near(self, flow: PowerFlow, step_tolerance: float | None) -> "PreparedCase":
        """Return a copy whose rows start from the first row of `flow`, and are soon given up."""
        regulator = self.network.regulator
        at_limit = flow.at_limit[0, regulator_positions(self.network)]
        modes = np.where(regulator["source"] == layout.GENERATORS, at_limit, regulator["mode"])
        points = flow.points
        surplus_mw = float(points.pg_mw[0] @ points.gen_in_service[0] - total_load(self.case, points.pd_mw[0]))
        near = copy(self)
        near.network = with_settings(with_start(self.network, flow.voltage[0], surplus_mw, modes), is_quick=True)
        if step_tolerance is not None:
            near.network = with_settings(near.network, step_tolerance=step_tolerance, mismatch_tolerance=np.inf)
        return near

    def stored_branch(self, network: Network) -> int:
        """Count the noses that the case's stored voltages lie past; 0 if they are no solution."""
        stepper = Stepper(with_start(network, stored_guess(self.case), 0.0), self._own, layout.POWER_FLOW)
        stepper.step()
        shared = stepper.work.shared[0]
        is_solution = self.case.buses.stores_solution.any() and shared["correction"][0] < _STORED_ROUNDING
        return max(int(shared["negatives"][0]) - int(network.settings["negative_pivots"][0]), 0) if is_solution else 0

    def _followed_units(self, points: OperatingPoints) -> Ints:
        return set_point_units(self.case, points.gen_in_service)

    def _with_plant_set_points(self, points: OperatingPoints) -> OperatingPoints:
        """Give each unit its plant's set point, since the kernel takes that of the last running unit."""
        if not self._has_placeholders:
            return points
        vg = np.take_along_axis(points.vg, self._followed_units(points), axis=1)
        return snapshot(self.case, points.replace(vg=vg))

    def _started(self, network: Network) -> Network:
        """Return the network with the voltages and modes that every row starts from."""
        case = self.case
        network = self._with_pivot_count(network)
        # Taps and shunts stay where they are meanwhile, since that is where every row has them at first.
        start, is_solved = self._own_solution(with_settings(network, steps=False))
        start = with_settings(start, steps=network.settings["steps"][0])
        turns = 0 if is_solved else self.stored_branch(network)
        if turns and np.isnan(self._run(start, self._own, layout.MARGIN).margin[0]):
            # A grid with hardly any voltage control may have no high-voltage solution, yet have the one that it stores.
            self.turns_behind = turns
            start = with_start(network, stored_guess(case), self._surplus_mw())
            return with_settings(start, negative_pivots=network.settings["negative_pivots"][0] + turns)
        return start

    def _own_solution(self, network: Network) -> tuple[Network, bool]:
        """Start from the case's own solution, and say whether it has one. Else from that without reactive limits."""
        own = self._own
        unlimited = with_settings(network, q_limits=False)
        if self.physics.q_limits:  # the count depends on which plants regulate
            unlimited = with_settings(unlimited, negative_pivots=self._natural_pivots(unlimited))
        guesses = []
        # The stored voltages come second: a bad set can lead to a valid solution that is not the usual one.
        for guess in (linear_guess, stored_guess):
            voltage = guess(self.case)
            consumed_mw = self._consumed_mw(voltage)
            free = self._run(with_start(unlimited, voltage, consumed_mw), own, layout.POWER_FLOW)
            if free.status[0] == Status.SOLVED:
                start = with_start(network, free.voltage[0], self._surplus_mw(), free.mode[0])
                held = self._run(start, own, layout.POWER_FLOW) if self.physics.q_limits else free
                if held.status[0] != Status.SOLVED:
                    self.is_unsolvable = held.status[0] == Status.FAILED
                    return start, False
                return with_start(network, held.voltage[0], self._surplus_mw(), held.mode[0]), True
            guesses.append(with_start(network, voltage, consumed_mw))
        # With no solution of its own, the case starts from the guess that gets closest to its load.
        margins = np.concatenate([self._run(start, own, layout.MARGIN).margin for start in guesses])
        self.is_unsolvable = bool(np.isnan(margins).all())
        return guesses[np.nan_to_num(margins).argmax()], False

    def _surplus_mw(self) -> float:
        """Return the case's scheduled generation less its load."""
        case = self.case
        supplied = (
            case.generators.pg_mw @ case.generators.in_service + case.converters.p_mw @ case.converters.in_service
        )
        return float(supplied) - case_load_mw(case)

    def _consumed_mw(self, voltage: Complexes) -> float:
        """Return the MW that branches and shunts draw at these voltages."""
        solved = np.array([Status.SOLVED])
        no_limits = np.zeros((1, len(voltage)), np.int8)
        flow = PowerFlow(self.case, self._own, solved, voltage[None], no_limits)
        return float(flow.loss_mw[0] + self.case.buses.gs_mw @ flow.vm[0] ** 2)

    def _with_pivot_count(self, network: Network) -> Network:
        """Return the network with the count of negative pivots that it has at no load.

        Behind a negative reactance, P and Q both respond inversely. A count of both stays as plants switch.
        Each such branch adds at most two. Where some add nothing as yet, switching a branch could raise that count.
        """
        negative_branches = np.count_nonzero((self.case.branches.x < 0) & usable_branches(self.case))
        paired = with_settings(network, counts_pairs=True)
        if negative_branches and (natural := self._natural_pivots(paired)) >= 2 * negative_branches:
            return with_settings(paired, negative_pivots=natural)
        return with_settings(network, negative_pivots=self._natural_pivots(network))

    def _natural_pivots(self, network: Network) -> int:
        """Count the pivots that are negative at no load. Only a reactance of zero or less can cause any."""
        if (self.case.branches.x > 0).all():
            return 0
        for pivoting in (False, True):
            stepper = Stepper(network, self._own, layout.POWER_FLOW, pivoting)
            stepper.step()
            if not stepper.results.tiny_pivot[0]:
                break
        return int(stepper.work.shared["negatives"][0, 0])

    def _run(self, network: Network, points: OperatingPoints, goal: int, with_gradients: bool = False) -> Results:
        results = new_results(network, len(points), with_gradients)
        self._run_on_threads(network, points, goal, results)
        needs_pivoting = results.tiny_pivot & _unfinished(results, goal) & (not network.settings["is_quick"][0])
        if with_gradients:
            results.claimed[0] = 0
            self._run_on_threads(network, points, layout.GRADIENT, results)
            needs_pivoting |= np.isfinite(results.end[:, 0] + results.margin) & ~np.isfinite(results.gradient).all(1)
        for row in np.flatnonzero(needs_pivoting).tolist():
            stepper = Stepper(network, points[row], goal, pivoting=True)
            stepper.finish()
            if with_gradients:
                stepper.find_gradient()
            for field, value in zip(results[1:], stepper.results[1:], strict=True):
                if len(field):
                    field[row] = value[0]
        results.voltage[results.status != Status.SOLVED] = complex(np.nan, np.nan)
        return results

    def _run_on_threads(self, network: Network, points: OperatingPoints, goal: int, results: Results) -> None:
        count = len(points)
        buses = len(self.case.buses)
        rows = kernel_rows(points)
        threads = max(1, min(self.workers, -(-count // LANES), count * buses // _WORK_PER_THREAD))
        keeps_lower = goal == layout.GRADIENT
        cancelled = False

        def solve() -> None:
            try:
                work = self._spare[keeps_lower].get_nowait()
            except Empty:
                work = layout.new_workspace(network, keeps_lower=keeps_lower)
            assign(work, goal)
            while not cancelled and tick(network, rows, results, work, WHOLE, 1 + _BUS_TICKS_PER_CALL // buses):
                pass
            self._spare[keeps_lower].put(work)

        if threads == 1:
            solve()
            return
        with ThreadPoolExecutor(threads - 1) as pool:
            try:
                others = [pool.submit(solve) for _ in range(threads - 1)]
                solve()
                for other in others:
                    other.result()
            finally:
                cancelled = True


def _unfinished(results: Results, goal: int) -> np.ndarray:
    if goal == layout.POWER_FLOW:
        return results.status == Status.FAILED
    return results.limit_kind == LimitKind.UNKNOWN
