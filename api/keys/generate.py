"""Declares the keys of `generate`."""

from typing import Annotated, Literal

from pydantic import Field

from ..data_gen.sampling.sampler import ControlPattern, LoadPattern, Sampling
from .cluster import ClusteredConfig
from .declaration import Bus, Count, Deviation, Fraction, NonEmptyText, Section, key
from .profile import Name, ProfileConfig


class DataConfig(Section):
    """Holds the keys below `data`."""

    samples: Count | None = key(
        None,
        "How many rows to make.",
        unset="[20,000, or 40,000 if commitment varies; fewer on a large grid](generate.md#how-many-rows)",
    )
    shard_rows: Count | None = key(None, "Rows in each Parquet file.", unset="16 to 5000, by how long a row takes")
    url: NonEmptyText | None = key(None, "Where the data set goes: a folder or an fsspec URL.", unset="`out/dataset`")
    n1_margin: bool = key(False, "Also label the worst N-1 margin, which costs a power flow for each branch.")
    contingencies: NonEmptyText | None = key(
        None,
        "`all`, or a [list of outages](security.md#the-outages). The rows' `n1_margin` is then the least over those.",
    )
    controls: ControlPattern = key(
        "coherent",
        "`coherent` varies the settings as a grid is operated; `independent`, each over its whole range.",
    )
    near: NonEmptyText | None = key(
        None, "The `out` of a dispatch. The rows are then drawn [near its points](generate.md#rows-near-a-dispatch)."
    )
    loads: LoadPattern = key(Sampling.loads, "Loads vary around a `daily` curve, or along a reactive `ramp`.")
    ramp_buses: list[Bus] = key(
        [], "Whose reactive load a ramp raises.", unset="the eight load buses of lowest voltage"
    )
    history: NonEmptyText | None = key(
        None,
        "A [table of hours](tables.md), or a folder of snapshots. The rows are [drawn around "
        "them](generate.md#recorded-hours).",
    )
    days: Name | None = key(
        None,
        "The days of the history to take, as for `profile.day`.",
        unset="`profile.day`; all, if `run` dispatches it",
    )
    history_method: Literal["hours", "statistics"] | None = key(
        None,
        "Draw around the recorded `hours`, or take only the [`statistics`](generate.md#a-historys-statistics) of "
        "their loads.",
        unset="`hours` where that is possible",
    )
    rows_per_scenario: Count | None = key(
        None,
        "Rows that share their loads.",
        unset="4; 1 around recorded hours, or where `data.samples` would default to under 4,000",
    )
    forecast_error_start: Deviation = key(
        Sampling.forecast_error_start, "The total load's relative standard deviation at the day's start."
    )
    forecast_error_end: Deviation = key(
        Sampling.forecast_error_end, "The total load's relative standard deviation at the day's end."
    )
    share_deviation: Deviation = key(
        Sampling.share_deviation, "The relative standard deviation of a bus's share of the load."
    )
    generation_shift: Deviation = key(
        Sampling.generation_shift,
        "The relative standard deviation of a generator's share of the generation. "
        "Around recorded hours it is 0.2, unless you give it.",
    )
    commitment_rate: Fraction | None = key(
        None,
        "At full amplitude, the chance that a unit is [started or stopped](generate.md#commitment).",
        unset="0, or 0.25 around recorded hours",
    )
    collapse_share: Fraction | None = key(
        None,
        "The share of `coherent` scenarios whose load lies between the day's peak and collapse.",
        unset="0.15, or 0 with a history",
    )
    bank_correlation: Fraction = key(Sampling.bank_correlation, "The correlation between any two capacitor banks.")
    control_range: Fraction | None = key(
        None, "How widely the controls are varied, from 0 to 1.", unset="[fitted](generate.md#method)"
    )
    outage_rate: Fraction = key(Sampling.outage_rate, "The share of rows that have branches out.")
    max_outages: Annotated[int, Field(ge=1, le=10)] = key(
        Sampling.max_outages, "The most branches out in a row. They never split the grid."
    )


class GenerateConfig(ClusteredConfig):
    """Holds all keys of `generate`."""

    data: DataConfig = DataConfig()
    profile: ProfileConfig = ProfileConfig()
