"""Finds which buses keep their supply after a contingency, and what replaces a slack that is lost.

An island that is cut off from the slack is de-energised, with one exception. If it has more than half of the load,
and running units that can carry that load, it is the main grid and the slack is what was cut off. Its units then
share the slack's power by their headroom. They do the same when the slack loses its last unit.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...common.arrays import Bools, Floats, Ints
from ..network.case import Case
from ..network.plants import plant_totals, plant_with_most_headroom
from ..network.points import OperatingPoints
from ..network.tables import BusType
from ..network.topology import (
    controlled_buses,
    energised_buses,
    generator_slacks,
    islands,
    reference_bus,
    shared_slacks,
    slack_buses,
    without_cut_off_buses,
)
from .contingencies import Contingency

_NO_BUSES: Ints = np.empty(0, np.int64)


class Islanding(NamedTuple):
    """Describes what one contingency does to the grid's connectivity. Buses are 0-based positions.

    The defaults describe a contingency that leaves the grid whole, and its slack in place.
    """

    splits_grid: bool = False
    is_blackout: bool = False  # no load keeps its supply
    deenergised: Ints = _NO_BUSES  # the buses that lose their supply
    cut_from_slack: Ints = _NO_BUSES  # those that lose their path to the case's slack, even if they keep their supply
    new_slack: int | None = None  # if the slack is lost, the bus of the plant that takes most of its power
    # The grid after the contingency, if it differs from the grid before in more than an operating point can state.
    case: Case | None = None
    # The islands that are cut off from the slack, or that lose a unit at it. Their fate depends on loads and units.
    islands_at_risk: tuple[Ints, ...] = ()


def find_islanding(case: Case, contingency: Contingency, point: OperatingPoints, needs_own_case: bool) -> Islanding:
    """Work out what the contingency does to the case, at the loads and unit statuses of one operating point.

    With `needs_own_case`, the result has a post-contingency `case` even if the slack stays in place.
    """
    was_energised = energised_buses(case, case.branches.in_service)
    island_before = islands(case, case.branches.in_service)
    island = islands(case, _without(case.branches.in_service, contingency.branches))
    is_slack = slack_buses(case)
    # A transformer's star bus goes out with its windings, and is no island.
    is_real_bus = was_energised & ~(case.buses.is_star & (len(contingency.branches) > 1))
    splits_grid = len(np.unique(island[is_real_bus])) > len(np.unique(island_before[is_real_bus]))
    is_cut = was_energised & ~np.isin(island, island[is_slack])
    cut_from_slack = np.flatnonzero(is_cut)
    cut_islands = [np.flatnonzero(island == label) for label in np.unique(island[is_cut])]

    unit_buses = case.gen_index[list(contingency.generators)]
    slacks_hit = unit_buses[(is_slack & generator_slacks(case))[unit_buses]]
    at_risk = (*cut_islands, *(np.flatnonzero(island == label) for label in np.unique(island[slacks_hit])))

    columns = point.expanded()
    load_mw = columns["pd_mw"][0].clip(min=0)
    has_load = was_energised & ((columns["pd_mw"][0] != 0) | (columns["qd_mvar"][0] != 0))
    main_islands = [
        buses
        for buses in cut_islands
        if load_mw[buses].sum() > load_mw[island_before == island_before[buses[0]]].sum() / 2
    ]
    if not (slacks_hit.size or main_islands or needs_own_case):
        is_blackout = _has_all_load(cut_from_slack, has_load)
        return Islanding(splits_grid, is_blackout, cut_from_slack, cut_from_slack, islands_at_risk=at_risk)

    after = _post_contingency_case(case, contingency, columns["gen_in_service"][0])
    was_shared = np.isin(island_before, island_before[shared_slacks(case)])
    references = [
        int(case.buses.number[reference_bus(after, island == island[buses[0]])])
        for buses in main_islands
        if _can_supply_itself(after, buses, load_mw, was_shared)
    ]
    after = replace(after, reference_buses=(*case.reference_buses, *references))
    deenergised = np.flatnonzero(was_energised & ~energised_buses(after, after.branches.in_service))
    new_slacks = np.flatnonzero(slack_buses(after) & ~is_slack)
    # These buses must stay the angle references once those without supply are marked as isolated.
    after = replace(after, reference_buses=tuple(case.buses.number[shared_slacks(after)].tolist()))
    newly_shared = np.flatnonzero(shared_slacks(after) & ~was_shared)
    new_slack = int(new_slacks[0]) if new_slacks.size else None
    if newly_shared.size:
        new_slack = plant_with_most_headroom(after, newly_shared[0])
    after = without_cut_off_buses(after)
    return Islanding(
        splits_grid=splits_grid or bool(is_real_bus[deenergised].any()),
        is_blackout=_has_all_load(deenergised, has_load) or not slack_buses(after).any(),
        deenergised=deenergised,
        cut_from_slack=np.union1d(cut_from_slack, deenergised),
        new_slack=new_slack,
        case=after,
        islands_at_risk=at_risk,
    )


class IslandBalance:
    """Compares the load and the capacity of every island at risk, at many operating points at once.

    `find_islanding` is too slow to call at each point. Its answer is the same wherever these comparisons are.
    """

    def __init__(self, case: Case, contingencies: Sequence[Contingency], islanding: Sequence[Islanding]) -> None:
        self._case = case
        island_before = islands(case, case.branches.in_service)
        regulates = np.isin(case.buses.type, (BusType.PV, BusType.SLACK))[case.gen_index]
        owners, buses, units, parents = [], [], [], []
        for position, (contingency, outcome) in enumerate(zip(contingencies, islanding, strict=True)):
            for island in outcome.islands_at_risk:
                is_inside = np.zeros(len(case.buses), bool)
                is_inside[island] = True
                owners.append(position)
                buses.append(island)
                units.append(np.flatnonzero(_without(is_inside[case.gen_index], contingency.generators)))
                parents.append(island_before[island[0]])
        self.contingency: Ints = np.array(owners, np.int64)  # (islands,): the position of the one that leaves each
        self._buses = _membership(buses, len(case.buses))
        self._units = _membership(units, len(case.generators))
        self._regulating_units = _membership([rows[regulates[rows]] for rows in units], len(case.generators))
        labels, self._parent = np.unique(np.array(parents, np.int64), return_inverse=True)
        self._parent_buses = _membership([np.flatnonzero(island_before == one) for one in labels], len(case.buses))
        self._has_slack = self._buses @ slack_buses(case) > 0  # then its capacity decides nothing
        self.in_case = self.compare(OperatingPoints.of(case))[0]  # (islands, 4): the flags at the case's own point

    def compare(self, points: OperatingPoints) -> Bools:
        """Return four flags for each point and island, in the shape (points, islands, 4).

        They tell whether the island has most of the load; and if so, whether it has all of it, whether a plant runs
        in it, and whether its running units can carry its load.
        """
        columns = points.expanded()
        load_mw = columns["pd_mw"].clip(min=0).T
        is_on = columns["gen_in_service"].T
        island_mw = self._buses @ load_mw
        before_mw = (self._parent_buses @ load_mw)[self._parent]
        capacity_mw = self._units @ np.where(is_on, self._case.generators.pg_max[:, None], 0.0)
        has_most = island_mw > before_mw / 2
        has_capacity = (capacity_mw >= island_mw) | self._has_slack[:, None]
        flags = [has_most, island_mw >= before_mw, self._regulating_units @ is_on > 0, has_capacity]
        return np.stack([(flag & has_most).T for flag in flags], axis=2)


def _can_supply_itself(after: Case, buses: Ints, load_mw: Floats, was_shared: Bools) -> bool:
    """Tell whether the running units at these buses can carry their load.

    Where the slack had no unit before the contingency (`was_shared`), these same units carried that load already.
    """
    has_plant = controlled_buses(after, after.generators.in_service)[buses].any()
    capacity_mw = plant_totals(after, after.generators.pg_max)[buses].sum()
    return bool(has_plant and (capacity_mw >= load_mw[buses].sum() or was_shared[buses].any()))


def _has_all_load(buses: Ints, has_load: Bools) -> bool:
    return bool(has_load[buses].sum() == has_load.sum() > 0)


def _without(in_service: Bools, rows: tuple[int, ...]) -> Bools:
    in_service = in_service.copy()
    in_service[list(rows)] = False
    return in_service


def _membership(sets: Sequence[Ints], width: int) -> csr_array:
    """Return a sparse matrix (sets, width) that has a 1 for each member of each set."""
    starts = np.cumsum([0, *map(len, sets)])
    return csr_array((np.ones(starts[-1]), np.concatenate([_NO_BUSES, *sets]), starts), (len(sets), width))


def _post_contingency_case(case: Case, contingency: Contingency, gen_in_service: Bools) -> Case:
    """Take the contingency's elements out of the case, but for loads and shunts' MVAr, which operating points state."""
    gs_mw = case.buses.gs_mw.copy()
    for shunt in contingency.shunts:
        gs_mw[shunt.bus] -= shunt.mw
    switched_at = [case.buses.number[shunt.bus] for shunt in contingency.shunts if shunt.is_switched]
    return replace(
        case,
        buses=replace(case.buses, gs_mw=gs_mw),
        generators=replace(case.generators, in_service=_without(gen_in_service, contingency.generators)),
        branches=replace(case.branches, in_service=_without(case.branches.in_service, contingency.branches)),
        switched_shunts=case.switched_shunts.rows(np.flatnonzero(~np.isin(case.switched_shunts.bus, switched_at))),
    )
