"""Traces the QV curve of a bus, which is what a condenser there must give to hold each voltage."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.arrays import Floats
from ..network.case import Case
from ..network.physics import Physics
from ..network.plants import reactive_limits
from ..network.points import OperatingPoints
from ..network.regulation import imposed_voltages, leading_units, plant_set_points, plant_targets, set_point_units
from ..network.tables import BusType, Converters, Generators
from ..network.topology import controlled_buses, generator_slacks, shared_slacks
from ..solver.batch import Solver, without_retries
from ..solver.flows import generation

_VOLTAGES = np.linspace(1.2, 0.09, 112).round(2)
_BLOCK = 16
_ZOOMS = 3  # each narrows the lowest point's voltage about eightfold


def qv_curve(solver: Solver, bus: int) -> pd.DataFrame:
    """Return `vm` and `q_mvar` at this bus position, going down. The reactive reserve is minus the least `q_mvar`."""
    case = _with_other_regulators_apart(solver.case, solver.physics, bus)
    physics = replace(solver.physics, compensators=True)
    held = without_retries(Solver(_with_condenser(case, bus), physics, solver.workers))

    def sweep(voltages: Floats) -> Floats:
        vg = np.tile(held.case.generators.vg, (len(voltages), 1))
        vg[:, -1] = voltages
        flow = held.power_flow(OperatingPoints.of(held.case, vg=vg))
        given = generation(flow, solver.physics, np.array([bus]))[:, 0].imag
        needed = given - _own_output(case, solver.physics, bus, voltages)
        return np.where(np.isfinite(needed), needed, np.nan)

    q_mvar = np.empty(0)
    for block in _VOLTAGES.reshape(-1, _BLOCK):
        q_mvar = np.append(q_mvar, sweep(block))
        if np.isfinite(q_mvar).any() and (np.isnan(q_mvar[-1]) or np.nanargmin(q_mvar) < len(q_mvar) - _BLOCK):
            break
    curve = pd.Series(q_mvar, _VOLTAGES[: len(q_mvar)]).dropna()
    if len(curve):
        vm = curve.idxmin()
        lowest = curve.min()
        reach = 0.01
        for _ in range(_ZOOMS):
            near = np.linspace(vm - reach, vm + reach, _BLOCK)
            near_mvar = np.nan_to_num(sweep(near), nan=np.inf)
            if near_mvar.min() < lowest:
                vm = near[near_mvar.argmin()]
                lowest = near_mvar.min()
            reach = near[1] - near[0]
        curve.loc[vm] = lowest
    curve = curve.sort_index(ascending=False)
    return pd.DataFrame({"bus": solver.case.buses.number[bus], "vm": curve.index, "q_mvar": curve.to_numpy()})


def _with_other_regulators_apart(case: Case, physics: Physics, bus: int) -> Case:
    """Set the bus's other regulating plants apart, since they would share the condenser's set point.

    So a plant that regulates this bus from afar, or another bus from here, hands its reactive range to a converter.
    """
    targets = plant_targets(case)
    positions = np.arange(len(targets))
    is_apart = controlled_buses(case, case.generators.in_service) & (targets != positions)
    is_apart &= (targets == bus) | (positions == bus)
    if not is_apart.any():
        return case
    q_min, q_max = reactive_limits(case)
    room = 0.0 if physics.q_limits else np.inf
    stand_ins = Converters(
        bus=case.buses.number[is_apart],
        kind=np.full(is_apart.sum(), "vsc", object),
        vm_set=plant_set_points(case)[targets[is_apart]],
        q_min=q_min[is_apart] - room,
        q_max=q_max[is_apart] + room,
        regulated_bus=case.buses.number[targets[is_apart]],
        q_share=case.generators.q_share[leading_units(case)[is_apart]],
    )
    gen = case.generators
    keeps = ~is_apart[case.gen_index]
    gen = replace(gen, qg_mvar=np.where(keeps, gen.qg_mvar, 0.0))
    buses = replace(case.buses, type=np.where(is_apart, BusType.PQ, case.buses.type))
    return replace(case, buses=buses, generators=gen, converters=case.converters.joined(stand_ins))


def _with_condenser(case: Case, bus: int) -> Case:
    """Add a condenser as the last generator, so that its set point is the bus's."""
    condenser = Generators(
        bus=case.buses.number[[bus]],
        pg_mw=np.zeros(1),
        qg_mvar=np.zeros(1),
        qg_max=np.full(1, np.inf),
        qg_min=np.full(1, -np.inf),
        vg=np.ones(1),
        in_service=np.ones(1, bool),
        pg_max=np.zeros(1),
        pg_min=np.zeros(1),
    )
    types = case.buses.type.copy()
    generators = case.generators.joined(condenser)
    if generator_slacks(case)[bus]:  # it goes on taking the imbalance
        return replace(case, generators=generators)
    types[bus] = BusType.PV
    references = tuple(case.buses.number[shared_slacks(case)].tolist())
    return replace(case, buses=replace(case.buses, type=types), generators=generators, reference_buses=references)


def _own_output(case: Case, physics: Physics, bus: int, voltages: Floats) -> Floats:
    """Return the MVAr of the bus's own generators, which sit at a limit on either side of their set point."""
    if imposed_voltages(case)[bus]:
        return np.full(len(voltages), np.inf)
    gen = case.generators
    own = np.flatnonzero((case.gen_index == bus) & case.generators.in_service)
    if not own.size or case.buses.type[bus] == BusType.PQ:
        return np.full(len(voltages), gen.qg_mvar[own].sum())
    if not physics.q_limits:
        return np.full(len(voltages), np.inf)
    set_point = gen.vg[set_point_units(case, gen.in_service[None])[0, own[-1]]]
    return np.where(voltages < set_point, gen.qg_max[own].sum(), gen.qg_min[own].sum())
