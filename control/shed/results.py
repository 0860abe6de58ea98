"""Makes the figures, table and solved case of a load-shedding plan."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...common.arrays import Floats
from ...grid import Margins, Physics
from ...grid.formats.matpower.solution import solved_case
from ...grid.formats.matpower.writer import write_solution
from ...grid.limits.groups import rating_limits, real_bus_voltages, slack_plant_limits
from ...grid.limits.kinds import Quantity
from ...grid.limits.solved_points import SolvedPoints
from ...grid.limits.table import LimitTable, is_violated
from ...grid.network.plants import balancing_units
from ...grid.network.tables import NO_LIMIT_MVAR
from ...grid.network.topology import running_units, slack_buses
from ...grid.solver.flows import generation
from .loads import SheddableLoads, load_buses
from .problem import Plan


def plan_table(
    plan: Plan, before: Margins, loads: SheddableLoads, classes: np.ndarray, tripped: Floats
) -> pd.DataFrame:
    """Return a row for each bus. `tripped` is the fraction that its relay sheds."""
    buses = before.flow.case.buses
    shed_mw = plan.fractions * buses.pd_mw + 0.0  # never -0
    return pd.DataFrame(
        {
            "bus": buses.number,
            "load_mw": buses.pd_mw,
            "class": classes,
            "price": loads.price,
            "candidate": loads.sheddable,
            "fraction": plan.fractions,
            "shed_mw": shed_mw,
            "shed_mvar": plan.fractions * buses.qd_mvar + 0.0,
            "cost": np.where(loads.sheddable, shed_mw * loads.price, 0.0),
            "vm_before": before.flow.vm[0],
            "vm": plan.after.flow.vm[0],
            "relay_shed_mw": tripped * buses.pd_mw + 0.0,
        }
    )


def generator_table(plan: Plan, physics: Physics) -> pd.DataFrame:
    """Return a row for each running unit, with its output in the case and after the plan."""
    case = plan.after.flow.case
    gen = case.generators
    pg_mw = SolvedPoints(plan.after.flow, physics).unit_mva[0].real
    columns = {
        "generator": np.arange(1, len(gen) + 1),
        "bus": gen.bus,
        "pg_mw_before": gen.pg_mw,
        "pg_mw": pg_mw,
        "change_mw": (pg_mw - gen.pg_mw).round(6) + 0.0,
        "min_mw": gen.pg_min,
        "max_mw": gen.pg_max,
        "balances": np.isin(np.arange(len(gen)), balancing_units(case)),
    }
    return pd.DataFrame(columns)[running_units(case)].reset_index(drop=True)


def plan_totals(plan: Plan, before: Margins, physics: Physics) -> dict[str, Any]:
    """Return the summary's figures."""
    flow = plan.after.flow
    case = before.flow.case
    lowest = np.nanargmin(real_bus_voltages(flow)[0]) if flow.solved[0] else None
    slack = complex(generation(flow, physics)[0, slack_buses(case)].sum())
    return {
        "feasible": plan.feasible,
        "shed_mw": plan.shed_mw,
        "cost": plan.cost,
        "margin": float(plan.after.margin[0]),
        "objective": plan.objective,
        "kept_mw": float(case.buses.pd_mw @ load_buses(case)) - plan.shed_mw,
        "buses_shed": int(np.count_nonzero(plan.fractions)),
        "solved": bool(flow.solved[0]),
        "vm_min": np.nan if lowest is None else float(flow.vm[0, lowest]),
        "vm_min_bus": None if lowest is None else int(case.buses.number[lowest]),
        "loss_mw": float(flow.loss_mw[0]),
        "solved_before": bool(before.flow.solved[0]),
        "margin_before": float(before.margin[0]),
        "slack_mw": slack.real,
        "slack_mvar": slack.imag,
        **_broken_unasked(SolvedPoints(flow, physics)),
    }


def _broken_unasked(state: SolvedPoints) -> dict[str, Any]:
    """Check the slack's active power and the ratings, whether or not the plan was asked to keep them."""
    case = state.flow.case
    limits = LimitTable(case, [slack_plant_limits(case), rating_limits(case)])
    is_broken = is_violated(limits.excess(limits.values(state)[0]))
    return {
        "slack_beyond_limits": bool(is_broken[limits.rows[Quantity.PMAX]].any()),
        "overloaded_branches": (limits.element[is_broken & limits.is_of(Quantity.FLOW)] + 1).tolist(),
    }


def write_plan(path: Path, plan: Plan, physics: Physics, vm_min: float) -> None:
    """Write the solved case after shedding, in MATPOWER's format."""
    flow = plan.after.flow
    case = plan.after.flow.case
    gen = case.generators
    solved = solved_case(flow, physics).generators
    verdict = "The plan meets the limits." if plan.feasible else "NOT FEASIBLE: this is the least violating plan found."
    notes = [f"After shedding {plan.shed_mw:.6g} MW.", verdict]
    # A solver that enforces reactive limits at the slack too would otherwise solve another problem.
    units = gen.in_service & slack_buses(case)[case.gen_index] & flow.solved[0]
    if (units & ((solved.qg_mvar > gen.qg_max) | (solved.qg_mvar < gen.qg_min))).any():
        q_range = f"{gen.qg_min[units].sum():g} to {gen.qg_max[units].sum():g} MVAr"
        notes.append(
            f"The slack is outside its reactive limits, {q_range}. The plan ignores them, so they are lifted here."
        )
        # The lifted limits are finite, since some solvers cannot share an infinite range between units.
        wide = max(NO_LIMIT_MVAR, 2 * np.abs(solved.qg_mvar[units]).sum())
        gen = replace(gen, qg_min=np.where(units, -wide, gen.qg_min), qg_max=np.where(units, wide, gen.qg_max))
    buses = replace(case.buses, vm_min=np.full(len(case.buses), vm_min))
    write_solution(path, replace(flow, case=replace(case, buses=buses, generators=gen)), physics, notes)
