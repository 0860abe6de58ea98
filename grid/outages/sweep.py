"""Finds the margins of many operating points after each of many contingencies.

The points are taken in blocks, so that memory stays bounded. Within a block they are grouped by topology, since what
a contingency does depends on which other branches and units are in service.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import InputError
from ...common.progress import Advance, Progress, silent
from ...common.tables.table import TableSource
from ..network.case import Case
from ..network.points import OperatingPoints, snapshot
from ..network.tables import BusType
from ..network.topology import with_also_in_service
from ..solver.batch import Solver
from ..solver.flows import MarginGradient
from .contingencies import Contingency, ContingencyList, non_islanding_branches
from .lists import read_contingencies
from .post_contingency import INTACT, ContingencySolver, equal_rows, joined_gradient
from .results import ContingencyMargins, ContingencyStatus, traced_status, worst_of
from .screening import WorstContingencySearch, can_screen

_SCREENED_ABOVE = 100  # contingencies; with fewer, screening would save less than it costs
_CELLS_PER_BLOCK = 1_000_000  # points times contingencies


class WorstContingencies(NamedTuple):
    """Holds each point's least margin and its cause, without the margins after the other contingencies."""

    margin: Floats  # (points,): it may be below 1, and is NaN if some contingency's margin was not found
    contingency: list[Contingency | None]  # None where the margin is the intact grid's; `worst_of` says when
    gradient: MarginGradient | None  # of that margin, if it was asked for


class Block(NamedTuple):
    """Holds the margins of some of the points, which one contingency solver takes."""

    rows: Ints  # the points' numbers
    contingencies: ContingencySolver
    margins: ContingencyMargins


class Topology(NamedTuple):
    """Holds the statuses that decide which buses a contingency cuts off from a slack, as bytes that can be a key."""

    is_closed: bytes  # for each branch
    slack_runs: bytes  # for each bus that is marked as a slack: whether any of its units runs

    @classmethod
    def of(cls, case: Case, in_service: Bools, gen_in_service: Bools) -> "Topology":
        """Return the topology of one point with these statuses of the branches and of the generators."""
        return cls(in_service.tobytes(), _slack_runs(case, gen_in_service[None]).tobytes())


def contingency_margins(
    solver: Solver,
    points: OperatingPoints | None = None,
    contingencies: TableSource | None = "all",
    *,
    screening: bool = True,
    progress: Progress = silent,
) -> ContingencyMargins:
    """Find each point's margin after each outage, and its worst outage. Without points, study the case's own.

    `contingencies` is "all" for each branch and unit, or a list of outages as a path or a DataFrame. None takes only
    the branches whose loss keeps the grid whole, as `n1_margin` does. With `screening`, an outage is not traced if a
    power flow proves that it is not the worst. The worst margin is the same either way.
    """
    if not isinstance(solver, Solver):
        raise InputError(f"contingency_margins: its first argument is a {type(solver).__name__}. Give Solver(case).")
    points = snapshot(solver.case, points)
    columns = points.columns()
    if contingencies is None:
        listed = non_islanding_branches(solver.case)
    else:
        ever_on, ever_closed = columns["gen_in_service"].any(axis=0), columns["in_service"].any(axis=0)
        listed = read_contingencies(contingencies, with_also_in_service(solver.case, ever_on, ever_closed))
    whole = _empty_result(listed, np.empty(len(points)))
    with progress("Outages", len(points)) as advance:
        for rows, _, block in margin_blocks(solver, points, listed, advance, screening):
            whole.margin[rows] = block.margin
            whole.status[rows] = block.status
            whole.intact_margin[rows] = block.intact_margin
    return whole


def worst_contingencies(
    solver: Solver,
    points: OperatingPoints,
    listed: ContingencyList | None = None,
    progress: Progress = silent,
    gradient: bool = False,
    intact_margin: Floats | None = None,
) -> WorstContingencies:
    """Find each point's N-1 margin: the least over the list, or else over the branches that keep its grid whole.

    A caller that has the points' `intact_margin` (points,) saves tracing it again.
    """
    listed = listed or non_islanding_branches(solver.case)
    margin = np.empty(len(points))
    position = np.empty(len(points), np.int64)
    gradients = []
    with progress("Worst outages", len(points)) as advance:
        for rows, contingencies, block in margin_blocks(solver, points, listed, advance, intact_margin=intact_margin):
            margin[rows], position[rows] = worst_of(block)
            if gradient:
                traced = contingencies.margins(points[rows], position[rows], gradient=True)
                assert traced.gradient is not None
                gradients.append((rows, traced.gradient))
    worst = [None if k == INTACT else listed.contingencies[k] for k in position.tolist()]
    return WorstContingencies(margin, worst, joined_gradient(solver.case, len(points), gradients) if gradient else None)


def margin_blocks(
    solver: Solver,
    points: OperatingPoints,
    listed: ContingencyList,
    advance: Advance,
    screening: bool = True,
    intact_margin: Floats | None = None,
) -> Iterator[Block]:
    """Study the points block by block, and yield each block. Every point is in one, but not in their order."""
    size = max(_CELLS_PER_BLOCK // max(len(listed.contingencies), len(solver.case.buses)), 1)
    for first in range(0, len(points), size):
        block = np.arange(first, min(first + size, len(points)))
        in_block = points[block]
        intact = solver.margins(in_block).margin if intact_margin is None else intact_margin[block]
        for rows, contingencies in _solvers_for(solver, in_block, listed):
            margins = _empty_result(listed, intact[rows])
            _study(contingencies, in_block[rows], margins, screening, advance)
            yield Block(block[rows], contingencies, margins)


def _solvers_for(
    solver: Solver, points: OperatingPoints, listed: ContingencyList
) -> Iterator[tuple[Ints, ContingencySolver]]:
    """Group the points on which each contingency acts alike, and yield each group's rows with a solver for them."""
    columns = points.expanded()
    is_closed = columns["in_service"]
    is_on = columns["gen_in_service"]
    for rows in equal_rows(np.hstack([is_closed, _slack_runs(solver.case, is_on)])):
        topology = Topology.of(solver.case, is_closed[rows[0]], is_on[rows[0]])
        for part, contingencies in solver_for_topology(solver, listed, topology).split_by_islanding(points[rows]):
            yield rows[part], contingencies


@lru_cache(maxsize=4)
def solver_for_topology(solver: Solver, listed: ContingencyList, topology: Topology) -> ContingencySolver:
    """Return the solver for points of this topology. The latest few are kept, since each takes long to make."""
    case = solver.case
    is_closed = np.frombuffer(topology.is_closed, bool)
    slack_runs = np.frombuffer(topology.slack_runs, bool)
    if (slack_runs != _slack_runs(case, case.generators.in_service[None])[0]).any():
        # The topology says only which slacks have a unit. So every unit but those at an idle slack is put in service,
        # and `split_by_islanding` later finds the points at which an island lacks the units that it needs.
        idle_slacks = np.flatnonzero(case.buses.type == BusType.SLACK)[~slack_runs]
        case = replace(case, generators=replace(case.generators, in_service=~np.isin(case.gen_index, idle_slacks)))
    if (is_closed != case.branches.in_service).any():
        case = replace(case, branches=replace(case.branches, in_service=is_closed))
    return ContingencySolver(solver, listed, case)


def _empty_result(listed: ContingencyList, intact_margin: Floats) -> ContingencyMargins:
    shape = len(intact_margin), len(listed.contingencies)
    status = np.full(shape, ContingencyStatus.SKIPPED, np.int8)
    return ContingencyMargins(listed.contingencies, np.full(shape, np.nan), status, intact_margin)


def _study(
    contingencies: ContingencySolver,
    points: OperatingPoints,
    result: ContingencyMargins,
    screening: bool,
    advance: Advance,
) -> None:
    """Fill in the result's margins and statuses, for points that this one solver takes."""
    in_service = contingencies.in_service(points)
    result.status[~in_service] = ContingencyStatus.NOT_IN_SERVICE
    np.copyto(result.margin, result.intact_margin[:, None], where=~in_service)
    is_studied = in_service & ~contingencies.is_skipped

    def record(rows: Ints | int, positions: Ints, margins: Floats) -> None:
        result.margin[rows, positions] = margins
        result.status[rows, positions] = traced_status(contingencies, positions, margins)

    if screening and can_screen(contingencies.solver) and is_studied.sum(axis=1).max() > _SCREENED_ABOVE:
        search = WorstContingencySearch(contingencies, points[0])
        for row in range(len(points)):
            positions = np.flatnonzero(is_studied[row])
            found = search.screen(points[row], positions)
            record(row, positions[found.is_traced], found.margin[found.is_traced])
            result.status[row, positions[found.is_cleared]] = ContingencyStatus.SCREENED
            advance(1)
    else:
        rows, positions = np.nonzero(is_studied)
        record(rows, positions, contingencies.margins(lambda cells: points[rows[cells]], positions).margin)
        advance(len(points))


def _slack_runs(case: Case, gen_in_service: Bools) -> Bools:
    """Tell whether any unit runs at each bus that is marked as a slack, in the shape (points, slacks)."""
    slacks = np.flatnonzero(case.buses.type == BusType.SLACK)
    runs = np.empty((len(gen_in_service), len(slacks)), bool)
    for column, bus in enumerate(slacks):
        runs[:, column] = gen_in_service[:, case.gen_index == bus].any(axis=1)
    return runs
