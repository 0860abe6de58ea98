"""Runs the kernel on one row a tick at a time, to watch it or to solve its linear systems with pivoting."""

from contextlib import suppress

import numpy as np
from scipy.sparse import bsr_array, csc_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ...common.arrays import Floats, Ints
from ..network.points import OperatingPoints
from .kernel import layout
from .kernel.entry import EXPORT, RESUME, WHOLE, tick
from .kernel.layout import LimitKind, Network, Results, Rows, Status, Workspace


def kernel_rows(points: OperatingPoints) -> Rows:
    """Return the points in the one array layout that the kernel is compiled for."""
    views = {}
    for name, matrix in points.columns().items():
        views[name] = np.require(matrix, bool if name.endswith("in_service") else np.float64, ["C", "A", "E"]).view()
        views[name].flags.writeable = False
    return Rows(**views)


def new_results(network: Network, count: int, with_gradients: bool = False) -> Results:
    """Allocate results in which every row has failed until the kernel says otherwise.

    `voltage` is set for solved rows only.
    """
    buses = len(network.bus) - 1
    noted = count * with_gradients
    return Results(
        claimed=np.zeros(1, np.int64),
        status=np.full(count, Status.FAILED, np.int8),
        voltage=np.empty((count, buses), np.complex128),
        mode=np.zeros((count, len(network.regulator)), np.int8),
        injection=np.zeros((count, len(network.term))),
        level=np.zeros((count, len(network.device) - 1)),
        margin=np.full(count, np.nan),
        limit_kind=np.full(count, LimitKind.UNKNOWN, np.int8),
        limiting=np.zeros(count, np.int32),
        end=np.full((noted, 2 * buses + len(network.regulator) + len(network.device)), np.nan),
        gradient=np.full((noted, 3 * buses + 2 * len(network.generator) + len(network.branch)), np.nan),
        tiny_pivot=np.zeros(count, bool),
    )


def assign(work: Workspace, goal: int) -> None:
    """Make a workspace ready for a new batch."""
    work.task[0] = goal, 0, 0
    work.lane["network_row"] = -1
    work.lane["phase"] = layout.IDLE
    work.shared["by_currents"] = 0


class Stepper:
    """Runs one row in lane 0, a tick at a time. With `pivoting`, SciPy's sparse LU stands in for the kernel's."""

    def __init__(self, network: Network, point: OperatingPoints, goal: int, pivoting: bool = False) -> None:
        self.network = network
        self.results = new_results(network, 1, with_gradients=True)
        self.work = layout.new_workspace(network, export=True)
        self._arguments = (network, kernel_rows(point), self.results, self.work)
        self.pivoting = pivoting
        assign(self.work, goal)

    def step(self) -> bool:
        """Run one tick, and return False if it was the last."""
        if self.pivoting:
            self._solve_with_pivoting()
        tick(*self._arguments, RESUME if self.pivoting else WHOLE, 1)
        return bool(self.work.lane["phase"][0] != layout.IDLE)

    def finish(self) -> Results:
        """Run the row to its end."""
        while self.step():
            pass
        return self.results

    def find_gradient(self) -> None:
        """Put the margin's gradient into the results, after `finish`. It always pivots."""
        assign(self.work, layout.GRADIENT)
        self.results.claimed[0] = 0
        jacobian = self.jacobian()
        if self.work.lane["phase"][0] == layout.IDLE:
            return
        held = np.arange(jacobian.shape[0]) == self.work.lane["unknown"][0]
        step = self.work.step
        with suppress(RuntimeError):  # singular
            factors = splu(jacobian)
            step["bt"][:, 0], step["bu"][:, 0] = factors.solve(self.right_hand_sides()[:, 1]).reshape(-1, 2).T
            step["at"][:, 0], step["au"][:, 0] = factors.solve(held.astype(float), trans="T").reshape(-1, 2).T
            tick(*self._arguments, RESUME, 1)

    def jacobian(self) -> csc_array:
        """Return the Jacobian at the present point. This also puts the right-hand sides in `work.step`."""
        tick(*self._arguments, EXPORT, 1)
        blocks = self.work.jacobian.reshape(-1, 2, 2)
        size = 2 * len(self.work.step)
        return bsr_array((blocks, *self._pattern()), shape=(size, size)).tocsc()

    def right_hand_sides(self) -> np.ndarray:
        """Return two columns: the mismatch, and the schedule's change per unit of load factor."""
        step = self.work.step
        return np.column_stack([np.column_stack([step[s + "t"][:, 0], step[s + "u"][:, 0]]).ravel() for s in "ab"])

    def in_case_order(self, values: np.ndarray) -> np.ndarray:
        """Reorder values of shape (buses, ...) from elimination order into the case's."""
        ordered = np.empty_like(values)
        ordered[self.network.bus["position"][:-1]] = values
        return ordered

    def vm(self, anchor: bool = False) -> Floats:
        """Return the voltage magnitudes at the present point or, with `anchor`, at the last accepted one.

        A bus without supply has NaN.
        """
        voltage = self.work.anchor if anchor else self.work.voltage
        live = (self.work.schedule["free"][:, 0] != 0) | (self.network.bus["slack"][:-1] != 0)
        return self.in_case_order(np.where(live, np.hypot(voltage["e"][:, 0], voltage["f"][:, 0]), np.nan))

    def admittance(self) -> csr_array:
        """Return Ybus, in the case's order. It needs a first tick."""
        values = self.work.admittance["g"][:, 0] + 1j * self.work.admittance["b"][:, 0]
        rank = np.argsort(self.network.bus["position"][:-1])
        return csr_array((values, *self._pattern()))[rank][:, rank]

    def _pattern(self) -> tuple[np.ndarray, np.ndarray]:
        return self.network.entry["column"].astype(np.int32), self.network.bus["first_entry"].astype(np.int32)

    def _solve_with_pivoting(self) -> None:
        jacobian = self.jacobian()
        step = self.work.step
        try:
            factors = splu(jacobian)
        except RuntimeError:  # singular, which the kernel reads from the NaN
            step["at"][:, 0] = np.nan
            return
        solution = factors.solve(self.right_hand_sides())
        step["at"][:, 0], step["bt"][:, 0] = solution[0::2].T
        step["au"][:, 0], step["bu"][:, 0] = solution[1::2].T
        # Under pivoting, only the parity of the negative pivots keeps its meaning: the determinant's sign.
        flips = (factors.U.diagonal() < 0).sum() + _swaps(factors.perm_r) + _swaps(factors.perm_c)
        natural = self.network.settings["negative_pivots"][0]
        self.work.shared["negatives"][0, 0] = natural + (flips - natural) % 2


def _swaps(permutation: Ints) -> int:
    size = len(permutation)
    cycles = connected_components(csr_array((np.ones(size), permutation, np.arange(size + 1))), directed=False)[0]
    return size - cycles
