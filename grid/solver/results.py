"""Turns the kernel's results into a PowerFlow, in the case's order and units."""

from dataclasses import replace

import numpy as np

from ...common.arrays import Complexes, Floats
from ..network.case import Case
from ..network.physics import Physics
from ..network.points import OperatingPoints, snapshot
from ..network.topology import island_converters, running_converters
from .flows import MarginGradient, PowerFlow, generation
from .kernel import layout
from .kernel.layout import LimitKind, Network, Results, Status
from .regulators import ControlRecords


def power_flow_of(
    case: Case, physics: Physics, controls: ControlRecords, points: OperatingPoints, results: Results
) -> PowerFlow:
    """Turn the kernel's results into a PowerFlow. `controls` has its terms in the kernel's order."""
    plants = [regulator["bus"] for regulator in controls.regulators if regulator["source"] == layout.GENERATORS]
    modes = results.mode[:, : len(plants)]  # plants come first
    at_limit = np.zeros(results.voltage.shape, np.int8)
    at_limit[:, plants] = modes * (modes != int(layout.FIXED))
    flow = PowerFlow(case, points, results.status, results.voltage, at_limit)
    if not (controls.terms or controls.devices):
        return flow

    injected = results.injection * case.base_mva
    converter_mva = _converter_power(case, controls, results, injected)
    flow = replace(flow, _settled=_settled(case, controls, points, results, injected), _converter_mva=converter_mva)
    feeders = island_converters(case)
    if feeders.size:  # each gives whatever reactive power its bus still lacks
        lacking = generation(flow, physics).imag[:, case.converter_index[feeders]]
        converter_mva[:, feeders] += 1j * (lacking - _fixed_units_mvar(case, points)[:, case.converter_index[feeders]])
    return flow


def gradient_of(case: Case, network: Network, results: Results) -> MarginGradient:
    """Turn the kernel's `results`, which are of margins with their gradients, into a MarginGradient."""
    buses = len(case.buses)
    ends = np.cumsum([buses, buses, buses, len(case.generators), len(case.generators)])
    *powers, vg, tap = np.split(results.gradient, ends, axis=1)
    pd_mw, qd_mvar, bs_mvar, pg_mw = (per_unit / case.base_mva for per_unit in powers)
    position = network.bus["position"]
    squares = results.end[:, 1 : 1 + 2 * buses] ** 2
    vm = np.sqrt(squares[:, ::2] + squares[:, 1::2]).take(np.argsort(position[:-1]), axis=1)
    vm[np.isnan(pd_mw)] = np.nan

    limiting_bus = np.full(len(vm), np.nan)
    places = {LimitKind.LIMIT_INDUCED: network.regulator["bus"], LimitKind.DEVICE_STEP: network.device["regulated"]}
    for kind, ranks in places.items():
        rows = results.limit_kind == kind
        limiting_bus[rows] = case.buses.number[position[ranks[results.limiting[rows]]]]
    return MarginGradient(pd_mw, qd_mvar, bs_mvar, pg_mw, vg, tap, vm, limiting_bus)


def _settled(
    case: Case, controls: ControlRecords, points: OperatingPoints, results: Results, injected: Floats
) -> OperatingPoints:
    """Return the points as the automatic controls left them. A row that is not solved keeps its own values."""
    given = points.expanded()
    is_solved = results.status == Status.SOLVED
    changed: dict[str, Floats] = {}

    def column(name: str, position: int) -> Floats:
        if name not in changed:
            changed[name] = given[name].copy()
        return changed[name][:, position]

    for term, power in zip(controls.terms, injected.T, strict=True):
        if term["owner"] == "generator":
            column("pg_mw", term["element"])[:] += power
        elif term["owner"] == "shunt":
            column("bs_mvar", term["bus"])[:] += np.nan_to_num(power / np.abs(results.voltage[:, term["bus"]]) ** 2)
    for device, level in zip(controls.devices, results.level.T, strict=True):
        if device["branch"] < 0:
            column("bs_mvar", device["bus"])[:] += level * case.base_mva
        else:
            column("tap", device["branch"])[is_solved] = level[is_solved]
    return snapshot(case, points.replace(**changed))


def _converter_power(case: Case, controls: ControlRecords, results: Results, injected: Floats) -> Complexes:
    power = (case.converters.p_mw * running_converters(case, np.isfinite(results.voltage))).astype(complex)
    for term, added in zip(controls.terms, injected.T, strict=True):
        if term["owner"] == "converter":
            power[:, term["element"]] += added if term["is_active"] else 1j * added
    power[results.status != Status.SOLVED] = complex(np.nan, np.nan)
    return power


def _fixed_units_mvar(case: Case, points: OperatingPoints) -> Floats:
    """Return what the units in service give if they regulate nothing, in MVAr of shape (points or 1, buses)."""
    mvar = np.zeros((len(points.gen_in_service), len(case.buses)))
    np.add.at(mvar.T, case.gen_index, (points.gen_in_service * case.generators.qg_mvar).T)
    return mvar
