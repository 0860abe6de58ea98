"""Reactive limits, which switch both ways.

A regulator's *room* on one side is how far it is from switching there: to the limit while it regulates, and to
its set point while it is held. It is negative once the regulator should have switched.
"""

import math

from .jit import inlined, kernel
from .layout import AT_MAX, AT_MIN, FIXED, REGULATING, Network, Workspace

TOLERANCE = 1e-8  # p.u.; without it, rounding would switch a regulator back and forth at its limit
_RUNAWAY = 50.0  # p.u. of reactive power
_VAST_LIMIT = 10.0  # likewise; files write such a limit, like 9999 MVAr, for none at all


@inlined
def room(network: Network, work: Workspace, lane: int, regulator: int, side: float) -> tuple[float, float]:
    """The room after the Newton step a, and its change per unit of load factor."""
    control = work.control[regulator]
    if network.regulator[regulator].gain:
        return _room_with_gain(network, work, lane, regulator, side)
    if control.mode[lane] == REGULATING:
        limit = control.q_max[lane] if side > 0.0 else control.q_min[lane]
        return side * (limit - control.q[lane] - control.qa[lane]), -side * control.qb[lane]
    step = work.step[network.regulator[regulator].bus]
    vm = control.vm[lane]
    return side * (control.v_set[lane] - vm * (1.0 + step.au[lane])), -side * vm * step.bu[lane]


@kernel
def _room_with_gain(network: Network, work: Workspace, lane: int, regulator: int, side: float) -> tuple[float, float]:
    """Its characteristic asks for an output in every mode. It stays held for as long as that is beyond the limit."""
    control = work.control[regulator]
    limit = control.q_max[lane] if side > 0.0 else control.q_min[lane]
    room_left = limit - control.q[lane] - control.qa[lane]
    rate = -control.qb[lane]
    exponent = network.regulator[regulator].exponent
    if exponent:
        step = work.step[network.regulator[regulator].bus]
        limit *= work.droop[regulator].limit_scale[lane]
        room_left = limit * (1.0 + exponent * step.au[lane]) - control.q[lane] - control.qa[lane]
        rate += limit * exponent * step.bu[lane]
    sign = side if control.mode[lane] == REGULATING else -side
    return sign * room_left, sign * rate


@inlined
def _violated_side(network: Network, work: Workspace, lane: int, regulator: int, dlam: float) -> float:
    """The side (1 or -1) on which the step a + b dlam leaves the regulator no room, or 0."""
    control = work.control[regulator]
    side = control.mode[lane]
    if side == FIXED:
        return 0.0
    if side == REGULATING and network.regulator[regulator].exponent:
        room_left, rate = room(network, work, lane, regulator, AT_MAX)
        side = AT_MAX if room_left + rate * dlam < 0.0 else AT_MIN
    elif side == REGULATING:
        side = 1.0 if control.q[lane] + control.qa[lane] + control.qb[lane] * dlam > control.q_max[lane] else -1.0
    room_left, rate = room(network, work, lane, regulator, side)
    return side if room_left + rate * dlam < -TOLERANCE else 0.0


@inlined
def switch(work: Workspace, lane: int, regulator: int, side: float) -> None:
    """Hold it on this side if it regulates, and release it if it is held."""
    control = work.control[regulator]
    control.released[lane] = control.mode[lane] != REGULATING
    control.mode[lane] = REGULATING if control.released[lane] else side


@inlined
def violations(network: Network, work: Workspace, lane: int, dlam: float, most_switched: int) -> int:
    """Count the regulators that the step a + b dlam leaves without room, and switch the first few."""
    count = 0
    if network.settings[0].switches:
        for regulator in range(len(work.control)):
            side = _violated_side(network, work, lane, regulator, dlam)
            if side != 0.0:
                count += 1
                if count <= most_switched:
                    switch(work, lane, regulator, side)
    return count


@kernel
def hold_runaways(network: Network, work: Workspace, lane: int) -> int:
    """Hold the regulators that the step takes absurdly far past a limit. Returns how many.

    They pull against another's set point, or cannot reach their bus. The step is of no use until they are held.
    Of two that pull against each other, the weaker gives way. So one with a vast limit waits for the others.
    """
    least = math.inf
    for regulator in range(len(work.droop)):
        least = min(least, _runaway(network, work, lane, regulator)[1])
    held = 0
    for regulator in range(len(work.droop)):
        side, limit = _runaway(network, work, lane, regulator)
        if side != 0.0 and limit <= max(least, _VAST_LIMIT):
            switch(work, lane, regulator, side)
            held += 1
    return held


@inlined
def _runaway(network: Network, work: Workspace, lane: int, regulator: int) -> tuple[float, float]:
    """Return the side on which it runs away and the size of that limit; or else 0 and infinity."""
    control = work.control[regulator]
    if network.regulator[regulator].gain and control.mode[lane] == REGULATING:
        side = _violated_side(network, work, lane, regulator, 0.0)
        if side != 0.0 and room(network, work, lane, regulator, side)[0] < -_RUNAWAY:
            return side, abs(control.q_max[lane] if side > 0.0 else control.q_min[lane])
    return 0.0, math.inf


@kernel
def switch_worst(network: Network, work: Workspace, lane: int) -> int:
    """Release every regulator that should be or, if none should, hold those furthest past a limit. Counts them."""
    released = 0
    worst = 0.0
    for regulator in range(len(work.control)):
        side = _violated_side(network, work, lane, regulator, 0.0)
        if side != 0.0 and work.control[regulator].mode[lane] == REGULATING:
            worst = min(worst, room(network, work, lane, regulator, side)[0])
        elif side != 0.0:
            switch(work, lane, regulator, side)
            released += 1
    if released:
        return released
    held = 0
    for regulator in range(len(work.control)):
        side = _violated_side(network, work, lane, regulator, 0.0)
        if side != 0.0 and room(network, work, lane, regulator, side)[0] <= 0.9 * worst:
            switch(work, lane, regulator, side)
            held += 1
    return held


@kernel
def may_regain_control(network: Network, work: Workspace, lane: int, ahead: float) -> bool:
    """Whether a regulator at Qmin would fall to its set point if the load factor moved on by `ahead`."""
    may_regain = False
    for regulator in range(len(work.control)):
        if work.control[regulator].mode[lane] == AT_MIN:
            room_left, rate = room(network, work, lane, regulator, AT_MIN)
            may_regain |= rate * ahead < 0.0 and room_left + rate * (work.shared[0].dlam[lane] + ahead) < 0.0
    return may_regain


@inlined
def events_ahead(network: Network, work: Workspace, lane: int, dlam: float, ahead: float) -> tuple[int, int, float]:
    """How many regulators switch when the load factor moves on by `ahead`; the first of them, and its side."""
    count = 0
    first = 0
    first_side = 0.0
    nearest = math.inf
    if network.settings[0].switches:
        for regulator in range(len(work.control)):
            side = _violated_side(network, work, lane, regulator, dlam + ahead)
            if side != 0.0:
                room_left, rate = room(network, work, lane, regulator, side)
                if rate * ahead < 0.0:
                    count += 1
                    distance = (room_left + rate * dlam) / abs(rate)
                    if distance < nearest:
                        first = regulator
                        first_side = side
                        nearest = distance
    return count, first, first_side


@inlined
def weakest_newly_held(network: Network, work: Workspace, lane: int) -> int:
    """Of the plants that reached a limit since the anchor, the one whose voltage moves fastest; -1 if there is none."""
    weakest = -1
    fastest = 0.0
    for regulator in range(len(work.control)):
        control = work.control[regulator]
        if control.anchor_mode[lane] == REGULATING and control.mode[lane] != REGULATING:
            rate = abs(work.step[network.regulator[regulator].bus].bu[lane])
            if rate > fastest and not network.regulator[regulator].gain:
                weakest = regulator
                fastest = rate
    return weakest


@inlined
def resistive_switched(network: Network, work: Workspace, lane: int) -> bool:
    """Whether a regulator among resistive branches has changed its mode since the anchor."""
    has_switched = False
    for k in range(len(work.control) if network.settings[0].any_resistive else 0):
        has_switched |= (
            network.regulator[k].is_resistive and work.control[k].mode[lane] != work.control[k].anchor_mode[lane]
        )
    return has_switched


@inlined
def save_modes(work: Workspace, lane: int) -> None:
    """Keep them with the anchor."""
    for regulator in range(len(work.control)):
        control = work.control[regulator]
        control.anchor_mode[lane] = control.mode[lane]
        control.released[lane] = 0.0


@inlined
def probe_released(work: Workspace, lane: int, mode: float) -> bool:
    """Give this mode to the regulators released since the anchor. False if there are none."""
    any_released = False
    for regulator in range(len(work.control)):
        if work.control[regulator].released[lane]:
            work.control[regulator].mode[lane] = mode
            any_released = True
    return any_released


@kernel
def restore_modes(work: Workspace, lane: int) -> None:
    """Go back to the anchor's."""
    for regulator in range(len(work.control)):
        work.control[regulator].mode[lane] = work.control[regulator].anchor_mode[lane]
