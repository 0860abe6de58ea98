"""Turns the base case into entries of the summary, and into tables under the names of their files."""

from typing import Any

import numpy as np
import pandas as pd

from ..grid.analyses.devices import device_table
from ..grid.analyses.indices import LINE_INDICES, l_index
from ..grid.analyses.pv_curve import load_mw
from ..grid.network.plants import plant_totals
from ..grid.network.topology import controlled_buses, unlimited_slacks
from ..grid.solver.batch import stepper_of
from ..grid.solver.flows import PowerFlow, generation
from ..grid.solver.kernel import layout
from ..grid.solver.kernel.layout import LimitKind
from .base_case import WEAK_BUSES, BaseCase


def base_case_tables(base: BaseCase) -> dict[str, pd.DataFrame]:
    """Return the tables of buses, branches, devices and curves."""
    flow = base.collapse.margins.flow
    return {
        "buses": _bus_table(base),
        "branches": _branch_table(flow),
        "limit_events": base.limit_events,
        "pv_curves": base.pv_curves,
        "qv_curves": pd.concat(base.qv_curves.values(), ignore_index=True) if base.qv_curves else pd.DataFrame(),
        "devices": device_table(flow, base.solver.physics),
    }


def base_case_figures(base: BaseCase, buses: pd.DataFrame, branches: pd.DataFrame) -> dict[str, Any]:
    """Return the summary's entries. `buses` and `branches` are those of `base_case_tables`."""
    case = base.solver.case
    margins = base.collapse.margins
    solved = bool(margins.flow.solved[0])
    present_mw, collapse_mw = load_mw(base.solver, np.array([1.0, margins.margin[0]])).tolist()
    figures = {
        "case": case.name,
        "buses": len(buses),
        "solved": solved,
        "load_mw": present_mw,
        "loss_mw": float(margins.flow.loss_mw[0]),
        "vm_min": float(buses["vm"].min()),  # of every row of `buses.csv`, star buses too; no criterion uses it
        "vm_min_bus": int(buses["bus"][buses["vm"].idxmin()]) if solved else None,
        "margin": float(margins.margin[0]),
        "limit_kind": LimitKind(margins.limit_kind[0]).name.lower(),
        "max_load_mw": collapse_mw,
        "l_index_max": float(buses["l_index"].max()),
        **{f"{name}_max": float(branches[name].max()) for name in LINE_INDICES},
        "limiting_bus": base.collapse.limiting_bus,
        "weakest_buses": case.buses.number[base.weakest_buses].tolist(),
        **base.stored_differences,
    }
    if shortfall := base.shortfall:
        figures["mismatch_mw"] = float(shortfall.by_bus.real.sum())
        figures["mismatch_mvar"] = float(shortfall.by_bus.imag.sum())
        figures["mismatch_buses"] = case.buses.number[shortfall.largest(WEAK_BUSES)].tolist()
    if no_margin := base.no_margin:
        if no_margin.has_no_solution:
            figures["limit_kind"] = "no_solution"
        figures["least_load_factor"] = no_margin.least_load_factor
        if no_margin.margin_without_q_limits is not None:
            figures["margin_without_q_limits"] = no_margin.margin_without_q_limits
        if no_margin.margin_with_slack_growth is not None:
            figures["margin_with_slack_growth"] = no_margin.margin_with_slack_growth
    return figures


def _bus_table(base: BaseCase) -> pd.DataFrame:
    solver = base.solver
    case = solver.case
    gen = case.generators
    collapse = base.collapse
    flow = collapse.margins.flow
    # The L-index needs Ybus with the solved taps and shunts, which the solver builds along with its Jacobian.
    stepper = stepper_of(solver, layout.POWER_FLOW, pivoting=False, point=flow.settled)
    stepper.jacobian()

    has_plant = controlled_buses(case, gen.in_service) & np.isfinite(flow.vm[0])
    has_range = plant_totals(case, gen.qg_max > gen.qg_min) > 0
    is_fixed = has_plant & ~has_range & ~unlimited_slacks(case) & solver.physics.q_limits
    holds_voltage = has_plant & ~is_fixed & (flow.at_limit[0] == 0)
    at_limit = np.array(["", "q_max", "q_min"], dtype=object)[flow.at_limit[0]]  # from 0, 1 and -1
    at_limit[is_fixed] = "fixed"
    has_unit = plant_totals(case, gen.in_service) > 0
    output = generation(flow, solver.physics)[0] * has_unit + 0.0  # adding 0 turns -0.0 into 0.0
    weakest = collapse.weakest()
    qv_margin_mvar = np.full(len(case.buses), np.nan)
    for bus, curve in base.qv_curves.items():
        qv_margin_mvar[bus] = -curve["q_mvar"].min()
    table = pd.DataFrame(
        {
            "bus": case.buses.number,
            "vm": flow.vm[0],
            "va_deg": flow.va_deg[0],
            "l_index": l_index(stepper.admittance(), flow.voltage[0], holds_voltage),
            "pd_mw": case.buses.pd_mw,
            "qd_mvar": case.buses.qd_mvar,
            "pg_mw": output.real,
            "qg_mvar": output.imag,
            "at_limit": at_limit,
            "vm_at_collapse": collapse.vm,
            "margin_per_mw": collapse.margin_per_mw,
            "margin_per_mvar": collapse.margin_per_mvar,
            "weakness_rank": pd.Series(np.arange(1, len(weakest) + 1), weakest, "Int64").reindex(
                range(len(case.buses))
            ),
            "q_reserve_mvar": qv_margin_mvar,  # the reactive load that the bus can add before collapse
        }
    )
    if any(case.buses.name):
        table["name"] = case.buses.name
    if base.shortfall:
        table["mismatch_mw"] = base.shortfall.by_bus.real
        table["mismatch_mvar"] = base.shortfall.by_bus.imag
    return table


def _branch_table(flow: PowerFlow) -> pd.DataFrame:
    branch = flow.case.branches
    table = pd.DataFrame(
        {
            "branch": np.arange(1, len(branch) + 1),
            "from_bus": branch.from_bus,
            "to_bus": branch.to_bus,
            **{name: index(flow)[0] for name, index in LINE_INDICES.items()},
            "pf_mw": flow.power_from[0].real,
            "qf_mvar": flow.power_from[0].imag,
            "pt_mw": flow.power_to[0].real,
            "qt_mvar": flow.power_to[0].imag,
            "in_service": branch.in_service,
        }
    )
    if any(branch.name):
        table["name"] = branch.name
    return table
