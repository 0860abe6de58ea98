"""The keys of the `optimizer` group."""

from typing import Annotated, Literal

from pydantic import Field

from .common import Count, Section

OptimizerName = Literal["abc_pso", "abc", "pso", "ga", "salp", "aco"]
Population = Annotated[int, Field(ge=4)]


class OptimizerConfig(Section):
    name: OptimizerName
    population: Population
    evaluations: Count
