"""Builds the optimiser that `optimizer=` names. The group gives the name, and each command its own budget."""

from collections.abc import Callable, Set

from ..common.errors import InputError
from ..keys.optimizer import MOST_BUSES_SEARCHED, OptimizerConfig, OptimizerName
from ..optim.population.aco import AntColony
from ..optim.population.bees import BeeColony, BeeSwarm
from ..optim.population.genetic import GeneticAlgorithm
from ..optim.population.pso import ParticleSwarm
from ..optim.population.salp import SalpSwarm
from ..optim.problem import Optimiser

# Each evaluates a first population, and then one of the same size in every generation. None stops early.
_MAKERS: dict[OptimizerName, Callable[[int, int], Optimiser]] = {
    "abc_pso": BeeSwarm,
    "abc": BeeColony,
    "pso": ParticleSwarm,
    "ga": GeneticAlgorithm,
    "salp": SalpSwarm,
    "aco": lambda size, generations: AntColony(size, size, generations, patience=generations + 1),
}


def optimiser_of(config: OptimizerConfig) -> Optimiser:
    """Build the optimiser. It evaluates as many whole populations as fit in `evaluations`."""
    if config.evaluations < config.population:
        raise InputError(
            f"optimizer.evaluations is {config.evaluations}, less than one population of {config.population}. "
            "Raise it, or lower optimizer.population."
        )
    return _MAKERS[config.name](config.population, config.evaluations // config.population - 1)


def search_of(
    config: OptimizerConfig, section: str, search: bool | None, refine: bool, buses: int, stated_keys: Set[str]
) -> Optimiser | None:
    """Return the optimiser that searches before IPOPT, if any.

    `search` and `refine` are keys of the command's section.
    """
    optimiser = optimiser_of(config)
    is_named = config != type(config)() or any(name.partition(".")[0] == "optimizer" for name in stated_keys)
    if search is False and not refine:
        raise InputError(f"{section}.search and {section}.refine are both false, so nothing would be solved. Set one.")
    if search is False and is_named:
        raise InputError(f"{section}.search=false leaves the optimizer keys unused. Leave out one or the other.")
    if search is None:
        search = buses <= MOST_BUSES_SEARCHED or is_named or not refine
    return optimiser if search else None
