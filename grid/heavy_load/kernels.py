"""The solver's equations applied to voltages that a search proposes, eight candidates at a time.

Arrays have a row per candidate, and buses and plants in the solver's order.
"""

import math
from collections.abc import Callable
from typing import Any

from ..solver.kernel.entry import SOURCES_DIGEST
from ..solver.kernel.equations import shape_loads
from ..solver.kernel.jit import entry_point, kernel
from ..solver.kernel.layout import Network, Rows, Workspace
from ..solver.kernel.newton import linearise, linearise_outputs
from ..solver.kernel.rows import schedule_generation
from ..solver.kernel.vector import LANES


@kernel
def _place(work: Workspace, voltage: Any, first: int) -> int:
    """Fill the lanes with the candidates from `first` on, and return how many there were."""
    count = min(LANES, len(voltage) - first)
    for i in range(len(work.voltage)):
        for lane in range(count):
            value = voltage[first + lane, i]
            work.voltage[i].e[lane] = value.real
            work.voltage[i].f[lane] = value.imag
    return count


@kernel
def _at_power(own: complex, others: complex, power: complex) -> complex:
    """The higher V with V conj(own V + others) = power or, if there is none, the V at this bus's own nose.

    With E = -others / own and c = power / conj(own), u = |V|^2 solves u^2 - (2 Re c + |E|^2) u + |c|^2 = 0.
    """
    source = -others / own
    c = power / own.conjugate()
    size = source.real**2 + source.imag**2
    half = c.real + size / 2
    u = half + math.sqrt(max(half**2 - c.real**2 - c.imag**2, 0.0))
    return (u - c) * source * (1.0 / size)


@kernel
def _at_magnitude(own: complex, others: complex, p: float, vm: float) -> complex:
    """The V of this magnitude that injects p, or comes nearest: p = Re(own) vm^2 + vm |others| cos(angle between)."""
    size = abs(others)
    cos = min(max((p - own.real * vm**2) / (vm * size), -1.0), 1.0)
    return others * complex(cos, math.copysign(math.sqrt(1.0 - cos**2), own.imag)) * (vm / size)


@kernel
def _solve_bus(network: Network, work: Workspace, voltage: Any, row: int, lane: int, i: int) -> None:
    """Meet bus i's own equations, with its neighbours' voltages, and the voltage that its load sees, held."""
    bus = network.bus[i]
    plan = work.schedule[i]
    own = others = 0j
    for k in range(bus.first_entry, network.bus[i + 1].first_entry):
        admittance = complex(work.admittance[k].g[lane], work.admittance[k].b[lane])
        if k == bus.diagonal_entry:
            own = admittance
        else:
            others += admittance * voltage[row, network.entry[k].column]
    if own == 0 or others == 0:
        return
    growth = work.shared[0].lam[lane] - 1.0
    pd = plan.pd[lane] + growth * plan.dpd[lane]
    qd = plan.qd[lane] + growth * plan.dqd[lane]
    if network.settings[0].shaped_loads:
        pd = pd * work.step[i].at[lane]
        qd = qd * work.step[i].au[lane]
    p = plan.pg[lane] + growth * plan.dpg[lane] - pd
    q = plan.qg[lane] - qd
    if bus.plant >= 0 and work.control[bus.plant].units[lane]:
        control = work.control[bus.plant]
        regulated = _at_magnitude(own, others, p, control.v_set[lane])
        needed = (regulated * (own * regulated + others).conjugate()).imag - q
        given = min(max(needed, control.q_min[lane]), control.q_max[lane])
        if given == needed:
            voltage[row, i] = regulated
            return
        q += given
    voltage[row, i] = _at_power(own, others, complex(p, q))


def _compile(sources: str) -> tuple[Callable[..., None], ...]:
    # Each function closes over `sources`, which puts the solver's code into the key of numba's cache.
    def set_load(network: Network, rows: Rows, work: Workspace, factor: float) -> None:
        for lane in range(LANES if sources else 0):
            work.shared[0].lam[lane] = factor
            schedule_generation(network, rows, work, lane, factor, 1.0)

    def sweep(network: Network, work: Workspace, voltage: Any) -> None:
        """Solve each bus's own equations in turn, in place."""
        for first in range(0, len(voltage) if sources else 0, LANES):
            count = _place(work, voltage, first)
            if network.settings[0].shaped_loads:
                shape_loads(network, work)
            for i in range(len(work.schedule)):
                for lane in range(count if work.schedule[i].free[0] else 0):
                    _solve_bus(network, work, voltage, first + lane, lane, i)

    def evaluate(network: Network, work: Workspace, voltage: Any, mode: Any, solve: bool, out: Any) -> None:
        """Write to `out` each bus's mismatch and each plant's reactive output.

        With `solve`, write the Newton step, the outputs that it predicts, and the count of negative pivots.
        """
        by_bus, output, negatives = out
        for first in range(0, len(voltage) if sources else 0, LANES):
            count = _place(work, voltage, first)
            for plant in range(len(work.control)):
                for lane in range(count):
                    work.control[plant].mode[lane] = mode[first + lane, plant]
            linearise(network, work, not solve)
            if solve:
                linearise_outputs(network, work)
            for lane in range(count):
                negatives[first + lane] = work.shared[0].negatives[lane]
                for i in range(len(work.step)):
                    by_bus[first + lane, i] = complex(work.step[i].at[lane], work.step[i].au[lane])
                for plant in range(len(work.control)):
                    control = work.control[plant]
                    output[first + lane, plant] = control.q[lane] + (control.qa[lane] if solve else 0.0)

    return tuple(entry_point(each) for each in (set_load, sweep, evaluate))


set_load, sweep, evaluate = _compile(SOURCES_DIGEST)
