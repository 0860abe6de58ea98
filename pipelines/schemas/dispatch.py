"""The keys of `dispatch`."""

from typing import Annotated, Literal

from pydantic import Field

from ...control.dispatch import Objective
from .common import Config, Count, NotNegative, Positive, Section, Text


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


class Dispatching(Config):
    dispatch: ProblemConfig
    aco: ColonyConfig


class DispatchConfig(Dispatching):
    model: Text | None
