"""What moves when power is sent from a source to a sink."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..common.arrays import Bools, Floats
from ..common.errors import InputError, listing
from ..grid.network.case import Case
from ..grid.network.points import OperatingPoints
from ..grid.network.topology import running_units
from ..grid.network.total import served_buses

SinkChange = Literal["load", "generation"]


@dataclass(frozen=True)
class Region:
    """The buses in any of these areas or zones, and those that are listed by number."""

    areas: tuple[int, ...] = ()
    zones: tuple[int, ...] = ()
    buses: tuple[int, ...] = ()

    def members(self, case: Case, key: str) -> Bools:
        """Per bus. `key` names the region in a message."""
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
    """The source's units rise by their headroom, so that they reach Pmax together. The slack takes the added loss.

    The sink's loads rise at their own power factors, or its units fall by their room above Pmin.
    """

    def __init__(self, case: Case, source: Region, sink: Region, sink_change: SinkChange = "load") -> None:
        self._case = case
        gen = case.generators
        in_source = source.members(case, "transfer.source")
        in_sink = sink.members(case, "transfer.sink")
        if (in_source & in_sink).any():
            shared = listing(case.buses.number[in_source & in_sink])
            raise InputError(f"transfer: bus {shared} is in both the source and the sink. Leave it out of one.")
        is_free = running_units(case) & ~gen.is_fixed
        is_rising = is_free & in_source[case.gen_index]
        headroom = np.where(is_rising, gen.pg_max - gen.pg_mw, 0.0).clip(min=0)
        weights = headroom if headroom.any() else gen.pg_mw.clip(min=0) * is_rising
        self._pg_mw = _shares(weights, "transfer.source has no unit in service that can produce more. Choose another.")
        self._pd_mw = self._qd_mvar = np.zeros(len(case.buses))
        self.most_mw = np.inf  # that the sink can take
        if sink_change == "generation":
            room = np.where(is_free & in_sink[case.gen_index], gen.pg_mw - gen.pg_min.clip(min=0), 0.0).clip(min=0)
            self._pg_mw -= _shares(room, "transfer.sink has no unit above its Pmin. Use transfer.sink_change=load.")
            self.most_mw = float(room.sum())
        else:
            load = case.buses.pd_mw.clip(min=0) * in_sink * served_buses(case)
            self._pd_mw = _shares(load, "transfer.sink has no load. Use transfer.sink_change=generation.")
            self._qd_mvar = self._pd_mw * case.buses.qd_mvar / np.where(load > 0, load, 1.0)

    def points(self, mw: Floats) -> OperatingPoints:
        """The case with each of these transfers, of shape (rows,), on top of what it has."""
        case = self._case
        added = mw[:, None] if np.ptp(mw) else mw[:1, None]
        return OperatingPoints.of(
            case,
            pd_mw=case.buses.pd_mw + added * self._pd_mw,
            qd_mvar=case.buses.qd_mvar + added * self._qd_mvar,
            pg_mw=case.generators.pg_mw + added * self._pg_mw,
        )


def _shares(weights: Floats, lack: str) -> Floats:
    """They sum to 1. Infinite weights share alike."""
    if not weights.any():
        raise InputError(lack)
    weights = np.isinf(weights).astype(float) if np.isinf(weights).any() else weights
    return weights / weights.sum()
