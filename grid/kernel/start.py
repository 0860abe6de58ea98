"""The first solution of a row: at its own load if there is one, or else at a lighter load."""

import math

from .jit import inlined, kernel
from .layout import HOLD_LOAD, IDLE, STARTING, Network, Rows, Workspace
from .limits import violations
from .rows import reset_state, schedule_generation

MISMATCH_TOLERANCE = 1e-8  # p.u.
STARTING_LOADS = (1.0, 0.9, 0.7, 0.5, 0.3, 0.1, 0.01, 0.0)
_MOST_ITERATIONS = 15  # since the last switch
_LONGEST_STEP = 0.4
_SWITCH_BELOW = 0.02  # a longer step predicts reactive outputs too poorly to act on
_ROUNDS_TOGETHER = 20  # then plants switch one at a time, lowest first, which breaks cycles


@kernel
def begin_attempt(network: Network, rows: Rows, work: Workspace, lane: int, attempt: int) -> None:
    state = work.lane[lane]
    if attempt == len(STARTING_LOADS):
        state.phase = IDLE
        return
    lam = STARTING_LOADS[attempt]
    reset_state(network, rows, work, lane)
    end = schedule_generation(network, rows, work, lane, lam, 1.0)
    work.shared[0].lam[lane] = lam
    state.stop = min(end, 1.0) if attempt else end
    state.phase, state.border, state.attempt = STARTING, HOLD_LOAD, attempt
    state.iterations = state.rounds = 0
    state.previous_correction = math.inf


@inlined
def is_solved(network: Network, work: Workspace, lane: int) -> bool:
    shared = work.shared[0]
    tolerance = network.settings[0].step_tolerance
    return shared.correction[lane] < tolerance and shared.mismatch[lane] < MISMATCH_TOLERANCE


@inlined
def take_step(work: Workspace, lane: int, use_a: float, use_b: float) -> None:
    shared = work.shared[0]
    shared.moves[lane], shared.use_a[lane], shared.use_b[lane] = 1.0, use_a, use_b
    shared.lam[lane] += use_b


@kernel
def iterate_start(network: Network, rows: Rows, work: Workspace, lane: int) -> bool:
    """One damped Newton iteration at a fixed load. True once it stands on a high-voltage solution."""
    state, shared = work.lane[lane], work.shared[0]
    correction, solved = shared.correction[lane], is_solved(network, work, lane)
    state.iterations += 1
    switches = 0
    if solved or (correction < _SWITCH_BELOW and state.rounds < _ROUNDS_TOGETHER):
        switches = violations(network, work, lane, 0.0, len(work.control) if state.rounds < _ROUNDS_TOGETHER else 1)

    if switches:
        state.rounds += 1
        state.iterations = 0
        going = state.rounds < _ROUNDS_TOGETHER + 60
    elif solved:
        # Each voltage collapse between no load and this solution leaves a negative pivot behind.
        surplus = int(shared.negatives[lane]) - network.settings[0].negative_pivots
        if surplus <= 0 and surplus % 2 == 0:
            return True
        going = False
    else:
        growing = state.iterations > 4 and correction > state.previous_correction
        going = correction < math.inf and state.iterations < _MOST_ITERATIONS and not growing

    if going:
        state.previous_correction = correction
        take_step(work, lane, min(1.0, _LONGEST_STEP / correction), 0.0)
    else:
        begin_attempt(network, rows, work, lane, state.attempt + 1)
    return False
