"""Solves a programme with IPOPT, through CasADi."""

import hashlib
import signal
import threading
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import casadi
import numpy as np
from scipy.sparse import csr_array, triu

from ...common.arrays import Floats, Ints
from ...common.progress import Advance
from .derivatives import nlp_functions, parameters_of
from .program import Optimum, Program

_COLD = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 100_000,  # the monitor counts them
    "tol": 1e-6,
    "constr_viol_tol": 1e-8,
    "acceptable_tol": 1e-4,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_iter": 6,
    "bound_relax_factor": 0.0,  # across a tiny impedance, even 1e-8 p.u. beyond a bound is a large flow
    "mumps_pivot_order": 6,  # QAMD, which sets dense rows aside
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 100,
}
_WARM = _COLD | {
    "warm_start_init_point": "yes",
    "mu_init": 1e-4,
    "warm_start_bound_push": 1e-5,
    "warm_start_bound_frac": 1e-3,
    "warm_start_slack_bound_push": 1e-5,
    "warm_start_mult_bound_push": 1e-4,
}
_KEPT_SOLVERS = 6
_LOCK = threading.Lock()  # neither MUMPS nor CasADi's symbols may be used by two threads at once
_solvers: OrderedDict[bytes, tuple[casadi.Function, "_Monitor"]] = OrderedDict()


class _Monitor(casadi.Callback):
    """Counts the iterations, and stops them when the time or the count is up, or at Ctrl-C."""

    def __init__(self, variables: int, rows: int) -> None:
        super().__init__()
        self._sizes = {"f": 1, "x": variables, "lam_x": variables, "g": rows, "lam_g": rows}
        self.begin(0, 0.0, lambda _: None, np.inf)
        self.construct("monitor", {})

    def begin(self, iterations: int, deadline: float, advance: Advance, greatest_multiplier: float) -> None:
        self.iterations = 0
        self.is_interrupted = False
        self._most = iterations
        self._deadline = deadline
        self._advance = advance
        self._greatest_multiplier = greatest_multiplier

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, i: int) -> casadi.Sparsity:
        size = self._sizes.get(casadi.nlpsol_out(i), 0)
        return casadi.Sparsity.dense(size) if size else casadi.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        self.iterations += 1
        self._advance(1)
        multipliers = np.frombuffer(arguments[casadi.nlpsol_out().index("lam_g")])
        diverges = np.abs(multipliers).max() > self._greatest_multiplier
        is_over = self.iterations > self._most or time.monotonic() > self._deadline
        np.frombuffer(results[0])[0] = self.is_interrupted or diverges or is_over
        return 0


def solve(
    program: Program,
    weight: float = 1.0,
    *,
    earlier: Optimum | None = None,
    iterations: int = 500,
    deadline: float = np.inf,
    greatest_multiplier: float = np.inf,
    advance: Advance = lambda _: None,
) -> Optimum:
    """Return a local optimum, or the last iterate if the iterations or `time.monotonic`'s `deadline` run out.

    `weight` should bring the objective's slopes to between 1 and 100. The search starts from the `earlier` optimum of a
    like programme, in each block of the same name and size. It gives up if a weighted multiplier passes the greatest.
    """
    start = {"x0": program.start}
    if earlier is not None:
        blocks = (program.variable_blocks, earlier.variable_blocks)
        start["x0"] = _carried_over(program.start, earlier.x, *blocks)
        start["lam_x0"] = _carried_over(0 * program.start, weight * earlier.bound_multipliers, *blocks)
        unknown = np.zeros(len(program.row_lower))
        multipliers = weight * earlier.row_multipliers
        start["lam_g0"] = _carried_over(unknown, multipliers, program.row_blocks, earlier.row_blocks)
    bounds = {"lbx": program.lower, "ubx": program.upper, "lbg": program.row_lower, "ubg": program.row_upper}
    with _LOCK:
        solver, monitor = _solver_for(program, earlier is not None)
        monitor.begin(iterations, deadline, advance, greatest_multiplier)
        with _interrupt_deferred(monitor):
            ended = solver(p=parameters_of(program, weight), **start, **bounds)
        converged = solver.stats()["return_status"] in ("Solve_Succeeded", "Solved_To_Acceptable_Level")
        count = monitor.iterations
    x, bound_multipliers, row_multipliers = (ended[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
    return Optimum(
        x,
        bound_multipliers / weight,
        row_multipliers / weight,
        float(ended["f"]) / weight,
        converged,
        count,
        program.variable_blocks,
        program.row_blocks,
    )


def derivatives_at(program: Program, weight: float, optimum: Optimum) -> tuple[Floats, csr_array, csr_array]:
    """Return the rows' values and Jacobian, and the Hessian of the weighted Lagrangian, at the optimum."""
    arguments = (optimum.x, parameters_of(program, weight))
    with _LOCK:
        solver, _ = _solver_for(program, True)
        rows, jacobian = solver.get_function("nlp_jac_g")(*arguments)
        upper = solver.get_function("nlp_hess_l")(*arguments, 1.0, weight * optimum.row_multipliers).sparse()
        return rows.full().ravel(), csr_array(jacobian.sparse()), csr_array(upper + triu(upper, 1).T)


def _carried_over(fresh: Floats, old: Floats, blocks: dict[str, Ints], old_blocks: dict[str, Ints]) -> Floats:
    values = fresh.copy()
    for name, places in blocks.items():
        if len(old_blocks.get(name, ())) == len(places) > 0:
            values[places] = old[old_blocks[name]]
    return values


def _solver_for(program: Program, is_warm: bool) -> tuple[casadi.Function, _Monitor]:
    sizes = (len(program.lower), len(program.row_lower))
    structure = hashlib.sha256(repr([is_warm, sizes, [id(terms.formula) for terms in program.terms]]).encode())
    for places in (*program.entries()[:2], *(part for terms in program.terms for part in (terms.columns, terms.rows))):
        structure.update(places.tobytes() + b"|")
    key = structure.digest()
    if key not in _solvers:
        problem, options = nlp_functions(program)
        monitor = _Monitor(*sizes)
        quiet = {"print_time": False, "show_eval_warnings": False, "inputs_check": False}
        unneeded = {"calc_lam_p": False, "no_nlp_grad": True}
        settings: dict[str, Any] = {
            **options,
            **quiet,
            **unneeded,
            "iteration_callback": monitor,
            "ipopt": _WARM if is_warm else _COLD,
        }
        _solvers[key] = (casadi.nlpsol("program", "ipopt", problem, settings), monitor)
        if len(_solvers) > _KEPT_SOLVERS:
            _solvers.popitem(last=False)
    _solvers.move_to_end(key)
    return _solvers[key]


@contextmanager
def _interrupt_deferred(monitor: _Monitor) -> Iterator[None]:
    """Let Ctrl-C end the iterations first, and raise it afterwards. CasADi would swallow a KeyboardInterrupt."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: setattr(monitor, "is_interrupted", True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if monitor.is_interrupted:
        signal.raise_signal(signal.SIGINT)
