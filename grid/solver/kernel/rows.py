"""Moves a row into a lane, and its operating point back out."""

import math
from typing import Any

from .admittance import build_admittance, positive, row_of
from .devices import load_positions, reset_positions
from .jit import inlined, kernel
from .layout import AT_MIN, FIXED, GENERATOR_SLACK, GENERATORS, REGULATING, Network, Results, Rows, Status, Workspace

# The highest voltages that are believed, as multiples of the highest set point. Transformers saturate far below both.
_SELF_EXCITED_VM = 1.5
_RESONANT_VM = 2.5


@inlined
def load_row(network: Network, rows: Rows, work: Workspace, lane: int, row: int) -> bool:
    """Set up the lane's network, loads and regulators. False if load or generation is cut off from the slacks."""
    state = work.lane[lane]
    is_rewired = state.network_row < 0 or not _same_row(rows.in_service, row, state.network_row)
    if is_rewired or not _same_row(rows.tap, row, state.network_row):
        build_admittance(network, rows, work, lane, row)
    if is_rewired:
        _find_free_buses(network, work, lane)
    state.network_row = row
    connected = _load_buses(network, rows, work, lane, row)
    connected &= _load_generators(network, rows, work, lane, row)
    if len(network.term):
        connected &= _load_other_regulators(network, work, lane)
    if len(work.position):
        load_positions(network, rows, work, lane)
    return connected


@inlined
def _load_buses(network: Network, rows: Rows, work: Workspace, lane: int, row: int) -> bool:
    per_unit = 1.0 / network.settings[0].base_mva
    pd_mw = row_of(rows.pd_mw, row)
    qd_mvar = row_of(rows.qd_mvar, row)
    bs_mvar = row_of(rows.bs_mvar, row)
    connected = True
    for i in range(len(work.schedule)):
        bus = network.bus[i]
        plan = work.schedule[i]
        p = pd_mw[bus.position] * per_unit
        q = qd_mvar[bus.position] * per_unit
        plan.pd[lane] = p
        plan.qd[lane] = q
        plan.dpd[lane] = p * bus.grows
        plan.dqd[lane] = q * bus.grows
        plan.qg[lane] = 0.0
        work.admittance[bus.diagonal_entry].b[lane] = work.branch_b[lane, i] + bs_mvar[bus.position] * per_unit
        if plan.free[lane] == 0.0 and not (bus.slack or bus.isolated) and (p != 0.0 or q != 0.0):
            connected = False
    # A row may have less load than the fixed part, as after shedding. Then none of it grows.
    for fixed in network.fixed_load:
        plan = work.schedule[fixed.bus]
        plan.dpd[lane] = fixed.p_sign * max(fixed.p_sign * (plan.pd[lane] - fixed.pd), 0.0)
        plan.dqd[lane] = fixed.q_sign * max(fixed.q_sign * (plan.qd[lane] - fixed.qd), 0.0)
    return connected


@inlined
def _load_generators(network: Network, rows: Rows, work: Workspace, lane: int, row: int) -> bool:
    for control in work.control:
        control.q_min[lane] = control.q_max[lane] = control.units[lane] = 0.0
    on = row_of(rows.gen_in_service, row)
    pg_mw = row_of(rows.pg_mw, row)
    vg = row_of(rows.vg, row)
    limited = network.settings[0].q_limits
    connected = True
    for k in range(len(network.generator)):
        unit = network.generator[k]
        bus = network.bus[unit.bus]
        plan = work.schedule[unit.bus]
        if not on[k] or bus.isolated:
            continue
        if plan.free[lane] == 0.0:
            connected &= bus.slack != 0 or pg_mw[k] == 0.0
        elif bus.plant < 0:
            plan.qg[lane] += unit.qg
        else:
            control = work.control[bus.plant]
            is_limited = limited and bus.slack != GENERATOR_SLACK
            control.q_min[lane] += unit.q_min if is_limited else -math.inf
            control.q_max[lane] += unit.q_max if is_limited else math.inf
            control.units[lane] += 1.0
            control.v_set[lane] = vg[k]
            if len(work.droop):
                work.droop[network.regulator[bus.plant].lead].common_v_set[lane] = vg[k]
    return connected


@kernel
def _load_other_regulators(network: Network, work: Workspace, lane: int) -> bool:
    """Also gives plants that regulate one bus their common set point. False if an island's DC link has stopped."""
    connected = True
    for k in range(len(network.regulator)):
        regulator = network.regulator[k]
        control = work.control[k]
        work.droop[k].remote[lane] = has_supply(network, work, lane, regulator.regulated)
        if regulator.source == GENERATORS:
            common = work.droop[regulator.lead].common_v_set[lane] if control.units[lane] else 1.0
            control.v_set[lane] = regulator.v_set or common
            continue
        control.v_set[lane] = regulator.v_set
        if _terminals_have_supply(network, work, lane, k):
            control.units[lane] = 1.0
            control.q_min[lane] = regulator.q_min
            control.q_max[lane] = regulator.q_max
        elif network.bus[regulator.bus].holder == k:
            connected = False
    return connected


@inlined
def has_supply(network: Network, work: Workspace, lane: int, i: int) -> bool:
    """Whether bus i has a path to a slack."""
    return work.schedule[i].free[lane] != 0.0 or network.bus[i].slack != 0


@inlined
def _terminals_have_supply(network: Network, work: Workspace, lane: int, first: int) -> bool:
    supplied = has_supply(network, work, lane, network.regulator[first].bus)
    other = network.regulator[first].next_terminal
    while other != first:
        supplied &= has_supply(network, work, lane, network.regulator[other].bus)
        other = network.regulator[other].next_terminal
    return supplied


@inlined
def _same_row(matrix: Any, row: int, other: int) -> bool:
    same = True
    for k in range(matrix.shape[1] if len(matrix) > 1 else 0):
        same &= matrix[row, k] == matrix[other, k]
    return same


@kernel
def _find_free_buses(network: Network, work: Workspace, lane: int) -> None:
    """A breadth-first search from the slacks. They, and the buses it does not reach, keep their voltage."""
    queue = work.frontier
    size = 0
    for i in range(len(work.schedule)):
        work.schedule[i].free[lane] = 0.0
        if network.bus[i].slack:
            queue[size] = i
            size += 1
    done = 0
    while done < size:
        i = queue[done]
        done += 1
        for k in range(network.bus[i].first_entry, network.bus[i + 1].first_entry):
            j = network.entry[k].column
            y = work.admittance[k]
            if work.schedule[j].free[lane] == 0.0 and not network.bus[j].slack and (y.g[lane] or y.b[lane]):
                work.schedule[j].free[lane] = 1.0
                queue[size] = j
                size += 1
    for k in range(len(network.balancer) - 1):  # its equations are solved, to find its imbalance
        work.schedule[network.balancer[k].bus].free[lane] = 1.0


@kernel
def reset_state(network: Network, rows: Rows, work: Workspace, lane: int, light: bool) -> None:
    """Go back to the starting voltages, modes and positions."""
    for i in range(len(work.voltage)):
        bus = network.bus[i]
        work.voltage[i].e[lane] = bus.light_e if light else bus.e
        work.voltage[i].f[lane] = bus.light_f if light else bus.f
    row = work.lane[lane].row
    on = row_of(rows.gen_in_service, row)
    vg = row_of(rows.vg, row)
    for k in range(len(network.generator)):
        i = network.generator[k].bus
        bus = network.bus[i]
        if on[k] and bus.slack == GENERATOR_SLACK:
            scale = positive(vg[k]) / math.sqrt(bus.e * bus.e + bus.f * bus.f)
            work.voltage[i].e[lane] = bus.e * scale
            work.voltage[i].f[lane] = bus.f * scale
    for k in range(len(work.control)):
        control = work.control[k]
        mode = network.regulator[k].light_mode if light else network.regulator[k].mode
        if control.q_min[lane] == control.q_max[lane]:
            mode = FIXED
        elif mode == FIXED or math.isinf(control.q_max[lane] if mode > 0.0 else control.q_min[lane]):
            mode = REGULATING
        control.mode[lane] = mode
    if len(work.position):
        reset_positions(network, rows, work, lane)


@kernel
def schedule_generation(network: Network, rows: Rows, work: Workspace, lane: int, lam: float, heading: float) -> float:
    """Set each bus's generation for the straight piece that leaves `lam` along `heading`; return its end.

    A unit gives pg (1 + (lam - 1) share), where share is the growing part of the load, up to its Pmax.
    """
    settings = network.settings[0]
    growing = total = 0.0
    for i in range(len(work.schedule)):
        plan = work.schedule[i]
        plan.pg[lane] = plan.dpg[lane] = 0.0
        if not network.bus[i].isolated:
            growing += plan.dpd[lane]
            total += plan.pd[lane]
    share = 0.0 if not settings.follow else 1.0 if growing == total else growing / total
    for k in range(len(work.droop)):
        work.schedule[network.regulator[k].bus].pg[lane] += network.regulator[k].p * work.control[k].units[lane]

    end = heading * math.inf
    on = row_of(rows.gen_in_service, work.lane[lane].row)
    pg_mw = row_of(rows.pg_mw, work.lane[lane].row)
    for k in range(len(network.generator)):
        unit = network.generator[k]
        output = pg_mw[k] / settings.base_mva if on[k] else 0.0
        rate = output * share if on[k] and unit.grows else 0.0
        if settings.p_limits and rate > 0.0 and (len(work.unit) or not network.bus[unit.bus].slack):
            ceiling = max(unit.p_max, output)
            full = 1.0 + (ceiling - output) / rate
            if heading * (full - lam) > 1e-12:
                end = heading * min(heading * end, heading * full)
            if lam + heading * 1e-12 >= full:
                output = ceiling
                rate = 0.0
        plan = work.schedule[unit.bus]
        plan.pg[lane] += output
        plan.dpg[lane] += rate
        if len(work.unit):
            work.unit[k].pg[lane] = output
            work.unit[k].dpg[lane] = rate
            work.unit[k].runs[lane] = plan.free[lane] if on[k] else 0.0
    return end


@kernel
def note_overvoltage(network: Network, work: Workspace, lane: int) -> None:
    """Flag the lane if it stands on a solution that only the equations have.

    Plants at Qmin hold no voltage, so their area's charging can balance at several times the rated voltage.
    With no regulator at Qmin the solution is the network's only high one, and just a resonance is refused.
    """
    highest = _RESONANT_VM
    for control in work.control:
        if control.mode[lane] == AT_MIN:
            highest = _SELF_EXCITED_VM
    highest *= network.settings[0].highest_set_point
    for i in range(len(work.voltage)):
        square = work.voltage[i].e[lane] ** 2 + work.voltage[i].f[lane] ** 2
        if square > highest**2 and has_supply(network, work, lane, i):
            work.lane[lane].is_too_high = True


@kernel
def record_operating_point(network: Network, results: Results, work: Workspace, lane: int) -> None:
    """The lane stands at its row's own load. Its pending Newton step is applied on the way out."""
    row = work.lane[lane].row
    results.status[row] = Status.SOLVED.value
    note_overvoltage(network, work, lane)
    voltage = results.voltage[row]
    for i in range(len(work.voltage)):
        last_step = complex(1.0 + work.step[i].au[lane], work.step[i].at[lane])
        solved = complex(work.voltage[i].e[lane], work.voltage[i].f[lane]) * last_step
        voltage[network.bus[i].position] = solved if has_supply(network, work, lane, i) else complex(math.nan, math.nan)
    for k in range(len(work.control)):
        results.mode[row, k] = work.control[k].mode[lane]
    for k in range(len(network.term)):
        term = network.term[k]
        injection = work.injection[k]
        source_step = work.step[term.source].at[lane] if term.is_active else work.step[term.source].au[lane]
        change = injection.slope[lane] * source_step + injection.own_slope[lane] * work.step[term.bus].au[lane]
        results.injection[row, k] = injection.value[lane] + change
    for k in range(len(work.position)):
        results.level[row, k] = work.position[k].level[lane]
