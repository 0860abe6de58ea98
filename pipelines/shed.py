"""`nosepoint shed`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..control.limits import rated_branches
from ..control.relays import outcome, timeline
from ..control.shed import Plan, Shedding
from ..control.shed_loads import Loads, load_buses
from ..grid import Margins, Physics, PowerFlow, Solver
from ..grid.arrays import Bools, Floats
from ..grid.flows import generation
from ..grid.topology import slack_buses
from ..grid.writer import solved_case, write_solution
from ..reports.shed import shed_report
from .grids import grid_of
from .optimizers import optimiser_of
from .progress import progress_bar
from .schemas.common import StressConfig
from .schemas.shed import ShedConfig
from .shed_inputs import is_priced, loads_of, priorities_of, relays_of
from .stage import Result, stage

_UNLIMITED_MVAR = 9999.0  # as in MATPOWER's cases; some solvers cannot share an infinite range between units


def execute(config: ShedConfig, out: Path) -> Result:
    (case, physics), wanted = grid_of(config), config.shed
    intact, _ = grid_of(config.model_copy(update={"stress": StressConfig(load_scale=1.0, outages=[])}))
    optimiser, priorities = optimiser_of(config.optimizer), priorities_of(case, wanted)
    replay, solver = relays_of(intact, physics, config.relay, config.workers), Solver(case, physics, config.workers)
    loads, unprotected = loads_of(solver, wanted, priorities), load_buses(case) & ~priorities.protected
    weights = wanted.weights if wanted.objective == "weighted" else None
    problem = Shedding(solver, loads, wanted.vm_min, wanted.min_margin, weights)

    with stage("shed", f"{case.name} {config.optimizer.name}", config, out) as this:
        before = solver.margins()
        searched = problem.search(optimiser, np.random.default_rng(config.seed), progress_bar)
        plan = problem.refined(searched, progress_bar) if wanted.refine else searched
        states = replay(case, unprotected, progress_bar)

        tripped = states[-1].fractions if states else np.full(len(case.buses), np.nan)
        tables = {"plan": _table(plan, before, loads, priorities.classes, tripped), "timeline": timeline(states, case)}
        summary = {
            "case": case.name,
            **_totals(plan, before, physics),
            "priced": is_priced(wanted, priorities),
            "candidates": int(loads.sheddable.sum()),
            "set_points_below_floor": case.buses.number[problem.held_low].tolist(),
            "reason": None if plan.feasible else _reason(problem, plan, loads, unprotected),
            "search_feasible": searched.feasible,
            "search_objective": searched.objective,
            "search_shed_mw": searched.shed_mw,
            "relay_outcome": outcome(states, wanted.vm_min),
            "relay_shed_mw": float(tripped @ case.buses.pd_mw),
            "relay_cost": float((tripped * loads.price * case.buses.pd_mw)[unprotected].sum()),
        }
        report = shed_report(
            summary,
            tables["plan"],
            tables["timeline"],
            wanted.vm_min,
            wanted.min_margin,
            [stage.vm for stage in config.relay.stages],
        )
        _write_solution(out / "solution.m", plan, physics, wanted.vm_min)
        return this.finish(summary, report, tables, files=[out / "solution.m"])


def _table(plan: Plan, before: Margins, loads: Loads, classes: np.ndarray, tripped: Floats) -> pd.DataFrame:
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


def _totals(plan: Plan, before: Margins, physics: Physics) -> dict[str, Any]:
    flow, case = plan.after.flow, before.flow.case
    lowest = np.nanargmin(flow.vm[0]) if flow.solved[0] else None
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
        **_unenforced_limits(flow, slack.real),
    }


def _unenforced_limits(flow: PowerFlow, slack_mw: float) -> dict[str, Any]:
    case, gen, rated = flow.case, flow.case.generators, rated_branches(flow.case)
    units = gen.in_service & slack_buses(case)[case.gen_index]
    overloaded = np.maximum(flow.sf_mva, flow.st_mva)[0, rated] > case.branches.rating_mva[rated]
    return {
        "slack_beyond_limits": bool(slack_mw > gen.pg_max[units].sum() or slack_mw < gen.pg_min[units].sum()),
        "overloaded_branches": (rated[overloaded] + 1).tolist(),
    }


def _reason(problem: Shedding, plan: Plan, loads: Loads, unprotected: Bools) -> str:
    """What stands in the way of a feasible plan, and what to change."""
    every_load = load_buses(plan.after.flow.case)
    if (share := problem.even_share_needed(unprotected)) is None:
        if (every_load != unprotected).any() and problem.even_share_needed(every_load) is not None:
            return "The protected loads stand in the way: with them, an even cut would be enough. Protect fewer."
        return "No even cut of the loads, up to 100%, meets the limits. Lower shed.vm_min or shed.min_margin."
    enough = f"Shedding {share:.0%} of every unprotected load would be enough"
    if (loads.sheddable & (loads.max_fraction < share)).any():
        return f"The caps allow too little. {enough}: raise shed.max_fraction, or the caps in shed.priorities."
    if (loads.sheddable != unprotected).any():
        return f"Too few loads are candidates. {enough}: widen shed.candidates, or raise a cap of 0."
    return f"{enough}: lower shed.min_fraction, or raise optimizer.evaluations."


def _write_solution(path: Path, plan: Plan, physics: Physics, vm_min: float) -> None:
    flow, case = plan.after.flow, plan.after.flow.case
    gen, solved = case.generators, solved_case(flow, physics).generators
    verdict = "The plan meets the limits." if plan.feasible else "NOT FEASIBLE: this is the least violating plan found."
    notes = [f"After shedding {plan.shed_mw:.6g} MW.", verdict]
    # A solver that enforces reactive limits at the slack too would otherwise solve another problem.
    units = gen.in_service & slack_buses(case)[case.gen_index] & flow.solved[0]
    if (units & ((solved.qg_mvar > gen.qg_max) | (solved.qg_mvar < gen.qg_min))).any():
        had = f"{gen.qg_min[units].sum():g} to {gen.qg_max[units].sum():g} MVAr"
        notes.append(
            f"The slack is outside its reactive limits, {had}. The plan ignores them, so they are lifted here."
        )
        wide = max(_UNLIMITED_MVAR, 2 * np.abs(solved.qg_mvar[units]).sum())
        gen = replace(gen, qg_min=np.where(units, -wide, gen.qg_min), qg_max=np.where(units, wide, gen.qg_max))
    buses = replace(case.buses, vm_min=np.full(len(case.buses), vm_min))
    write_solution(path, replace(flow, case=replace(case, buses=buses, generators=gen)), physics, notes)
