"""A day's dispatch with taps and banks made continuous, solved by IPOPT. It shares no equation with our solver."""

import casadi
import numpy as np


def relaxed_day(controls, levels, vm_min=0.9, vm_max=1.1, mw_cost=1.0, switching=False):
    """The least sum of `mw_cost` x loss over the load levels and, with `switching`, of the steps' cost.

    One slack, at its own voltage; every other generator is free within its reactive limits. No margin.
    """
    case = controls.case
    taps, banks, reactors = (controls.devices[kind] for kind in (controls.taps, controls.banks, controls.reactors))
    bus, gen, line, base = case.buses, case.generators, case.branches, case.base_mva
    devices, size = [*taps, *banks], len(bus)
    vm, va, qg = casadi.SX.sym("vm", size), casadi.SX.sym("va", size), casadi.SX.sym("qg", len(gen))
    position, absorbed = casadi.SX.sym("position", len(devices)), casadi.SX.sym("absorbed", len(reactors))
    level, at = casadi.SX.sym("level"), {number: i for i, number in enumerate(bus.number.tolist())}

    ratio, shunt = line.tap.tolist(), (bus.bs_mvar / base).tolist()
    for k, tap in enumerate(taps):
        ratio[tap.branch - 1] = tap.min + position[k] * (tap.max - tap.min) / (tap.positions - 1)
    for k, bank in enumerate(banks, len(taps)):
        shunt[at[bank.bus]] += position[k] * bank.max_mvar / bank.steps / base
    for k, reactor in enumerate(reactors):
        shunt[at[reactor.bus]] -= absorbed[k] / base

    # What each bus gives to its load, shunt and branches, less what its generators give.
    p = [level * bus.pd_mw[i] / base + vm[i] ** 2 * bus.gs_mw[i] / base for i in range(size)]
    q = [level * bus.qd_mvar[i] / base - vm[i] ** 2 * shunt[i] for i in range(size)]
    for k, i in enumerate(case.gen_index.tolist()):
        p[i], q[i] = p[i] - level * gen.pg_mw[k] / base, q[i] - qg[k]
    loss, loadings = 0, []
    for k, (f, t) in enumerate(zip(case.from_index.tolist(), case.to_index.tolist(), strict=True)):
        y, ends = 1 / complex(line.r[k], line.x[k]), {f: vm[f] / ratio[k], t: vm[t]}
        for i, j in ((f, t), (t, f)):
            cos, sin = (ends[i] * ends[j] * wave(va[i] - va[j]) for wave in (casadi.cos, casadi.sin))
            sent = y.real * (ends[i] ** 2 - cos) - y.imag * sin
            sent_q = -(y.imag + line.b[k] / 2) * ends[i] ** 2 + y.imag * cos - y.real * sin
            p[i], q[i], loss = p[i] + sent, q[i] + sent_q, loss + sent * base
            if line.rating_mva[k] > 0:
                loadings.append((sent**2 + sent_q**2) * (base / line.rating_mva[k]) ** 2)

    slack, balanced = bus.type == 3, np.flatnonzero(bus.type != 3)
    state, free = casadi.vertcat(position, absorbed, vm, va, qg), slack[case.gen_index]
    outputs = [loss, casadi.vertcat(*(p[i] for i in balanced), *q), casadi.vertcat(*loadings)]
    physics = casadi.Function("physics", [state, level], outputs)
    held, top = gen.vg[free][0], [tap.positions - 1 for tap in taps] + [bank.steps for bank in banks]
    top += [reactor.max_mvar for reactor in reactors]
    lower = np.r_[
        np.zeros(len(top)), np.where(slack, held, vm_min), -3.0 * ~slack, np.where(free, -99, gen.qg_min / base)
    ]
    upper = np.r_[top, np.where(slack, held, vm_max), 3.0 * ~slack, np.where(free, 99, gen.qg_max / base)]

    day = casadi.Opti()
    states, count = day.variable(len(lower), len(levels)), len(levels)
    losses, balance, loading = physics.map(count)(states, np.array(levels, float)[None])
    day.subject_to(casadi.vec(balance) == 0)
    if loadings:
        day.subject_to(casadi.vec(loading) <= 1)
    day.subject_to(day.bounded(np.tile(lower, count), casadi.vec(states), np.tile(upper, count)))
    day.set_initial(states, np.tile(np.r_[np.array(top) / 2, np.ones(size), np.zeros(size + len(gen))], (count, 1)).T)
    cost = mw_cost * casadi.sum2(losses)
    if switching:
        moves = casadi.diff(casadi.horzcat(controls.initial()[: len(devices)], states[: len(devices), :]), 1, 1)
        steps = day.variable(*moves.shape)
        day.subject_to([casadi.vec(steps - moves) >= 0, casadi.vec(steps + moves) >= 0])
        cost += casadi.sum2(np.array([[device.cost for device in devices]]) @ steps)
    day.minimize(cost)
    day.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, {"print_level": 0, "sb": "yes"})
    return float(day.solve().value(cost))
