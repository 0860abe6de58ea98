"""Holds solved operating points, and derives what follows from their voltages."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ...common.arrays import Bools, Complexes, Floats, Ints
from ..network.case import Case
from ..network.physics import Physics
from ..network.points import OperatingPoints
from ..network.topology import usable_branches
from .kernel.layout import LimitKind, Status
from .preparation import series_admittance


@dataclass(frozen=True, eq=False)
class SeriesFlows:
    """Holds both ends of each branch's series impedance, per unit, with the tap folded into the from voltage."""

    closed: Bools
    v_from: Complexes
    v_to: Complexes
    s_from: Complexes  # power that enters the impedance at that end
    s_to: Complexes


class _HandedOut:
    """Gives each reader of an array field a copy, so that what they do to it cannot change what is derived later."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, array: np.ndarray) -> None:
        vars(instance)[f"_{self._name}"] = array

    def __get__(self, instance: object, owner: type) -> Any:
        if instance is None:
            raise AttributeError(self._name)  # tells the dataclass that the field has no default
        values = vars(instance)
        if self._name not in values:
            values[self._name] = values[f"_{self._name}"].copy()
        return values[self._name]


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """Holds a power flow for each operating point. A row that is not solved has NaN, as does a bus without supply."""

    case: Case
    points: OperatingPoints
    status: np.ndarray = _HandedOut()  # type: ignore[assignment]  # (points,): a Status
    voltage: Complexes = _HandedOut()  # type: ignore[assignment]  # (points, buses), in p.u.
    at_limit: np.ndarray = _HandedOut()  # type: ignore[assignment]  # (points, buses): a plant at Qmax is 1, at Qmin -1
    _settled: OperatingPoints | None = None
    _converter_mva: Complexes | None = None

    if TYPE_CHECKING:
        _status: ClassVar[np.ndarray]
        _voltage: ClassVar[Complexes]

    @property
    def solved(self) -> Bools:
        """Tell, per point, whether it has a solution."""
        return self._status == Status.SOLVED

    @property
    def settled(self) -> OperatingPoints:
        """Return the points as automatic controls and a distributed slack left their `tap`, `bs_mvar` and `pg_mw`."""
        return self.points if self._settled is None else self._settled

    @property
    def converter_mva(self) -> Complexes:
        """Return the MW + j MVAr that each converter injects, of shape (points, converters)."""
        if self._converter_mva is None:
            return np.zeros((len(self._status), len(self.case.converters)), complex)
        return self._converter_mva.copy()

    @cached_property
    def vm(self) -> Floats:
        """Return the voltage magnitudes in p.u., of shape (points, buses)."""
        return np.abs(self._voltage)

    @property
    def va_deg(self) -> Floats:
        """Return the voltage angles in degrees, of shape (points, buses)."""
        return np.degrees(np.angle(self._voltage))

    @cached_property
    def series(self) -> SeriesFlows:
        """Return the flows through the series impedances, by which the line indices are defined."""
        return self._series(slice(None))

    @cached_property
    def power_from(self) -> Complexes:
        """Return the MW + j MVAr that enter each branch at its from bus, of shape (points, branches)."""
        return self._power_from.copy()

    @cached_property
    def power_to(self) -> Complexes:
        """Return the MW + j MVAr that enter each branch at its to bus, of shape (points, branches)."""
        return self._power_to.copy()

    @property
    def sf_mva(self) -> Floats:
        """Return each branch's MVA at its from bus, of shape (points, branches)."""
        return np.abs(self._power_from)

    @property
    def st_mva(self) -> Floats:
        """Return each branch's MVA at its to bus, of shape (points, branches)."""
        return np.abs(self._power_to)

    @property
    def loss_mw(self) -> Floats:
        """Return each point's loss in the branches, in MW. What bus shunts draw is load."""
        # A running sum adds in the same order whatever the batch's size and layout.
        return np.cumsum(self._power_from.real + self._power_to.real, axis=1)[:, -1]

    @cached_property
    def _power_from(self) -> Complexes:
        return self._at_terminal(self.series, slice(None), is_from=True)

    @cached_property
    def _power_to(self) -> Complexes:
        return self._at_terminal(self.series, slice(None), is_from=False)

    def _series(self, rows: Ints | slice) -> SeriesFlows:
        case = self.case
        ratio = self.settled.tap[:, rows] * np.exp(1j * np.radians(case.branches.shift_deg[rows]))
        v_from = self._voltage[:, case.from_index[rows]] / ratio
        v_to = self._voltage[:, case.to_index[rows]]
        dead = np.isnan(v_from) & self.solved[:, None]
        closed = self.points.in_service[:, rows] & usable_branches(case)[rows] & ~dead
        current = np.conj((v_from - v_to) * series_admittance(case)[rows])
        return SeriesFlows(closed, v_from, v_to, v_from * current, -v_to * current)

    def _at_terminal(self, series: SeriesFlows, rows: Ints | slice, is_from: bool) -> Complexes:
        power, voltage = (series.s_from, series.v_from) if is_from else (series.s_to, series.v_to)
        charging = 0.5j * self.case.branches.b[rows] * (voltage.real**2 + voltage.imag**2)
        open_flow = np.where(self.solved, 0.0, np.nan)[:, None]
        return np.where(series.closed, (power - charging) * self.case.base_mva, open_flow)


def generation(flow: PowerFlow, physics: Physics, buses: Ints | None = None) -> Complexes:
    """Return the MW + j MVAr of each bus's generators, of shape (points, buses), or only at these bus positions.

    That is what its branches, shunt and load take, less what its converters give.
    """
    case = flow.case
    points = flow.settled
    chosen = np.arange(len(case.buses)) if buses is None else buses
    vm = flow.vm[:, chosen]
    p_factor, q_factor = physics.load_factors(case, vm, chosen)
    taken: Complexes = points.pd_mw[:, chosen] * p_factor + 1j * points.qd_mvar[:, chosen] * q_factor  # type: ignore[assignment]
    taken += (case.buses.gs_mw[chosen] - 1j * points.bs_mvar[:, chosen]) * vm**2
    column = np.full(len(case.buses), -1)
    column[chosen] = np.arange(len(chosen))
    for at, is_from in ((case.from_index, True), (case.to_index, False)):
        rows = np.flatnonzero(column[at] >= 0)
        if buses is None:
            power = flow._power_from if is_from else flow._power_to
        else:
            power = flow._at_terminal(flow._series(rows), rows, is_from)
        np.add.at(taken.T, column[at[rows]], power.T)
    rows = np.flatnonzero(column[case.converter_index] >= 0)
    np.subtract.at(taken.T, column[case.converter_index[rows]], flow.converter_mva.T[rows])
    return taken


def loading_mva(flow: PowerFlow, branches: Ints) -> Floats:
    """Return the MVA at each branch's more loaded end, of shape (points, branches).

    Where the rating is a current, so is this, as MVA at 1 p.u.
    It works from the currents, which takes a fraction of the time of both ends' powers.
    """
    case = flow.case
    branch = case.branches
    start, end = case.from_index[branches], case.to_index[branches]
    tap = flow.settled.tap[:, branches]
    v_from = flow._voltage.take(start, axis=1)
    v_from *= np.exp(-1j * np.radians(branch.shift_deg[branches])) / tap
    v_to = flow._voltage.take(end, axis=1)
    series = (v_from - v_to) * series_admittance(case)[branches]
    charging = 0.5j * branch.b[branches]
    ends = [np.abs(v_from * charging + series) / tap, np.abs(v_to * charging - series)]
    for current, buses in zip(ends, (start, end), strict=True):
        np.multiply(current, flow.vm.take(buses, axis=1), out=current, where=~branch.rates_current[branches])
    loading = np.maximum(*ends) * case.base_mva
    is_closed = (flow.points.in_service & usable_branches(case))[:, branches]
    np.copyto(loading, 0.0, where=(~is_closed | np.isnan(loading)) & flow.solved[:, None])
    return loading


@dataclass(frozen=True, eq=False)
class MarginGradient:
    """Holds the margin's derivative by each field of the operating points, with that field's name, shape and unit.

    A row is NaN unless its curve ends at a saddle node, a reactive limit or a device's step.
    """

    pd_mw: Floats  # (points, buses): margin per MW
    qd_mvar: Floats
    bs_mvar: Floats
    pg_mw: Floats  # (points, generators)
    vg: Floats  # of the units that regulate one bus, all of it stands at the one whose set point applies
    tap: Floats  # (points, branches)
    vm_at_collapse: Floats  # (points, buses): the voltages at which the derivatives are taken, in p.u.
    limiting_bus: Floats  # (points,): whose reactive limit or voltage band ends the curve; NaN at a saddle node


@dataclass(frozen=True, eq=False)
class Margins:
    """Holds each point's margin and what limits it, with the power flow at the point itself."""

    margin: Floats  # below 1 where there is no solution; infinite if nothing limits it; NaN if not found
    limit_kind: np.ndarray
    flow: PowerFlow
    gradient: MarginGradient | None = None  # if it was asked for

    @property
    def found(self) -> Bools:
        """Tell, per point, whether it has a margin."""
        return self.limit_kind != LimitKind.UNKNOWN
