"""Finds where and how much the 14-bus system must shed, and what priorities, relays and ZIP loads change."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....calls.grids import physics_of
from ....calls.optimizers import optimiser_of
from ....calls.shed_inputs import relays_of
from ....common.arrays import Floats
from ....common.progress import silent
from ....control.shed.loads import SheddableLoads, by_fvsi, load_buses
from ....control.shed.priorities import CLASS_PRICES
from ....control.shed.problem import Plan, Shedding
from ....control.shed.relays import EventState, outcome, timeline
from ....grid import Case, InputError, LoadModel, Physics, PowerFlow, Solver, load_case
from ....grid.network.total import case_load_mw
from ...runtime.stage import StageOutcome, staged
from ...runtime.trials import run_trials
from . import paper
from .in_time import relay_outcomes, replay_of
from .report import Curve, load_shedding_report
from .schema import LoadSheddingConfig

_SHARES = {"power": (0.0, 0.0, 1.0), "current": (0.0, 1.0, 0.0), "impedance": (1.0, 0.0, 0.0)}


def execute(config: LoadSheddingConfig, out: Path) -> StageOutcome:
    """Run the study's trials, and write its tables and report into `out`."""
    _check(config)
    overloads = [{"overload": overload} for overload in sorted({*config.study.overloads, paper.HEAVIEST})]
    runs = [{"optimizer": name, "run": run} for name in paper.KEPT_PCT for run in range(config.study.seeds)]
    events = [
        {**overload, "loads": loads, "clears": clears}
        for loads, clears in (("power", True), ("impedance", False), ("impedance", True))
        for overload in overloads
    ]
    with staged("study", config.experiment, config, out) as stage:
        tables = {
            "overloads": pd.DataFrame(run_trials("Overloads", _overload, overloads, config, out)),
            "optimizers": pd.DataFrame(run_trials("Optimisers", _optimiser, runs, config, out)),
            "relays": pd.DataFrame(run_trials("Relays", _relays, events, config, out)),
            "load_models": _load_models(),
            "timeline": timeline(_replay(config, paper.HEAVIEST, "impedance", True), _stressed(paper.HEAVIEST)),
        }
        tables["in_time"] = pd.DataFrame(run_trials("In time", _in_time, overloads, config, out))
        curves = _curves_in_time(config, tables["in_time"])
        tables["trajectories"] = pd.concat([curve.trajectory.assign(scenario=name) for name, curve in curves.items()])
        tables["comparison"] = _comparison(tables)
        heaviest = tables["overloads"].set_index("overload").loc[paper.HEAVIEST]
        keys = ["shed_mw", "kept_mw", "cost", "cost_with_priorities", "recovery_pct"]
        summary = heaviest[keys].astype(float).to_dict()
        summary |= {"paper_kept_mw": sum(paper.KEPT_MW), "capped_feasible": bool(heaviest["capped_feasible"])}
        in_time = tables["in_time"].set_index("overload").loc[paper.HEAVIEST]
        summary |= {name: in_time[name] for name in ("verdict", "lost_after_s", "latest_shed_s")}
        thresholds = [stage.vm for stage in config.relay.stages]
        return stage.finish(summary, load_shedding_report(summary, tables, curves, paper.VM_MIN, thresholds), tables)


def _check(config: LoadSheddingConfig) -> None:
    changed = {
        "case": config.case is not None,
        "grid": config.grid.case != "case14" or bool(config.grid.negative_generation),
        "stress": config.stress.load_scale != 1 or config.stress.outages != paper.OUTAGES,
        "physics": physics_of(config) != Physics(),
    }
    if key := next((key for key, differs in changed.items() if differs), None):
        raise InputError(f"{key} cannot be set: this study repeats the paper's event. For others, use nosepoint shed.")
    optimiser_of(config.optimizer)
    relays_of(load_case("case14"), Physics(), config.relay, 1)


def _stressed(overload: float) -> Case:
    return load_case("case14").stressed(overload, paper.OUTAGES)


def _solver(case: Case, physics: Physics | None = None) -> Solver:
    return Solver(case, physics, workers=1)


def _load_model(kind: str, buses: tuple[int, ...] | None = None) -> Physics:
    return Physics(loads=(LoadModel(buses, _SHARES[kind], _SHARES[kind]),))


def _recovery_pct(flow: PowerFlow) -> float:
    """Return the mean voltage, against that of the intact grid at its base load."""
    return float(100 * flow.vm.mean() / _solver(load_case("case14")).power_flow().vm.mean())


def _plan(
    config: LoadSheddingConfig, solver: Solver, loads: SheddableLoads, weights: list[float] | None = None
) -> Plan:
    problem = Shedding(solver, loads, paper.VM_MIN, weights=weights, generation="slack")
    return problem.refined(problem.search(optimiser_of(config.optimizer), np.random.default_rng(config.seed)))


def _if_feasible(plan: Plan, value: float) -> float:
    return value if plan.feasible else np.nan


def _overload(config: LoadSheddingConfig, overload: float) -> dict[str, Any]:
    case = _stressed(overload)
    solver = _solver(case)
    numbers = case.buses.number
    demand = case.buses.pd_mw
    price = np.array([CLASS_PRICES[paper.CLASSES.get(number, "residential")] for number in numbers])
    weak = by_fvsi(solver, paper.FVSI_THRESHOLD)
    least = _plan(config, solver, SheddableLoads.of(case))
    cheapest = _plan(config, solver, SheddableLoads.of(case, price))
    at_weak = _plan(config, solver, SheddableLoads.of(case).only(weak))
    weighted = _plan(config, solver, SheddableLoads.of(case, price), [1, 1, 1])
    return {
        "load_mw": demand.sum(),
        "margin_before": solver.margins().margin[0],
        "paper_buses": " ".join(map(str, paper.BUSES.get(overload, ()))),
        "fvsi_buses": " ".join(map(str, numbers[weak])),
        "buses": " ".join(map(str, numbers[least.fractions > 0])),
        "shed_mw": _if_feasible(least, least.shed_mw),
        "kept_mw": _if_feasible(least, demand.sum() - least.shed_mw),
        "cost": _if_feasible(least, least.fractions * demand @ price),
        "recovery_pct": _if_feasible(least, _recovery_pct(least.after.flow)),
        "buses_with_priorities": " ".join(map(str, numbers[cheapest.fractions > 0])),
        "kept_mw_with_priorities": _if_feasible(cheapest, demand.sum() - cheapest.shed_mw),
        "cost_with_priorities": _if_feasible(cheapest, cheapest.cost),
        "kept_mw_fvsi": _if_feasible(at_weak, demand.sum() - at_weak.shed_mw),
        "kept_mw_weighted": _if_feasible(weighted, demand.sum() - weighted.shed_mw),
        "capped_feasible": _plan(config, solver, SheddableLoads.of(case, 1.0, *paper.FRACTIONS)).feasible,
    }


def _optimiser(config: LoadSheddingConfig, optimizer: str, run: int) -> dict[str, Any]:
    case = _stressed(paper.HEAVIEST)
    problem = Shedding(_solver(case), SheddableLoads.of(case), paper.VM_MIN, generation="slack")
    optimiser = optimiser_of(config.optimizer.model_copy(update={"name": optimizer}))
    searched = problem.search(optimiser, np.random.default_rng([config.seed, run]))
    refined = problem.refined(searched)
    return {
        "search_shed_mw": _if_feasible(searched, searched.shed_mw),
        "shed_mw": _if_feasible(refined, refined.shed_mw),
        "search_kept_pct_of_base": _if_feasible(searched, _pct_of_base(case_load_mw(case) - searched.shed_mw)),
        "paper_kept_pct_of_base": paper.KEPT_PCT[optimizer],
    }


def _pct_of_base(mw: float) -> float:
    return 100 * mw / case_load_mw(load_case("case14"))


def _replay(config: LoadSheddingConfig, overload: float, loads: str, clears: bool) -> list[EventState]:
    relay = config.relay if clears else config.relay.model_copy(update={"clear_s": None})
    case = _stressed(overload)
    return relays_of(load_case("case14"), _load_model(loads), relay, 1)(case, load_buses(case), silent)


def _relays(config: LoadSheddingConfig, overload: float, loads: str, clears: bool) -> dict[str, Any]:
    states = _replay(config, overload, loads, clears)
    case = _stressed(overload)
    last = states[-1].balance
    shed_mw = states[-1].fractions @ case.buses.pd_mw
    least = _plan(config, _solver(case, _load_model(loads)), SheddableLoads.of(case))
    return {
        "outcome": outcome(states, paper.VM_MIN),
        "relay_shed_mw": shed_mw,
        "relay_shed_pct": 100 * shed_mw / case_load_mw(case),
        "vm_min": last.flow.vm.min() if last else np.nan,
        "recovery_pct": _recovery_pct(last.flow) if last else np.nan,
        "plan_shed_mw": _if_feasible(least, least.shed_mw),
    }


def _least_fractions(overload: float) -> Floats:
    """Return each bus's fraction in the plan that sheds least, by IPOPT alone."""
    case = _stressed(overload)
    problem = Shedding(_solver(case), SheddableLoads.of(case), paper.VM_MIN, generation="slack")
    return problem.refined(problem.search(None, np.random.default_rng(0))).fractions


def _in_time(config: LoadSheddingConfig, overload: float) -> dict[str, Any]:
    planned = replay_of(overload, config.relay).without_relays()
    latest_s, _ = planned.latest_delay(_least_fractions(overload), silent)
    return relay_outcomes(overload, config.relay) | {"latest_shed_s": latest_s}


def _curves_in_time(config: LoadSheddingConfig, outcomes: pd.DataFrame) -> dict[str, Curve]:
    """Simulate the paper's event, the heaviest load that the relays save, and the plan at its latest.

    The keys name their plots.
    """
    by_load = outcomes.set_index("overload")
    saved = by_load.index[by_load["verdict"] == "stable"]
    curves = {}
    for name, overload in zip(("relays_in_time", "relays_saved"), (paper.HEAVIEST, *saved[-1:]), strict=False):
        replay = replay_of(overload, config.relay)
        curves[name] = Curve(
            f"the relays at {overload:.0%} load", *replay.recorded(replay.events(config.relay.clear_s), silent)
        )
    delay_s = np.nan_to_num(by_load["latest_shed_s"][paper.HEAVIEST], posinf=0.0)
    planned = replay_of(paper.HEAVIEST, config.relay).without_relays()
    events = planned.events(None, _least_fractions(paper.HEAVIEST), delay_s)
    what = f"the plan at {paper.HEAVIEST:.0%} load, shed {delay_s:g} s after the lines open for good"
    return curves | {"plan_in_time": Curve(what, *planned.recorded(events, silent))}


def _load_models() -> pd.DataFrame:
    """Return the intact grid's margin, with each kind of load at one bus."""
    rows = []
    for q_limits in (True, False):
        for kind in _SHARES:
            physics = replace(_load_model(kind, (paper.ZIP_BUS,)), q_limits=q_limits)
            margin = _solver(load_case("case14"), physics).margins().margin[0]
            rows.append({"q_limits": q_limits, "load_at_bus_14": kind, "margin": margin})
    table = pd.DataFrame(rows)
    return table.assign(gain_pct=100 * (table["margin"] / table.groupby("q_limits")["margin"].transform("first") - 1))


def _comparison(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    measured = tables["overloads"].set_index("overload").loc[paper.HEAVIEST].fillna(np.nan)
    relays = tables["relays"].set_index(["overload", "loads", "clears"]).loc[paper.HEAVIEST, "impedance", True]
    models = tables["load_models"].set_index(["q_limits", "load_at_bus_14"])
    prices = [
        measured[f"cost{kind}"] / (measured["load_mw"] - measured[f"kept_mw{kind}"])
        for kind in ("", "_with_priorities")
    ]
    case = _stressed(paper.HEAVIEST)
    kept = np.divide(paper.KEPT_MW, case.buses.pd_mw, out=np.ones(len(case.buses)), where=load_buses(case))
    published = Shedding(_solver(case), SheddableLoads.of(case), paper.VM_MIN, generation="slack").checked(1 - kept)
    rows = [
        ("Kept with priorities, MW", sum(paper.KEPT_MW), measured["kept_mw_with_priorities"]),
        (
            "Kept with priorities, % of base",
            paper.KEPT_PCT["abc_pso"],
            _pct_of_base(measured["kept_mw_with_priorities"]),
        ),
        ("Kept without priorities, % of base", paper.KEPT_PCT_WITHOUT_PRIORITIES, _pct_of_base(measured["kept_mw"])),
        ("Priorities lower the mean price by, $/MWh", paper.SAVING_PER_MWH, prices[0] - prices[1]),
        ("Lowest voltage under the paper's plan, p.u.", np.nan, published.after.flow.vm.min()),
        ("Voltage recovery under our plan, %", np.nan, measured["recovery_pct"]),
        ("Voltage recovery by relays, by power flows alone, %", paper.RECOVERY_PCT, relays["recovery_pct"]),
        ("Lowest voltage after the relays, by power flows alone, p.u.", paper.VM_AFTER, relays["vm_min"]),
        ("Shed by relays, by power flows alone, %", paper.RELAY_SHED_PCT, relays["relay_shed_pct"]),
        ("Margin of the intact grid", paper.MARGIN, models["margin"][True, "power"]),
        ("Margin won by an impedance load at bus 14, %", paper.ZIP_GAIN_PCT, models["gain_pct"][True, "impedance"]),
    ]
    return pd.DataFrame(rows, columns=["quantity", "paper", "ours"])
