"""Follows a row's curve from its first solution to where the load factor turns back.

From the last accepted point, the *anchor*, a step predicts along the tangent and corrects with the fastest
unknown held. A step that goes wrong in any way returns to the anchor and is halved.

Reactive limits put corners in the curve. A *leap* lets plants switch while it corrects, and counts only if
the Jacobian keeps its negative pivots, that is, if it is still on the upper branch. The curve could have
turned back and recovered in between, when a plant regained control; so a *probe* checks that the pivots also
hold with those plants still at their limits. A leap that reaches the lower branch is *aimed* at the corner which
probably led there. Near the end, and in a trace, steps land on each corner instead. After a corner, the next tick
tests whether the load can go on growing.

A plant at Qmin leaves its voltage free, so the curve can turn and then recover once that voltage has fallen to its
set point. That is a regulator taking hold, not a collapse. So the curve is followed past a turn for as long as such a
plant is within reach, and the margin is the highest turn.

Taps and switched shunts step between one point of the curve and the next, at a fixed load. A point past the nose counts
only if none of them would have stepped before it.
"""

import math

from .devices import restore_positions, save_positions, step_devices
from .gradient import note_end
from .jit import inlined, kernel
from .layout import (
    ADJUSTING,
    AT_ANCHOR,
    CORRECTING,
    HOLD_EVENT,
    HOLD_LOAD,
    HOLD_UNKNOWN,
    IDLE,
    POWER_FLOW,
    PROBED,
    PROBING,
    REGULATING,
    SEEKING_NOSE,
    STARTING,
    SWITCHED,
    TRACE,
    LimitKind,
    Network,
    Results,
    Rows,
    Status,
    Workspace,
)
from .limits import (
    TOLERANCE,
    events_ahead,
    may_regain_control,
    probe_released,
    resistive_switched,
    restore_modes,
    room,
    save_modes,
    switch,
    violations,
    weakest_newly_held,
)
from .newton import ANGLE_WEIGHT
from .rows import note_overvoltage, record_operating_point, schedule_generation
from .start import (
    GOING,
    SETTLED,
    begin_attempt,
    begin_settling,
    is_solved,
    iterate_start,
    on_upper_branch,
    settle,
    take_step,
)

_UNBOUNDED_LOAD = 1e9
# Step lengths: the change in the fastest unknown.
_FIRST = 0.12
_LONGEST = 0.25
_LONGEST_TRACED = 0.01
_LONGEST_PAST_TURN = 0.04
_SHORTEST = 1e-9
_AIMED_BEND = 0.3  # first correction / step length
# Of the distance at which the nose is expected: the longest step, and the longest in which plants switch.
_OVER_THE_NOSE = 1.3
_SHORT_OF_NOSE = 0.8
_LEAST_TO_NOSE = 2e-3
_MOST_CORRECTIONS = 10
_MOST_LEAP_TICKS = 24  # probes and aims start the corrections anew, so plants could switch in circles
_FEW_EVENTS = 2
_MOST_AIMS = 3
_PINNED = 0.1  # the held unknown's rate, as a share of the fastest
_PROBED_WITHIN = 0.01  # a correction after which about 1e-4 is left
_DEVICE_PRECISION = 1e-4  # of the load factor at which a device steps, relative, where that step decides the end
# Past a turn: how far the fastest unknown may have to move until a plant regains control, and how low the load may dip.
_REACH = 0.3
_DEEPEST_DIP = 0.8


@inlined
def _held_unknown(work: Workspace, lane: int) -> tuple[float, float]:
    """Its entries in a and b."""
    unknown = work.lane[lane].unknown
    step = work.step[unknown // 2]
    return (step.au[lane], step.bu[lane]) if unknown % 2 else (step.at[lane], step.bt[lane])


@inlined
def solve_border(network: Network, work: Workspace, lane: int) -> float:
    """The change of load factor that makes a + b dlam meet the lane's extra equation."""
    state = work.lane[lane]
    if state.border == HOLD_LOAD:
        return 0.0
    if state.border == HOLD_UNKNOWN:
        residual, rate = _held_unknown(work, lane)
    else:
        residual, rate = room(network, work, lane, state.event, state.side)
    return -residual / rate


@kernel
def decide(network: Network, rows: Rows, results: Results, work: Workspace, lane: int) -> None:
    """The scalar half of a tick: judge where the lane stands and choose its move."""
    state = work.lane[lane]
    shared = work.shared[0]
    state.ticks += 1
    heading = state.heading if state.phase != STARTING else 1.0
    if state.phase == STARTING:
        arrived = iterate_start(network, rows, work, lane)
        if arrived:
            state.heading = 1.0
            state.length = _LONGEST_TRACED if work.task[0].goal == TRACE else _FIRST
            state.cautious = state.shortened = state.past_nose = state.fell = False
            state.ended = False
            state.to_nose = math.inf
            if shared.lam[lane] == 1.0:
                record_operating_point(network, results, work, lane)
    elif (
        state.ticks > 5000 + 40 * (len(network.generator) + len(work.control) + 10 * len(work.position))
        or state.length < _SHORTEST
    ):
        state.phase = IDLE
        arrived = False
    elif state.phase == AT_ANCHOR:
        arrived = True
    elif state.phase == ADJUSTING:
        arrived = _adjust(network, rows, results, work, lane)
    elif state.phase == PROBING:
        arrived = False
        probe_released(work, lane, REGULATING)
        if shared.negatives[lane] == state.anchor_negatives:
            state.phase = CORRECTING
            state.probed = True
            state.iterations = 1
        else:
            _retreat(network, results, work, lane)
    elif state.phase == SWITCHED:
        # The curve goes on in the direction that gives the plant room in its new mode.
        state.heading = math.copysign(1.0, room(network, work, lane, state.event, state.side)[1])
        arrived = True
        if state.heading < 0.0 and not state.past_nose:
            _reach_end(
                network, results, work, lane, LimitKind.LIMIT_INDUCED.value, shared.lam[lane] + shared.dlam[lane]
            )
    else:
        arrived = _correct(network, results, work, lane) and _judge(network, rows, results, work, lane)

    if state.is_too_high:
        _start_again(network, rows, results, work, lane)
        return
    if work.task[0].goal == POWER_FLOW and results.status[state.row] == Status.SOLVED.value:
        state.phase = IDLE
    if arrived and state.phase != IDLE:
        if state.past_nose and not state.ended:
            _look_past_turn(network, results, work, lane)
        if state.phase != IDLE:
            if state.heading != heading:
                _find_next_stop(network, rows, results, work, lane, shared.lam[lane])
            _plan(network, results, work, lane)


@kernel
def _start_again(network: Network, rows: Rows, results: Results, work: Workspace, lane: int) -> None:
    """Drop all that was found on this curve, and make the row's next attempt."""
    state = work.lane[lane]
    shared = work.shared[0]
    results.status[state.row] = Status.FAILED.value
    results.margin[state.row] = math.nan
    results.limit_kind[state.row] = LimitKind.UNKNOWN.value
    shared.moves[lane] = shared.restores[lane] = 0.0
    state.attempt += 1
    begin_attempt(network, rows, work, lane)


@kernel
def _look_past_turn(network: Network, results: Results, work: Workspace, lane: int) -> None:
    """Go on as before the turn if the curve is rising again, and give up if nothing could make it."""
    state = work.lane[lane]
    shared = work.shared[0]
    state.fell |= state.heading < 0.0
    if state.fell and state.heading > 0.0 and on_upper_branch(network, work, lane):
        state.past_nose = state.fell = False
    elif shared.lam[lane] < _DEEPEST_DIP * results.margin[state.row] or not may_regain_control(
        network, work, lane, state.heading * _REACH / shared.steepest[lane]
    ):
        _end(work, lane)


@inlined
def _end(work: Workspace, lane: int) -> None:
    work.lane[lane].ended = True
    if work.task[0].goal != TRACE:
        work.lane[lane].phase = IDLE


@kernel
def _find_next_stop(network: Network, rows: Rows, results: Results, work: Workspace, lane: int, lam: float) -> None:
    """Where generation next bends, or the row's own load if it has yet to be solved."""
    state = work.lane[lane]
    state.stop = schedule_generation(network, rows, work, lane, lam, state.heading)
    if state.heading > 0.0 and lam < 1.0 - 1e-9 and results.status[state.row] != Status.SOLVED.value:
        state.stop = min(state.stop, 1.0)


@inlined
def _plan(network: Network, results: Results, work: Workspace, lane: int) -> None:
    """Make this point the anchor and predict the next: a full step, or up to the next event or stop."""
    state = work.lane[lane]
    shared = work.shared[0]
    dlam = shared.dlam[lane]
    lam = shared.lam[lane] + dlam
    if not state.past_nose and lam > results.margin[state.row]:  # the last turn was not the end
        results.margin[state.row] = math.nan
        results.limit_kind[state.row] = LimitKind.UNKNOWN.value
        if results.status[state.row] != Status.SOLVED.value:
            results.status[state.row] = Status.FAILED.value
    state.unknown = int(shared.steepest_unknown[lane])
    state.slope = 1.0 / _held_unknown(work, lane)[1]
    voltage = work.voltage[state.unknown // 2]
    if lam > _UNBOUNDED_LOAD:
        _reach_end(network, results, work, lane, LimitKind.UNBOUNDED.value, math.inf)
    elif abs(state.slope) < 1e-7 * lam and abs(voltage.e[lane]) + abs(voltage.f[lane]) < 1e-3:
        _reach_end(network, results, work, lane, LimitKind.ZERO_VOLTAGE.value, lam)
    if state.phase == IDLE:
        return
    save_modes(work, lane)
    save_positions(work, lane)
    shared.saves[lane] = 1.0
    state.anchor_lam = lam
    state.anchor_negatives = int(shared.negatives[lane])
    state.points += 1

    # Where hardly anything moves, the load factor itself is the safer thing to hold.
    steepest = max(shared.steepest[lane], _FIRST / (10.0 * max(lam, 1.0)))
    state.border = HOLD_UNKNOWN if steepest == shared.steepest[lane] else HOLD_LOAD
    length = min(state.length, _OVER_THE_NOSE * state.to_nose)
    ahead = state.heading * length / steepest
    state.to_stop = state.heading * (lam + ahead - state.stop) >= 0.0
    if state.to_stop:
        state.border = HOLD_LOAD
        ahead = state.stop - lam

    events, state.event, state.side = events_ahead(network, work, lane, dlam, ahead)
    many = events > _FEW_EVENTS and state.length > 1e-5
    state.leaping = work.task[0].goal != TRACE and not state.past_nose and (many or not state.cautious)
    may_leap_down = state.past_nose and many and state.heading < 0.0 and state.border == HOLD_UNKNOWN
    if may_leap_down and work.task[0].goal != TRACE:
        # It could hide a recovery, so it is short beside what the load would have to regain.
        fall = min(-ahead * min(1.0, _LONGEST_PAST_TURN / length), 0.5 * (results.margin[state.row] - lam))
        state.leaping = fall > 0.0 and events_ahead(network, work, lane, dlam, -fall)[0] > 1
        ahead = -fall if state.leaping else ahead
    elif state.leaping and events and not state.to_stop and length > _SHORT_OF_NOSE * state.to_nose:
        ahead *= _SHORT_OF_NOSE * state.to_nose / length  # a leap over the nose would be refused
        events = events_ahead(network, work, lane, dlam, ahead)[0]
    state.switched = events > 0 and state.leaping
    state.probed = False
    state.rounds = 0
    state.planned_tick = state.ticks
    if state.switched:
        violations(network, work, lane, dlam + ahead, len(work.control))
    elif events:
        room_left, rate = room(network, work, lane, state.event, state.side)
        if room_left + rate * dlam < 10 * TOLERANCE:
            _pass_event(work, lane)
            return
        state.border = HOLD_EVENT
        state.to_stop = False
        ahead = -room_left / rate - dlam

    state.taken = abs(ahead) * steepest
    state.offset = ahead / state.slope
    _begin_correction(work, lane, CORRECTING, ahead)


@inlined
def _begin_correction(work: Workspace, lane: int, phase: int, ahead: float) -> None:
    state = work.lane[lane]
    state.phase = phase
    state.iterations = 0
    state.previous_correction = math.inf
    take_step(work, lane, 1.0, work.shared[0].dlam[lane] + ahead)


@inlined
def _pass_event(work: Workspace, lane: int) -> None:
    state = work.lane[lane]
    switch(work, lane, state.event, state.side)
    state.phase = SWITCHED
    state.border = HOLD_LOAD
    take_step(work, lane, 1.0, work.shared[0].dlam[lane])


@kernel
def _retreat(network: Network, results: Results, work: Workspace, lane: int) -> None:
    state = work.lane[lane]
    shared = work.shared[0]
    restore_modes(work, lane)
    if len(work.position):
        restore_positions(network, work, lane)
    shared.restores[lane] = 1.0
    shared.lam[lane] = state.anchor_lam
    state.phase = AT_ANCHOR
    state.border = HOLD_UNKNOWN if abs(state.slope) < 1.0 else HOLD_LOAD
    state.length = state.taken / 2
    state.cautious = state.shortened = True
    # Where several parts of a grid collapse at once, no step crosses the nose, but the slope still vanishes.
    flat = abs(state.slope) < 1e-3 * state.anchor_lam and abs(state.slope) * state.taken < 1e-8 * state.anchor_lam
    if flat and not state.past_nose:
        _reach_end(network, results, work, lane, LimitKind.SADDLE_NODE.value, state.anchor_lam)
        state.length = _LONGEST_TRACED  # hop over it, since this turn too may be one that a regulator recovers


@inlined
def _correct(network: Network, results: Results, work: Workspace, lane: int) -> bool:
    """One corrector iteration. True once the point is on the curve and within the reactive limits."""
    state = work.lane[lane]
    shared = work.shared[0]
    correction = shared.correction[lane]
    dlam = shared.dlam[lane]
    # A plant that regains control can pin the voltage that was to be held.
    is_pinned = abs(_held_unknown(work, lane)[1]) < _PINNED * shared.steepest[lane]
    if is_pinned and state.switched and state.border == HOLD_UNKNOWN:
        state.border = HOLD_LOAD
        return False
    if state.iterations == 0 and state.phase == CORRECTING:
        state.first_correction = correction
    state.iterations += 1
    is_low = state.switched and (int(shared.negatives[lane]) - state.anchor_negatives) % 2 == 1
    if is_low and state.phase == CORRECTING and _aim_at_corner(network, work, lane):
        return False
    if state.to_stop or state.border == HOLD_EVENT or work.task[0].goal == TRACE:
        converged = is_solved(network, work, lane)
    else:  # the pending correction is applied with the next move, which squares what is left
        loosest = 1e-3 if state.switched else 1e-4  # a leap never ends on the answer itself
        tolerance = min(loosest, 0.01 * state.taken) if state.phase == CORRECTING else 1e-5
        converged = correction < max(tolerance, network.settings[0].step_tolerance)

    may_switch = state.leaping and state.phase == CORRECTING
    switches = 0
    if converged or may_switch:
        switches = violations(network, work, lane, dlam, len(work.control) if may_switch else 0)
    if converged and not switches:
        return True
    # A long correction may be a jump to another branch of solutions.
    near = correction < min(2.0 * state.taken + 1e-6, state.previous_correction)
    # A leap that stays on the lower branch would be refused anyway, often after switching in circles.
    near &= not (is_low and state.iterations > 1)
    near &= not (may_switch and switches > 0 and state.ticks - state.planned_tick > _MOST_LEAP_TICKS)
    if near and state.iterations < _MOST_CORRECTIONS and (may_switch or not switches):
        state.switched |= switches > 0
        state.probed &= not switches
        state.previous_correction = math.inf if switches else correction
        take_step(work, lane, 1.0, dlam)
        # A probe just before the last iteration spares repeating that one.
        if state.switched and not switches and correction < _PROBED_WITHIN:
            _begin_probe(work, lane)
    else:
        _retreat(network, results, work, lane)
    return False


@inlined
def _begin_probe(work: Workspace, lane: int) -> bool:
    """False if this leap needs none, or has had it."""
    state = work.lane[lane]
    is_needed = not state.probed and probe_released(work, lane, PROBED)
    if is_needed:
        state.phase = PROBING
    return is_needed


@kernel
def _aim_at_corner(network: Network, work: Workspace, lane: int) -> bool:
    """End a leap that has reached the lower branch at the limit which probably led there. False if it cannot."""
    state = work.lane[lane]
    regulator = weakest_newly_held(network, work, lane) if state.rounds < _MOST_AIMS else -1
    if regulator < 0:
        return False
    control = work.control[regulator]
    state.event = regulator
    state.side = control.mode[lane]
    control.mode[lane] = REGULATING
    state.border = HOLD_EVENT
    state.to_stop = False
    state.rounds += 1
    state.probed = False
    state.iterations = 1
    state.previous_correction = math.inf
    return True


@inlined
def _judge(network: Network, rows: Rows, results: Results, work: Workspace, lane: int) -> bool:
    """Whether the corrected point becomes the next anchor."""
    state = work.lane[lane]
    shared = work.shared[0]
    lam = shared.lam[lane] + shared.dlam[lane]
    slope = 1.0 / _held_unknown(work, lane)[1]
    turned = slope * state.slope < 0.0 and not state.switched
    overshot = state.heading * (lam - state.stop) > 1e-12 or (turned and state.border != HOLD_UNKNOWN)
    # Behind a resistance, holding a voltage has a nose at a tiny angle, which a leap to a limit would pass unseen.
    if overshot or (state.switched and resistive_switched(network, work, lane)):
        _retreat(network, results, work, lane)
        return False
    would_step = network.settings[0].steps and not state.past_nose
    would_step = would_step and step_devices(network, rows, work, lane, shared.dlam[lane], 0.0, False) > 0
    is_near = abs(state.slope * state.offset) < _DEVICE_PRECISION * lam
    if would_step and turned and state.phase == CORRECTING and not is_near:
        _retreat(network, results, work, lane)
        return False

    lost = 0 if state.past_nose and not state.switched else int(shared.negatives[lane]) - state.anchor_negatives
    if state.phase == SEEKING_NOSE or (turned and not state.past_nose):
        # Crossing the nose costs one pivot, or this is another branch. Very near it, pairs flip as well.
        if (lost % 2 if state.phase == SEEKING_NOSE else abs(lost)) == turned:
            return _seek_nose(network, results, work, lane, lam, slope)
        _retreat(network, results, work, lane)
        return False

    if lost % 2 and not state.switched and state.taken < 1e-6:
        # A mode that the growth does not excite has turned singular, as only exact symmetry allows.
        _reach_end(network, results, work, lane, LimitKind.SADDLE_NODE.value, lam)
        return True
    # Pivots can change sign in pairs while the Jacobian stays regular; a short step shows that they did.
    on_course = lost == 0 or (lost % 2 == 0 and not state.switched and state.taken < 1e-3)
    if not (on_course and (turned or state.heading * (lam - state.anchor_lam) > -1e-8)):
        _retreat(network, results, work, lane)
        return False

    if state.switched and _begin_probe(work, lane):
        return False
    if turned:
        state.heading = -state.heading
    # Towards a nose, the load's rate of growth falls to 0 in a straight line.
    fall = abs(state.slope) * shared.steepest[lane] - 1.0
    is_closing = fall > 0.0 and not state.past_nose and work.task[0].goal != TRACE
    state.to_nose = max(state.taken / fall, _LEAST_TO_NOSE) if is_closing else math.inf
    if state.border != HOLD_EVENT and not state.to_stop:
        growth = min(max(_AIMED_BEND * state.taken / state.first_correction, 0.5), 1.0 if state.shortened else 2.0)
        state.length = min(state.length * growth, _LONGEST_TRACED if work.task[0].goal == TRACE else _LONGEST)
        state.shortened = False
    if would_step:
        step_devices(network, rows, work, lane, shared.dlam[lane], 0.0, True)
        take_step(work, lane, 1.0, shared.dlam[lane])
        begin_settling(work, lane, ADJUSTING)
        shared.by_currents[lane] = 1.0  # across a stiff transformer, a step leaves a huge mismatch
        return False
    if state.border == HOLD_EVENT:
        _pass_event(work, lane)
        return False
    if state.to_stop:
        _pass_stop(network, rows, results, work, lane, lam)
        return False
    return True


@kernel
def _pass_stop(network: Network, rows: Rows, results: Results, work: Workspace, lane: int, lam: float) -> None:
    state = work.lane[lane]
    if results.status[state.row] != Status.SOLVED.value and not state.past_nose and lam > 1.0 - 1e-9:
        record_operating_point(network, results, work, lane)
    # The next straight piece of generation has another tangent.
    _find_next_stop(network, rows, results, work, lane, lam)
    state.phase = AT_ANCHOR


@kernel
def _adjust(network: Network, rows: Rows, results: Results, work: Workspace, lane: int) -> bool:
    """One iteration after devices have stepped. True once the point is the next anchor."""
    state = work.lane[lane]
    outcome = settle(network, rows, work, lane, False)
    if outcome != GOING:
        work.shared[0].by_currents[lane] = 0.0
    if outcome == SETTLED and state.to_stop:
        _pass_stop(network, rows, results, work, lane, work.shared[0].lam[lane])
        return False
    if outcome != SETTLED and outcome != GOING:
        _retreat(network, results, work, lane)
        if abs(state.slope * state.offset) < _DEVICE_PRECISION * state.anchor_lam:
            _reach_end(network, results, work, lane, LimitKind.DEVICE_STEP.value, state.anchor_lam)
    return outcome == SETTLED


@kernel
def _seek_nose(network: Network, results: Results, work: Workspace, lane: int, lam: float, slope: float) -> bool:
    """Secant steps, kept inside a bracket, on d(load factor)/d(held unknown) = 0. True on arrival."""
    state = work.lane[lane]
    is_voltage = state.unknown % 2
    if state.phase == CORRECTING:
        state.offset = math.log1p(state.offset) if is_voltage else state.offset
        state.before_nose = state.last_offset = 0.0
        state.last_slope = state.slope
        state.rounds = 0
    if slope * state.slope < 0.0:
        state.after_nose = state.offset
    else:
        state.before_nose = state.offset
    shift = slope * (state.offset - state.last_offset) / (state.last_slope - slope)
    gain = slope * shift / 2
    weight = 1.0 if is_voltage else ANGLE_WEIGHT
    if abs(shift) * weight < 1e-4 and abs(gain) < 1e-8 * lam:
        _reach_end(network, results, work, lane, LimitKind.SADDLE_NODE.value, lam + gain)
        state.heading = math.copysign(1.0, slope * state.slope)
        return True

    state.rounds += 1
    if state.rounds > 20:
        _retreat(network, results, work, lane)
        return False
    if not (state.offset + shift - state.before_nose) * (state.offset + shift - state.after_nose) < 0.0:
        shift = (state.before_nose + state.after_nose) / 2 - state.offset
    shift *= 1.0 - 1e-6  # exactly on the nose, the Jacobian has no inverse
    state.last_offset = state.offset
    state.last_slope = slope
    state.offset += shift
    _begin_correction(work, lane, SEEKING_NOSE, slope * (math.expm1(shift) if is_voltage else shift))
    return False


@kernel
def _reach_end(network: Network, results: Results, work: Workspace, lane: int, kind: int, margin: float) -> None:
    state = work.lane[lane]
    if not (state.past_nose or results.margin[state.row] >= margin):
        results.margin[state.row] = margin
        results.limit_kind[state.row] = kind
        if len(results.end):
            note_end(network, results, work, lane, kind)
        if results.status[state.row] != Status.SOLVED.value:
            results.status[state.row] = Status.NO_SOLUTION.value
            note_overvoltage(network, work, lane)
    state.past_nose = True
    state.to_nose = math.inf
    if kind >= LimitKind.UNBOUNDED.value:
        state.phase = IDLE
