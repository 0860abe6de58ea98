"""Finds the bus that each plant, converter, shunt and tap changer regulates."""

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from .case_data import CaseData
from .tables import NO_BUS, NO_LIMIT_MVAR, OWN_BUS, BusType
from .topology import controlled_buses, energised_buses, island_converters, islands, slack_buses, unlimited_slacks


def regulated_index(case: CaseData, own_index: Ints, regulated_bus: Ints) -> Ints:
    """Return the position of the bus that each element regulates. The elements stand at the positions `own_index`.

    As in PSS/E, that is its own bus if the one that it names is isolated or is a slack, or if it stands at a slack.
    The same goes for a bus in another island, which it could never move.
    """
    is_remote = regulated_bus != OWN_BUS
    if not is_remote.any():
        return own_index
    named = own_index.copy()
    named[is_remote] = case.bus_index(regulated_bus[is_remote])
    island = islands(case, case.branches.in_service)
    can_reach = (island[named] == island[own_index]) & ~unlimited_slacks(case)[named] & ~slack_buses(case)[own_index]
    return np.where(can_reach, named, own_index)


def leading_units(case: CaseData) -> Ints:
    """Return, per bus, the generator that says which bus its plant regulates, or -1.

    That is the last unit. Units in service come before others, and then those with a reactive range.
    """
    gen = case.generators
    leaders = np.full(len(case.buses), -1)
    units = np.lexsort((gen.qg_min < gen.qg_max, gen.in_service))
    leaders[case.gen_index[units]] = units
    return leaders


def plant_targets(case: CaseData) -> Ints:
    """Return, per bus, the position of the bus that its plant regulates. A bus without a plant has its own."""
    own = np.arange(len(case.buses))
    leaders = leading_units(case)
    may_regulate = controlled_buses(case, np.ones(len(case.generators), bool))
    return regulated_index(case, own, np.where(may_regulate, case.generators.regulated_bus[leaders], OWN_BUS))


def regulating_units(case: CaseData) -> Bools:
    """Tell, per generator, whether it is in service at a PV or slack bus."""
    in_service = case.generators.in_service
    return in_service & controlled_buses(case, in_service)[case.gen_index]


def regulating_converters(case: CaseData) -> Bools:
    """Tell, per converter, whether it is in service, and holds a voltage within a reactive range.

    One that stands at a slack leaves that to the slack.
    """
    converters = case.converters
    regulates = converters.in_service & (converters.vm_set > 0) & (converters.q_min < converters.q_max)
    return regulates & ~unlimited_slacks(case)[case.converter_index] if regulates.any() else regulates


def idle_converter_mvar(case: CaseData) -> Floats:
    """Return, per converter, its MVAr at 1 p.u. if it regulates nothing."""
    converters = case.converters
    return np.where(
        converters.vm_set > 0, converters.q_mvar.clip(converters.q_min, converters.q_max), converters.q_mvar
    )


def set_point_units(case: CaseData, gen_in_service: Bools) -> Ints:
    """Return for each generator the position of the unit whose set point it follows, in the shape (points, generators).

    Of the running units that regulate one bus, the last with a reactive range sets its voltage. A unit without a
    range, as wind and solar units often are, has only a placeholder. It counts only if no other runs.
    A slack holds its voltage even then, so there the set point of an idle unit with a range comes first.
    """
    gen = case.generators
    count = len(gen)
    bus_type = case.buses.type[case.gen_index]
    has_range = gen.qg_min < gen.qg_max
    stands_by = has_range & (bus_type == BusType.SLACK) & (gen.vg > 0)
    precedence = np.where(gen_in_service, 1 + 2 * has_range, 2 * stands_by)
    regulated = np.where(bus_type == BusType.PQ, -1 - np.arange(count), plant_targets(case)[case.gen_index])
    order = np.argsort(regulated, kind="stable")
    _, starts, group = np.unique(regulated[order], return_index=True, return_inverse=True)
    chosen = np.maximum.reduceat((precedence * count + np.arange(count))[:, order], starts, axis=1) % count
    return chosen[:, group[np.argsort(order)]]


def has_placeholder_set_points(case: CaseData) -> bool:
    """Tell whether units with and without a reactive range may regulate one bus."""
    gen = case.generators
    has_range = gen.qg_min < gen.qg_max
    regulated = plant_targets(case)[case.gen_index]
    return bool(np.isin(regulated[~has_range], regulated[has_range]).any())


def plant_set_points(case: CaseData) -> Floats:
    """Return, per bus, the voltage in p.u. that plants hold there, or 0."""
    gen = case.generators
    units = np.flatnonzero(regulating_units(case))
    set_points = np.zeros(len(case.buses))
    if units.size:
        followed = set_point_units(case, gen.in_service[None])[0, units]
        set_points[plant_targets(case)[case.gen_index[units]]] = gen.vg[followed]
    return set_points


def regulator_counts(case: CaseData) -> Ints:
    """Return, per bus, how many plants and converters regulate it."""
    by_plants = plant_targets(case)[controlled_buses(case, case.generators.in_service)]
    by_converters = regulated_index(case, case.converter_index, case.converters.regulated_bus)
    return np.bincount(np.r_[by_plants, by_converters[regulating_converters(case)]], minlength=len(case.buses))


def holds_own_bus_alone(case: CaseData) -> Bools:
    """Tell, per bus, whether it has a plant that regulates it, and no other plant or converter does."""
    regulates_own = plant_targets(case) == np.arange(len(case.buses))
    return controlled_buses(case, case.generators.in_service) & regulates_own & (regulator_counts(case) == 1)


def imposed_voltages(case: CaseData) -> Floats:
    """Return, per bus, the set point in p.u. of the last converter without reactive limits that regulates it; or 0.

    Nothing could move that voltage, so whatever else regulates the bus follows it. Files write 9999 for no limit.
    """
    converters = case.converters
    is_unlimited = regulating_converters(case) & (np.minimum(-converters.q_min, converters.q_max) >= NO_LIMIT_MVAR)
    imposed = np.zeros(len(case.buses))
    targets = regulated_index(case, case.converter_index, converters.regulated_bus)
    imposed[targets[is_unlimited]] = converters.vm_set[is_unlimited]
    return imposed


def held_voltages(case: CaseData) -> Floats:
    """Return, per bus, the voltage in p.u. that a plant or a converter holds there, or 0.

    A converter that feeds an island and has no set point holds the stored voltage.
    """
    converters = case.converters
    held = np.zeros(len(case.buses))
    regulates = regulating_converters(case)
    held[regulated_index(case, case.converter_index, converters.regulated_bus)[regulates]] = converters.vm_set[
        regulates
    ]
    for feeder in island_converters(case):
        bus = case.converter_index[feeder]
        stored = case.buses.vm[bus]
        held[bus] = converters.vm_set[feeder] or (stored if 0.3 < stored < 2 else 1.0)
    by_plants = plant_set_points(case)
    imposed = imposed_voltages(case)
    return np.select([imposed > 0, by_plants > 0], [imposed, by_plants], held)


def automatic_taps(case: CaseData) -> Ints:
    """Return the positions of the branches whose tap changers can follow a voltage band."""
    branch = case.branches
    rows = np.flatnonzero((branch.tap_bus != NO_BUS) & (branch.tap_positions > 1) & (branch.tap_min > 0))
    return rows[_can_be_moved(case)[case.bus_index(branch.tap_bus[rows])]]


def automatic_shunts(case: CaseData) -> Ints:
    """Return the positions of the switched shunts that can follow a voltage band."""
    shunts = case.switched_shunts
    has_range = np.array([levels[0] < levels[-1] for levels in shunts.levels], bool)
    return np.flatnonzero(has_range & _can_be_moved(case)[case.bus_index(shunts.bus)])


def _can_be_moved(case: CaseData) -> Bools:
    return energised_buses(case, case.branches.in_service) & ~unlimited_slacks(case)
