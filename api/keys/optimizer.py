"""Declares the keys of the `optimizer` group. Each problem has its own defaults."""

from typing import Annotated, Literal

from pydantic import Field

from .declaration import Count, Section, key

OptimizerName = Literal["abc_pso", "abc", "pso", "ga", "salp", "aco"]
Population = Annotated[int, Field(ge=4)]

MOST_BUSES_SEARCHED = 150  # beyond, a population is slower than IPOPT and gives it no better start
_NAME = "The population method: `salp`, `aco`, `pso`, `abc_pso`, `abc` or `ga`."
_POPULATION = "Candidates in a generation."
_EVALUATIONS = "The budget. Every optimiser evaluates as many whole populations as fit in it."


class OptimizerConfig(Section):
    """Holds the keys below `optimizer`, as `opf` has them."""

    name: OptimizerName = key("salp", _NAME)
    population: Population = key(40, _POPULATION)
    evaluations: Count = key(20000, _EVALUATIONS)


class ShedOptimizerConfig(OptimizerConfig):
    """Holds the keys below `optimizer`, as `shed` has them."""

    name: OptimizerName = key("abc_pso", _NAME)
    population: Population = key(50, _POPULATION)
    evaluations: Count = key(10000, _EVALUATIONS)
