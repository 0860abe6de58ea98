"""The type and range of every configuration key. The defaults are in `conf/`."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..control.dispatch import Objective
from ..grid.errors import InputError, suggestion
from ..models.features import InputSet

Count = Annotated[int, Field(ge=1)]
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
    cost: NotNegative | None = None


class BankConfig(Section):
    bus: int
    max_mvar: Positive
    steps: Count | None = None
    cost: NotNegative | None = None


class ReactorConfig(Section):
    bus: int
    max_mvar: Positive


class SetPointConfig(Section):
    bus: int
    min: Positive
    max: Positive


class GridConfig(Section):
    case: Text | None
    peak_load: Positive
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


class DataConfig(Section):
    samples: Count
    shard_rows: Count | None
    rows_per_scenario: Count
    forecast_error_start: Deviation
    forecast_error_end: Deviation
    share_deviation: Deviation
    bank_correlation: Annotated[float, Field(ge=0, le=1)]


class NetworkConfig(Section):
    inputs: InputSet
    pca_variance: Annotated[float, Field(gt=0, lt=1)]
    hidden: Annotated[list[Count], Field(min_length=1)]


class TrainerConfig(Section):
    name: Literal["bp"]
    epochs: Count
    patience: Count
    batch_size: Count
    learning_rate: Annotated[float, Field(gt=0, le=1)]


class ProblemConfig(Section):
    objective: Objective
    min_margin: Annotated[float, Field(ge=1)]
    margin_source: Literal["surrogate", "exact"]
    horizon: Literal["interval"]
    energy_price: NotNegative


class ColonyConfig(Section):
    archive: Annotated[int, Field(ge=2)]
    ants: Count
    generations: Count
    patience: Count
    locality: Positive
    evaporation: Positive


class StudyConfig(Section):
    n1: bool
    generator_outages: bool
    curves: bool | None
    curve_buses: list[int]


class Config(Section):
    """The keys of every command."""

    grid: GridConfig
    case: Text | None
    stress: StressConfig
    physics: PhysicsConfig
    out: Text | None
    seed: Annotated[int, Field(ge=0, lt=2**63)]
    workers: Count | None


class AnalyzeConfig(Config):
    analyze: StudyConfig


class GenerateConfig(Config):
    data: DataConfig


class _Training(Config):
    target: Literal["margin"]
    train: NetworkConfig
    trainer: TrainerConfig


class TrainConfig(_Training):
    dataset: Text | None


class _Dispatching(Config):
    dispatch: ProblemConfig
    aco: ColonyConfig


class DispatchConfig(_Dispatching):
    model: Text | None


class RunConfig(GenerateConfig, _Training, _Dispatching):
    pass


SCHEMAS: dict[str, type[Config]] = {
    "run": RunConfig,
    "analyze": AnalyzeConfig,
    "generate": GenerateConfig,
    "train": TrainConfig,
    "dispatch": DispatchConfig,
}
_C = TypeVar("_C", bound=Config)


def validated(schema: type[_C], values: Any) -> _C:
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        if fault["type"] == "extra_forbidden":
            raise unknown_key(schema, key) from error
        if fault["type"] == "missing":
            raise InputError(f"{key} is missing. Give it a value.") from error
        wanted = fault["msg"].replace("Input should", "it must").replace("List should", "it must")
        raise InputError(f"{key} is {fault['input']!r}, but {wanted[0].lower()}{wanted[1:]}.") from error


def unknown_key(schema: type[Config], key: str) -> InputError:
    hint = suggestion(key, keys_of(schema)) or " --help lists the keys."
    return InputError(f"{key} is not a key of this command.{hint}")


def keys_of(section: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in section.model_fields.items():
        yield prefix + name
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from keys_of(field.annotation, f"{prefix}{name}.")
