"""Solves for the grid's voltages from the machines' currents. All scenarios are blocks of one sparse matrix."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ...common.arrays import Bools, Complexes, Ints
from ...grid.network.case import Case
from ...grid.network.topology import live_branches
from ...grid.solver.preparation import series_admittance
from .loads import Loads
from .units import Units

_TOLERANCE = 1e-7  # p.u. of voltage
_ROUNDS = 12  # of iterations on the loads, each with a new factorisation
_ITERATIONS = 12


class NetworkEquations:
    """Holds the network's equations. Arrays are (scenarios, ...).

    After changing `is_closed`, `tap`, `is_on`, `fault` or the loads, call `refresh`.
    """

    def __init__(self, case: Case, units: Units, loads: Loads, voltage: Complexes, scenarios: int) -> None:
        self._case = case
        self._units = units
        self._loads = loads
        self._series = series_admittance(case)
        self._turn = np.exp(1j * np.radians(case.branches.shift_deg))
        self._shunt = (case.buses.gs_mw + 1j * case.buses.bs_mvar) / case.base_mva
        self.is_closed = np.tile(live_branches(case), (scenarios, 1))
        self.tap = np.tile(case.branches.tap, (scenarios, 1))
        self.is_on = np.ones((scenarios, len(units.rows)))
        self.fault = np.zeros((scenarios, len(voltage)), complex)  # an admittance
        self.voltage = np.tile(voltage, (scenarios, 1))
        self.is_watched = np.ones(scenarios, bool)  # whether it matters that the scenario converges
        self.has_failed = np.zeros(scenarios, bool)
        first = len(voltage) * np.arange(scenarios)[:, None]
        self._ends = (first + case.from_index).ravel(), (first + case.to_index).ravel()
        self._unit_buses = (first + units.buses).ravel()
        self.refresh(is_switched=True)

    def absorb_mismatch(self, currents: Complexes) -> None:
        """Make the present voltages exact for these currents. A power flow leaves about 1e-8 p.u. at each bus."""
        left = (currents.ravel() - self._matrix @ self.voltage.ravel())[: len(self._shunt)]
        self._shunt = self._shunt + np.divide(left, self.voltage[0], out=np.zeros_like(left), where=self.is_live[0])
        self.refresh()

    def refresh(self, is_switched: bool = False) -> None:
        """Factorise anew. `is_switched` says that a branch or a machine has come or gone."""
        if is_switched:
            self.island, self.is_live = self._islands()
        self._drawn = self._loads.admittance(np.abs(self.voltage))
        start, end = self._ends
        series = (self._series * self.is_closed).ravel()
        at_end = series + (0.5j * self._case.branches.b * self.is_closed).ravel()
        ratio = (self.tap * self._turn).ravel()
        own = np.where(self.is_live, self._shunt + self._drawn + self.fault, 1.0).ravel()
        every = np.arange(own.size)
        entries = [
            (start, start, at_end / np.abs(ratio) ** 2),
            (start, end, -series / np.conj(ratio)),
            (end, start, -series / ratio),
            (end, end, at_end),
            (every, every, own),
            (self._unit_buses, self._unit_buses, (self._units.admittance * self.is_on).ravel()),
        ]
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        self._matrix = csc_array((values, (rows, columns)), (own.size, own.size))
        options = {"SymmetricMode": True}
        self._solve = splu(self._matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1, options=options).solve

    def solve(self, currents: Complexes) -> None:
        """Set `voltage`. Loads that are no impedances are iterated on, with a secant step to speed that up."""
        voltage = self.voltage
        if self._loads.is_linear:
            voltage[:] = self._solve(currents.ravel()).reshape(voltage.shape)
            return
        for _ in range(_ROUNDS):
            last = last_change = None
            for _ in range(_ITERATIONS):
                injected = currents + (self._drawn - self._loads.admittance(np.abs(voltage))) * voltage * self.is_live
                solved = self._solve(injected.ravel()).reshape(voltage.shape)
                change = solved - voltage
                voltage[:] = solved
                is_open = ~(np.abs(change).max(axis=1) < _TOLERANCE) & self.is_watched
                if not is_open.any():
                    return
                if last is not None:
                    bend = (change - last_change).view(float)
                    weight = np.einsum("sb,sb->s", bend, change.view(float)) / (
                        np.einsum("sb,sb->s", bend, bend) + 1e-30
                    )
                    voltage -= weight.clip(-5.0, 0.5)[:, None] * (solved - last)
                last, last_change = solved, change
            np.nan_to_num(voltage, copy=False, posinf=0.0, neginf=0.0)
            self.refresh()
        self.has_failed |= is_open
        self.is_watched &= ~is_open

    def _islands(self) -> tuple[Ints, Bools]:
        """Return each bus's island, and whether that has a machine."""
        is_closed = self.is_closed.ravel()
        start, end = (buses[is_closed] for buses in self._ends)
        links = csc_array((np.ones(len(start)), (start, end)), (self.voltage.size,) * 2)
        count, island = connected_components(links, directed=False)
        has_machine = np.bincount(island[self._unit_buses], self.is_on.ravel(), count) > 0
        return island.reshape(self.voltage.shape), has_machine[island].reshape(self.voltage.shape)
