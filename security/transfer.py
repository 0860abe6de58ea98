"""Changes the outputs and loads so that power is sent from a source to a sink."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..common.arrays import Bools, Floats
from ..common.errors import InputError, listing
from ..grid.limits.solved_points import SolvedPoints
from ..grid.network.case import Case
from ..grid.network.plants import balancing_units
from ..grid.network.points import OperatingPoints
from ..grid.network.topology import running_units
from ..grid.network.total import served_buses
from ..grid.solver.batch import Solver

SinkChange = Literal["load", "generation"]


@dataclass(frozen=True)
class Region:
    """Selects the buses in any of these areas or zones, and those that are listed by number."""

    areas: tuple[int, ...] = ()
    zones: tuple[int, ...] = ()
    buses: tuple[int, ...] = ()

    def members(self, case: Case, key: str) -> Bools:
        """Tell, per bus, whether it belongs to the region. `key` names the region in a message."""
        if not (self.areas or self.zones or self.buses):
            raise InputError(f"{key} is empty. Give {key}.areas, {key}.zones or {key}.buses.")
        is_member = np.zeros(len(case.buses), bool)
        is_member[case.bus_index(self.buses, f"{key}.buses")] = True
        for word, wanted, column in (("area", self.areas, case.buses.area), ("zone", self.zones, case.buses.zone)):
            if unknown := sorted(set(wanted) - set(column.tolist())):
                raise InputError(
                    f"{key}.{word}s: {case.name} has no {word} {listing(unknown)}. "
                    f"Choose from {listing(np.unique(column))}."
                )
            is_member |= np.isin(column, wanted)
        return is_member


class Transfer:
    """Raises the source's units by their headroom, so that they reach Pmax together. The slack takes the added loss.

    The sink's loads rise at their own power factors, or its units fall by their room above Pmin. A unit's room is
    counted from its output in the case's power flow, since a file's value for the slack is only a guess.
    """

    def __init__(self, solver: Solver, source: Region, sink: Region, sink_change: SinkChange = "load") -> None:
        self._case = case = solver.case
        gen = case.generators
        in_source = source.members(case, "transfer.source")
        in_sink = sink.members(case, "transfer.sink")
        if (in_source & in_sink).any():
            shared = listing(case.buses.number[in_source & in_sink])
            raise InputError(f"transfer: bus {shared} is in both the source and the sink. Leave it out of one.")
        is_free = running_units(case) & ~gen.is_fixed
        is_rising = is_free & in_source[case.gen_index]
        output_mw = _solved_outputs(solver)
        headroom = _room(case, is_rising, gen.pg_max - output_mw)
        # A source that is at Pmax already rises by its outputs instead. The criterion `pmax` then reports that.
        weights = headroom if headroom.any() else _room(case, is_rising, output_mw)
        self._pg_per_mw = _shares(
            weights, "transfer.source has no unit in service that can produce more. Choose another."
        )
        self._pd_per_mw = self._qd_per_mw = np.zeros(len(case.buses))
        self.most_mw = np.inf  # that the sink can take
        if sink_change == "generation":
            room = _room(case, is_free & in_sink[case.gen_index], output_mw - gen.pg_min.clip(min=0))
            self._pg_per_mw -= _shares(room, "transfer.sink has no unit above its Pmin. Use transfer.sink_change=load.")
            self.most_mw = float(room.sum())
        else:
            load = case.buses.pd_mw.clip(min=0) * in_sink * served_buses(case)
            self._pd_per_mw = _shares(load, "transfer.sink has no load. Use transfer.sink_change=generation.")
            self._qd_per_mw = self._pd_per_mw * case.buses.qd_mvar / np.where(load > 0, load, 1.0)

    def points(self, mw: Floats) -> OperatingPoints:
        """Return a point for each of these transfers in MW, which come on top of what the case has."""
        case = self._case
        added = mw[:, None] if np.ptp(mw) else mw[:1, None]
        return OperatingPoints.of(
            case,
            pd_mw=case.buses.pd_mw + added * self._pd_per_mw,
            qd_mvar=case.buses.qd_mvar + added * self._qd_per_mw,
            pg_mw=case.generators.pg_mw + added * self._pg_per_mw,
        )


def _solved_outputs(solver: Solver) -> Floats:
    """Return each unit's MW in the case's power flow, or as scheduled if there is none."""
    flow = solver.power_flow()
    return SolvedPoints(flow, solver.physics).unit_mva[0].real if flow.solved[0] else solver.case.generators.pg_mw


def _room(case: Case, takes_part: Bools, room_mw: Floats) -> Floats:
    """Return the MW by which each unit that takes part can move.

    A slack's units share its output in no known way, so their room is pooled in the first of them.
    """
    room_mw = np.where(takes_part, room_mw, 0.0)
    for unit in balancing_units(case).tolist():
        is_in_plant = case.gen_index == case.gen_index[unit]
        pooled_mw = room_mw[is_in_plant].sum()
        room_mw[is_in_plant] = 0.0
        room_mw[unit] = pooled_mw
    return room_mw.clip(min=0)


def _shares(weights: Floats, refusal: str) -> Floats:
    """Scale the weights to a sum of 1, or refuse with the message `refusal` if all are 0. Infinite ones share alike."""
    if not weights.any():
        raise InputError(refusal)
    weights = np.isinf(weights).astype(float) if np.isinf(weights).any() else weights
    return weights / weights.sum()
