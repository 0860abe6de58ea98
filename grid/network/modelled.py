"""Adapts a case to the chosen physics, by removing the devices that they leave out."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...common.arrays import Bools, Floats
from ...common.errors import InputError, listing
from .case import Case
from .case_data import Omission
from .checks import substitutions
from .names import NotFound, names_of
from .physics import Physics
from .plants import plant_with_most_headroom
from .regulation import (
    held_voltages,
    holds_own_bus_alone,
    idle_converter_mvar,
    plant_targets,
    regulated_index,
    regulating_converters,
    regulating_units,
)
from .tables import CONVERTER_KINDS, NO_CONVERTERS, OWN_BUS, WEATHER_FUELS, BusType, Generators
from .topology import (
    controlled_buses,
    energised_buses,
    generator_slacks,
    island_converters,
    running_converters,
    shared_slacks,
)


def as_modelled(case: Case, physics: Physics) -> Case:
    """Return the case as these physics see it, with a note for each change. Without one, it is the same object."""
    converters = case.converters
    if not physics.remote_control:
        case = with_local_control(case)
    if physics.dc_links == "legacy":
        case = _with_dclines_as_generators(case)
    if physics.dc_links is not True:
        case = _without(
            case, converters.link > 0, "DC link terminal", f"physics.dc_links={str(physics.dc_links).lower()}"
        )
    if not physics.compensators:
        case = _without(case, converters.link == 0, "SVC or STATCOM", "physics.compensators=false")
    if physics.grow_fixed:
        case = _with_nothing_fixed(case, keeps=_chosen_units(case, physics.fixed_units))
    if physics.fixed_units:
        case = _with_fixed_units(case, _chosen_units(case, physics.fixed_units))
    if physics.slack_q_limits and not case.slack_q_limits:
        case = replace(case, slack_q_limits=True)
    return case


def with_single_slacks(case: Case) -> Case:
    """Return the nearest case in which each slack is one plant without limits, for methods that know nothing else.

    Where the units share a slack's power, the plant with the most headroom becomes the slack.
    """
    shared = np.flatnonzero(shared_slacks(case))
    if not shared.size:
        return replace(case, slack_q_limits=False) if case.slack_q_limits else case
    plants = [plant_with_most_headroom(case, bus) for bus in shared.tolist()]
    types = np.where((case.buses.type == BusType.SLACK) & ~generator_slacks(case), BusType.PV, case.buses.type)
    types[plants] = BusType.SLACK
    note = (
        f"this method needs one slack, so bus {listing(case.buses.number[plants])}, which has the most headroom, takes "
        "the whole imbalance, and has no reactive limits."
    )
    return replace(case, buses=replace(case.buses, type=types), slack_q_limits=False, notes=(*case.notes, note))


def local_set_points(case: Case) -> Floats:
    """Return, per generator, the voltage at its own bus that goes with its set point, going by the stored voltages."""
    gen = case.generators
    vm = case.buses.vm
    is_remote = _remote_units(case)
    vg = gen.vg.copy()
    with np.errstate(all="ignore"):
        vg[is_remote] *= vm[case.gen_index[is_remote]]
        vg[is_remote] /= vm[case.bus_index(gen.regulated_bus[is_remote])]
    return np.where(np.isfinite(vg) & (vg > 0), vg, gen.vg)


def with_local_control(case: Case) -> Case:
    """Return the case in which every plant holds its own bus, at its `local_set_points`."""
    gen = case.generators
    if (gen.regulated_bus == OWN_BUS).all():
        return case
    moved = listing(np.unique(gen.bus[_remote_units(case)]))
    note = (
        f"remote voltage control is left out: the generators at bus {moved} hold their own bus, "
        "at the voltage that the stored solution implies."
    )
    gen = replace(gen, vg=local_set_points(case), regulated_bus=np.full(len(gen), OWN_BUS))
    return replace(case, generators=gen, notes=(*case.notes, note) if moved else case.notes)


def with_plain_plants(case: Case, at_stored_voltages: bool = False) -> Case:
    """Return the nearest case in which only generators regulate, each its own bus. Some methods know nothing else.

    A converter becomes a generator that does not grow, with the reactive limits that it has at its set point.
    With `at_stored_voltages`, every set point is its bus's stored voltage.
    """
    gen = case.generators
    vm = case.buses.vm
    target = plant_targets(case)[case.gen_index]
    vg = np.where(
        regulating_units(case) & ~holds_own_bus_alone(case)[case.gen_index], held_voltages(case)[target], gen.vg
    )
    regulated_bus = np.where(target == case.gen_index, OWN_BUS, case.buses.number[target])
    held = held_voltages(case)
    plain = with_local_control(replace(case, generators=replace(gen, vg=vg, regulated_bus=regulated_bus)))
    if at_stored_voltages:
        vg = np.where(regulating_units(case), vm[case.gen_index], gen.vg)
        plain = replace(plain, generators=replace(plain.generators, vg=vg))

    rows = np.flatnonzero(running_converters(case, energised_buses(case, case.branches.in_service)))
    ends = case.converters.rows(rows)
    if rows.size:
        at = case.converter_index[rows]
        feeds = np.isin(rows, island_converters(case))
        regulates = regulating_converters(case)[rows] | feeds
        target = np.where(feeds, at, regulated_index(case, at, ends.regulated_bus))
        vm_set = np.where(regulates, held[target] * np.where(target == at, 1.0, vm[at] / vm[target]), 1.0)
        if at_stored_voltages:
            vm_set = vm[at]
        scale = vm_set ** np.array([CONVERTER_KINDS[kind] for kind in ends.kind])
        q_mvar = np.where(regulates, ends.q_mvar, idle_converter_mvar(case)[rows] * scale)
        units = Generators(
            bus=ends.bus,
            pg_mw=ends.p_mw,
            qg_mvar=q_mvar,
            qg_max=np.where(feeds, np.inf, np.where(regulates, ends.q_max * scale, q_mvar)),
            qg_min=np.where(feeds, -np.inf, np.where(regulates, ends.q_min * scale, q_mvar)),
            vg=vm_set,
            in_service=np.ones(len(rows), bool),
            pg_max=ends.p_mw,
            pg_min=ends.p_mw,
            is_fixed=np.ones(len(rows), bool),
        )
        note = f"the converters at bus {listing(np.unique(ends.bus))} are taken as generators that do not grow."
        plain = _with_units(plain, units, regulates, feeds, note)
    return replace(plain, converters=NO_CONVERTERS)


def _remote_units(case: Case) -> Bools:
    gen = case.generators
    is_elsewhere = (gen.regulated_bus != OWN_BUS) & (gen.regulated_bus != gen.bus)
    return is_elsewhere & gen.in_service & (gen.qg_min != gen.qg_max) & (case.buses.type[case.gen_index] == BusType.PV)


def _without(case: Case, is_chosen: Bools, what: str, cause: str) -> Case:
    converters = case.converters
    lost = is_chosen & converters.in_service
    if not lost.any():
        return case
    label = f"the {what} at bus {listing(converters.bus[lost])}"
    reactive_range = np.maximum(np.abs(converters.q_min), np.abs(converters.q_max))
    mvar = np.where(converters.vm_set > 0, reactive_range, np.abs(converters.q_mvar))[lost].sum()
    omission = Omission(label, float(converters.p_mw[lost].clip(min=0).sum()), float(mvar))
    without = replace(case, converters=replace(converters, in_service=converters.in_service & ~lost))
    outdated = set(substitutions(case)) - set(substitutions(without))  # what was said of these converters
    return replace(
        without,
        notes=(*(note for note in case.notes if note not in outdated), f"{omission} is left out, by {cause}."),
        omissions=(*case.omissions, omission),
    )


def _with_dclines_as_generators(case: Case) -> Case:
    """Replace each of pandapower's DC lines by a generator at each end, whose power grows, as release 0.2.0 did."""
    converters = case.converters
    is_dcline = converters.is_pandapower_dcline & converters.in_service
    if not is_dcline.any():
        return case
    ends = converters.rows(np.flatnonzero(is_dcline))
    every = np.ones(len(ends), bool)
    limits: dict[str, Any] = {"qg_max": ends.q_max, "qg_min": ends.q_min, "pg_max": ends.p_mw, "pg_min": ends.p_mw}
    units = Generators(bus=ends.bus, pg_mw=ends.p_mw, qg_mvar=ends.q_mvar, vg=ends.vm_set, in_service=every, **limits)
    note = f"{listing(dict.fromkeys(ends.name))} is held as a generator at each end, so its power grows as theirs does."
    case = _with_units(case, units, every, ~every, note)
    return replace(case, converters=replace(converters, in_service=converters.in_service & ~is_dcline))


def _with_units(case: Case, units: Generators, regulates: Bools, feeds: Bools, note: str) -> Case:
    """Return the case with these generators last. Units that regulate nothing take the set point of their bus."""
    at = case.bus_index(units.bus)
    types = case.buses.type.copy()
    has_plant = controlled_buses(case, case.generators.in_service)
    # A PV bus without a unit in service must not be woken by a fixed injection.
    types[at[~has_plant[at] & np.isin(types[at], (BusType.PV, BusType.SLACK))]] = BusType.PQ
    types[at[regulates & (types[at] == BusType.PQ)]] = BusType.PV
    types[at[feeds]] = BusType.SLACK

    old = case.generators
    was_fixed = old.in_service & ~regulating_units(case) & np.isin(case.gen_index, at)
    old = replace(
        old, qg_min=np.where(was_fixed, old.qg_mvar, old.qg_min), qg_max=np.where(was_fixed, old.qg_mvar, old.qg_max)
    )
    joined = old.joined(units)
    holds = np.r_[regulating_units(case) & (old.qg_min < old.qg_max), regulates]
    index = np.r_[case.gen_index, at]
    set_point = np.zeros(len(types))
    set_point[index[holds]] = joined.vg[holds]
    follows = ~holds & (joined.qg_min == joined.qg_max) & np.isin(index, at) & (set_point[index] > 0)
    joined = replace(joined, vg=np.where(follows, set_point[index], joined.vg))
    return replace(case, buses=replace(case.buses, type=types), generators=joined, notes=(*case.notes, note))


def _chosen_units(case: Case, chosen: tuple[int | str, ...]) -> Bools:
    """Return, per generator, whether its 1-based row, its fuel or its name is among the chosen."""
    gen = case.generators
    is_chosen = np.zeros(len(gen), bool)
    for entry in chosen:
        if isinstance(entry, int):
            if not 1 <= entry <= len(gen):
                raise InputError(
                    f"physics.fixed_units: {case.name} has no generator {entry}. Give rows from 1 to {len(gen)}."
                )
            is_chosen[entry - 1] = True
        elif entry.lower() in gen.fuel or (entry.lower() in WEATHER_FUELS and any(gen.fuel)):  # it may have none
            is_chosen |= gen.fuel == entry.lower()
        else:
            try:
                is_chosen[names_of(case).generator(entry)] = True
            except NotFound as fault:
                fuels = sorted(set(gen.fuel) - {""})
                known = f"Its fuels are {listing(fuels, 20)}." if fuels else "Its file gives no fuels."
                raise InputError(f"{case.name}, physics.fixed_units: {fault} {known}") from None
    return is_chosen


def _with_fixed_units(case: Case, is_chosen: Bools) -> Case:
    gen = case.generators
    note = f"{is_chosen.sum():,} of the generators do not grow with the load, by physics.fixed_units."
    if note in case.notes and gen.is_fixed[is_chosen].all():
        return case
    return replace(case, generators=replace(gen, is_fixed=gen.is_fixed | is_chosen), notes=(*case.notes, note))


def _with_nothing_fixed(case: Case, keeps: Bools) -> Case:
    buses = case.buses
    gen = case.generators
    if not (buses.pd_fixed_mw.any() or buses.qd_fixed_mvar.any() or (gen.is_fixed & ~keeps).any()):
        return case
    return replace(
        case,
        buses=replace(buses, pd_fixed_mw=np.zeros(len(buses)), qd_fixed_mvar=np.zeros(len(buses))),
        generators=replace(gen, is_fixed=np.zeros(len(gen), bool)),
        notes=(*case.notes, "the loads and generators that are marked as fixed grow, by physics.grow_fixed=true."),
    )
