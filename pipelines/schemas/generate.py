"""The keys of `generate`."""

from typing import Annotated

from pydantic import Field

from .common import Config, Count, Deviation, Section


class DataConfig(Section):
    samples: Count
    shard_rows: Count | None
    rows_per_scenario: Count
    forecast_error_start: Deviation
    forecast_error_end: Deviation
    share_deviation: Deviation
    bank_correlation: Annotated[float, Field(ge=0, le=1)]


class GenerateConfig(Config):
    data: DataConfig
