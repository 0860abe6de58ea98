"""Which buses keep their supply after an outage, and which bus holds the angle then."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Ints
from ..network.case import Case
from ..network.plants import plant_totals, plant_with_most_headroom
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
from .events import Event

_NONE: Ints = np.empty(0, np.int64)


class Split(NamedTuple):
    """Buses are by position."""

    is_split: bool = False
    cut: Ints = _NONE  # they lose their supply
    cut_from_slack: Ints = _NONE  # they lose their path to the case's own slack, though a new one may supply them
    new_slack: int | None = None  # if the slack is lost, the plant that takes most of its power
    case: Case | None = None  # the grid after the outage, if it takes more than operating points can say


def split_by(case: Case, event: Event, needs_own_case: bool) -> Split:
    """A part that is cut off from its slack goes dark, unless it has most of the load and units that can carry it.

    Then those units share the slack's power by their headroom, as they do when the slack loses its last unit.
    """
    was_live = energised_buses(case, case.branches.in_service)
    before = islands(case, case.branches.in_service)
    island = islands(case, _without(case.branches.in_service, event.branches))
    is_slack = slack_buses(case)
    # A transformer's star bus goes with it, and splits nothing.
    counted = was_live & ~(case.buses.is_star & (len(event.branches) > 1))
    is_split = len(np.unique(island[counted])) > len(np.unique(before[counted]))
    is_cut = was_live & ~np.isin(island, island[is_slack])
    cut_from_slack = np.flatnonzero(is_cut)

    loses_slack = (is_slack & generator_slacks(case))[case.gen_index[list(event.generators)]].any()
    load_mw = np.bincount(island, case.buses.pd_mw.clip(min=0) * was_live)
    heirs = []
    for part in np.unique(island[is_cut]):
        if load_mw[part] > case.buses.pd_mw.clip(min=0)[before == before[(island == part).argmax()]].sum() / 2:
            heirs.append(part)
    if not (loses_slack or heirs or needs_own_case):
        return Split(is_split, cut_from_slack, cut_from_slack)

    after = _case_after(case, event)
    has_plant = controlled_buses(after, after.generators.in_service)
    capacity_mw = np.bincount(island, plant_totals(after, after.generators.pg_max))
    # An island whose slack had no unit was carried by these same plants before.
    was_shared = np.isin(before, before[shared_slacks(case)])
    references = [
        int(case.buses.number[reference_bus(after, island == part)])
        for part in heirs
        if has_plant[island == part].any() and (capacity_mw[part] >= load_mw[part] or was_shared[island == part].any())
    ]
    after = replace(after, reference_buses=(*case.reference_buses, *references))
    cut = np.flatnonzero(was_live & ~energised_buses(after, after.branches.in_service))
    new_slacks = np.flatnonzero(slack_buses(after) & ~is_slack)
    # These stay the references once the buses without supply are marked as isolated.
    after = replace(after, reference_buses=tuple(case.buses.number[shared_slacks(after)].tolist()))
    is_split |= bool(counted[cut].any())
    cut_from_slack = np.union1d(cut_from_slack, cut)
    newly_shared = np.flatnonzero(shared_slacks(after) & ~was_shared)
    new_slack = (
        plant_with_most_headroom(after, newly_shared[0]) if newly_shared.size else next(map(int, new_slacks), None)
    )
    return Split(is_split, cut, cut_from_slack, new_slack, without_cut_off_buses(after))


def _without(in_service: Bools, rows: tuple[int, ...]) -> Bools:
    in_service = in_service.copy()
    in_service[list(rows)] = False
    return in_service


def _case_after(case: Case, event: Event) -> Case:
    """Its loads and MVAr of shunts are as before, since the operating points change those."""
    gs_mw = case.buses.gs_mw.copy()
    for shunt in event.shunts:
        gs_mw[shunt.bus] -= shunt.mw
    is_lost = np.isin(case.switched_shunts.bus, [case.buses.number[one.bus] for one in event.shunts if one.is_switched])
    return replace(
        case,
        buses=replace(case.buses, gs_mw=gs_mw),
        generators=replace(case.generators, in_service=_without(case.generators.in_service, event.generators)),
        branches=replace(case.branches, in_service=_without(case.branches.in_service, event.branches)),
        switched_shunts=case.switched_shunts.rows(np.flatnonzero(~is_lost)),
    )
