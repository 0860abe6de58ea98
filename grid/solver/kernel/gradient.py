"""The margin's derivatives, from one transposed solve at the end of the curve. docs/equations.md derives them.

A margin's run notes where each curve ends. A second run stands each lane there for one tick, and finds the *weights*
w: what a unit of power added to each equation adds to the load factor.
"""

import math

from .admittance import row_of
from .devices import move_to, stored_level
from .equations import load_factor
from .jit import inlined, kernel
from .layout import (
    GENERATOR_SLACK,
    GENERATORS,
    IDLE,
    REGULATING,
    STARTING,
    LimitKind,
    Network,
    Results,
    Rows,
    Workspace,
)
from .rows import has_supply, reset_state, schedule_generation
from .vector import LANES, load, store


@kernel
def note_end(network: Network, results: Results, work: Workspace, lane: int, kind: int) -> None:
    """Write the row of `results.end`: the held unknown, each bus's e and f, the modes, and the devices' levels."""
    state = work.lane[lane]
    shared = work.shared[0]
    end = results.end[state.row]
    modes = 1 + 2 * len(work.voltage)
    for i in range(len(work.voltage)):
        step = work.step[i]
        voltage = complex(work.anchor[i].e[lane], work.anchor[i].f[lane])
        if not shared.restores[lane]:
            du = step.au[lane] + shared.dlam[lane] * step.bu[lane]
            dt = step.at[lane] + shared.dlam[lane] * step.bt[lane]
            voltage = complex(work.voltage[i].e[lane], work.voltage[i].f[lane]) * complex(1.0 + du, dt)
        end[1 + 2 * i] = voltage.real
        end[2 + 2 * i] = voltage.imag
    for k in range(len(work.control)):
        end[modes + k] = work.control[k].mode[lane]
    for k in range(len(work.position)):
        end[modes + len(work.control) + k] = work.position[k].level[lane]

    end[0] = math.nan
    if kind == LimitKind.SADDLE_NODE.value:
        end[0] = state.unknown
    elif kind == LimitKind.LIMIT_INDUCED.value:  # its regulator is both at its limit and at its set point
        end[0] = 2 * _regulated(network, work, lane, state.event) + 1
        end[modes + state.event] = state.side
    elif kind == LimitKind.DEVICE_STEP.value:  # its device's voltage is leaving the band
        end[0] = 2 * int(network.device[state.device].regulated) + 1
    if kind == LimitKind.LIMIT_INDUCED.value:
        results.limiting[state.row] = state.event
    elif kind == LimitKind.DEVICE_STEP.value:
        results.limiting[state.row] = state.device


@inlined
def _regulated(network: Network, work: Workspace, lane: int, k: int) -> int:
    regulator = network.regulator[k]
    return int(regulator.regulated if has_supply(network, work, lane, regulator.regulated) else regulator.bus)


@kernel
def stand_at_end(network: Network, rows: Rows, results: Results, work: Workspace, lane: int) -> None:
    """The reverse of `note_end`. The lane stays idle if its row's curve has no such end."""
    state = work.lane[lane]
    end = results.end[state.row]
    lam = results.margin[state.row]
    if math.isnan(end[0] + lam):
        return
    reset_state(network, rows, work, lane, False)
    modes = 1 + 2 * len(work.voltage)
    for i in range(len(work.voltage)):
        work.voltage[i].e[lane] = end[1 + 2 * i]
        work.voltage[i].f[lane] = end[2 + 2 * i]
    for k in range(len(work.control)):
        work.control[k].mode[lane] = end[modes + k]
    for k in range(len(work.position)):
        move_to(network, work, lane, k, end[modes + len(work.control) + k])
    schedule_generation(network, rows, work, lane, lam, -1.0)
    work.shared[0].lam[lane] = lam
    state.unknown = int(end[0])
    state.phase = STARTING


@kernel
def solve_transposed(network: Network, work: Workspace) -> None:
    """With J = L U, solve J' y = e for each lane's held unknown. y takes the place of the step a."""
    for step in work.step:
        store(step.at, 0.0)
        store(step.au, 0.0)
    for lane in range(LANES):
        unknown = work.lane[lane].unknown
        work.step[unknown // 2].at[lane] = 1 - unknown % 2
        work.step[unknown // 2].au[lane] = unknown % 2

    for i in range(len(work.step)):
        t = load(work.step[i].at)
        u = load(work.step[i].au)
        for k in range(network.bus[i].first_upper, network.bus[i + 1].first_upper):
            block = work.upper[k]
            other = work.step[network.upper_column[k]]
            store(other.at, load(other.at) - load(block.pt) * t - load(block.qt) * u)
            store(other.au, load(other.au) - load(block.pu) * t - load(block.qu) * u)

    for i in range(len(work.step) - 1, -1, -1):
        bus = network.bus[i]
        step = work.step[i]
        pivot = work.lower[bus.first_column + bus.diagonal]
        inverse = 1.0 / (load(pivot.pt) * load(pivot.qu) - load(pivot.pu) * load(pivot.qt))
        t = (load(pivot.qu) * load(step.at) - load(pivot.qt) * load(step.au)) * inverse
        u = (load(pivot.pt) * load(step.au) - load(pivot.pu) * load(step.at)) * inverse
        store(step.at, t)
        store(step.au, u)
        for k in range(bus.first_column, bus.first_column + bus.diagonal):
            block = work.lower[k]
            other = work.step[network.column[k]]
            store(other.at, load(other.at) - load(block.pt) * t - load(block.qt) * u)
            store(other.au, load(other.au) - load(block.pu) * t - load(block.qu) * u)


@kernel
def record_gradient(network: Network, rows: Rows, results: Results, work: Workspace, lane: int) -> None:
    """Write the row of `results.gradient`, per unit: by Pd, Qd and Bs of each bus, Pg and Vg of each unit, each tap."""
    state = work.lane[lane]
    held = work.step[state.unknown // 2]
    tangent = held.bu[lane] if state.unknown % 2 else held.bt[lane]
    for step in work.step:  # a_k + b_k dlam = 0, and a_k = y' ds
        step.at[lane] /= -tangent
        step.au[lane] /= -tangent
    for column in range(results.gradient.shape[1]):
        results.gradient[state.row, column] = 0.0
    _by_set_points(network, rows, results, work, lane, tangent)

    # From here on, only the equations that balance power keep a weight.
    for i in range(len(work.step)):
        holder = network.bus[i].holder
        holds_voltage = holder >= 0 and work.control[holder].mode[lane] == REGULATING
        work.step[i].at[lane] *= work.schedule[i].free[lane]
        work.step[i].au[lane] *= 0.0 if holds_voltage else work.schedule[i].free[lane]
    _by_loads(network, results, work, lane, _by_outputs(network, rows, results, work, lane))
    _by_taps(network, rows, results, work, lane)
    state.phase = IDLE


@inlined
def _vm(work: Workspace, lane: int, i: int) -> float:
    return math.sqrt(work.voltage[i].e[lane] ** 2 + work.voltage[i].f[lane] ** 2)


@kernel
def _by_set_points(network: Network, rows: Rows, results: Results, work: Workspace, lane: int, tangent: float) -> None:
    """Of the units that regulate one bus, only the last in service has a say."""
    row = work.lane[lane].row
    gradient = results.gradient[row]
    first = 3 * len(work.step) + len(network.generator)
    # The plants' sums gather in their lead's `qa`, and a slack's in its own `bu`: neither is needed any more.
    for k in range(len(work.control)):
        work.control[k].qa[lane] = 0.0
    for k in range(len(work.control)):
        regulator = network.regulator[k]
        if regulator.source != GENERATORS or regulator.v_set:
            continue
        lead = work.control[regulator.lead]
        if work.control[k].mode[lane] == REGULATING:
            weight = work.step[regulator.bus].au[lane] * work.schedule[regulator.bus].free[lane]
            lead.qa[lane] += weight * (regulator.gain or 1.0 / _vm(work, lane, regulator.bus))
        if results.limit_kind[row] == LimitKind.LIMIT_INDUCED.value and results.limiting[row] == k:
            lead.qa[lane] += 1.0 / (tangent * _vm(work, lane, _regulated(network, work, lane, k)))
    for i in range(len(work.step)):
        is_given = network.bus[i].slack == GENERATOR_SLACK and not work.schedule[i].free[lane]
        work.step[i].bu[lane] = work.step[i].au[lane] / _vm(work, lane, i) if is_given else 0.0

    on = row_of(rows.gen_in_service, row)
    for k in range(len(network.generator) - 1, -1, -1):
        i = network.generator[k].bus
        if on[k] and network.bus[i].plant >= 0 and work.schedule[i].free[lane]:
            lead = work.control[network.regulator[network.bus[i].plant].lead]
            gradient[first + k] = lead.qa[lane]
            lead.qa[lane] = 0.0
        elif on[k]:
            gradient[first + k] = work.step[i].bu[lane]
            work.step[i].bu[lane] = 0.0


@kernel
def _by_outputs(network: Network, rows: Rows, results: Results, work: Workspace, lane: int) -> float:
    """A unit gives pg (1 + (lam - 1) share), up to its Pmax. Returns the margin's derivative by that share."""
    row = work.lane[lane].row
    settings = network.settings[0]
    gradient = results.gradient[row]
    first = 3 * len(work.step)
    for k in range(len(network.generator)):
        gradient[first + k] = work.step[network.generator[k].bus].at[lane]
    # Under a distributed slack, a unit that is scheduled higher has that much less headroom to take the imbalance with.
    for part in network.share:
        unit = work.unit[part.generator]
        taken = work.injection[part.term].value[lane]
        if taken and part.is_flexible:
            limit = network.generator[part.generator].p_max if taken > 0.0 else network.generator[part.generator].p_min
            scheduled = unit.pg[lane] + (results.margin[row] - 1.0) * unit.dpg[lane]
            if (limit - scheduled) * taken > 0.0:
                gradient[first + part.generator] *= max(1.0 - taken / (limit - scheduled), 0.0)

    growing, total = _load_totals(network, work, lane)
    share = 0.0 if not settings.follow else 1.0 if growing == total else growing / total
    on = row_of(rows.gen_in_service, row)
    pg_mw = row_of(rows.pg_mw, row)
    per_share = 0.0
    for k in range(len(network.generator)):
        generator = network.generator[k]
        output = pg_mw[k] / settings.base_mva
        growth = (results.margin[row] - 1.0) * generator.grows * settings.follow
        is_capped = settings.p_limits and (len(work.unit) or not network.bus[generator.bus].slack)
        is_capped = is_capped and output > 0.0 and output * (1.0 + growth * share) > max(generator.p_max, output)
        if not on[k] or (is_capped and output < generator.p_max):
            gradient[first + k] = 0.0
        elif not is_capped:
            per_share += gradient[first + k] * output * growth
            gradient[first + k] *= 1.0 + growth * share
    return per_share


@inlined
def _load_totals(network: Network, work: Workspace, lane: int) -> tuple[float, float]:
    growing = total = 0.0
    for i in range(len(work.schedule)):
        if not network.bus[i].isolated:
            growing += work.schedule[i].dpd[lane]
            total += work.schedule[i].pd[lane]
    return growing, total


@kernel
def _by_loads(network: Network, results: Results, work: Workspace, lane: int, per_share: float) -> None:
    """Also by the shunts. Each load moves the share that generation follows, which is growing / total."""
    row = work.lane[lane].row
    gradient = results.gradient[row]
    count = len(work.step)
    growth = results.margin[row] - 1.0
    growing, total = _load_totals(network, work, lane)
    # Whether a little more P and Q would grow goes into `bt` and `bu`.
    for i in range(count):
        work.step[i].bt[lane] = work.step[i].bu[lane] = network.bus[i].grows
    for fixed in network.fixed_load:
        work.step[fixed.bus].bt[lane] = work.schedule[fixed.bus].dpd[lane] != 0.0
        work.step[fixed.bus].bu[lane] = work.schedule[fixed.bus].dqd[lane] != 0.0
    for i in range(count):
        if not has_supply(network, work, lane, i):
            results.end[row, 1 + 2 * i] = math.nan  # it has no voltage to report
            continue
        step = work.step[i]
        shape = network.shape[i]
        position = network.bus[i].position
        vm = _vm(work, lane, i)
        p_factor = q_factor = 1.0
        if network.settings[0].shaped_loads:
            p_factor = load_factor(vm, shape.pz, shape.pi, shape.pc, shape.p_exponent)[0]
            q_factor = load_factor(vm, shape.qz, shape.qi, shape.qc, shape.q_exponent)[0]
        gradient[position] = -step.at[lane] * (1.0 + growth * step.bt[lane]) * p_factor
        if total:
            gradient[position] += per_share * (step.bt[lane] - growing / total) / total
        gradient[count + position] = -step.au[lane] * (1.0 + growth * step.bu[lane]) * q_factor
        gradient[2 * count + position] = step.au[lane] * vm * vm


@kernel
def _by_taps(network: Network, rows: Rows, results: Results, work: Workspace, lane: int) -> None:
    """T_ff goes with 1 / tap^2, and T_ft and T_tf with 1 / tap."""
    row = work.lane[lane].row
    gradient = results.gradient[row]
    first = 3 * len(work.step) + 2 * len(network.generator)
    taps = row_of(rows.tap, row)
    on = row_of(rows.in_service, row)
    for k in range(len(network.branch)):
        gradient[first + k] = taps[k]
    # A tap changer that has stepped no longer depends on where it began.
    for k in range(len(work.position)):
        if network.device[k].branch >= 0 and work.position[k].level[lane] != stored_level(network, rows, work, lane, k):
            gradient[first + network.device[k].branch] = math.inf
    for k in range(len(network.branch)):
        branch = network.branch[k]
        inverse = 1.0 / gradient[first + k] if on[k] and branch.usable else 0.0
        start = network.entry[branch.ff].column
        end = network.entry[branch.tt].column
        v_from = complex(work.voltage[start].e[lane], work.voltage[start].f[lane])
        v_from *= complex(branch.cos, -branch.sin) * inverse
        v_to = complex(work.voltage[end].e[lane], work.voltage[end].f[lane])
        series = complex(branch.g, -branch.b)  # conjugated
        own = (v_from.real**2 + v_from.imag**2) * (series - 0.5j * branch.charging)
        at_from = 2.0 * own - v_from * v_to.conjugate() * series
        at_to = -v_to * v_from.conjugate() * series
        change = work.step[start].at[lane] * at_from.real + work.step[start].au[lane] * at_from.imag
        change += work.step[end].at[lane] * at_to.real + work.step[end].au[lane] * at_to.imag
        gradient[first + k] = change * inverse
