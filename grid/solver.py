"""Power flows and margins for batches of operating points."""

import os
from concurrent.futures import ThreadPoolExecutor
from queue import Empty, SimpleQueue

import numpy as np

from .case import Case
from .errors import InputError
from .flows import Margins, PowerFlow
from .guess import linear_guess, stored_guess
from .kernel import layout
from .kernel.entry import WHOLE, tick
from .kernel.layout import LimitKind, Network, Results, Status, Workspace
from .kernel.vector import LANES
from .network import build_network, with_start
from .physics import Physics
from .points import OperatingPoints
from .stepper import Stepper, enqueue, kernel_rows, new_results

_WORK_PER_THREAD = 4_000  # rows x buses; below this, waking a thread costs more than it saves
_BUS_TICKS_PER_CALL = 2_000_000  # a fraction of a second, after which Ctrl-C is heard


class Solver:
    """Analyses one case once, then solves any operating points on it. Threads may share it.

    Every row starts from the case's own solution, so its answer is the same alone and in any batch.
    """

    def __init__(self, case: Case, physics: Physics | None = None, workers: int | None = None) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"workers is {workers}. Give a number of threads, at least 1.")
        self.case, self.physics = case, physics or Physics()
        self.workers = workers or available_cores()
        self._spare: SimpleQueue[Workspace] = SimpleQueue()
        self._network = self._started(build_network(case, self.physics))

    def power_flow(self, points: OperatingPoints | None = None) -> PowerFlow:
        """Solve the points; by default, the case's own."""
        points = self._checked(points)
        return self._flow(points, self._run(self._network, points, layout.POWER_FLOW))

    def margins(self, points: OperatingPoints | None = None) -> Margins:
        """The factor by which each point's loads can grow before collapse, and its power flow."""
        points = self._checked(points)
        results = self._run(self._network, points, layout.MARGIN)
        return Margins(results.margin, results.limit_kind, self._flow(points, results))

    def _checked(self, points: OperatingPoints | None) -> OperatingPoints:
        # The kernels check no bounds, and `of` checks every shape.
        return OperatingPoints.of(self.case, **({} if points is None else points.columns()))

    def _started(self, network: Network) -> Network:
        """Start rows from the case's own solution: with reactive limits if it has one, else without."""
        own, guess = OperatingPoints.of(self.case), linear_guess(self.case)
        network = with_start(network, guess, negative_pivots=self._natural_pivots(network))
        # The stored voltages come second: a bad set can lead to a valid solution that is not the usual one.
        for start in (guess, stored_guess(self.case)):
            free = self._run(with_start(network, start, q_limits=False), own, layout.POWER_FLOW)
            if free.status[0] == Status.SOLVED:
                network = with_start(network, free.voltage[0])
                break
        if self.physics.q_limits:
            limited = self._run(network, own, layout.POWER_FLOW)
            if limited.status[0] == Status.SOLVED:
                network = with_start(network, limited.voltage[0], limited.mode[0])
        return network

    def _natural_pivots(self, network: Network) -> int:
        """How many pivots are negative at no load. Only a reactance of zero or less can cause any."""
        if (self.case.branches.x > 0).all():
            return 0
        unloaded = with_start(network, linear_guess(self.case, loaded=False), q_limits=False)
        counts = []
        for pivoting in (False, True):
            stepper = Stepper(unloaded, OperatingPoints.of(self.case), layout.POWER_FLOW, pivoting)
            stepper.step()
            counts.append(int(stepper.work.shared["negatives"][0, 0]))
            broke_down = not pivoting and not stepper.work.shared["correction"][0, 0] < 1e6
            counts[0] *= not broke_down
        return counts[0] if counts[0] % 2 == counts[1] else counts[1]

    def _run(self, network: Network, points: OperatingPoints, goal: int) -> Results:
        count, buses = len(points), len(self.case.buses)
        rows, results = kernel_rows(points), new_results(network, count)
        threads = max(1, min(self.workers, -(-count // LANES), count * buses // _WORK_PER_THREAD))
        # Several pieces per thread even out the load; too many would leave lanes idle at each piece's end.
        pieces = threads * (1 if threads == 1 else max(1, min(8, count // (threads * 32 * LANES))))
        bounds = np.linspace(0, count, pieces + 1).astype(int) if pieces > 1 else (0, count)
        cancelled = False

        def solve(piece: int) -> None:
            work = self._workspace(network)
            enqueue(work, bounds[piece], bounds[piece + 1], goal)
            while not cancelled and tick(network, rows, results, work, WHOLE, 1 + _BUS_TICKS_PER_CALL // buses):
                pass
            self._spare.put(work)

        if threads == 1:
            solve(0)
        else:
            with ThreadPoolExecutor(threads) as pool:
                try:
                    list(pool.map(solve, range(pieces)))
                finally:
                    cancelled = True

        for row in np.flatnonzero(_unfinished(results, goal)):
            if _is_finite(point := points[row]):
                for field, retried in zip(results, Stepper(network, point, goal, pivoting=True).finish(), strict=True):
                    field[row] = retried[0]
        results.voltage[results.status != Status.SOLVED] = complex(np.nan, np.nan)
        return results

    def _workspace(self, network: Network) -> Workspace:
        try:
            return self._spare.get_nowait()
        except Empty:
            return layout.new_workspace(network)

    def _flow(self, points: OperatingPoints, results: Results) -> PowerFlow:
        at_limit = np.zeros(results.voltage.shape, np.int8)
        plant_buses = self._network.bus["position"][self._network.plant["bus"]]
        at_limit[:, plant_buses] = results.mode * (results.mode != int(layout.FIXED))
        return PowerFlow(self.case, points, results.status, results.voltage, at_limit)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _unfinished(results: Results, goal: int) -> np.ndarray:
    """Rows worth another try with pivoting, since a vanishing pivot looks like any other failure."""
    failed = results.status == Status.FAILED
    if goal == layout.MARGIN:
        failed |= (results.status == Status.SOLVED) & (results.limit_kind == LimitKind.UNKNOWN)
    return failed


def _is_finite(point: OperatingPoints) -> bool:
    return all(np.isfinite(matrix).all() for matrix in point.columns().values())
