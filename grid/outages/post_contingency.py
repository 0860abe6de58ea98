"""Solves operating points after contingencies.

Most contingencies only change values in an operating point: a status, a load or a shunt. So one solver takes them all
in one batch. The few that move the slack, or change a shunt's conductance or control, get a solver of their own.

What each contingency takes out is held in sparse matrices of the shape (contingencies + 1, elements). The last row is
empty, and INTACT, which is -1, selects it. A result for the contingencies alone drops that row, with `[:-1]`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import fields
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...common.arrays import Bools, Floats, Ints
from ..network.case import Case
from ..network.points import OperatingPoints
from ..network.topology import live_branches, meshed_branches, slack_buses
from ..solver.batch import Solver
from ..solver.flows import MarginGradient
from .contingencies import Contingency, ContingencyList
from .islanding import IslandBalance, Islanding, find_islanding

INTACT = -1  # in place of a contingency's position: nothing goes out
_BUS_ROWS_PER_BATCH = 500_000  # rows times buses, which bounds the memory of one call of the solver
_KEPT_VARIANTS = 8  # copies of one solver, for points at which other islands keep their supply than in the case

# The pre-contingency points of a request: one for all of its rows, one for each, or a function of the rows' numbers.
PointSource = OperatingPoints | Callable[[Ints], OperatingPoints]


class Batch(NamedTuple):
    """Holds some rows of a request as post-contingency points, with the solver that takes them."""

    rows: Ints  # their numbers in the request
    solver: Solver
    points: OperatingPoints


class TracedMargins(NamedTuple):
    """Holds the post-contingency margin of each row of a request."""

    margin: Floats  # (rows,): of the buses that keep their supply; 0 if no load does, and NaN if none was found
    gradient: MarginGradient | None  # by the values of the pre-contingency points


class ContingencySolver:
    """Applies a list of contingencies to operating points that share one topology, and solves the results.

    Each call works on rows, which together are its request. A row pairs a point with one contingency. The argument
    `positions`, of shape (rows,), gives each row's contingency as its position in `contingencies`, or INTACT.
    """

    def __init__(self, solver: Solver, listed: ContingencyList, case: Case | None = None) -> None:
        """Find each contingency's islanding in `case`: the solver's own, or that with the points' topology."""
        self.solver = solver
        self.contingencies = listed.contingencies
        self._case = case = case or solver.case
        self._branches = _matrix([dict.fromkeys(one.branches, 1) for one in self.contingencies], len(case.branches))
        shunts = [one.shunts for one in self.contingencies]
        self._shunt_mvar = _matrix([{one.bus: one.mvar for one in lost} for lost in shunts], len(case.buses))
        self._switched = _matrix([{one.bus: one.is_switched for one in lost} for lost in shunts], len(case.buses))

        is_meshed = np.zeros(len(case.branches), bool)  # the others are bridges: the loss of one splits the grid
        is_meshed[meshed_branches(case, case.branches.in_service)] = True
        live_count = (self._branches @ live_branches(case))[:-1]
        opens_bridge = (self._branches @ (live_branches(case) & ~is_meshed))[:-1] > 0
        self._opens_branch: Bools = live_count > 0
        self.is_skipped: Bools = opens_bridge & listed.skips_islanding  # (contingencies,): the list leaves these out

        at_slack = slack_buses(case)[case.gen_index]
        may_split = (opens_bridge | (np.diff(self._branches.indptr)[:-1] > 1)) & ~self.is_skipped
        own_point = OperatingPoints.of(case)
        islanding = [Islanding()] * len(self)
        for position, one in enumerate(self.contingencies):
            if may_split[position] or self._needs_own_case(one) or any(at_slack[unit] for unit in one.generators):
                islanding[position] = find_islanding(case, one, own_point, self._needs_own_case(one))
        self._own_solvers: dict[int, Solver] = {}
        self._set_islanding(islanding)

    def __len__(self) -> int:
        return len(self.contingencies)

    def name(self, position: int) -> str | None:
        """Return the name of the contingency at this position, or None for INTACT."""
        return None if position == INTACT else self.contingencies[position].name

    def with_solver(self, solver: Solver) -> "ContingencySolver":
        """Return a copy that uses another solver of the same case, such as one with a warm start."""
        twin = copy(self)
        twin.solver = solver
        return twin

    def split_by_islanding(self, points: OperatingPoints) -> Iterator[tuple[Ints, "ContingencySolver"]]:
        """Group the points by which islands keep their supply, and yield each group's rows with a solver for them.

        This solver's own `islanding` holds for the case's loads and units, and for most points that are like them.
        """
        balance = self._island_balance
        if balance is None:
            yield np.arange(len(points)), self
            return
        flags = balance.compare(points)
        for rows in equal_rows(flags.reshape(len(points), -1)):
            differs = (flags[rows[0]] != balance.in_case).any(axis=1)
            if not differs.any():
                yield rows, self
                continue
            key = flags[rows[0]].tobytes()
            if key not in self._variants:
                if len(self._variants) >= _KEPT_VARIANTS:
                    self._variants.clear()
                self._variants[key] = self._with_islanding_at(points[rows[:1]], np.unique(balance.contingency[differs]))
            yield rows, self._variants[key].with_solver(self.solver)

    def in_service(self, points: OperatingPoints) -> Bools:
        """Tell whether each contingency takes out anything that is in service, in the shape (points, contingencies)."""
        stops_unit = (self._units @ points.expanded()["gen_in_service"].T)[:-1].T > 0
        return stops_unit | self._opens_branch | self._takes_load_or_shunt

    def lost_load_mw(self) -> Floats:
        """Return the MW of the case's load that each contingency takes out or de-energises, as (contingencies,).

        A negative load is embedded generation. Its loss gives no customer their supply back, so it does not count.
        """
        return (self._p_shares @ self._case.buses.pd_mw.clip(min=0))[:-1]

    def lost_net_load_mw(self) -> Floats:
        """Return `lost_load_mw` less the negative loads that are lost, which is what the power balance sees."""
        return (self._p_shares @ self._case.buses.pd_mw)[:-1]

    def sum_over_lost(self, per_branch: Floats, per_unit: Floats) -> Floats:
        """Add up these values over the branches and the units that each contingency loses, as (contingencies,)."""
        return (self._branches @ per_branch + self._units @ per_unit)[:-1]

    def apply(self, points: OperatingPoints, positions: Ints) -> OperatingPoints:
        """Return a post-contingency point for each row, without the loads and units that lose their supply."""
        changes: dict[str, np.ndarray] = {}
        given = points.columns()
        for name, lost in (("in_service", self._branches), ("gen_in_service", self._units)):
            if (is_lost := _dense_rows(lost, positions)) is not None:
                changes[name] = given[name] & ~is_lost.astype(bool)
        for name, lost in (("pd_mw", self._p_shares), ("qd_mvar", self._q_shares)):
            if (shares := _dense_rows(lost, positions)) is not None:
                changes[name] = given[name] * (1 - shares)
        if (lost_mvar := _dense_rows(self._shunt_mvar, positions)) is not None:
            # A switched shunt also takes with it whatever the point has switched in beyond the case's own MVAr.
            is_switched = self._switched[positions].toarray()
            bs_mvar = np.where(is_switched, self._case.buses.bs_mvar, given["bs_mvar"])
            changes["bs_mvar"] = bs_mvar - lost_mvar
        if not changes:  # one point must still become one for each row
            changes["in_service"] = np.broadcast_to(given["in_service"], (len(positions), len(self._case.branches)))
        return points.replace(**changes)

    def batches(self, points: PointSource, positions: Ints) -> Iterator[Batch]:
        """Yield the post-contingency points in batches of bounded size. A blackout needs no solve, and is in none."""
        has_own_case = self._has_own_case[positions]
        has_supply = ~np.append(self.is_blackout, False)[positions]
        parts = [(np.flatnonzero(has_supply & ~has_own_case), self.solver)]
        for position in np.unique(positions[has_supply & has_own_case]).tolist():
            parts.append((np.flatnonzero(positions == position), self._own_solver(position)))
        size = max(16 * self.solver.workers, _BUS_ROWS_PER_BATCH // len(self._case.buses))
        for part, solver in parts:
            for first in range(0, len(part), size):
                rows = part[first : first + size]
                yield Batch(rows, solver, self.apply(_points_of(points, rows), positions[rows]))

    def margins(self, points: PointSource, positions: Ints, gradient: bool = False) -> TracedMargins:
        """Trace each row's PV curve to its nose, with the load growing from the post-contingency state."""
        margin = np.zeros(len(positions))
        parts = []
        for batch in self.batches(points, positions):
            margins = batch.solver.margins(batch.points, gradient=gradient)
            margin[batch.rows] = margins.margin
            if margins.gradient is not None:
                parts.append((batch.rows, margins.gradient))
        if not gradient:
            return TracedMargins(margin, None)
        joined = joined_gradient(self._case, len(positions), parts)
        # Of a change in a pre-contingency load or shunt, only the share that stays in service moves the margin.
        kept = ((joined.pd_mw, self._p_shares), (joined.qd_mvar, self._q_shares), (joined.bs_mvar, self._switched))
        for derivatives, lost in kept:
            if (shares := _dense_rows(lost, positions)) is not None:
                derivatives *= 1 - shares
        return TracedMargins(margin, joined)

    def _set_islanding(self, islanding: list[Islanding]) -> None:
        """Store each contingency's islanding, and the loads and units that are lost with it."""
        case = self._case
        self.islanding = islanding
        self.is_blackout: Bools = np.array([one.is_blackout for one in islanding], bool)  # (contingencies,)
        self.splits_grid: Bools = np.array([one.splits_grid for one in islanding], bool) | self.is_blackout
        self._has_own_case = np.array([one.case is not None for one in islanding] + [False])
        self._variants: dict[bytes, ContingencySolver] = {}
        units, p_shares, q_shares = [], [], []
        for contingency, outcome in zip(self.contingencies, islanding, strict=True):
            dark = dict.fromkeys(outcome.deenergised.tolist(), 1.0)
            dark_units = np.flatnonzero(np.isin(case.gen_index, outcome.deenergised)).tolist() if dark else []
            units.append(dict.fromkeys([*contingency.generators, *dark_units], 1.0))
            p_shares.append({load.bus: load.p_share for load in contingency.loads} | dark)
            q_shares.append({load.bus: load.q_share for load in contingency.loads} | dark)
        self._units = _matrix(units, len(case.generators))
        self._p_shares = _matrix(p_shares, len(case.buses))
        self._q_shares = _matrix(q_shares, len(case.buses))

    def _with_islanding_at(self, point: OperatingPoints, positions: Ints) -> "ContingencySolver":
        """Return a copy in which the islanding of these contingencies is that at this point."""
        islanding = self.islanding.copy()
        for position in positions.tolist():
            contingency = self.contingencies[position]
            islanding[position] = find_islanding(self._case, contingency, point, self._needs_own_case(contingency))
        variant = copy(self)
        variant._own_solvers = {key: own for key, own in self._own_solvers.items() if key not in positions}
        variant._set_islanding(islanding)
        return variant

    @cached_property
    def _island_balance(self) -> IslandBalance | None:
        """Return the comparison of load and capacity in the islands at risk, or None if there is no such island."""
        if not any(one.islands_at_risk for one in self.islanding):
            return None
        return IslandBalance(self._case, self.contingencies, self.islanding)

    @cached_property
    def _takes_load_or_shunt(self) -> Bools:
        return np.array([bool(one.loads or one.shunts) for one in self.contingencies], bool)

    def _needs_own_case(self, contingency: Contingency) -> bool:
        """Tell whether it changes a shunt's conductance or its automatic control, which no operating point states."""
        regulates = "shunts" in self.solver.physics.regulation
        return any(shunt.mw or (regulates and shunt.is_switched) for shunt in contingency.shunts)

    def _own_solver(self, position: int) -> Solver:
        if position not in self._own_solvers:
            case = self.islanding[position].case
            assert case is not None
            self._own_solvers[position] = Solver(case, self.solver.physics, self.solver.workers)
        return self._own_solvers[position]


def joined_gradient(case: Case, count: int, parts: Iterable[tuple[Ints, MarginGradient]]) -> MarginGradient:
    """Join gradients into one of `count` rows. Each part comes with its rows' numbers, and any other row is NaN."""
    units = (len(case.generators),)
    shapes = {"pg_mw": units, "vg": units, "tap": (len(case.branches),), "limiting_bus": ()}
    columns = {
        spec.name: np.full((count, *shapes.get(spec.name, (len(case.buses),))), np.nan)
        for spec in fields(MarginGradient)
    }
    for rows, part in parts:
        for name, column in columns.items():
            column[rows] = getattr(part, name)
    return MarginGradient(**columns)


def equal_rows(matrix: np.ndarray) -> list[Ints]:
    """Group the numbers of a matrix's rows, so that equal rows are together."""
    groups: dict[bytes, list[int]] = {}
    for number, row in enumerate(matrix):
        groups.setdefault(row.tobytes(), []).append(number)
    return [np.array(numbers) for numbers in groups.values()]


def _points_of(points: PointSource, rows: Ints) -> OperatingPoints:
    if callable(points):
        return points(rows)
    return points[rows] if len(points) > 1 else points


def _matrix(rows: Sequence[dict[int, float]], width: int) -> csr_array:
    """Return a sparse matrix with a row for each contingency, and a last, empty one that INTACT selects."""
    if not any(rows):
        return _empty_matrix(len(rows) + 1, width)
    starts = np.cumsum([0, *map(len, rows), 0])
    columns = np.array([column for row in rows for column in row], np.int64)
    values = np.array([value for row in rows for value in row.values()], float)
    return csr_array((values, columns, starts), (len(rows) + 1, width))


@lru_cache(maxsize=8)
def _empty_matrix(height: int, width: int) -> csr_array:
    """Return an empty matrix. It is cached, since making one takes as long as a small grid's power flows."""
    return csr_array((height, width))


def _dense_rows(matrix: csr_array, positions: Ints) -> Floats | None:
    """Return these rows of a sparse matrix as an array, or None if none has an entry. A stored 0 is an entry."""
    return matrix[positions].toarray() if matrix.nnz and np.diff(matrix.indptr)[positions].any() else None
