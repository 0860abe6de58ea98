"""Prepares a case for the kernels, once."""

from collections import defaultdict

import numpy as np

from ...common.arrays import Complexes, Ints
from ..network.case import Case
from ..network.physics import Physics
from ..network.plants import UNLIMITED_MW
from ..network.regulation import held_voltages
from ..network.tables import BusType
from ..network.topology import generator_slacks, slack_buses, unlimited_slacks, usable_branches
from .elimination import Elimination, plan_elimination
from .kernel import layout
from .kernel.layout import Network, Records
from .regulators import ControlRecords, Fields

# In p.u. A closed switch has no impedance; this one drops 1e-7 p.u. at 1,000 MVA, and rounding still resolves its flow.
SMALLEST_IMPEDANCE = 1e-8


def series_admittance(case: Case) -> Complexes:
    """Return each branch's 1 / (r + jx) in p.u. A reactance of SMALLEST_IMPEDANCE replaces a smaller impedance."""
    impedance = case.branches.r + 1j * case.branches.x
    return np.reciprocal(np.where(np.abs(impedance) < SMALLEST_IMPEDANCE, 1j * SMALLEST_IMPEDANCE, impedance))


def build_network(case: Case, physics: Physics, controls: ControlRecords, unloaded: Complexes) -> Network:
    """Build the kernel's records. Rows start from the no-load voltages `unloaded`, until `with_start` gives others.

    This puts the terms of `controls` into the kernel's order.
    """
    followers: dict[int, list[int]] = defaultdict(list)
    for term in controls.terms:
        followers[term["source"]].append(term["bus"])
    balancers = [balancer["bus"] for balancer in controls.balancers]
    plan = plan_elimination(case.from_index, case.to_index, len(case.buses), followers, balancers)
    order = np.argsort(plan.rank)
    _sort_terms(controls, plan.rank)

    entry = np.zeros(len(plan.entry_key), layout.ENTRY)
    entry["column"] = plan.entry_key % len(order)
    entry["place"] = plan.entry_place
    term = _records(controls.terms, layout.TERM, plan.rank, "bus", "source")
    term["place"] = plan.entry_place[plan.entry(term["bus"].astype(np.int64), term["source"].astype(np.int64))]
    regulator = _records(controls.regulators, layout.REGULATOR, plan.rank, "bus", "regulated")
    balancer = _records([*controls.balancers, {"first_share": len(controls.shares)}], layout.BALANCER, plan.rank, "bus")
    devices = [*controls.devices, {"first_level": len(controls.levels)}]

    # Rounding alone leaves a mismatch of about 1e-16 |Y|, so a near short circuit widens its bus's tolerance.
    ends = plan.rank[np.r_[case.from_index, case.to_index]]
    stiffness = np.bincount(ends, np.tile(np.abs(series_admittance(case)), 2), len(order))
    bus = _buses(case, physics, plan, regulator, unloaded)
    bus["mismatch_weight"][:-1] = 1 / (1 + 1e-7 * stiffness)
    bus["first_term"] = np.searchsorted(term["bus"], np.arange(len(bus)))
    bus["negative_count"][balancer["bus"][:-1]] = -1

    closed = np.tile(series_admittance(case) * case.branches.in_service, 2)
    conductance = np.bincount(ends, np.abs(closed.real), len(order))
    susceptance = np.bincount(ends, np.abs(closed.imag), len(order))
    regulator["is_resistive"] = (conductance > susceptance)[regulator["bus"]]

    settings = np.zeros(1, layout.SETTINGS)
    settings["any_resistive"] = regulator["is_resistive"].any()
    settings["base_mva"] = case.base_mva
    settings["step_tolerance"] = max(1e-6, 1e-15 * stiffness.max())
    settings["mismatch_tolerance"] = 1e-4
    settings["highest_set_point"] = max(1.0, held_voltages(case).max())
    settings["switches"] = physics.q_limits or len(term) > 0
    settings["q_limits"] = physics.q_limits
    settings["p_limits"] = physics.p_limits
    settings["follow"] = physics.growth == "follow"
    settings["steps"] = bool(controls.devices)
    settings["shaped_loads"] = bool(physics.loads) or case.buses.load_shares.any()
    return Network(
        settings=settings,
        bus=bus,
        entry=entry,
        column=plan.column.astype(np.uint32),
        upper_column=plan.upper_column.astype(np.uint32),
        fill_place=plan.fill_place.astype(np.uint32),
        update_place=plan.update_place.astype(np.uint32),
        branch=_branches(case, plan),
        generator=_generators(case, plan.rank),
        shape=np.ascontiguousarray(physics.load_coefficients(case)[order]).view(layout.LOAD_SHAPE).ravel(),
        fixed_load=_fixed_loads(case, physics, plan.rank),
        regulator=regulator,
        term=term,
        balancer=balancer,
        share=_records(controls.shares, layout.SHARE, plan.rank),
        device=_records(devices, layout.DEVICE, plan.rank, "bus", "regulated"),
        level=np.array(controls.levels, np.float64),
    )


def regulator_positions(network: Network) -> Ints:
    """Return the position in the case of each regulator's own bus."""
    return network.bus["position"][network.regulator["bus"]]


def with_start(network: Network, voltage: Complexes, surplus_mw: float, mode: np.ndarray | None = None) -> Network:
    """Return a copy whose rows start from these voltages (in the case's order) and any given regulators' modes.

    `surplus_mw` is the scheduled generation less load that goes with them.
    """
    bus = network.bus.copy()
    ordered = np.where(np.isfinite(voltage), voltage, 1.0)[bus["position"][:-1]]
    bus["e"][:-1] = ordered.real
    bus["f"][:-1] = ordered.imag
    regulator = network.regulator.copy()
    regulator["mode"] = regulator["light_mode"] if mode is None else mode
    surplus = surplus_mw / network.settings["base_mva"][0]
    return with_settings(network._replace(bus=bus, regulator=regulator), start_surplus=surplus)


def with_settings(network: Network, **changes: float) -> Network:
    """Return a copy of the network with these fields of its settings changed."""
    settings = network.settings.copy()
    for name, value in changes.items():
        settings[name] = value
    return network._replace(settings=settings)


def _records(rows: list[Fields], kind: np.dtype[np.void], rank: Ints, *bus_fields: str) -> Records:
    records = np.zeros(len(rows), kind)
    for name in kind.names or ():
        values = [row.get(name, 0) for row in rows]
        records[name] = rank[np.array(values, np.int64)] if name in bus_fields else values
    return records


def _sort_terms(controls: ControlRecords, rank: Ints) -> None:
    order = np.argsort([rank[term["bus"]] for term in controls.terms], kind="stable")
    new_number = np.argsort(order)
    controls.terms = [controls.terms[number] for number in order]
    for record in (*controls.regulators, *controls.balancers, *controls.shares):
        for name in record.keys() & {"term", "link_term"}:
            record[name] = new_number[record[name]]


def _buses(case: Case, physics: Physics, plan: Elimination, regulator: Records, unloaded: Complexes) -> Records:
    size = len(case.buses)
    order = np.argsort(plan.rank)
    records = np.zeros(size + 1, layout.BUS)
    for name, starts in plan.starts.items():
        records[name] = starts
    bus = records[:-1]
    bus["position"] = order
    bus["diagonal"] = plan.diagonal
    bus["diagonal_entry"] = plan.entry(np.arange(size), np.arange(size))
    bus["gs"] = case.buses.gs_mw[order] / case.base_mva
    bus["grows"] = physics.growing_buses(case)[order]
    unlimited = np.where(generator_slacks(case), layout.GENERATOR_SLACK, layout.CONVERTER_SLACK)
    bus["slack"] = np.where(unlimited_slacks(case), unlimited, slack_buses(case) * layout.ANGLE_REFERENCE)[order]
    bus["e"] = bus["light_e"] = unloaded.real[order]
    bus["f"] = bus["light_f"] = unloaded.imag[order]
    bus["isolated"] = case.buses.type[order] == BusType.ISOLATED
    bus["negative_count"] = 1
    for name, chosen in (("plant", regulator["source"] == layout.GENERATORS), ("holder", regulator["gain"] == 0)):
        bus[name] = -1
        bus[name][regulator["bus"][chosen]] = np.flatnonzero(chosen)
    return records


def _branches(case: Case, plan: Elimination) -> Records:
    start = plan.rank[case.from_index]
    end = plan.rank[case.to_index]
    admittance = series_admittance(case)
    shift = np.radians(case.branches.shift_deg)
    branch = np.zeros(len(case.branches), layout.BRANCH)
    branch["g"] = admittance.real
    branch["b"] = admittance.imag
    branch["charging"] = case.branches.b
    branch["cos"] = np.cos(shift)
    branch["sin"] = np.sin(shift)
    branch["usable"] = usable_branches(case)
    for name, row, column in (("ff", start, start), ("ft", start, end), ("tf", end, start), ("tt", end, end)):
        branch[name] = plan.entry(row, column)
    return branch


def _generators(case: Case, rank: Ints) -> Records:
    units = case.generators
    generator = np.zeros(len(units), layout.GENERATOR)
    generator["bus"] = rank[case.gen_index]
    generator["grows"] = ~units.is_fixed
    generator["qg"] = units.qg_mvar / case.base_mva
    generator["q_max"] = units.qg_max / case.base_mva
    generator["q_min"] = units.qg_min / case.base_mva
    generator["p_max"] = units.pg_max.clip(max=UNLIMITED_MW) / case.base_mva
    generator["p_min"] = units.pg_min.clip(min=-UNLIMITED_MW) / case.base_mva
    return generator


def _fixed_loads(case: Case, physics: Physics, rank: Ints) -> Records:
    buses = case.buses
    has_fixed_part = ((buses.pd_fixed_mw != 0) | (buses.qd_fixed_mvar != 0)) & physics.growing_buses(case)
    fixed = np.zeros(has_fixed_part.sum(), layout.FIXED_LOAD)
    fixed["bus"] = rank[has_fixed_part]
    fixed["pd"] = buses.pd_fixed_mw[has_fixed_part] / case.base_mva
    fixed["qd"] = buses.qd_fixed_mvar[has_fixed_part] / case.base_mva
    fixed["p_sign"] = np.sign(buses.pd_mw - buses.pd_fixed_mw)[has_fixed_part]
    fixed["q_sign"] = np.sign(buses.qd_mvar - buses.qd_fixed_mvar)[has_fixed_part]
    return fixed
