"""Puts a solved operating point into the file that its case came from, and leaves all else as it was."""

from collections import defaultdict
from typing import Any, Protocol

import numpy as np

from ..network.case import Case
from ..network.tables import BusType
from .builder import Builder, LoadEntry

_SAME = 1e-9


class Editor(Protocol):
    """Edits a file of one format. Each `entry` is what its reader had as `Builder.entry` on adding that element."""

    def set_voltage(self, entry: Any, bus: int, vm: float, va_deg: float) -> None:
        """Set a bus's stored solution."""

    def isolate(self, entry: Any, bus: int) -> None:
        """Mark a bus that has lost its supply."""

    def set_unit(self, entry: Any, power: complex, vg: float) -> None:
        """Set a unit's output and voltage set point. `power` is in MW + j MVAr."""

    def take_out(self, entry: Any, from_bus: int) -> None:
        """Take a line, a transformer, or the winding at this bus out of service."""

    def scale_tap(self, entry: Any, from_bus: int, factor: float) -> None:
        """Multiply the ratio at this bus by the factor."""

    def set_load(self, entry: Any, before: complex, after: complex) -> None:
        """Change a load from `before` to `after`, in MW + j MVAr at 1 p.u."""

    def switch_shunt(self, entry: Any, mvar: float) -> float:
        """Add as much of this to a switched shunt as it can give, and return that."""

    def add_shunt(self, bus: int, mvar: float) -> None:
        """Add a new fixed shunt."""

    def content(self) -> bytes:
        """Return the file with all changes."""


def edited(editor: Editor, grid: Builder, solved: Case) -> bytes:
    """Return the editor's file with the solved operating point in it. `grid` has just read that file.

    `solved` has the same buses, and at least its units and branches.
    """
    own = grid.case(solved.name)
    entries = grid.entries
    is_live = solved.buses.type != BusType.ISOLATED
    for row, (number, entry) in enumerate(entries.buses.items()):
        if is_live[row]:
            editor.set_voltage(entry, number, float(solved.buses.vm[row]), float(solved.buses.va_deg[row]))
        elif own.buses.type[row] != BusType.ISOLATED:
            editor.isolate(entry, number)
    units = solved.generators
    for row, entry in enumerate(entries.generators):
        if units.in_service[row] and is_live[own.gen_index[row]]:
            editor.set_unit(entry, complex(units.pg_mw[row], units.qg_mvar[row]), float(units.vg[row]))
    for row, entry in enumerate(entries.branches):
        from_bus = int(own.branches.from_bus[row])
        is_dead = not (is_live[own.from_index[row]] and is_live[own.to_index[row]])
        was_dead = BusType.ISOLATED in own.buses.type[[own.from_index[row], own.to_index[row]]]
        if own.branches.in_service[row] and (not solved.branches.in_service[row] or (is_dead and not was_dead)):
            editor.take_out(entry, from_bus)
        if abs((factor := solved.branches.tap[row] / own.branches.tap[row]) - 1) > _SAME:
            editor.scale_tap(entry, from_bus, float(factor))
    _change_loads(editor, grid, own, solved)
    _change_shunts(editor, grid, own, solved)
    return editor.content()


def _change_loads(editor: Editor, grid: Builder, own: Case, solved: Case) -> None:
    at_bus = defaultdict(list)
    for load in grid.entries.loads:
        at_bus[load.bus].append(load)
    change = solved.buses.pd_mw - own.buses.pd_mw + 1j * (solved.buses.qd_mvar - own.buses.qd_mvar)
    for row in np.flatnonzero(np.abs(change) > _SAME):
        loads = at_bus[int(own.buses.number[row])]
        if not loads:
            continue
        added = _shared(loads, "real", change[row].real) + 1j * _shared(loads, "imag", change[row].imag)
        for load, own_part in zip(loads, added.tolist(), strict=True):
            if own_part:
                editor.set_load(load.entry, load.power, load.power + own_part)


def _shared(loads: list[LoadEntry], part: str, change: float) -> np.ndarray:
    """Share a change among loads by their sizes: the dispatchable ones, or else those that grow, or else all."""
    sizes = np.array([getattr(load.power, part) for load in loads])
    is_flexible = np.array([load.is_flexible for load in loads])
    grows = np.array([load.grows for load in loads])
    if is_flexible.any():
        weights = np.abs(sizes) * is_flexible if sizes[is_flexible].any() else is_flexible.astype(float)
    elif abs(sizes @ grows) > _SAME and change / (sizes @ grows) >= -1 - _SAME:
        weights = sizes * grows
    else:
        weights = sizes if abs(sizes.sum()) > _SAME else np.ones(len(loads))
    return change * weights / weights.sum()


def _change_shunts(editor: Editor, grid: Builder, own: Case, solved: Case) -> None:
    left = dict(zip(own.buses.number.tolist(), (solved.buses.bs_mvar - own.buses.bs_mvar).tolist(), strict=True))
    for bus, entry in grid.entries.switched_shunts:
        if abs(left[bus]) > _SAME:
            left[bus] -= editor.switch_shunt(entry, left[bus])
    for bus, mvar in left.items():
        if abs(mvar) > _SAME:
            editor.add_shunt(bus, mvar)
