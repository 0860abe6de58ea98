"""Simulates the paper's event with machine dynamics."""

from typing import Any

import numpy as np

from ....calls.simulators import relay_stages
from ....control.shed.in_time import EVENT_S, Replay
from ....dynamics.engine.simulation import Simulator
from ....dynamics.engine.start import Start
from ....dynamics.inputs.fleet import Entry, Fleet
from ....dynamics.inputs.settings import Settings
from ....dynamics.models.catalogue import MODELS
from ....dynamics.results import figures_of
from ....grid import Physics, Solver, load_case
from ....keys.shed import RelayConfig
from . import paper

# The paper gives no machine data. These are close to PSAT's, for the units at buses 1, 2, 3, 6 and 8.
_BASE_MVA = (615.0, 60.0, 60.0, 25.0, 25.0)
_LARGE = (7.4, 0.03, 0.3, 0.033, 5.148, 2, 0.8979, 0.646, 0.2998, 0.6, 0.23, 0.15, 0.1, 0.4)
_MEDIUM = (6.1, 0.04, 0.3, 0.099, 6.54, 2, 1.05, 0.98, 0.185, 0.36, 0.13, 0.1, 0.1, 0.4)
_SMALL = (4.75, 0.06, 1.5, 0.21, 5.06, 2, 1.25, 1.22, 0.232, 0.715, 0.12, 0.1, 0.1, 0.4)
_DATA = {
    "GENROU": (_LARGE, _MEDIUM, _MEDIUM, _SMALL, _SMALL),
    "IEEET1": (
        (0.02, 100, 0.05, 7.3, -7.3, 1, 0.2, 0.03, 1, 0, 3, 0.1, 4, 0.3),
        *((0.02, 40, 0.05, most, -most, 1, 0.5, 0.04, 1, 0, 3, 0.1, 4, 0.3) for most in (4.4, 3.2, 3.6, 3.6)),
    ),
    "TGOV1": tuple((0.05, 0.5, most, 0, 2.1, 7, 0) for most in (1.0, 0.72)),
}


def replay_of(overload: float, relay: RelayConfig) -> Replay:
    """Set up the simulation of the event.

    The grid carries the overload before the lines open. Exciters, and not reactive limits, bound the machines.
    """
    case = load_case("case14")
    fleet = Fleet({row: {} for row in range(len(_BASE_MVA))}, np.array(_BASE_MVA))
    for name, rows in _DATA.items():
        model = MODELS[name]
        for row, values in enumerate(rows):
            fleet.units[row][model.kind] = Entry(model, dict(zip(model.parameters, map(float, values), strict=True)))
    start = Start.of(Solver(case.stressed(overload), Physics(q_limits=False), workers=1))
    simulator = Simulator(start, fleet, Settings(stages=relay_stages(relay), filter_s=relay.filter_s))
    return Replay(simulator, case.stressed(overload, paper.OUTAGES))


def relay_outcomes(overload: float, relay: RelayConfig) -> dict[str, Any]:
    """Simulate the relays with outages that clear, as in the paper, and with lasting ones."""
    replay = replay_of(overload, relay)
    runs = replay.simulator.outcomes([replay.events(relay.clear_s), replay.events()], lambda _: None)
    row: dict[str, Any] = {}
    for run, prefix in zip(runs, ("", "lasting_"), strict=True):
        figures = figures_of(run, replay.simulator)
        row |= {prefix + name: figures[name] for name in ("verdict", "relay_shed_mw", "vm_min_end")}
        row[f"{prefix}lost_after_s"] = figures["verdict_time_s"] - EVENT_S
    return row
