"""Declares the keys of `simulate`."""

from typing import Annotated, Literal

from pydantic import Field

from ..dynamics.inputs.settings import Settings
from .common import Config
from .declaration import Bus, Fraction, NonEmptyText, NotNegative, Positive, PositiveFraction, Section, key

Voltage = Annotated[float, Field(gt=0, le=1.2)]


class RelayStageConfig(Section):
    """Describes a `RelayStage`."""

    vm: Voltage
    delay_s: Positive
    fraction: PositiveFraction


class FilteredRelayConfig(Section):
    """Holds the keys below `relay`."""

    stages: list[RelayStageConfig] = key(
        [], "Each trips `fraction` of a bus's load after `delay_s` seconds below `vm` p.u.", unset="no relays"
    )
    filter_s: NotNegative = key(
        Settings.filter_s, "The lag with which a relay measures its voltage in a time simulation.", "seconds"
    )


class DynamicsConfig(Section):
    """Holds the keys below `simulate` that `shed` has too."""

    dyr: NonEmptyText | None = key(None, "A PSS/E file of [dynamic data](simulate.md#models).", unset="typical data")
    missing_models: Literal["stop", "hold"] = key(
        "stop", "At a model that nosepoint lacks: `stop`, or `hold` its output constant."
    )
    end_s: Annotated[float, Field(gt=0, le=86_400)] = key(Settings.end_s, "When the simulation ends.", "seconds")
    step_s: Annotated[float, Field(ge=1e-4, le=0.05)] = key(
        Settings.step_s, "The step. It is divided further if a model is faster than that.", "seconds"
    )
    frequency_hz: Positive | None = key(None, "The grid's nominal frequency.", "Hz", "the file's, or else 60")
    zip: Annotated[list[Fraction], Field(min_length=3, max_length=3)] | None = key(
        None,
        "The shares of every load that are constant impedance, current and power.",
        unset="impedance, but for any share of constant current that the case gives",
    )
    load_recovery_s: Annotated[float, Field(ge=1)] | None = key(
        None, "The time constant with which [loads recover](simulate.md#slow-collapse).", "seconds", "they do not"
    )
    field_limit_s: Positive | None = key(
        None, "How long an over-excitation limiter allows 20% too much field current.", "seconds", "no limiters"
    )
    tap_delays_s: Annotated[list[Positive], Field(min_length=2, max_length=2)] | None = key(
        None,
        "How long a tap changer waits for its first step, and for each further one.",
        "seconds",
        "`[30,10]` if `physics.regulation` has `taps`, and else they stay",
    )
    collapse_vm: PositiveFraction = key(Settings.collapse_vm, "A voltage that stays below this has collapsed.", "p.u.")
    collapse_s: Positive = key(Settings.collapse_s, "How long it must stay there.", "seconds")
    recovery_vm: Voltage = key(
        Settings.recovery_vm, "The grid has recovered once every voltage stays above this.", "p.u."
    )


class SimulationConfig(DynamicsConfig):
    """Holds the keys below `simulate`."""

    events: NonEmptyText | None = key(None, "A [table of events](simulate.md#events).", unset="nothing happens")
    record_buses: list[Bus] = key(
        [], "The buses whose voltages, and whose units, the trajectory has.", unset="all, up to 20 million values"
    )


class SimulateConfig(Config):
    """Holds all keys of `simulate`."""

    simulate: SimulationConfig = SimulationConfig()
    relay: FilteredRelayConfig = FilteredRelayConfig()
