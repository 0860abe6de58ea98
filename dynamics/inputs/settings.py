"""Defines the settings of a simulation."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RelayStage:
    """Trips `fraction` of a load for good, once its bus has been below `vm` for `delay_s` without a break."""

    vm: float
    delay_s: float
    fraction: float


@dataclass(frozen=True)
class Settings:
    """Holds the `simulate.*` and `relay.*` keys. `protected` has the positions of buses without relays."""

    end_s: float = 20.0
    step_s: float = 0.01
    frequency_hz: float = 60.0
    zip: tuple[float, ...] | None = None
    load_recovery_s: float | None = None
    field_limit_s: float | None = None
    tap_delays_s: tuple[float, ...] | None = None
    collapse_vm: float = 0.6
    collapse_s: float = 2.0
    recovery_vm: float = 0.9
    stages: tuple[RelayStage, ...] = ()
    filter_s: float = 1.0
    protected: tuple[int, ...] = ()
