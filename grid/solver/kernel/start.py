"""The first solution of a row: at its own load if there is one, or else at a lighter load."""

import math

from .devices import step_devices
from .jit import inlined, kernel
from .layout import ADJUSTING, HOLD_LOAD, HOLD_UNKNOWN, IDLE, STARTING, TRACE, Network, Rows, Workspace
from .limits import hold_runaways, switch_worst, violations
from .rows import reset_state, schedule_generation

TINY_PIVOT = 1e-6  # a determinant, in p.u.
# Load factors to try in turn. A slack can cover only so much imbalance, so two are found from the row: where
# generation exceeds load by as much as it does at the starting voltages, and where it does by 2%.
_AS_AT_START = -1.0
_BALANCED = -2.0
_QUICK_LOADS = (1.0, _AS_AT_START, _BALANCED, 0.9, 0.7, 0.5, 0.3, 0.1, 0.98, 0.95, 0.8, 0.6, 0.4, 0.2, 0.03, 0.01, 0.0)
# Neighbours with opposed set points break both their limits, and holding all at once can leave no solution at any
# load. So the last attempts hold only the worst offenders in each round.
_FIRST_GENTLE = len(_QUICK_LOADS)
_STARTING_LOADS = (*_QUICK_LOADS, 1.0, 0.7, 0.3)
_NEAR_ATTEMPTS = 5  # down to 0.7
_MOST_ITERATIONS = 15  # since the last switch
_LONGEST_STEP = 0.4
_SWITCH_BELOW = 0.02  # a longer step predicts reactive outputs too poorly to act on
_ROUNDS_TOGETHER = 20  # then plants switch one at a time, lowest first, which breaks cycles
_GENTLE_ROUNDS = 300
_QUICK_ROUNDS = 8
_ADJUSTING_ROUNDS = 5  # after a device's step, more than this is switching in circles
_ON_THE_WAY = 1e-4  # a correction that the next move can apply, at a point which is no answer itself
_CLIMB_STEP = 0.05
_MOST_CLIMBS = 12
_MOST_DEVICE_ROUNDS = 1500  # more than a shunt may have steps

# How an iteration at a fixed load ends.
GOING = 0
SETTLED = 1
LOST = 2


@kernel
def begin_attempt(network: Network, rows: Rows, work: Workspace, lane: int) -> None:
    """Start afresh at the lane's present entry of the starting loads, or give up if none is left."""
    state = work.lane[lane]
    attempts = _NEAR_ATTEMPTS if network.settings[0].is_near_load else len(_STARTING_LOADS)
    while state.attempt < (1 if network.settings[0].is_quick else attempts):
        listed = _STARTING_LOADS[state.attempt]
        lam = listed
        if listed == _AS_AT_START:
            lam = _balancing_load(work, lane, 1.0, network.settings[0].start_surplus)
        elif listed == _BALANCED:
            lam = _balancing_load(work, lane, 1.02, 0.0)
        if listed >= 0.0 or 1e-3 < lam < 1.0:
            break
        state.attempt += 1
    else:
        state.phase = IDLE
        return
    state.is_too_high = False
    reset_state(network, rows, work, lane, 0.0 <= listed <= 0.5)
    end = schedule_generation(network, rows, work, lane, lam, 1.0)
    work.shared[0].lam[lane] = lam
    state.stop = min(end, 1.0) if lam < 1.0 else end
    begin_settling(work, lane, STARTING)
    work.shared[0].by_currents[lane] = state.attempt > 0  # slower, but it converges from further away


@inlined
def _balancing_load(work: Workspace, lane: int, ratio: float, offset: float) -> float:
    """The load factor at which generation = ratio * load + wanted."""
    surplus = -offset
    rate = 0.0
    for plan in work.schedule:
        surplus += plan.pg[lane] - ratio * plan.pd[lane]
        rate += plan.dpg[lane] - ratio * plan.dpd[lane]
    return 1.0 - surplus / rate


@inlined
def is_solved(network: Network, work: Workspace, lane: int) -> bool:
    """Whether the pending step leaves a mismatch under 1e-8 p.u.

    What a step leaves is of the order of its square, unless a tiny pivot has spoilt it.
    """
    shared = work.shared[0]
    allowed = network.settings[0].mismatch_tolerance if shared.smallest_pivot[lane] > TINY_PIVOT else 1e-8
    return shared.correction[lane] < network.settings[0].step_tolerance and shared.mismatch[lane] < allowed


@inlined
def take_step(work: Workspace, lane: int, use_a: float, use_b: float) -> None:
    """Have the tick end with the move use_a a + use_b b."""
    shared = work.shared[0]
    shared.moves[lane] = 1.0
    shared.use_a[lane] = use_a
    shared.use_b[lane] = use_b
    shared.lam[lane] += use_b


@inlined
def on_upper_branch(network: Network, work: Workspace, lane: int) -> bool:
    """Each voltage collapse between no load and this solution leaves a negative pivot behind."""
    surplus = int(work.shared[0].negatives[lane]) - network.settings[0].negative_pivots
    return surplus <= 0 and surplus % 2 == 0


@inlined
def iterate_start(network: Network, rows: Rows, work: Workspace, lane: int) -> bool:
    """One iteration of the present attempt. True once it stands on a high-voltage solution."""
    state = work.lane[lane]
    outcome = settle(network, rows, work, lane, state.attempt >= _FIRST_GENTLE)
    if outcome == LOST:
        state.attempt += 1
        begin_attempt(network, rows, work, lane)
    if outcome == SETTLED or state.phase == IDLE:
        work.shared[0].by_currents[lane] = 0.0
    return outcome == SETTLED


@inlined
def begin_settling(work: Workspace, lane: int, phase: int) -> None:
    """Make the lane ready for `settle`."""
    state = work.lane[lane]
    state.phase = phase
    state.border = HOLD_LOAD
    state.iterations = state.rounds = state.device_rounds = state.climbs = 0
    state.previous_correction = math.inf


@kernel
def settle(network: Network, rows: Rows, work: Workspace, lane: int, gently: bool) -> int:
    """One damped Newton iteration at a fixed load, in which regulators switch and devices step.

    Returns GOING, SETTLED on a high-voltage solution, or LOST.
    """
    state = work.lane[lane]
    correction = work.shared[0].correction[lane]
    solved = is_solved(network, work, lane)
    if state.phase == ADJUSTING and not state.to_stop and work.task[0].goal != TRACE:
        solved |= correction < _ON_THE_WAY
    state.iterations += 1
    if state.border == HOLD_UNKNOWN:
        return _climb(network, work, lane)
    may_run_away = len(work.droop) > 0 and not correction < _SWITCH_BELOW and state.rounds < _GENTLE_ROUNDS
    if may_run_away and hold_runaways(network, work, lane):
        state.rounds += 1
        state.iterations = 0
        return GOING

    may_step = network.settings[0].steps and correction < _SWITCH_BELOW
    switches = 0
    if gently:
        if correction < _SWITCH_BELOW and network.settings[0].switches:
            switches = switch_worst(network, work, lane)
    elif solved or (correction < _SWITCH_BELOW and state.rounds < _ROUNDS_TOGETHER):
        switches = violations(network, work, lane, 0.0, len(work.control) if state.rounds < _ROUNDS_TOGETHER else 1)

    # Its voltage is predicted less well just after regulators have switched.
    doubt = 4.0 * correction**2 + (0.25 * correction if switches else 0.0)
    if may_step and step_devices(network, rows, work, lane, 0.0, doubt, True):
        work.shared[0].by_currents[lane] = 1.0
        state.device_rounds += 1
        state.iterations = state.rounds = 0
        going = state.device_rounds < _MOST_DEVICE_ROUNDS
    elif switches:
        state.rounds += 1
        state.iterations = 0
        most_rounds = _GENTLE_ROUNDS if gently else _ROUNDS_TOGETHER + 60
        if network.settings[0].is_quick:
            most_rounds = _QUICK_ROUNDS
        going = state.rounds < (_ADJUSTING_ROUNDS if state.phase == ADJUSTING else most_rounds)
    elif solved:
        if on_upper_branch(network, work, lane):
            return SETTLED
        # A capacitor that comes on can lift the nose above the present voltage.
        is_low = int(work.shared[0].negatives[lane]) - network.settings[0].negative_pivots == 1
        return _begin_climb(work, lane) if is_low and state.phase == ADJUSTING and state.raised_shunt else LOST
    else:
        # From the curve, a solution is near or not there at all.
        growing = state.iterations > (1 if state.phase == ADJUSTING else 4) and correction > state.previous_correction
        going = correction < math.inf and state.iterations < _MOST_ITERATIONS and not growing
    if not going:
        return LOST
    state.previous_correction = correction
    take_step(work, lane, min(1.0, _LONGEST_STEP / correction), 0.0)
    return GOING


@inlined
def _begin_climb(work: Workspace, lane: int) -> int:
    state = work.lane[lane]
    if state.climbs:  # it has been tried
        return LOST
    state.settling_lam = work.shared[0].lam[lane]
    return _climb_on(work, lane)


@inlined
def _climb_on(work: Workspace, lane: int) -> int:
    state = work.lane[lane]
    shared = work.shared[0]
    state.border = HOLD_UNKNOWN
    state.unknown = int(shared.steepest_unknown[lane])
    state.climbs += 1
    state.iterations = 0
    take_step(work, lane, 1.0, shared.dlam[lane] + _CLIMB_STEP / shared.steepest[lane])
    return GOING


@kernel
def _climb(network: Network, work: Workspace, lane: int) -> int:
    """One iteration on the way from a low-voltage solution to the high one: up its curve, and round the nose."""
    state = work.lane[lane]
    shared = work.shared[0]
    if not shared.correction[lane] < 0.01 * _CLIMB_STEP:
        take_step(work, lane, 1.0, shared.dlam[lane])
        return GOING if state.iterations < _MOST_ITERATIONS and shared.correction[lane] < _LONGEST_STEP else LOST
    if not on_upper_branch(network, work, lane):
        return _climb_on(work, lane) if state.climbs < _MOST_CLIMBS else LOST
    state.border = HOLD_LOAD
    state.iterations = 0
    shared.lam[lane] = state.settling_lam
    return GOING
