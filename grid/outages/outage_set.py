"""Solves operating points after outages."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import fields, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...common.arrays import Bools, Floats, Ints
from ..network.case import Case
from ..network.points import OperatingPoints
from ..network.topology import energised_buses, meshed_branches, slack_buses
from ..solver.batch import Solver
from ..solver.flows import MarginGradient
from .events import Event, OutageList, branch_events
from .splits import Split, split_by

INTACT = -1  # as an event's position: nothing goes out
_BUS_ROWS_PER_BATCH = 500_000


class Batch(NamedTuple):
    """Some of the rows that were asked for, after their outages."""

    rows: Ints
    solver: Solver
    points: OperatingPoints


class MarginsAfter(NamedTuple):
    """One row for each that was asked for."""

    margin: Floats  # of what keeps its supply; 0 if no load does, and NaN if none was found
    gradient: MarginGradient | None  # by the points as they were before the outage


class OutageSet:
    """Events on one grid, whose branches are `in_service`: by default, as in the solver's case.

    Methods take `which` (rows,), the position of each row's event or INTACT, and one point or one for each row.
    """

    def __init__(self, solver: Solver, events: Sequence[Event], in_service: Bools | None = None) -> None:
        self.solver = solver
        self.events = tuple(events)
        case = solver.case
        if in_service is not None and (in_service != case.branches.in_service).any():
            case = replace(case, branches=replace(case.branches, in_service=in_service))
        self._case = case
        self.splits = self._splits()
        self._own_solvers: dict[int, Solver] = {}
        buses = len(case.buses)
        pairs = list(zip(self.events, self.splits, strict=True))
        self._branches = _matrix([dict.fromkeys(event.branches, 1) for event in events], len(case.branches))
        self._units = _matrix([dict.fromkeys(self._lost_units(*pair), 1) for pair in pairs], len(case.generators))
        self._p_shares, self._q_shares = (
            _matrix(
                [
                    {load.bus: load[k] for load in event.loads} | dict.fromkeys(split.cut.tolist(), 1)
                    for event, split in pairs
                ],
                buses,
            )
            for k in (1, 2)
        )
        self._shunt_mvar = _matrix([{one.bus: one.mvar for one in event.shunts} for event in events], buses)
        self._switched = _matrix([{one.bus: one.is_switched for one in event.shunts} for event in events], buses)
        self._has_own_case = np.array([split.case is not None for split in self.splits] + [False])

    def __len__(self) -> int:
        return len(self.events)

    def name(self, event: int) -> str | None:
        """None for INTACT."""
        return None if event == INTACT else self.events[event].name

    def solved_by(self, solver: Solver) -> "OutageSet":
        """The same, with another solver of the same case."""
        twin = copy(self)
        twin.solver = solver
        return twin

    @cached_property
    def lost_load_mw(self) -> Floats:
        """Per event: the case's load that goes out or loses its supply."""
        return (self._p_shares @ self._case.buses.pd_mw)[:-1]

    @cached_property
    def is_blackout(self) -> Bools:
        """Per event, and last for INTACT: whether no load keeps its supply."""
        case = self._case
        has_load = energised_buses(case, case.branches.in_service) & (
            (case.buses.pd_mw != 0) | (case.buses.qd_mvar != 0)
        )
        is_dark = [
            (bool(split.cut.size) and has_load[split.cut].sum() == has_load.sum() > 0)
            or (split.case is not None and not slack_buses(split.case).any())
            for split in self.splits
        ]
        return np.array([*is_dark, False])

    def lost_flow(self, branch_mva: Floats, unit_mw: Floats) -> Floats:
        """Per event: the sum of these values over the branches and units that it takes out."""
        return (self._branches @ branch_mva + self._units @ unit_mw)[:-1]

    def after(self, points: OperatingPoints, which: Ints) -> OperatingPoints:
        """The points without what goes out, and without the loads and units that lose their supply."""
        changes: dict[str, np.ndarray] = {}
        given = points.columns()
        for name, lost in (("in_service", self._branches), ("gen_in_service", self._units)):
            if (rows := _rows(lost, which)) is not None:
                changes[name] = given[name] & ~rows.astype(bool)
        for name, lost in (("pd_mw", self._p_shares), ("qd_mvar", self._q_shares)):
            if (rows := _rows(lost, which)) is not None:
                changes[name] = given[name] * (1 - rows)
        if (switched := _rows(self._switched, which)) is not None:
            changes["bs_mvar"] = (
                np.where(switched, self._case.buses.bs_mvar, given["bs_mvar"]) - self._shunt_mvar[which].toarray()
            )
        return points.replace(
            **changes or {"in_service": np.broadcast_to(given["in_service"], (len(which), len(self._case.branches)))}
        )

    def batches(self, points: OperatingPoints | Callable[[Ints], OperatingPoints], which: Ints) -> Iterator[Batch]:
        """The rows in parts that one solver takes. A blackout is in none. `points` may be a function of the rows."""
        is_alone = self._has_own_case[which]
        is_live = ~self.is_blackout[which]
        shared = np.flatnonzero(is_live & ~is_alone)
        size = max(16 * self.solver.workers, _BUS_ROWS_PER_BATCH // len(self._case.buses))
        parts = [(shared[first : first + size], self.solver) for first in range(0, len(shared), size)]
        for event in np.unique(which[is_live & is_alone]).tolist():
            parts.append((np.flatnonzero(which == event), self._own_solver(event)))
        for rows, solver in parts:
            before = points(rows) if callable(points) else points[rows] if len(points) > 1 else points
            yield Batch(rows, solver, self.after(before, which[rows]))

    def margins(self, points: OperatingPoints, which: Ints, gradient: bool = False) -> MarginsAfter:
        """The load grows from the state after the outage."""
        margin = np.zeros(len(which))
        parts = []
        for batch in self.batches(points, which):
            margins = batch.solver.margins(batch.points, gradient=gradient)
            margin[batch.rows] = margins.margin
            parts.append((batch.rows, margins.gradient))
        return MarginsAfter(margin, self._gathered(parts, which) if gradient else None)

    def _gathered(self, parts: list[tuple[Ints, MarginGradient | None]], which: Ints) -> MarginGradient:
        case = self._case
        widths = {
            "pg_mw": (len(case.generators),),
            "vg": (len(case.generators),),
            "tap": (len(case.branches),),
            "limiting_bus": (),
        }
        columns = {
            spec.name: np.full((len(which), *widths.get(spec.name, (len(case.buses),))), np.nan)
            for spec in fields(MarginGradient)
        }
        for rows, part in parts:
            for name, column in columns.items():
                column[rows] = getattr(part, name)
        for name, lost in (("pd_mw", self._p_shares), ("qd_mvar", self._q_shares), ("bs_mvar", self._switched)):
            if (shares := _rows(lost, which)) is not None:
                columns[name] *= 1 - shares
        return MarginGradient(**columns)

    def _own_solver(self, event: int) -> Solver:
        if event not in self._own_solvers:
            case = self.splits[event].case
            assert case is not None
            self._own_solvers[event] = Solver(case, self.solver.physics, self.solver.workers)
        return self._own_solvers[event]

    def _splits(self) -> list[Split]:
        case = self._case
        is_meshed = np.zeros(len(case.branches), bool)
        is_meshed[meshed_branches(case, case.branches.in_service)] = True
        at_slack = slack_buses(case)[case.gen_index]
        regulates = "shunts" in self.solver.physics.regulation
        splits = []
        for event in self.events:
            needs_own_case = any(shunt.mw or (regulates and shunt.is_switched) for shunt in event.shunts)
            may_split = len(event.branches) > 1 or (bool(event.branches) and not is_meshed[event.branches[0]])
            is_simple = not (may_split or needs_own_case or any(at_slack[unit] for unit in event.generators))
            splits.append(Split() if is_simple else split_by(case, event, needs_own_case))
        return splits

    def _lost_units(self, event: Event, split: Split) -> Iterable[int]:
        cut_off = np.flatnonzero(np.isin(self._case.gen_index, split.cut)).tolist() if split.cut.size else []
        return *event.generators, *cut_off


def outage_set(solver: Solver, outages: OutageList | None, in_service: Bools | None = None) -> OutageSet:
    """Of the list. Without one, of the branch outages that do not split the grid: those of `n1_margin`."""
    statuses = solver.case.branches.in_service if in_service is None else in_service
    return _outage_set(solver, outages, np.asarray(statuses, bool).tobytes())


@lru_cache(maxsize=4)
def _outage_set(solver: Solver, outages: OutageList | None, statuses: bytes) -> OutageSet:
    in_service = np.frombuffer(statuses, bool)
    case: Case = solver.case
    return OutageSet(
        solver, outages.events if outages else branch_events(case, meshed_branches(case, in_service)), in_service
    )


def _matrix(rows: Sequence[dict[int, float]], width: int) -> csr_array:
    """It has one more row, an empty one for INTACT."""
    starts = np.cumsum([0, *map(len, rows), 0])
    columns = np.array([column for row in rows for column in row], np.int64)
    values = np.array([value for row in rows for value in row.values()], float)
    return csr_array((values, columns, starts), (len(rows) + 1, width))


def _rows(matrix: csr_array, which: Ints) -> Floats | None:
    """None if they are all empty."""
    return matrix[which].toarray() if matrix.nnz and np.diff(matrix.indptr)[which].any() else None
