"""Tells which rows of a batch need other equations than the case's own.

Loads, outputs and most statuses only change values in the equations. A few statuses change their structure: whether
a slack or an island has a plant, which bus a plant regulates, and whether an open branch joins two islands.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...common.arrays import Bools, Ints
from ..network.case import Case
from ..network.points import OperatingPoints
from ..network.tables import BusType
from ..network.topology import islands, usable_branches


class Structures:
    """Groups points by the statuses that decide the structure of a case's equations. Each has a key of bytes."""

    def __init__(self, case: Case) -> None:
        self._case = case
        gen = case.generators
        bus_type = case.buses.type[case.gen_index]
        island = islands(case, case.branches.in_service)
        regulates = np.isin(bus_type, (BusType.PV, BusType.SLACK))
        # Of each of these groups of units, it matters only whether any runs.
        by_slack = _groups(case.gen_index, bus_type == BusType.SLACK)
        by_island = _groups(island[case.gen_index], regulates)
        self._groups = [*by_slack, *by_island]
        self._units = np.flatnonzero(regulates & _differs_within_plant(case))
        self._branches = np.flatnonzero(usable_branches(case) & (island[case.from_index] != island[case.to_index]))
        self.own = self._statuses(gen.in_service[None], case.branches.in_service[None])[0].tobytes()

    def of(self, points: OperatingPoints) -> Iterator[tuple[bytes, Ints]]:
        """Yield each structure that these points have, with the positions of its rows."""
        statuses = self._statuses(points.gen_in_service, points.in_service)
        if (statuses == statuses[:1]).all():
            yield statuses[0].tobytes() if len(statuses) else self.own, np.arange(len(points))
            return
        distinct, of_row = np.unique(statuses, axis=0, return_inverse=True)
        for number, status in enumerate(distinct):
            yield status.tobytes(), np.flatnonzero(of_row.ravel() == number)

    def case_with(self, key: bytes) -> Case:
        """Return the case with as few statuses changed as give it this structure."""
        case = self._case
        any_runs, units, branches = np.split(np.frombuffer(key, bool), np.cumsum([len(self._groups), len(self._units)]))
        is_on = case.generators.in_service.copy()
        is_on[self._units] = units
        is_free = ~np.isin(np.arange(len(is_on)), self._units)
        for group, runs in zip(self._groups, any_runs, strict=True):
            if not runs:
                is_on[group] = is_free[group] = False
        for group, runs in zip(self._groups, any_runs, strict=True):
            if runs and not is_on[group].any():
                is_on[group] = is_free[group]
        is_closed = case.branches.in_service.copy()
        is_closed[self._branches] = branches
        return replace(
            case,
            buses=replace(case.buses, stores_solution=np.zeros(len(case.buses), bool)),
            generators=replace(case.generators, in_service=is_on),
            branches=replace(case.branches, in_service=is_closed),
        )

    def _statuses(self, gen_in_service: Bools, in_service: Bools) -> Bools:
        any_runs = np.empty((len(gen_in_service), len(self._groups)), bool)
        for column, group in enumerate(self._groups):
            any_runs[:, column] = gen_in_service[:, group].any(axis=1)
        parts = [any_runs, gen_in_service[:, self._units]]
        if self._branches.size:
            parts.append(in_service[:, self._branches])
        rows = np.broadcast_shapes(*(part.shape[:1] for part in parts))
        return np.hstack([np.broadcast_to(part, (*rows, part.shape[1])) for part in parts])


def _groups(labels: Ints, is_member: Bools) -> list[Ints]:
    return [np.flatnonzero(is_member & (labels == label)) for label in np.unique(labels[is_member])]


def _differs_within_plant(case: Case) -> Bools:
    """Return, per generator, whether the units at its bus name different regulated buses or shares."""
    gen = case.generators
    named = np.where(gen.regulated_bus < 0, gen.bus, gen.regulated_bus)
    last = np.zeros(len(case.buses), np.int64)
    last[case.gen_index] = np.arange(len(gen))
    last = last[case.gen_index]
    # A share matters only where several regulators hold one bus.
    is_shared = np.isin(named, [*named[named != gen.bus], *case.converters.bus, *case.converters.regulated_bus])
    differs = (named != named[last]) | (is_shared & (gen.q_share != gen.q_share[last]))
    return np.isin(case.gen_index, case.gen_index[differs])
