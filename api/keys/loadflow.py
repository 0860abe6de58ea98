"""Declares the keys of `loadflow`."""

from typing import Annotated

from pydantic import Field

from ..grid.heavy_load.search import Method, Search, Start
from .common import Config
from .declaration import Fraction, Section, key


class SearchConfig(Section):
    """Holds the keys below `loadflow`."""

    method: Method = key(Search.method, "The hybrid `cga_pso`; `acga`, its predecessor; or `newton`.")
    trials: Annotated[int, Field(ge=1, le=100_000)] = key(
        50, "Independent searches. With one `seed`, every method gets the same first populations."
    )
    generations: Annotated[int, Field(ge=1, le=1_000_000)] = key(
        Search.generations, "The most generations, or Newton iterations, in a trial."
    )
    tolerance: Annotated[float, Field(ge=1e-8, le=0.1)] = key(
        Search.tolerance, "A search stops when no mismatch is larger, on the case's base.", "p.u."
    )
    population: Annotated[int, Field(ge=1, le=1000)] | None = key(
        None, "Candidates in a generation.", unset="8 up to 30 buses, 12 up to 57, and 16 above"
    )
    mutation: Fraction | None = key(
        None,
        "The probability of a mutation: for each candidate in the hybrid, and for each gene in ACGA.",
        unset="0.4 up to 57 buses and 1 above, or 0.01 in ACGA",
    )
    inertia: Fraction = key(Search.inertia, "The inertia of the hybrid's PSO mutation.")
    start: Start = key(
        Search.start,
        "Newton starts `flat`. `random` runs it from every member of the population, and `constrained` does so after "
        "one constraint step.",
    )
    max_loading: bool = key(True, "Search for the maximum loading, which takes most of the time.")


class LoadflowConfig(Config):
    """Holds all keys of `loadflow`."""

    loadflow: SearchConfig = SearchConfig()
