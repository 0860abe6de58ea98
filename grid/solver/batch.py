"""Defines `Solver`, which finds power flows and margins for batches of operating points."""

import os
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ...common.arrays import Bools, Ints
from ...common.errors import InputError
from ..network.case import Case
from ..network.checks import check_structure
from ..network.modelled import as_modelled
from ..network.physics import Physics
from ..network.points import OperatingPoints, case_at, snapshot
from ..network.topology import shared_slacks, unsupplied_buses
from .flows import Margins, PowerFlow
from .gathering import gathered
from .kernel import layout
from .kernel.layout import Status
from .prepared import PreparedCase
from .stepper import Stepper
from .structure import Structures

_KEPT_STRUCTURES = 16


class Solver:
    """Analyses one case once, then solves any operating points on it. Threads may share it.

    A row has the same answer alone, in any batch, and saved as a case of its own.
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
        self._given_case = case
        self._retries = True
        self._is_near_load = False
        self._structures = Structures(self.case)
        self._own = PreparedCase(self.case, self.physics, self.workers)
        self._at_hand = {self._structures.own: self._own}
        self._other = lru_cache(_KEPT_STRUCTURES)(partial(_prepared, self._structures, self.physics, self.workers))
        self.turns_behind = self._own.turns_behind  # above 0 if the only solution is the stored one, past so many noses

    def power_flow(self, points: OperatingPoints | None = None) -> PowerFlow:
        """Solve the points; by default, the case's own."""
        return self._solve(self._snapshot(points), layout.POWER_FLOW, False).flow

    def margins(self, points: OperatingPoints | None = None, *, gradient: bool = False) -> Margins:
        """Find the factor by which each point's loads can grow before collapse, and its power flow.

        With `gradient`, the result also has each margin's exact derivatives.
        """
        return self._solve(self._snapshot(points), layout.MARGIN, gradient)

    def _snapshot(self, points: OperatingPoints | None) -> OperatingPoints:
        """Return a read-only copy of the points.

        Refuse them if turning remote control off has changed the case's set points, since theirs would then be at the
        wrong buses.
        """
        given = self._given_case.generators.vg
        if points is not None and not np.array_equal(given, self.case.generators.vg[: len(given)]):
            raise InputError(
                f"physics.remote_control=false changes the set points of {self.case.name}. "
                "Make the solver again from `solver.case`, and the points from that case too."
            )
        return snapshot(self.case, points)

    def _prepared(self, structure: bytes) -> PreparedCase:
        return self._at_hand.get(structure) or self._other(structure)

    def _solve(self, points: OperatingPoints, goal: int, gradient: bool) -> Margins:
        """Solve the rows of each structure together. A row that finds no answer so is solved again as its own case."""
        parts = []
        for structure, rows in self._structures.of(points):
            prepared = self._prepared(structure)
            alike = points if len(rows) == len(points) else snapshot(self.case, points[rows])
            result = prepared.solve(alike, goal, gradient, self._is_near_load)
            parts.append((rows, result))
            for row, own_case in _cases_to_retry(prepared, result, goal) if self._retries else ():
                alone = PreparedCase(own_case, self.physics, 1)
                if not alone.is_unsolvable or result.flow.status[row] == Status.ISLANDED:
                    parts.append((rows[[row]], alone.solve(snapshot(own_case, None), goal, gradient)))
        if len(parts) == 1 and parts[0][1].flow.case is self.case:
            return parts[0][1]
        return gathered(self.case, points, parts)


def stepper_of(solver: Solver, goal: int, pivoting: bool, point: OperatingPoints | None = None) -> Stepper:
    """Return a stepper, to watch the solver work on one operating point, by default its case's own."""
    point = snapshot(solver.case, point)
    structure, _ = next(solver._structures.of(point))
    return solver._prepared(structure).stepper(point, goal, pivoting)


def solver_near(solver: Solver, flow: PowerFlow, step_tolerance: float | None = None) -> Solver:
    """Return a solver whose rows start from the first row of `flow`, if that is solved.

    It is fast for points close to that, and soon gives up on any other. With a `step_tolerance` in p.u., a row
    counts as solved once its Newton step is shorter than that.
    """
    if not flow.solved[0]:
        return solver
    structure, _ = next(solver._structures.of(snapshot(solver.case, flow.points[0])))
    near = copy(solver)
    near._at_hand = solver._at_hand | {structure: solver._prepared(structure).near(flow, step_tolerance)}
    return near


def slackless_rows(solver: Solver, points: OperatingPoints) -> Bools:
    """Return, per point, whether some island has no unit at a slack, so that its running units share that power."""
    is_slackless = np.zeros(len(points), bool)
    for structure, rows in solver._structures.of(snapshot(solver.case, points)):
        is_slackless[rows] = shared_slacks(solver._prepared(structure).case).any()
    return is_slackless


def without_retries(solver: Solver, is_near_load: bool = False) -> Solver:
    """Return a solver for searches that try many points without a solution, and need no answer at each.

    It does not solve a failed row again as a case of its own, which costs several times the first attempt.
    With `is_near_load`, it also seeks no start below 0.7 of a row's load.
    """
    twin = copy(solver)
    twin._retries = False
    twin._is_near_load = is_near_load
    return twin


def growing_alike(solver: Solver) -> Solver:
    """Return a solver whose margins scale all loads and generators alike, as a day of load does."""
    alike = replace(solver.physics, growth="follow", p_limits=False, growth_buses=(), growth_areas=())
    return solver if alike == solver.physics else Solver(solver.case, alike, solver.workers)


def stored_branch(solver: Solver) -> int:
    """Count the noses that the stored voltages lie past; 0 if they are a high-voltage solution, or none at all."""
    return solver.turns_behind or solver._own.stored_branch(solver._own.network)


def available_cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _prepared(structures: Structures, physics: Physics, workers: int, structure: bytes) -> PreparedCase:
    return PreparedCase(structures.case_with(structure), physics, workers)


def _cases_to_retry(prepared: PreparedCase, result: Margins, goal: int) -> Iterator[tuple[int, Case]]:
    """Yield each row that may have an answer as a case of its own, with that case.

    Such a case starts from its own solution. It may also take its angle from another bus, or feed an island by DC.
    """
    case = prepared.case
    status = result.flow.status
    is_cut_off = status == Status.ISLANDED
    is_doubtful = (status == Status.FAILED) if goal == layout.POWER_FLOW else ~result.found & ~is_cut_off
    if is_cut_off.any() and (shared_slacks(case).any() or (case.converters.link > 0).any()):
        is_doubtful |= is_cut_off
    rows: Ints = np.flatnonzero(is_doubtful & (not prepared.is_quick))
    own = snapshot(case, None).columns()
    for row in rows.tolist():
        point = result.flow.points[row]
        columns = point.columns()
        is_own = all(np.array_equal(columns[name], own[name]) for name in own)
        is_sound = all(np.isfinite(values).all() for values in columns.values())
        if is_sound and not is_own and (point.tap > 0).all() and (point.vg[point.gen_in_service] > 0).all():
            # A row's automatic shunts step from its own bs_mvar, as the case's do from theirs.
            own_case = replace(case_at(case, point), switched_shunts=case.switched_shunts)
            if not unsupplied_buses(own_case).any():
                yield row, own_case
