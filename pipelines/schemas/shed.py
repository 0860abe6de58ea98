"""The keys of `shed`."""

from typing import Annotated, Literal

from pydantic import Field

from .common import Config, NotNegative, Positive, Section, Text
from .optimizer import OptimizerConfig

Fraction = Annotated[float, Field(ge=0, le=1)]
Voltage = Annotated[float, Field(gt=0, le=1.2)]


class StageConfig(Section):
    vm: Voltage
    delay_s: Positive
    fraction: Annotated[float, Field(gt=0, le=1)]


class RelayConfig(Section):
    stages: list[StageConfig]
    droop: float | list[float]
    clear_s: Positive | None


class PlanConfig(Section):
    vm_min: Voltage
    min_margin: Annotated[float, Field(ge=1)] | None
    min_fraction: Fraction
    max_fraction: Fraction
    protected: list[int]
    priorities: Text | None
    default_price: Positive | None
    candidates: Literal["all", "fvsi", "sensitivity"]
    fvsi_threshold: NotNegative
    sensitivity_threshold: Fraction
    objective: Literal["cost", "weighted"]
    weights: Annotated[list[NotNegative], Field(min_length=3, max_length=3)]
    refine: bool


class Relaying(Config):
    optimizer: OptimizerConfig
    relay: RelayConfig


class ShedConfig(Relaying):
    shed: PlanConfig
