"""Builds the loads and the relays that a shedding configuration names."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..common.arrays import Bools
from ..common.progress import Progress
from ..common.tables.table import TableSource
from ..control.shed.governors import Governors
from ..control.shed.in_time import EVENT_S, Replay
from ..control.shed.loads import SheddableLoads, by_fvsi, by_sensitivity
from ..control.shed.priorities import Priorities, read_priorities
from ..control.shed.relays import EventState, replay
from ..grid import Case, InputError, Physics, Solver
from ..keys.shed import PlanConfig, RelayConfig, ShedConfig
from ..keys.simulate import DynamicsConfig
from .simulators import relay_stages, simulator_of


def priorities_of(case: Case, keys: PlanConfig, table: TableSource | None) -> Priorities:
    """Return what the table says, with the buses of `shed.protected` protected too."""
    priorities = Priorities.none(case) if table is None else read_priorities(table, case)
    priorities.protected[case.bus_index(keys.protected, "shed.protected")] = True
    return priorities


def loads_of(solver: Solver, keys: PlanConfig, priorities: Priorities) -> SheddableLoads:
    """Return the candidates, with their prices and bounds."""
    if keys.min_fraction > keys.max_fraction:
        raise InputError(
            f"shed.min_fraction is {keys.min_fraction}, above shed.max_fraction, {keys.max_fraction}. Correct one."
        )
    if keys.objective == "weighted" and not any(keys.weights):
        raise InputError("shed.weights are all 0, so every plan would be as good as any other. Make one positive.")
    case = solver.case
    low, high = priorities.bounds(case, keys.min_fraction, keys.max_fraction)
    prices = priorities.prices(case, keys.default_price)
    loads = SheddableLoads.of(case, prices, low, high).only(~priorities.protected)
    if keys.candidates == "fvsi":
        return loads.only(by_fvsi(solver, keys.fvsi_threshold))
    if keys.candidates == "sensitivity":
        return loads.only(by_sensitivity(solver, loads, keys.sensitivity_threshold))
    return loads


def relays_of(
    intact: Case, physics: Physics, keys: RelayConfig, workers: int | None
) -> Callable[[Case, Bools, Progress], list[EventState]]:
    """Return a function that replays an event on this grid, given the stressed case and the buses with relays."""
    stages = relay_stages(keys)
    # The governors are the replay's own way to share an imbalance.
    return partial(
        replay, Governors(Solver(intact, replace(physics, slack="single"), workers), keys.droop), stages, keys.clear_s
    )


def replay_in_time(
    config: ShedConfig, intact: Case, stressed: Case, physics: Physics, protected: Bools
) -> Replay | None:
    """Return the time simulation, if one is asked for.

    The grid carries its stressed load before the outages, if it can. Otherwise the load steps with them.
    """
    is_set = config.simulate != DynamicsConfig()
    if config.shed.in_time is False and is_set:
        raise InputError("a simulate key is set, but shed.in_time is false. Leave one of them out.")
    if not (config.shed.in_time or is_set):
        return None
    if config.simulate.end_s <= EVENT_S:
        raise InputError(f"simulate.end_s must be later than the event, which comes at {EVENT_S:g} s.")
    load_scale = config.stress.load_scale
    solver = Solver(intact.stressed(load_scale), physics, config.workers)
    is_loaded = bool(config.stress.outages) and solver.power_flow().solved[0]
    solver = solver if is_loaded else Solver(intact, physics, config.workers)
    simulator = simulator_of(solver, config.simulate, config.relay, np.flatnonzero(protected).tolist())
    return Replay(simulator, stressed, 1.0 if is_loaded else load_scale)
