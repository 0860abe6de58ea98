"""The keys of `loadflow`."""

from typing import Annotated, Literal

from pydantic import Field

from .common import Config, Section

Fraction = Annotated[float, Field(ge=0, le=1)]


class SearchConfig(Section):
    method: Literal["cga_pso", "acga", "newton"]
    trials: Annotated[int, Field(ge=1, le=100_000)]
    generations: Annotated[int, Field(ge=1, le=1_000_000)]
    tolerance: Annotated[float, Field(ge=1e-8, le=0.1)]
    population: Annotated[int, Field(ge=1, le=1000)] | None
    mutation: Fraction | None
    inertia: Fraction
    start: Literal["flat", "random", "constrained"]
    max_loading: bool


class LoadflowConfig(Config):
    loadflow: SearchConfig
