"""Adds up each area's reactive reserve: the MVAr that its regulating plants and converters can still give."""

import numpy as np
import pandas as pd

from ..common.arrays import Floats
from ..grid.network.physics import Physics
from ..grid.network.regulation import regulating_converters, regulating_units
from ..grid.network.tables import CONVERTER_KINDS
from ..grid.network.total import served_buses
from ..grid.solver.flows import PowerFlow, generation


def area_table(intact: PowerFlow, physics: Physics, after_outage: PowerFlow | None) -> pd.DataFrame:
    """Return a row for each area, as `areas.csv` has it. Each of the power flows has one row."""
    case = intact.case
    buses = case.buses
    output_mvar, reserve = _output_and_reserve(intact, physics)
    # A bus's `shunt_steps` are the MVAr that each position adds to the case's own, in rising order.
    highest_shunt_mvar = np.array([steps[-1] if steps else 0.0 for steps in buses.shunt_steps])
    columns = {
        "load_mw": buses.pd_mw * served_buses(case),
        "load_mvar": buses.qd_mvar * served_buses(case),
        "qg_mvar": output_mvar,
        "reserve_mvar": reserve,
        "shunt_reserve_mvar": (highest_shunt_mvar - (intact.settled.bs_mvar[0] - buses.bs_mvar)).clip(min=0),
    }
    if after_outage is not None:
        columns["reserve_after_outage_mvar"] = _output_and_reserve(after_outage, physics)[1]
    areas, area = np.unique(buses.area, return_inverse=True)
    return pd.DataFrame({"area": areas} | {name: np.bincount(area, values) for name, values in columns.items()})


def _output_and_reserve(flow: PowerFlow, physics: Physics) -> tuple[Floats, Floats]:
    """Return the MVAr that each bus's regulators give, and the MVAr that they have left, both in the shape (buses,).

    A slack counts up to its units' Qmax, though the power flow does not hold it there.
    """
    case = flow.case
    count = len(case.buses)
    if not flow.solved[0]:
        return np.full(count, np.nan), np.full(count, np.nan)
    gen = case.generators
    is_live = np.isfinite(flow.vm[0])
    is_on = regulating_units(case) & flow.points.gen_in_service[0] & is_live[case.gen_index]
    has_plant = np.bincount(case.gen_index, is_on, count) > 0
    output_mvar = np.where(has_plant, generation(flow, physics)[0].imag, 0.0)
    reserve = (np.bincount(case.gen_index, np.where(is_on, gen.qg_max, 0.0), count) - output_mvar).clip(min=0)

    rows = np.flatnonzero(regulating_converters(case) & is_live[case.converter_index])
    at = case.converter_index[rows]
    exponents = np.array([CONVERTER_KINDS[kind] for kind in case.converters.kind[rows]])
    mvar = flow.converter_mva[0, rows].imag
    room = (case.converters.q_max[rows] * flow.vm[0, at] ** exponents - mvar).clip(min=0)
    return output_mvar + np.bincount(at, mvar, count), reserve + np.bincount(at, room, count)
