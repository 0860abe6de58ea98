"""Writes a solution in the format that its case came in."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...common.errors import InputError, warn
from ...common.storage import write_file
from ..network.case import Case
from ..network.physics import Physics
from ..solver.batch import Solver
from ..solver.flows import PowerFlow
from .catalogue import FORMATS
from .grid_file import GridFile
from .matpower.solution import solved_case

_SUFFIXES = {"RAW": ".raw", "RAWX": ".rawx", "pandapower": ".json"}
_FAITHFUL_PU = 1e-4


def write_back(stem: Path, flow: PowerFlow, physics: Physics) -> Sequence[Path]:
    """Put the first row of `flow` into a copy of the case's own file, if it has one that allows that.

    The copy is read and solved again, and a warning says if it does not give these voltages.
    """
    origin = flow.case.origin
    if origin is None or not flow.solved[0]:
        return []
    kind = FORMATS[origin.format]
    assert kind.rewrite
    path = stem.with_suffix(_SUFFIXES[kind.name])
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        file = GridFile(path, path.name, origin.data)
        content = (
            kind.rewrite(file, solved_case(flow, physics)) if _has_rows_of(flow.case, kind.read(file, "")) else None
        )
        gap = np.inf if content is None else _gap(kind.read(GridFile(path, path.name, content), ""), flow, physics)
    if content is None:
        warn(
            path.name,
            "it is not written, since the case no longer has its file's elements. solution.m has the solution.",
        )
        return []
    write_file(path, content)
    if not gap <= _FAITHFUL_PU:
        size = f" by {gap:.2g} p.u." if np.isfinite(gap) else ""
        cause = "The format cannot hold one of the changes, or the notes on the case apply. solution.m is exact."
        warn(path.name, f"its own power flow differs from the solution{size}{'' if size else '.'} {cause}")
    return [path]


def _has_rows_of(case: Case, own: Case) -> bool:
    """Tell whether the case has the rows of the file's `own`. Physics and presets may add units, which come last."""
    pairs = (
        (case.buses.number, own.buses.number),
        (case.generators.bus[: len(own.generators)], own.generators.bus),
        (case.branches.from_bus, own.branches.from_bus),
        (case.branches.to_bus, own.branches.to_bus),
    )
    return all(np.array_equal(*pair) for pair in pairs)


def _gap(written: Case, flow: PowerFlow, physics: Physics) -> float:
    """Solve the written case, and return its largest difference in p.u. from `flow`, at the file's own buses."""
    try:
        vm = Solver(written, physics, workers=1).power_flow().vm[0]
    except InputError:
        return np.inf
    numbers = written.buses.number[~written.buses.is_internal]  # an internal node may have another number in the copy
    is_live = np.isfinite(flow.vm[0]) & np.isin(flow.case.buses.number, numbers)
    positions = written.bus_index(flow.case.buses.number[is_live])
    return float(np.abs(vm[positions] - flow.vm[0, is_live]).max(initial=0.0))
