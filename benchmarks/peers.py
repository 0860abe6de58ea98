"""The other solvers, each at the fastest settings we have found, behind the same two calls."""

import logging
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandapower
from lightsim2grid.lightsim2grid_cpp import (
    AlgorithmType,
    ContingencyAnalysisCPP,
    ContinuationSweepCPP,
    InjectionSweepCPP,
)
from lightsim2grid.network import init_from_matpower
from pandapower.converter.pypower import from_ppc

from nosepoint.grid import Case, OperatingPoints
from nosepoint.grid.formats.matpower.bundled import bundled_cases
from nosepoint.grid.formats.matpower.matlab_statements import interpret

TOLERANCE = 1e-8  # p.u., as nosepoint's
# Step lengths are in units of the distance to the target, so the target's load factor is a setting too.
TARGETS = (1.25, 2.0, 3.0, 5.0)


def _tables(name: str) -> dict[str, Any]:
    mpc = interpret(bundled_cases()[name].read_text(errors="replace"), name)
    return {"baseMVA": mpc["baseMVA"].item()} | {table: mpc[table] for table in ("bus", "gen", "branch")}


class LightSim:
    """lightsim2grid with KLU, through its C++ batch classes, warm-started from the case's solution."""

    def __init__(self, name: str, start: np.ndarray) -> None:
        with warnings.catch_warnings(action="ignore"):
            self._grid, self._start = init_from_matpower(_tables(name)), start
        self._branches = _tables(name)["branch"]
        self._loads = [load.bus_id for load in self._grid.get_loads()]
        self._load_q = np.array([load.target_q_mvar for load in self._grid.get_loads()])
        self._sweep = InjectionSweepCPP(self._grid)
        self._sweep.change_algorithm(AlgorithmType.NRSing_KLU)
        self._sweep.nb_thread = 1
        self._cpf = ContinuationSweepCPP(self._grid)
        self._cpf.change_algorithm(AlgorithmType.NRSing_KLU)
        self._cpf.adapt_step, self._cpf.step, self._cpf.step_max, self._cpf.nose_tol = True, 0.2, 1.0, 1e-4

    def inputs(self, points: OperatingPoints) -> tuple[np.ndarray, ...]:
        loads = (np.ascontiguousarray(matrix[:, self._loads]) for matrix in (points.pd_mw, points.qd_mvar))
        return (points.pg_mw, np.zeros((len(points), 0)), *loads)

    def power_flow(self, inputs: tuple[np.ndarray, ...]) -> np.ndarray:
        self._sweep.compute_Vs(*inputs, self._start, 20, TOLERANCE)
        return self._sweep.get_voltages()

    def outages(self, case: Case, rows: list[int]) -> Callable[[], np.ndarray]:
        """A call that gives the voltages after each of these branch outages; 0 where it finds none."""
        # It numbers the lines first and the transformers after them, each in the file's order.
        ends = [(line.bus1_id, line.bus2_id) for line in (*self._grid.get_lines(), *self._grid.get_trafos())]
        is_transformer = (self._branches[:, 8] != 0) | (self._branches[:, 9] != 0)
        order = np.argsort(is_transformer, kind="stable")
        assert ends == list(zip(case.from_index[order], case.to_index[order], strict=True))
        numbers = np.argsort(order)[rows]
        analysis = ContingencyAnalysisCPP(self._grid)
        analysis.change_algorithm(AlgorithmType.NRSing_KLU)
        analysis.nb_thread = 1
        analysis.add_multiple_n1(numbers.tolist())
        places = {next(iter(outage)): place for place, outage in enumerate(analysis.my_defaults())}

        def voltages() -> np.ndarray:
            analysis.compute(self._start, 20, TOLERANCE)
            return analysis.get_voltages()[[places[number] for number in numbers]]

        return voltages

    def margin(self, target: float) -> float:
        """Of the case's own operating point: its continuation takes no batch."""
        grid, cpf = self._grid, self._cpf
        cpf.set_target_gen_p(np.array(grid.get_gen_target_p()) * target)
        cpf.set_target_load_p(np.array(grid.get_load_target_p()) * target)
        cpf.set_target_load_q(self._load_q * target)
        # From an exact solution it makes no iteration, has no factors for a tangent, and stops at once.
        cpf.compute(self._start * (1 + 1e-6), 10, TOLERANCE)
        return 1 + cpf.get_lam_max() * (target - 1)


class Pandapower:
    """pandapower's own Newton with numba, recycling its matrices between rows."""

    def __init__(self, name: str) -> None:
        logging.getLogger("pandapower").setLevel(logging.ERROR)
        tables = _tables(name)
        tables["bus"][:, 9] = 100.0  # one voltage level, so that the conversion keeps every branch as it is
        # The conversion lets only a bus's first unit hold its voltage, even if that one is out of service.
        tables["gen"] = tables["gen"][tables["gen"][:, 7] > 0]
        with warnings.catch_warnings(action="ignore"):
            self._net = from_ppc(tables)
        self._run()

    def power_flow(self, scale: float) -> np.ndarray:
        """Voltage magnitudes with all loads and generation scaled."""
        for table in (self._net.load, self._net.sgen, self._net.gen):
            table["scaling"] = scale
        self._run(recycle={"bus_pq": True, "gen": True, "trafo": False})
        return self._net.res_bus.vm_pu.to_numpy()

    def without(self, row: int) -> np.ndarray:
        """Voltage magnitudes with this branch out."""
        index, kind = self._net._from_ppc_lookups["branch"].loc[row, ["element", "element_type"]]
        self._net[kind].loc[int(index), "in_service"] = False
        self._run()
        self._net[kind].loc[int(index), "in_service"] = True
        return self._net.res_bus.vm_pu.to_numpy().copy()

    def _run(self, **options: Any) -> None:
        with np.errstate(all="ignore"):  # it shares reactive power among units with infinite limits
            pandapower.runpp(self._net, tolerance_mva=TOLERANCE, trafo_model="pi", lightsim2grid=False, **options)
