"""Reads MATPOWER's DC lines, and names the tables of extensions that are left out."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....common.arrays import Floats, Ints
from ...network.case_data import Omission
from ...network.tables import Converters

DCLINE_COLUMNS = 17
_MATACDC_COLUMNS = 28  # PowerModelsACDC's table is wider, and has the AC bus as its second column


def dcline_converters(dcline: Floats, ends: Ints) -> Converters:
    """Turn mpc.dcline, transposed, into converters. `ends` has its from and to buses, of shape (2, lines).

    As in MATPOWER, each end holds its bus's voltage within its limits, and the line loses LOSS0 + LOSS1 PF.
    """
    count = dcline.shape[1]
    sent = dcline[3]
    received = sent - (dcline[15] + dcline[16] * sent)
    return Converters(
        bus=ends.T.ravel(),
        kind=np.full(2 * count, "vsc", object),
        name=np.repeat([f"DC line {row}" for row in range(1, count + 1)], 2),
        in_service=np.repeat(dcline[2] > 0, 2),
        link=np.repeat(np.arange(1, count + 1), 2),
        p_mw=np.column_stack([-sent, received]).ravel(),
        q_mvar=dcline[[5, 6]].T.ravel(),
        vm_set=dcline[[7, 8]].T.ravel(),
        q_min=dcline[[11, 13]].T.ravel(),
        q_max=dcline[[12, 14]].T.ravel(),
    )


def omitted_tables(mpc: dict[str, Any]) -> Iterator[Omission]:
    """Yield the tables that are left out.

    A DC grid is named with the sum of the sizes of its converters' set powers.
    """
    dcline = _filled(mpc, "dcline")
    if dcline is not None and dcline.shape[1] < DCLINE_COLUMNS:
        mw = float(np.abs(dcline[:, 3]).sum()) if dcline.shape[1] > 3 else math.nan
        yield Omission(f"mpc.dcline, which has fewer than {DCLINE_COLUMNS} columns", mw, math.nan)
    for field in ("convdc", "dcconv"):
        table = _filled(mpc, field)
        if table is not None:
            first = 3 if table.shape[1] <= _MATACDC_COLUMNS else 4
            powers = np.abs(table[:, first : first + 2]).sum(axis=0) if table.shape[1] > first + 1 else [math.nan] * 2
            yield Omission(f"the DC grid of the {len(table)} converters in mpc.{field}", *map(float, powers))
    if all(_filled(mpc, field) is None for field in ("convdc", "dcconv")):
        for field in ("busdc", "dcbus"):
            if _filled(mpc, field) is not None:
                yield Omission(f"the DC grid in mpc.{field}", math.nan, math.nan)
    buses = _filled(mpc, "bus3p")
    if buses is not None:
        loads = _filled(mpc, "load3p")
        mw = mvar = 0.0
        if loads is not None and loads.shape[1] >= 9:  # kW and power factors, by phase
            by_phase = loads[:, 3:6] * (loads[:, 2:3] > 0) / 1000
            mw = float(by_phase.sum())
            mvar = float((by_phase * np.tan(np.arccos(loads[:, 6:9]))).sum())
        yield Omission(f"the {len(buses)} three-phase buses in mpc.bus3p, with their load", mw, mvar)


def _filled(mpc: dict[str, Any], field: str) -> Floats | None:
    table = mpc.get(field)
    return table if isinstance(table, np.ndarray) and table.size else None
