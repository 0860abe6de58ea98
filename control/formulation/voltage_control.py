"""Ties each regulated voltage to its set point in the OPF model.

    V = set point - sag + rise,    sag >= 0,  rise >= 0

A voltage may sag only while all its regulators are at Qmax, and rise only while all are at Qmin. These complementarity
constraints are the power flow's switch from PV to PQ. They slow IPOPT, so a bus has them only where they can matter.
At every other regulated bus, V itself is the set point's variable.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...grid.limits.kinds import Quantity
from ...grid.limits.table import TOLERANCE
from ...grid.network.regulation import held_voltages, imposed_voltages, plant_targets
from ...grid.network.topology import unlimited_slacks
from .elastic import LOWER, UPPER
from .model import OpfModel
from .reactive_power import Regulators


class _Range(NamedTuple):
    """Holds the least and the greatest voltage of each bus, in p.u."""

    low: Floats
    high: Floats


class _Switching(NamedTuple):
    """Tells, per bus, in which direction its voltage may leave its set point."""

    may_sag: Bools
    may_rise: Bools


def add_voltage_control(model: OpfModel, regulators: Regulators) -> None:
    """Hold each regulated voltage, and store the columns of the set points that are controls in `model.settings`."""
    is_effective = _effective_controls(model)
    set_points = _set_point_ranges(model, is_effective)
    vm_limits = _voltage_limits(model)

    switching = _switching_needed(model, regulators, set_points, vm_limits)
    _omit_unreached_q_min(model, regulators, switching, set_points, vm_limits)
    switching = _where_regulators_have_limits(model, regulators, switching)
    if not model.program.is_elastic:
        _fix_saturated_regulators(model, regulators, switching, set_points, vm_limits)

    columns = _add_set_points(model, regulators, switching, set_points)
    _store_control_columns(model, columns, is_effective)


def _effective_controls(model: OpfModel) -> Bools:
    """Tell, per set point among the controls, whether it moves its bus's voltage.

    It does not if no running plant regulates that bus, or if a converter without limits imposes its own set point.
    """
    buses = model.decisions.controls.set_point_buses
    has_plant = np.isin(buses, plant_targets(model.case)[model.plant_buses])
    return has_plant & (imposed_voltages(model.case)[buses] == 0)


def _set_point_ranges(model: OpfModel, is_effective: Bools) -> _Range:
    """Return the range of each bus's set point. Unless that is a control, both ends are the case's own value."""
    controls = model.decisions.controls
    low = held_voltages(model.case)
    high = low.copy()
    for side, settings in zip((low, high), model.decisions.settings, strict=True):
        side[controls.set_point_buses[is_effective]] = settings[controls.set_points][is_effective]
    return _Range(low, high)


def _voltage_limits(model: OpfModel) -> _Range:
    """Return each bus's voltage limits, which are infinite where it has none."""
    limits = model.limits
    low, high = (np.full(len(model.vm), side) for side in (-np.inf, np.inf))
    low[limits.elements(Quantity.VOLTAGE)] = limits.low[limits.rows[Quantity.VOLTAGE]]
    high[limits.elements(Quantity.VOLTAGE)] = limits.high[limits.rows[Quantity.VOLTAGE]]
    return _Range(low, high)


def _switching_needed(model: OpfModel, regulators: Regulators, set_points: _Range, vm_limits: _Range) -> _Switching:
    """Return where a voltage needs a sag or a rise.

    A set point that can fall as far as Vmin needs no sag, since it can itself take any voltage that is allowed.
    The same goes for Vmax and the rise.
    """
    may_switch = np.isin(np.arange(len(model.vm)), regulators.regulated) & ~unlimited_slacks(model.case)
    if model.limits.requirements.unit_limits:  # the classical OPF: Q is dispatched, so none switches to PQ
        may_switch[plant_targets(model.case)[model.plant_buses]] = False
    everywhere = model.program.releases_voltages
    return _Switching(
        may_sag=may_switch & (everywhere | (set_points.low > vm_limits.low)),
        may_rise=may_switch & (everywhere | (set_points.high < vm_limits.high)),
    )


def _omit_unreached_q_min(
    model: OpfModel, regulators: Regulators, switching: _Switching, set_points: _Range, vm_limits: _Range
) -> None:
    """Leave out the Qmin of each plant that holds a fixed set point alone, until a power flow has shown it there.

    If every voltage could rise, IPOPT might find a spurious solution in which shunts keep them all far too high.
    """
    program = model.program
    if program.releases_voltages:
        return
    has_one_regulator = np.bincount(regulators.regulated, minlength=len(model.vm)) == 1
    is_fixed = set_points.low == set_points.high
    may_omit = switching.may_rise & has_one_regulator & is_fixed & (set_points.low >= vm_limits.low)
    buses = model.plant_buses
    plant_q = model.reactive.by_plant
    has_range = program.lower[plant_q] < program.upper[plant_q]
    is_omitted = may_omit[plant_targets(model.case)[buses]] & ~model.start.reached_q_min[buses] & has_range
    program.lower[plant_q[is_omitted]] = -np.inf


def _where_regulators_have_limits(model: OpfModel, regulators: Regulators, switching: _Switching) -> _Switching:
    """Return `switching` without the sag where a regulator has no Qmax, and without the rise where one has no Qmin."""
    may_sag, may_rise = switching.may_sag.copy(), switching.may_rise.copy()
    may_sag[regulators.regulated[np.isinf(model.program.upper[regulators.limited])]] = False
    may_rise[regulators.regulated[np.isinf(model.program.lower[regulators.limited])]] = False
    return _Switching(may_sag, may_rise)


def _fix_saturated_regulators(
    model: OpfModel, regulators: Regulators, switching: _Switching, set_points: _Range, vm_limits: _Range
) -> None:
    """Fix a regulator at Qmin if its set point is below Vmin, or at Qmax if above Vmax, as the limit demands."""
    program = model.program
    must_rise = switching.may_rise & (set_points.high < vm_limits.low - TOLERANCE)
    must_sag = switching.may_sag & (set_points.low > vm_limits.high + TOLERANCE)
    at_q_min = regulators.limited[must_rise[regulators.regulated]]
    at_q_max = regulators.limited[must_sag[regulators.regulated]]
    program.upper[at_q_min] = program.lower[at_q_min]
    program.lower[at_q_max] = program.upper[at_q_max]


def _add_set_points(model: OpfModel, regulators: Regulators, switching: _Switching, set_points: _Range) -> Ints:
    """Add the equation at the top of this module, and return the column of each bus's set point."""
    program = model.program
    low, high = set_points
    start = model.start.vm
    switched = np.flatnonzero(switching.may_sag | switching.may_rise)
    held = np.setdiff1d(regulators.regulated, switched)
    program.lower[model.vm[held]] = low[held]
    program.upper[model.vm[held]] = high[held]

    columns = model.vm.copy()
    columns[switched] = program.variables("set points", low[switched], high[switched], start[switched])
    rows = program.equations("set points", np.zeros(len(switched)))
    program.add_linear(rows, model.vm[switched])
    program.add_linear(rows, columns[switched], -1.0)
    members = np.flatnonzero(np.isin(regulators.regulated, switched))
    row_of_member = np.searchsorted(switched, regulators.regulated[members])
    for name, is_allowed, sign, bound in (
        ("sag", switching.may_sag, 1, UPPER),
        ("rise", switching.may_rise, -1, LOWER),
    ):
        deviations = program.complementary_variables(name, is_allowed[switched])
        program.start[deviations] = np.maximum(sign * (start.clip(low, high) - start), 0)[switched]
        program.add_linear(rows, deviations, sign)
        program.add_complementarity(deviations[row_of_member], regulators.limited[members], bound)
    return columns


def _store_control_columns(model: OpfModel, columns: Ints, is_effective: Bools) -> None:
    """Give each set point among the controls its column. One that moves nothing gets a fixed variable of its own."""
    controls = model.decisions.controls
    idle = model.start.decision.settings[controls.set_points][~is_effective]
    of_controls = columns[controls.set_point_buses]
    of_controls[~is_effective] = model.program.variables("idle set points", idle, idle, idle)
    model.settings[controls.set_points] = of_controls
