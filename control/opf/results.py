"""Makes the figures and tables of a solved optimal power flow."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...common.arrays import Floats
from ...grid.analyses.indices import LINE_INDICES
from ...grid.limits.coverage import not_checked
from ...security.analysis import Analysis, analyze
from ..formulation.wording import limit_totals
from .objectives import missing_costs, unit_costs
from .problem import OpfRun, OpfSolution


@dataclass(frozen=True, eq=False)
class OpfTables:
    """Holds what the files and the report show."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    collapse: Analysis  # under the physics of the margin


def opf_tables(outcome: OpfRun) -> OpfTables:
    """Analyse the answer."""
    problem = outcome.problem
    answer = outcome.answer
    flow = answer.state.flow
    controls = problem.controls
    stability = problem.stability
    # With every set point held, as the answer was confirmed. So the L-index takes each plant as a source.
    held = analyze(flow.case, replace(problem.physics, q_limits=False), curves=False, workers=problem.workers)
    collapse = analyze(flow.case, problem.physics, workers=problem.workers, qv_curves=False)
    generators = _generators(outcome)
    branches = held.branches.assign(rating_mva=flow.case.branches.rating_mva)
    swarm = outcome.swarm
    summary = {
        "case": flow.case.name,
        "objective": problem.objective,
        "feasible": answer.feasible,
        "value": answer.objective,
        "cost": float(_unit_costs(answer).sum()),
        "loss_mw": float(flow.loss_mw[0]),
        "reactive_mvar": float(generators["qg_mvar"].sum(skipna=False)),
        "l_index_max": held.summary["l_index_max"],
        **{key: collapse.summary[key] for key in ("margin", "load_mw", "max_load_mw")},
        **{f"{name}_max": held.summary[f"{name}_max"] for name in LINE_INDICES},
        **{f"{name}_sum": float(branches[name].sum(min_count=1)) for name in LINE_INDICES},
        **{f"{name}_limit": float(limit) for name, limit in stability.largest.items()},
        "swarm_feasible": swarm.feasible if swarm else None,
        "swarm_value": swarm.objective if swarm else np.nan,
        "swarm_cost": float(_unit_costs(swarm).sum()) if swarm else np.nan,
        "limits_broken": int(answer.verdict.is_broken.sum()) if flow.solved[0] else None,
        **limit_totals(outcome.limits),
        "timed_out": outcome.timed_out,
        "not_checked": not_checked(problem.omitted()),
    }
    tables = {
        "generators": generators,
        "controls": controls.table(answer.decision),
        "limits": outcome.limits,
        "buses": held.buses[["bus", "vm", "va_deg", "l_index"]].assign(
            vm_min=flow.case.buses.vm_min, vm_max=flow.case.buses.vm_max
        ),
        "branches": branches,
    }
    return OpfTables(summary, tables, collapse)


def _generators(outcome: OpfRun) -> pd.DataFrame:
    state = outcome.answer.state
    running = outcome.problem.controls.running
    gen = state.flow.case.generators
    columns = {
        "generator": np.arange(1, len(gen) + 1),
        "bus": gen.bus,
        "pg_mw": state.unit_mva[0].real,
        "min_mw": gen.pg_min,
        "max_mw": gen.pg_max,
        "qg_mvar": state.unit_mva[0].imag if state.flow.solved[0] else np.nan,
        "min_mvar": gen.qg_min,
        "max_mvar": gen.qg_max,
        "cost": _unit_costs(outcome.answer),
    }
    return pd.DataFrame(columns)[running].reset_index(drop=True)


def _unit_costs(answer: OpfSolution) -> Floats:
    case = answer.state.flow.case
    if missing_costs(case):
        return np.full(len(case.generators), np.nan)
    return unit_costs(answer.state)[0]
