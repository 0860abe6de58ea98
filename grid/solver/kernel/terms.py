"""Injections that answer to another bus: voltage regulators, and the sharing of a slack's imbalance.

Each is a proportional control with so high a gain that its error is lost among the other tolerances. That needs no
unknown beside the buses' own, and regulators of one bus share its reactive power in the ratio of their gains.
"""

from .jit import inlined, kernel
from .layout import AT_MAX, REGULATING, Network, Records, Workspace
from .vector import Vec, larger, load, magnitude, splat, sqrt, store, where

# In p.u. of power per p.u. of voltage, or per radian. A higher gain would cost the LU more digits than it wins.
GAIN = 1e7


@inlined
def _vm(voltage: Records) -> Vec:
    return sqrt(load(voltage.e) * load(voltage.e) + load(voltage.f) * load(voltage.f))


@kernel
def regulate(network: Network, work: Workspace) -> None:
    """Each regulator with a gain gives gain (v_set - V) while it regulates, and limit V_own^exponent while held."""
    for k in range(len(network.regulator)):
        regulator = network.regulator[k]
        if not regulator.gain:
            continue
        control = work.control[k]
        injection = work.injection[regulator.term]
        own_vm = _vm(work.voltage[regulator.bus])
        is_remote = load(work.droop[k].remote) > 0.0
        vm = where(is_remote, _vm(work.voltage[regulator.regulated]), own_vm)
        demand = regulator.gain * (load(control.v_set) - vm)
        store(control.vm, vm)
        store(control.q, demand)

        held = where(load(control.mode) == AT_MAX, load(control.q_max), load(control.q_min))
        held_slope = splat(0.0)
        if regulator.exponent:
            scale = own_vm * own_vm if regulator.exponent == 2.0 else own_vm
            store(work.droop[k].limit_scale, scale)
            held = held * scale
            held_slope = held * regulator.exponent

        regulating = load(control.mode) == REGULATING
        slope = 0.0 - regulator.gain * vm
        store(injection.value, where(regulating, demand, held))
        store(injection.slope, where(regulating, where(is_remote, slope, 0.0), 0.0))
        store(injection.own_slope, where(regulating, where(is_remote, 0.0, slope), held_slope))


@inlined
def linearise_demand(network: Network, work: Workspace, k: int) -> None:
    """How the steps a and b change what regulator k's characteristic asks for."""
    regulator = network.regulator[k]
    control = work.control[k]
    is_remote = load(work.droop[k].remote) > 0.0
    far = work.step[regulator.regulated]
    own = work.step[regulator.bus]
    slope = 0.0 - regulator.gain * load(control.vm)
    store(control.qa, slope * where(is_remote, load(far.au), load(own.au)))
    store(control.qb, slope * where(is_remote, load(far.bu), load(own.bu)))


@kernel
def share_imbalances(network: Network, work: Workspace, growth: Vec) -> None:
    """A balancer's angle lags its reference by imbalance / GAIN, which tells every unit the imbalance.

    Units take it in proportion to their headroom h, so each gives h * imbalance / sum(h), and at most h.
    The slack takes the rest. If it is a converter, its link's other end draws that.
    If the slack has no unit, the running units take the rest too, in proportion to their size.
    """
    for k in range(len(network.balancer) - 1):
        balancer = network.balancer[k]
        voltage = work.voltage[balancer.bus]
        imbalance = GAIN * (load(voltage.e) * balancer.sin - load(voltage.f) * balancer.cos) / _vm(voltage)
        sign = where(imbalance > 0.0, 1.0, -1.0)

        total = total_rate = total_size = splat(0.0)
        for share in range(balancer.first_share, network.balancer[k + 1].first_share):
            headroom, rate = _headroom(network, work, share, sign, growth)
            total += headroom
            total_rate += rate
            total_size += _size(network, work, share)

        suffices = total > magnitude(imbalance)
        used = where(suffices, imbalance / total, sign)
        used_rate = where(suffices, 0.0 - used * total_rate / total, 0.0)
        used_slope = where(suffices, -GAIN / total, 0.0)
        rest = where(suffices, 0.0, imbalance - sign * total)
        rest_rate = where(suffices, 0.0, 0.0 - sign * total_rate)
        rest_slope = where(suffices, 0.0, -GAIN)
        per_size = splat(0.0) if balancer.has_source else 1.0 / total_size
        for share in range(balancer.first_share, network.balancer[k + 1].first_share):
            headroom, rate = _headroom(network, work, share, sign, growth)
            part = _size(network, work, share) * per_size
            _set(
                work.injection[network.share[share].term],
                headroom * used + part * rest,
                rate * used + headroom * used_rate + part * rest_rate,
                headroom * used_slope + part * rest_slope,
            )

        own = 1.0 if balancer.has_source else 0.0
        _set(work.injection[balancer.term], own * rest, own * rest_rate, own * rest_slope)
        if balancer.link_ratio:
            drawn = -balancer.link_ratio
            _set(work.injection[balancer.link_term], drawn * rest, drawn * rest_rate, drawn * rest_slope)


@inlined
def _size(network: Network, work: Workspace, share: int) -> Vec:
    return load(work.unit[network.share[share].generator].runs) * network.share[share].size


@inlined
def _headroom(network: Network, work: Workspace, share: int, sign: Vec, growth: Vec) -> tuple[Vec, Vec]:
    """Return how far a unit can move from its schedule in the direction `sign`, and that per unit of load factor."""
    k = network.share[share].generator
    unit = work.unit[k]
    limit = where(sign > 0.0, network.generator[k].p_max, network.generator[k].p_min)
    takes_part = load(unit.runs) * network.share[share].is_flexible
    headroom = takes_part * sign * (limit - load(unit.pg) - growth * load(unit.dpg))
    return larger(headroom, splat(0.0)), where(headroom > 0.0, 0.0 - sign * load(unit.dpg), 0.0)


@inlined
def _set(injection: Records, value: Vec, per_load: Vec, slope: Vec) -> None:
    store(injection.value, value)
    store(injection.per_load, per_load)
    store(injection.slope, slope)
