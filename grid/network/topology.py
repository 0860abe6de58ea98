"""Finds the islands of a grid, and the bus that holds the reference angle of each."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...common.arrays import Bools, Complexes, Floats, Ints
from .caching import cached_on_case
from .case_data import CaseData
from .columns import read_only
from .tables import BusType

_Case = TypeVar("_Case", bound=CaseData)


def usable_branches(case: CaseData) -> Bools:
    """Tell, per branch, whether it can be used. At a bus marked as isolated, it is out whatever its own status."""
    is_usable = case.buses.type != BusType.ISOLATED
    return is_usable[case.from_index] & is_usable[case.to_index]


def islands(case: CaseData, in_service: Bools) -> Ints:
    """Return, per bus, a label that it shares with the buses connected to it, given each branch's status."""
    return _islands(case, np.asarray(in_service, bool).tobytes()).copy()


@cached_on_case(most=16)
def _islands(case: CaseData, statuses: bytes) -> Ints:
    closed = np.frombuffer(statuses, bool) & usable_branches(case)
    size = len(case.buses)
    links = coo_array((np.ones(closed.sum()), (case.from_index[closed], case.to_index[closed])), (size, size))
    return connected_components(links, directed=False)[1]


def meshed_branches(case: CaseData, in_service: Bools) -> Ints:
    """Return the positions of the closed, energised branches whose loss would not split the grid."""
    return _meshed_branches(case, np.asarray(in_service, bool).tobytes())


@cached_on_case(most=1024)
def _meshed_branches(case: CaseData, statuses: bytes) -> Ints:
    import networkx

    in_service = np.frombuffer(statuses, bool)
    is_energised = energised_buses(case, in_service)[case.from_index]
    rows = np.flatnonzero(in_service & usable_branches(case) & is_energised)
    ends = list(zip(case.from_index[rows].tolist(), case.to_index[rows].tolist(), strict=True))
    bridges = set(map(frozenset, networkx.bridges(networkx.MultiGraph(ends))))
    return rows[[frozenset(pair) not in bridges for pair in ends]]


def controlled_buses(case: CaseData, gen_in_service: Bools) -> Bools:
    """Tell, per bus, whether it is of type PV or slack and has a unit in service, so that its plant regulates."""
    has_unit = np.bincount(case.gen_index[gen_in_service], minlength=len(case.buses)) > 0
    return has_unit & np.isin(case.buses.type, (BusType.PV, BusType.SLACK))


def slack_buses(case: CaseData) -> Bools:
    """Return, per bus, whether it holds its island's angle.

    That is a plant which takes the imbalance, a converter which does, or a bus whose imbalance the units share.
    """
    return _slack_buses(case).copy()


@cached_on_case()
def _slack_buses(case: CaseData) -> Bools:
    is_slack = generator_slacks(case) | shared_slacks(case)
    is_slack[case.converter_index[island_converters(case)]] = True
    return is_slack


def generator_slacks(case: CaseData) -> Bools:
    """Return, per bus, whether it is marked as a slack and has a unit in service to take the imbalance."""
    return (case.buses.type == BusType.SLACK) & controlled_buses(case, case.generators.in_service)


def unlimited_slacks(case: CaseData) -> Bools:
    """Return, per bus, whether it is a slack that holds its voltage whatever reactive power that takes."""
    is_limited = shared_slacks(case) | (generator_slacks(case) & case.slack_q_limits)
    return _slack_buses(case) & ~is_limited


@cached_on_case()
def shared_slacks(case: CaseData) -> Bools:
    """Return, per bus, whether it holds only the angle of its island, whose running units share the imbalance.

    An island needs such a bus if it has plants, but none at a slack. The bus is its marked slack, or else a terminal
    of a DC link. The choice turns all angles alike, and changes nothing else.
    """
    is_shared = np.zeros(len(case.buses), bool)
    is_slack = generator_slacks(case)
    idle = np.flatnonzero((case.buses.type == BusType.SLACK) & ~is_slack)
    candidates = [idle, case.bus_index(case.reference_buses), case.converter_index[_link_terminals(case)]]
    if not any(map(len, candidates)):
        return read_only(is_shared)
    island = islands(case, case.branches.in_service)
    has_plant = controlled_buses(case, case.generators.in_service)
    waiting = set(island[has_plant].tolist()) - set(island[is_slack].tolist())
    for buses in candidates:
        for bus in buses[np.argsort(case.buses.number[buses])].tolist():
            is_shared[bus] |= island[bus] in waiting
            waiting.discard(island[bus])
    # A slack's step-up transformer may be open while its unit is off. Then the grid behind it needs another bus.
    for bus in idle[~np.isin(island[idle], island[has_plant])].tolist():
        network = islands(case, np.ones(len(case.branches), bool))
        is_behind = np.isin(island, list(waiting)) & (network == network[bus])
        if is_behind.any():
            largest = np.bincount(island, (np.abs(case.buses.pd_mw) + 1e-9) * is_behind).argmax()
            is_shared[reference_bus(case, island == largest)] = True
            waiting.discard(largest)
    return read_only(is_shared)


def reference_bus(case: CaseData, is_in_island: Bools) -> int:
    """Return the position of a bus that can hold this island's angle: the lowest-numbered one with most branches.

    Buses with a unit or a converter come last, since the angle's bus can regulate no other.
    """
    ends = np.r_[case.from_index, case.to_index]
    branches = np.bincount(ends, np.tile(case.branches.in_service, 2), len(case.buses))
    has_regulator = np.isin(np.arange(len(case.buses)), np.r_[case.gen_index, case.converter_index])
    return int(np.lexsort((case.buses.number, -branches, has_regulator, ~is_in_island))[0])


def island_converters(case: CaseData) -> Ints:
    """Return the positions of the converters that are slacks.

    Each feeds an island that has no plant, over a DC link.
    """
    return feeding_links(case)[0]


def feeding_links(case: CaseData) -> tuple[Ints, Ints]:
    """Return the `island_converters`, and the converter at each link's other end, which draws what the island needs."""
    terminals = np.flatnonzero(_link_terminals(case))
    if not terminals.size:
        return terminals, terminals
    converters = case.converters
    island = islands(case, case.branches.in_service)
    has_plant = np.isin(island, island[generator_slacks(case) | shared_slacks(case)])[case.converter_index]
    by_island: dict[int, tuple[int, int]] = {}
    largest_first = terminals[np.argsort(-converters.p_mw[terminals], kind="stable")]
    for receiving in largest_first[~has_plant[largest_first]]:
        sending = terminals[(converters.link[terminals] == converters.link[receiving]) & has_plant[terminals]]
        if sending.size:
            by_island.setdefault(island[case.converter_index[receiving]], (receiving, sending[0]))
    pairs = np.array(list(by_island.values()), np.int64).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1]


def energised_buses(case: CaseData, in_service: Bools) -> Bools:
    """Tell, per bus, whether it has a path to a slack, given each branch's status."""
    island = islands(case, in_service)
    return np.bincount(island, slack_buses(case))[island] > 0


def unsupplied_buses(case: CaseData) -> Bools:
    """Return, per bus, whether it has load or generation but no path to a slack, and is not marked as isolated."""
    gen = case.generators
    in_use = (case.buses.pd_mw != 0) | (case.buses.qd_mvar != 0)
    in_use[case.gen_index[gen.in_service & (gen.pg_mw != 0)]] = True
    return in_use & ~energised_buses(case, case.branches.in_service) & (case.buses.type != BusType.ISOLATED)


@cached_on_case()
def live_branches(case: CaseData) -> Bools:
    """Tell, per branch, whether it is in service and has a path to a slack."""
    is_closed = case.branches.in_service & usable_branches(case)
    return read_only(is_closed & energised_buses(case, case.branches.in_service)[case.from_index])


def rated_branches(case: CaseData) -> Ints:
    """Return the positions of the live branches that have a rating."""
    rating = case.branches.rating_mva
    return np.flatnonzero((rating > 0) & np.isfinite(rating) & live_branches(case))


def running_units(case: CaseData) -> Bools:
    """Tell, per generator, whether it is in service and has a path to a slack."""
    return case.generators.in_service & energised_buses(case, case.branches.in_service)[case.gen_index]


def with_also_in_service(case: _Case, units: Bools | bool, branches: Bools | bool = False) -> _Case:
    """Return the case with these units (generators,) and branches (branches,) in service too. True means all."""
    gen = case.generators
    if not ((units & ~gen.in_service).any() or (branches & ~case.branches.in_service).any()):
        return case
    return replace(
        case,
        generators=replace(gen, in_service=gen.in_service | units),
        branches=replace(case.branches, in_service=case.branches.in_service | branches),
    )


def without_cut_off_buses(case: _Case) -> _Case:
    """Return the case with each bus that has no path to a slack marked as isolated."""
    types = np.where(energised_buses(case, case.branches.in_service), case.buses.type, BusType.ISOLATED)
    return replace(case, buses=replace(case.buses, type=types))


def unwrapped_angles(case: CaseData, voltage: Complexes) -> Floats:
    """Return the angles of `voltage` (points, buses) in radians.

    Whole turns are added, so that no branch jumps by one.
    """
    angles = np.angle(voltage)
    lines = np.flatnonzero(live_branches(case))
    starts = case.from_index[lines]
    ends = case.to_index[lines]
    shift = np.radians(case.branches.shift_deg[lines])
    slacks = np.flatnonzero(slack_buses(case))
    angles[:, slacks] = np.radians(case.buses.va_deg[slacks]) + 0.0 * angles[:, slacks]
    if not (np.abs(angles[:, starts] - angles[:, ends] - shift) > np.pi).any():
        return angles
    leads = dict(zip(zip(starts.tolist(), ends.tolist(), strict=True), shift.tolist(), strict=True))
    links = coo_array((np.ones(len(lines)), (starts, ends)), (len(case.buses),) * 2).tocsr()
    for slack in slacks.tolist():
        order, parents = breadth_first_order(links, slack, directed=False)
        for bus, parent in zip(order[1:].tolist(), parents[order[1:]].tolist(), strict=True):
            expected = angles[:, parent] + leads.get((bus, parent), -leads.get((parent, bus), 0.0))
            angles[:, bus] += 2 * np.pi * np.round((expected - angles[:, bus]) / (2 * np.pi))
    return angles


def running_converters(case: CaseData, is_energised: Bools) -> Bools:
    """Tell whether each converter runs, in the shape (..., converters), from `is_energised` (..., buses).

    A link stops if any terminal has no supply.
    """
    converters = case.converters
    is_dead = converters.in_service & ~is_energised[..., case.converter_index]
    same_link = (converters.link[:, None] == converters.link) & (converters.link > 0)
    return converters.in_service & ~is_dead & ~(is_dead @ same_link)


def _link_terminals(case: CaseData) -> Bools:
    """Tell, per converter, whether it ends a DC link that is in service."""
    return (case.converters.link > 0) & running_converters(case, case.buses.type != BusType.ISOLATED)
