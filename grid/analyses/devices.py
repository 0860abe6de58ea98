"""Lists what each converter, switched shunt and automatic tap changer does in a power flow."""

from typing import Any

import numpy as np
import pandas as pd

from ..network.case import Case
from ..network.physics import Physics
from ..network.points import case_at
from ..network.regulation import automatic_shunts, automatic_taps, regulated_index, regulating_converters
from ..solver.flows import PowerFlow

COLUMNS = [
    *("device", "name", "bus", "branch", "regulates", "regulated_bus", "vm_low", "vm_high", "vm"),
    *("p_mw", "q_mvar", "stored", "setting"),
]


def device_table(flow: PowerFlow, physics: Physics) -> pd.DataFrame:
    """Return a row for each device, at the first point of `flow`. Without devices, the table has no columns.

    `stored` and `setting` are a tap's ratio, or the MVAr at 1 p.u. that a shunt has added.
    """
    case = flow.case
    rows = [*_converters(flow), *_shunts(flow, physics), *_taps(flow, physics)]
    if not rows:
        return pd.DataFrame()
    table = pd.DataFrame(rows, columns=COLUMNS)
    table["vm"] = flow.vm[0, case.bus_index(table["regulated_bus"])]
    return table.astype({"branch": "Int64"})


def _regulated_numbers(case: Case, buses: np.ndarray, regulated_bus: np.ndarray) -> np.ndarray:
    return case.buses.number[regulated_index(case, case.bus_index(buses), regulated_bus)]


def _converters(flow: PowerFlow) -> list[dict[str, Any]]:
    converters = flow.case.converters
    regulated = _regulated_numbers(flow.case, converters.bus, converters.regulated_bus)
    regulates = regulating_converters(flow.case)
    power = flow.converter_mva[0]
    return [
        {
            "device": converters.kind[k],
            "name": converters.name[k],
            "bus": converters.bus[k],
            "regulates": regulates[k],
            "regulated_bus": regulated[k],
            "vm_low": converters.vm_set[k] or np.nan,
            "vm_high": converters.vm_set[k] or np.nan,
            "p_mw": power[k].real,
            "q_mvar": power[k].imag,
        }
        for k in np.flatnonzero(converters.in_service)
    ]


def _shunts(flow: PowerFlow, physics: Physics) -> list[dict[str, Any]]:
    shunts = flow.case.switched_shunts
    regulated = _regulated_numbers(flow.case, shunts.bus, shunts.regulated_bus)
    moved = case_at(flow.case, flow.settled).switched_shunts.levels if len(shunts) else shunts.levels
    return [
        {
            "device": "shunt",
            "name": shunts.name[k],
            "bus": shunts.bus[k],
            "regulates": "shunts" in physics.regulation,
            "regulated_bus": regulated[k],
            "vm_low": shunts.vm_low[k],
            "vm_high": shunts.vm_high[k],
            "stored": 0.0,
            "setting": shunts.levels[k][0] - moved[k][0],
        }
        for k in automatic_shunts(flow.case)
    ]


def _taps(flow: PowerFlow, physics: Physics) -> list[dict[str, Any]]:
    branch = flow.case.branches
    return [
        {
            "device": "tap",
            "name": branch.name[k],
            "bus": branch.from_bus[k],
            "branch": k + 1,
            "regulates": "taps" in physics.regulation,
            "regulated_bus": branch.tap_bus[k],
            "vm_low": branch.tap_vm_low[k],
            "vm_high": branch.tap_vm_high[k],
            "stored": branch.tap[k],
            "setting": flow.settled.tap[0, k],
        }
        for k in automatic_taps(flow.case)
    ]
