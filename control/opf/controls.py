"""Describes what an optimal power flow may change: the outputs and the reactive controls, all continuously."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.arrays import Floats
from ...common.errors import listing
from ...grid import Case, InputError, OperatingPoints
from ...grid.network.controls import Bank, Controls, Reactor, SetPoint, TapChanger
from ...grid.network.plants import balancing_units
from ...grid.network.points import case_at
from ...grid.network.topology import running_units
from ...grid.network.total import case_load_mw
from ...optim.problem import Space
from ..formulation.decisions import Decision, DecisionSpace


class OpfControls:
    """Maps rows of settings to operating points.

    A row holds the MW of each unit but the balancing ones, and then the settings of `devices`.
    """

    def __init__(self, devices: Controls) -> None:
        self.case = devices.case
        self._devices = devices
        case = self.case
        gen = self.case.generators
        self.running = running_units(case)
        self.balancing = balancing_units(case)
        crossed = self.running & (gen.pg_min > gen.pg_max)
        if crossed.any():
            rows = listing(np.flatnonzero(crossed) + 1)
            raise InputError(f"{case.name}: generator row {rows} has Pmin above Pmax. Swap or correct them.")
        self._units = np.setdiff1d(np.flatnonzero(self.running), self.balancing)
        self._demand_mw = case_load_mw(case) - float(case.converters.p_mw @ case.converters.in_service)
        ample = 2 * np.abs(case.buses.pd_mw).sum()  # stands in for a limit that is infinite, or meant to be
        self._low, self._high = (np.clip(side * ample, gen.pg_min, gen.pg_max) for side in (-1, 1))
        lower = np.r_[self._low[self._units], devices.lower]
        upper = np.r_[self._high[self._units], devices.upper]
        self.space = Space(lower, upper, np.zeros(len(lower), bool))
        self._own = OperatingPoints.of(case)
        self.decisions = DecisionSpace(devices, self._own, (devices.lower, devices.upper), "free")

    def initial(self) -> Floats:
        """Return the case's own settings, with any shortfall or surplus shared among the units by their headroom."""
        pg_mw = self.case.generators.pg_mw.clip(self._low, self._high)
        total = pg_mw @ self.running
        # A surplus of up to 6% is taken for the case's own losses. Otherwise they are guessed at 2%.
        short = 0.0 if self._demand_mw <= total <= 1.06 * self._demand_mw else 1.02 * self._demand_mw - total
        room = ((self._high if short > 0 else self._low) - pg_mw) * self.running
        pg_mw = pg_mw + room * min(1.0, short / (room.sum() or np.inf))
        return self.space.snap(np.r_[pg_mw[self._units], self._devices.initial()])

    def points(self, settings: Floats) -> OperatingPoints:
        """Return a point for each row of `settings` (rows, controls)."""
        pg_mw = np.tile(self.case.generators.pg_mw.astype(float), (len(settings), 1))
        pg_mw[:, self._units] = settings[:, : len(self._units)]
        return self._devices.apply(self._own, settings[:, len(self._units) :]).replace(pg_mw=pg_mw)

    def decision(self, settings: Floats) -> Decision:
        """Return the decision that one row of settings stands for."""
        decision = self.decisions.decision(settings[len(self._units) :])
        return replace(decision, pg_mw=self.points(settings[None]).pg_mw[0])

    def case_at(self, decision: Decision) -> Case:
        """Return the case with these outputs and settings."""
        case = case_at(self.case, self.decisions.points(decision))
        return replace(case, generators=replace(case.generators, qg_mvar=decision.qg_mvar))

    def with_set_points(self, settings: Floats, vm: Floats) -> Floats:
        """Return the settings with each set point at its bus's voltage."""
        buses = self._devices.set_point_buses
        return self.space.snap(np.r_[settings[: len(settings) - len(buses)], vm[buses]])

    def table(self, decision: Decision) -> pd.DataFrame:
        """Return each reactive control's value and range: a ratio, MVAr at 1 p.u., or p.u."""
        rows: list[tuple[str, int | None, int | None, float, float, float]] = []
        for device, setting in zip(self._devices.devices, decision.settings, strict=True):
            match device:
                case TapChanger(branch, low, high, positions):
                    ratio = low + (high - low) * setting / max(positions - 1, 1)
                    rows.append(("tap", None, branch, ratio, low, high))
                case Bank(bus, _, steps):
                    value, least, most = device.mvar(np.array([setting, 0, steps]))
                    rows.append(("bank_mvar", bus, None, value, least, most))
                case Reactor(bus, size):
                    rows.append(("reactor_mvar", bus, None, setting, 0.0, size))
                case SetPoint(bus, low, high):
                    rows.append(("set_point", bus, None, setting, low, high))
        table = pd.DataFrame(rows, columns=["control", "bus", "branch", "value", "min", "max"])
        return table.astype({"bus": "Int64", "branch": "Int64"})
