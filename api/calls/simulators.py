"""Builds the time simulation that a configuration names."""

from collections.abc import Sequence
from typing import Any

from ..common.errors import InputError, warn
from ..dynamics.engine.simulation import Simulator
from ..dynamics.engine.start import Start
from ..dynamics.inputs.dyr import read_dyr
from ..dynamics.inputs.fleet import typical_fleet
from ..dynamics.inputs.settings import RelayStage, Settings
from ..grid import Solver
from ..keys.simulate import DynamicsConfig, FilteredRelayConfig
from .grids import given_values

_USUAL_TAP_DELAYS_S = (30.0, 10.0)


def relay_stages(keys: FilteredRelayConfig) -> tuple[RelayStage, ...]:
    """Return the relays' stages. Together they may trip a whole load, and no more."""
    total = sum(stage.fraction for stage in keys.stages)
    if total > 1 + 1e-9:
        raise InputError(f"relay.stages trip {total:.0%} of a load. Make their fractions sum to 1 at most.")
    return tuple(RelayStage(**stage.model_dump()) for stage in keys.stages)


def simulator_of(
    solver: Solver, keys: DynamicsConfig, relay: FilteredRelayConfig, protected: Sequence[int] = ()
) -> Simulator:
    """Build a simulator that starts from the solver's own power flow.

    `protected` has the positions of buses without relays.
    """
    case = solver.case
    if keys.zip is not None and abs(sum(keys.zip) - 1) > 1e-6:
        raise InputError(f"simulate.zip sums to {sum(keys.zip):g}. Make its three shares sum to 1.")
    usual: dict[str, Any] = {
        "frequency_hz": case.frequency_hz or Settings.frequency_hz,
        "tap_delays_s": _USUAL_TAP_DELAYS_S if "taps" in solver.physics.regulation else None,
    }
    given = given_values(keys, "dyr", "missing_models", "events", "record_buses")
    settings = Settings(
        **usual | given, stages=relay_stages(relay), filter_s=relay.filter_s, protected=tuple(protected)
    )
    fleet = read_dyr(keys.dyr, case, keys.missing_models == "hold") if keys.dyr else None
    start = Start.of(solver)
    simulator = Simulator(start, fleet or typical_fleet(start.case, start.output), settings)
    for note in simulator.notes:
        warn(case.name, note)
    return simulator
