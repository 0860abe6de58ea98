"""Writes a case, or a solved operating point, as a MATPOWER `.m` file."""

import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from ....common.storage import write_file
from ...network.case import Case
from ...network.costs import Cost, Polynomial
from ...network.physics import Physics
from ...network.tables import RATINGS
from ...solver.flows import PowerFlow
from .extension import extension_fields
from .opf_fields import CAPABILITY_COLUMNS, linear_fields
from .solution import matpower_equivalent, solved_case

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")  # a line end in a name or a note would start a statement
_MATPOWER_FUELS = {"": "unknown", "gas": "ng", "storage": "ess", "waste": "refuse", "condenser": "syncgen"}


def write_solution(path: Path, flow: PowerFlow, physics: Physics, notes: Sequence[str] = ()) -> None:
    """Write the first row of `flow`, with the limits and costs of `flow.case`. `notes` become comments."""
    if any(model.exponent_p or model.exponent_q for model in physics.loads):
        notes = [*notes, "Exponential loads are written as constant power, as they draw it here."]
    write_file(path, case_text(solved_case(flow, physics), path.stem, notes, is_solved=bool(flow.solved[0])))


def write_case(path: Path, case: Case, notes: Sequence[str] = ()) -> None:
    """Write the case as a `.m` file. `notes` become comments."""
    write_file(path, case_text(case, path.stem, notes))


def case_text(case: Case, stem: str, notes: Sequence[str] = (), is_solved: bool = False) -> str:
    """Return the text of a file `stem`.m, which MATPOWER runs and from which `load_case` gets the whole case."""
    written = matpower_equivalent(case, is_solved)
    bus = written.buses
    gen = written.generators
    branch = written.branches
    lines = [
        f"function mpc = {stem if re.fullmatch('[A-Za-z][A-Za-z0-9_]*', stem) else 'mpcase'}",
        *(f"% {_CONTROL.sub(' ', note)}" for note in (f"{case.name}, written by nosepoint", *notes)),
        "mpc.version = '2';",
        f"mpc.baseMVA = {_number(case.base_mva)};",
    ]
    lines += _matrix(
        "bus",
        "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
        *(bus.number, bus.type, bus.pd_mw, bus.qd_mvar, bus.gs_mw, bus.bs_mvar, bus.area),
        *(bus.vm, bus.va_deg, bus.base_kv, bus.zone, bus.vm_max, bus.vm_min),
    )
    lines += _matrix(
        "gen",
        "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max, then no ramp rates",
        *(gen.bus, gen.pg_mw, gen.qg_mvar, gen.qg_max, gen.qg_min, gen.vg, gen.base_mva),
        *(gen.in_service, gen.pg_max, gen.pg_min, *(getattr(gen, name) for name in CAPABILITY_COLUMNS), *[0] * 5),
    )
    lines += _matrix(
        "branch",
        "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
        *(branch.from_bus, branch.to_bus, branch.r, branch.x, branch.b, *(getattr(branch, name) for name in RATINGS)),
        *(np.where(branch.tap == 1, 0, branch.tap), branch.shift_deg, branch.in_service),
        *(branch.angle_min_deg, branch.angle_max_deg),
    )
    # MATPOWER has no way to say that only some costs are known.
    if all(case.generators.cost[case.generators.in_service]) and any(gen.cost):
        rows = [_cost_row(cost) for cost in (*gen.cost, *(gen.q_cost if any(gen.q_cost) else ()))]
        lines += _matrix(
            "gencost", "model startup shutdown n, then n terms or points", *zip_longest(*rows, fillvalue=0)
        )
    for name, matrix in linear_fields(written).items():
        lines += _matrix(name, "linear limits: l <= A [Va; Vm; Pg; Qg] <= u", *matrix.T)
    if any(bus.name):
        lines += _texts("bus_name", "bus names", bus.name)
    if any(gen.name):
        lines += _texts("gen_name", "generator names", gen.name)
    if any(gen.fuel):
        lines += _texts("genfuel", "generator fuels", (_MATPOWER_FUELS.get(fuel, fuel) for fuel in gen.fuel))
    for name, heading, content in extension_fields(case, written):
        lines += _texts(name, heading, content) if isinstance(content, list) else _matrix(name, heading, *content.T)
    return "\n".join(lines) + "\n"


def _cost_row(cost: Cost | None) -> list[float]:
    cost = cost or Polynomial((0.0,))
    if isinstance(cost, Polynomial):
        return [2, 0, 0, len(cost.coefficients), *cost.coefficients]
    return [1, 0, 0, len(cost.outputs), *np.column_stack([cost.outputs, cost.costs]).ravel()]


def _texts(name: str, heading: str, texts: Iterable[str]) -> list[str]:
    quoted = (_CONTROL.sub(" ", text).replace("'", "''") for text in texts)
    return ["", f"% {heading}", f"mpc.{name} = {{", *(f"\t'{text}';" for text in quoted), "};"]


def _matrix(name: str, heading: str, *columns: Any) -> list[str]:
    rows = np.column_stack(np.broadcast_arrays(*columns)).astype(float).tolist()
    return ["", f"% {heading}", f"mpc.{name} = [", *("\t" + "\t".join(map(_number, row)) + ";" for row in rows), "];"]


def _number(value: float) -> str:
    """Return the shortest text that reads back as the same value."""
    return repr(float(value) + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
