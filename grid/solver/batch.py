"""Power flows and margins for batches of operating points."""

import os
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import replace
from queue import Empty, SimpleQueue

import numpy as np

from ...common.arrays import Complexes
from ...common.errors import InputError
from ..network.case import Case
from ..network.checks import check_structure
from ..network.modelled import as_modelled
from ..network.physics import Physics
from ..network.points import OperatingPoints, snapshot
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


class Solver:
    """Analyses one case once, then solves any operating points on it. Threads may share it.

    Every row starts from the case's own solution, so its answer is the same alone and in any batch.
    Its `case` is the given one, less what the physics leave out.
    """

    def __init__(self, case: Case, physics: Physics | None = None, workers: int | None = None) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"workers is {workers}. Give a number of threads, at least 1.")
        check_structure(case)
        if not isinstance(physics, Physics | None):
            raise InputError(f"physics is a {type(physics).__name__}. Give a Physics, such as Physics(q_limits=False).")
        self.physics = physics or Physics()
        self.case = as_modelled(case, self.physics)
        self.workers = workers or available_cores()
        self.turns_behind = 0  # above 0 if the only solution is the stored one, past so many noses
        self._given_case = case
        self._spare: dict[bool, SimpleQueue[Workspace]] = {False: SimpleQueue(), True: SimpleQueue()}
        self._controls = control_records(self.case, self.physics)
        unloaded = linear_guess(self.case, loaded=False)
        self._network = self._started(build_network(self.case, self.physics, self._controls, unloaded))

    def power_flow(self, points: OperatingPoints | None = None) -> PowerFlow:
        """Solve the points; by default, the case's own."""
        points = self._snapshot(points)
        return self._flow(points, self._run(self._network, points, layout.POWER_FLOW))

    def margins(self, points: OperatingPoints | None = None, *, gradient: bool = False) -> Margins:
        """The factor by which each point's loads can grow before collapse, and its power flow.

        With `gradient`, the result also has each margin's exact derivatives.
        """
        points = self._snapshot(points)
        results = self._run(self._network, points, layout.MARGIN, gradient)
        derivatives = gradient_of(self.case, self._network, results) if gradient else None
        return Margins(results.margin, results.limit_kind, self._flow(points, results), derivatives)

    def _snapshot(self, points: OperatingPoints | None) -> OperatingPoints:
        """Points that were made for a case with remote control would have their set points at the wrong buses."""
        given = self._given_case.generators.vg
        if points is not None and not np.array_equal(given, self.case.generators.vg[: len(given)]):
            raise InputError(
                f"physics.remote_control=false changes the set points of {self.case.name}. "
                "Make the solver again from `solver.case`, and the points from that case too."
            )
        return snapshot(self.case, points)

    def _started(self, network: Network) -> Network:
        """The network with the voltages and modes that every row starts from."""
        case = self.case
        network = self._with_pivot_count(network)
        # Taps and shunts stay where they are meanwhile, since that is where every row has them at first.
        start, is_solved = self._own_solution(with_settings(network, steps=False))
        start = with_settings(start, steps=network.settings["steps"][0])
        turns = 0 if is_solved else _stored_branch(case, network)
        if turns and np.isnan(self._run(start, OperatingPoints.of(case), layout.MARGIN).margin[0]):
            # A grid with hardly any voltage control may have no high-voltage solution, yet have the one that it stores.
            self.turns_behind = turns
            start = with_start(network, stored_guess(case), self._surplus_mw())
            return with_settings(start, negative_pivots=network.settings["negative_pivots"][0] + turns)
        return start

    def _own_solution(self, network: Network) -> tuple[Network, bool]:
        """Start from the case's own solution, and say whether it has one. Else from that without reactive limits."""
        own = snapshot(self.case, None)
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
                    return start, False
                return with_start(network, held.voltage[0], self._surplus_mw(), held.mode[0]), True
            guesses.append(with_start(network, voltage, consumed_mw))
        # With no solution of its own, the case starts from the guess that gets closest to its load.
        return max(guesses, key=lambda start: np.nan_to_num(self._run(start, own, layout.MARGIN).margin[0])), False

    def _surplus_mw(self) -> float:
        """The case's scheduled generation less its load."""
        case = self.case
        supplied = (
            case.generators.pg_mw @ case.generators.in_service + case.converters.p_mw @ case.converters.in_service
        )
        return float(supplied) - case_load_mw(case)

    def _consumed_mw(self, voltage: Complexes) -> float:
        """What branches and shunts draw at these voltages."""
        solved = np.array([Status.SOLVED])
        no_limits = np.zeros((1, len(voltage)), np.int8)
        flow = PowerFlow(self.case, snapshot(self.case, None), solved, voltage[None], no_limits)
        return float(flow.loss_mw[0] + self.case.buses.gs_mw @ flow.vm[0] ** 2)

    def _with_pivot_count(self, network: Network) -> Network:
        """Behind a negative reactance, P and Q both respond inversely. A count of both stays as plants switch.

        Each such branch adds at most two. Where some add nothing as yet, switching a branch could raise that count.
        """
        negative_branches = np.count_nonzero((self.case.branches.x < 0) & usable_branches(self.case))
        paired = with_settings(network, counts_pairs=True)
        if negative_branches and (natural := self._natural_pivots(paired)) >= 2 * negative_branches:
            return with_settings(paired, negative_pivots=natural)
        return with_settings(network, negative_pivots=self._natural_pivots(network))

    def _natural_pivots(self, network: Network) -> int:
        """How many pivots are negative at no load. Only a reactance of zero or less can cause any."""
        if (self.case.branches.x > 0).all():
            return 0
        for pivoting in (False, True):
            stepper = Stepper(network, snapshot(self.case, None), layout.POWER_FLOW, pivoting)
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

    def _flow(self, points: OperatingPoints, results: Results) -> PowerFlow:
        return power_flow_of(self.case, self.physics, self._controls, points, results)


def stepper_of(solver: Solver, goal: int, pivoting: bool, point: OperatingPoints | None = None) -> Stepper:
    """A way to watch the solver work on one operating point, by default its case's own."""
    return Stepper(solver._network, point or OperatingPoints.of(solver.case), goal, pivoting)


def solver_near(solver: Solver, flow: PowerFlow, step_tolerance: float | None = None) -> Solver:
    """One whose rows start from the first row of `flow`, if that is solved.

    It is fast for points close to that, and soon gives up on any other. With a `step_tolerance` in p.u., a row
    counts as solved once its Newton step is shorter than that.
    """
    if not flow.solved[0]:
        return solver
    network = solver._network
    regulator = network.regulator
    at_limit = flow.at_limit[0, regulator_positions(network)]
    modes = np.where(regulator["source"] == layout.GENERATORS, at_limit, regulator["mode"])
    surplus_mw = float(
        flow.points.pg_mw[0] @ flow.points.gen_in_service[0] - total_load(solver.case, flow.points.pd_mw[0])
    )
    near = copy(solver)
    near._network = with_settings(with_start(network, flow.voltage[0], surplus_mw, modes), is_quick=True)
    if step_tolerance is not None:
        near._network = with_settings(near._network, step_tolerance=step_tolerance, mismatch_tolerance=np.inf)
    return near


def growing_alike(solver: Solver) -> Solver:
    """One whose margins scale all loads and generators alike, as a day of load does."""
    alike = replace(solver.physics, growth="follow", p_limits=False, growth_buses=(), growth_areas=())
    return solver if alike == solver.physics else Solver(solver.case, alike, solver.workers)


def stored_branch(solver: Solver) -> int:
    """How many noses the case's stored voltages lie past; 0 if they are a high-voltage solution, or none at all."""
    return solver.turns_behind or _stored_branch(solver.case, solver._network)


def _stored_branch(case: Case, network: Network) -> int:
    start = with_start(network, stored_guess(case), 0.0)
    stepper = Stepper(start, OperatingPoints.of(case), layout.POWER_FLOW)
    stepper.step()
    shared = stepper.work.shared[0]
    is_solution = case.buses.stores_solution.any() and shared["correction"][0] < _STORED_ROUNDING
    return max(int(shared["negatives"][0]) - int(network.settings["negative_pivots"][0]), 0) if is_solution else 0


def available_cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _unfinished(results: Results, goal: int) -> np.ndarray:
    if goal == layout.POWER_FLOW:
        return results.status == Status.FAILED
    return results.limit_kind == LimitKind.UNKNOWN
