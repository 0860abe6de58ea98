"""Gives each interval the problem of its own units, branches and set points."""

from dataclasses import replace

import numpy as np

from ...common.arrays import Bools, Floats
from ...grid import Case, OperatingPoints, Solver
from ...grid.network.controls import Controls
from ...grid.network.topology import unlimited_slacks
from ...grid.outages.contingencies import non_islanding_branches
from ...grid.outages.sweep import Topology, solver_for_topology
from ..formulation.limits import OperatingLimits, Requirements
from ..formulation.margins import LowerBound, MarginConstraint
from .interval import DispatchProblem
from .policy import Policy


class Problems:
    """Makes one problem for all intervals that have the same units, branches and set points.

    Intervals with the same topology also share their margin constraint, with its active outages.
    """

    def __init__(
        self, solver: Solver, controls: Controls, requirements: Requirements, policy: Policy, bound: LowerBound | None
    ) -> None:
        self._solver = solver
        self._controls = controls
        self._requirements = requirements
        self._policy = policy
        self._bound = bound
        self._problems: dict[bytes, DispatchProblem] = {}
        self._margins: dict[Topology, MarginConstraint] = {}

    def of(self, points: OperatingPoints) -> list[DispatchProblem]:
        """Return a problem for each point."""
        columns = points.expanded()
        problems = []
        for is_on, is_closed, vg in zip(columns["gen_in_service"], columns["in_service"], columns["vg"], strict=True):
            key = is_on.tobytes() + is_closed.tobytes() + vg.tobytes()
            if key not in self._problems:
                self._problems[key] = self._problem(_with_statuses(self._solver.case, is_on, is_closed, vg))
            problems.append(self._problems[key])
        return problems

    def surrogate_share(self) -> float:
        """Return the share of all candidates so far whose margin came from the surrogate."""
        margins = self._margins.values()
        return sum(margin.bounded for margin in margins) / max(sum(margin.asked for margin in margins), 1)

    def _problem(self, case: Case) -> DispatchProblem:
        """Return the problem of this case. A slack whose voltage is given has no voltage limits."""
        policy = self._policy
        is_given = unlimited_slacks(case)
        vm_min = np.where(is_given, -np.inf, self._requirements.vm_min)
        vm_max = np.where(is_given, np.inf, self._requirements.vm_max)
        return DispatchProblem(
            self._controls.on(case),
            OperatingLimits(case, replace(self._requirements, vm_min=vm_min, vm_max=vm_max)),
            self._margin(Topology.of(case, case.branches.in_service, case.generators.in_service)),
            0.0 if policy.objective == "switching" else policy.energy_price,
            np.zeros(len(self._controls)) if policy.objective == "loss" else self._controls.step_cost,
        )

    def _margin(self, topology: Topology) -> MarginConstraint:
        if topology not in self._margins:
            outages = None
            if self._policy.n1:
                listed = self._policy.outages or non_islanding_branches(self._solver.case)
                outages = solver_for_topology(self._solver, listed, topology)
            least = self._requirements.min_margin or 1.0
            self._margins[topology] = MarginConstraint(self._solver, least, outages, self._bound)
        return self._margins[topology]


def _with_statuses(case: Case, is_on: Bools, is_closed: Bools, vg: Floats) -> Case:
    gen = case.generators
    if (is_on == gen.in_service).all() and (is_closed == case.branches.in_service).all() and (vg == gen.vg).all():
        return case
    return replace(
        case, generators=replace(gen, in_service=is_on, vg=vg), branches=replace(case.branches, in_service=is_closed)
    )
