"""The one compiled function that Python calls."""

import hashlib
from collections.abc import Callable
from pathlib import Path

from .continuation import decide, solve_border
from .gradient import record_gradient, solve_transposed, stand_at_end
from .jit import entry_point, fetch_add, inlined, kernel
from .layout import GRADIENT, IDLE, Network, Results, Rows, Status, Workspace
from .newton import linearise, linearise_outputs, measure, move
from .rows import load_row
from .start import TINY_PIVOT, begin_attempt
from .vector import LANES, store

# Which part of a tick to run. Between EXPORT and RESUME, Python solves lane 0's linear system.
WHOLE, EXPORT, RESUME = range(3)


@inlined
def _has_rows(results: Results, work: Workspace) -> bool:
    """Claim more if need be: several of a small grid, so that threads do not write to the same cache lines."""
    task = work.task[0]
    count = len(results.status)
    if task.next_row == task.stop_row < count:
        block = 1 + min(2000 // len(work.step), count // 64)
        task.next_row = min(fetch_add(results.claimed, block), count)
        task.stop_row = min(task.next_row + block, count)
    return task.next_row < task.stop_row


@kernel
def _fill_lanes(network: Network, rows: Rows, results: Results, work: Workspace) -> bool:
    """Give each idle lane the next row. False when all are idle and no row is left."""
    busy = False
    for lane in range(LANES):
        state = work.lane[lane]
        while state.phase == IDLE and _has_rows(results, work):
            row = work.task[0].next_row
            work.task[0].next_row += 1
            state.row = row
            state.ticks = 0
            state.points = 0
            state.attempt = 0
            if not load_row(network, rows, work, lane, row):
                results.status[row] = Status.ISLANDED.value
            elif work.task[0].goal == GRADIENT:
                stand_at_end(network, rows, results, work, lane)
            else:
                begin_attempt(network, rows, work, lane)
        busy |= state.phase != IDLE
    return busy


def _compile(sources: str) -> Callable[..., bool]:
    def tick(network: Network, rows: Rows, results: Results, work: Workspace, part: int, count: int) -> bool:
        """Run up to `count` ticks. False once every row is finished."""
        # numba's cache watches only this file, but its key includes what the function closes over.
        if not sources:
            return False
        shared = work.shared[0]
        for _ in range(count):
            if part != RESUME:
                if not _fill_lanes(network, rows, results, work) and part == WHOLE:
                    return False
                linearise(network, work, part == EXPORT)
                if part == EXPORT:
                    break
            if work.task[0].goal == GRADIENT:
                if part == WHOLE:
                    solve_transposed(network, work)
                for lane in range(LANES):
                    if work.lane[lane].phase != IDLE:
                        record_gradient(network, rows, results, work, lane)
                continue
            if network.settings[0].switches:
                linearise_outputs(network, work)
            for lane in range(LANES):
                shared.dlam[lane] = solve_border(network, work, lane)
            measure(work)
            store(shared.moves, 0.0)
            store(shared.saves, 0.0)
            store(shared.restores, 0.0)
            for lane in range(LANES):
                if work.lane[lane].phase != IDLE:
                    decide(network, rows, results, work, lane)
                    if shared.smallest_pivot[lane] < TINY_PIVOT:
                        results.tiny_pivot[work.lane[lane].row] = True
            move(work)
        return True

    return entry_point(tick)


_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
SOURCES_DIGEST = hashlib.sha256(_SOURCES).hexdigest()
tick = _compile(SOURCES_DIGEST)
