"""The keys of every command, and the kinds of value that keys take."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Count = Annotated[int, Field(ge=1)]
Operations = Annotated[int, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Deviation = Annotated[float, Field(ge=0, le=0.5)]
Text = Annotated[str, Field(min_length=1)]
Shares = Annotated[list[float], Field(min_length=3, max_length=3)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class TapConfig(Section):
    branch: Count
    min: Positive | None = None
    max: Positive | None = None
    positions: Annotated[int, Field(ge=2)] | None = None
    start: int | None = None
    max_operations: Operations | None = None
    cost: NotNegative | None = None


class BankConfig(Section):
    bus: int
    max_mvar: Positive
    steps: Count | None = None
    start: int | None = None
    max_operations: Operations | None = None
    cost: NotNegative | None = None


class ReactorConfig(Section):
    bus: int
    max_mvar: Positive
    start: float | None = None


class SetPointConfig(Section):
    bus: int
    min: Positive
    max: Positive
    start: float | None = None


class FixedLoadConfig(Section):
    bus: int
    mw: Positive


class GridConfig(Section):
    case: Text | None
    negative_generation: list[FixedLoadConfig]
    peak_load: Positive | None
    vm_min: Positive | None
    vm_max: Positive | None
    taps: list[TapConfig] | None
    banks: list[BankConfig]
    reactors: list[ReactorConfig]
    set_points: list[SetPointConfig] | None


class StressConfig(Section):
    load_scale: Positive
    outages: list[Count]


class LoadConfig(Section):
    buses: list[int] | None = None
    zip_p: Shares | None = None
    zip_q: Shares | None = None
    exponent_p: float | None = None
    exponent_q: float | None = None


class PhysicsConfig(Section):
    q_limits: bool
    growth: Literal["follow", "slack"]
    p_limits: bool
    growth_buses: list[int]
    growth_areas: list[int]
    loads: list[LoadConfig]


class Config(Section):
    """The keys of every command."""

    grid: GridConfig
    case: Text | None
    stress: StressConfig
    physics: PhysicsConfig
    out: Text | None
    seed: Annotated[int, Field(ge=0, lt=2**63)]
    workers: Count | None
