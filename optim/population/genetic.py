"""Defines operators on real-valued genes, one candidate a row, and a genetic algorithm built from them."""

from dataclasses import dataclass

import numpy as np

from ..constraints import best_of, feasibility_first, standing
from ..problem import Evaluate, Solution, Space


def roulette(fitness: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Draw `count` rows, each in proportion to its fitness, which is not negative. All zeros draw evenly."""
    total = fitness.sum()
    return random.choice(len(fitness), count, p=fitness / total if total > 0 else None)


def two_point_crossover(parents: np.ndarray, rate: float, random: np.random.Generator) -> np.ndarray:
    """Swap the genes between two cuts in each pair of neighbouring rows, with probability `rate`."""
    genes = parents.shape[1]
    cuts = np.sort(random.integers(0, genes + 1, (2, len(parents) // 2, 1)), axis=0)
    between = (cuts[0] <= np.arange(genes)) & (np.arange(genes) < cuts[1])
    return _mixed(parents, between, between, rate, random)


def blend_crossover(parents: np.ndarray, rate: float, random: np.random.Generator) -> np.ndarray:
    """Cross pairs by BLX-0.5: a child's gene is uniform over its parents' interval, widened by half on each side."""
    shares = random.uniform(-0.5, 1.5, (2, len(parents) // 2, parents.shape[1]))
    return _mixed(parents, shares[0], shares[1], rate, random)


def uniform_mutation(genes: np.ndarray, fresh: np.ndarray, rate: float, random: np.random.Generator) -> np.ndarray:
    """Replace each gene by its counterpart in `fresh`, with probability `rate`."""
    return np.where(random.random(genes.shape) < rate, fresh, genes)


def _mixed(
    parents: np.ndarray, first: np.ndarray, second: np.ndarray, rate: float, random: np.random.Generator
) -> np.ndarray:
    """Return children that take these shares of their genes from the pair's other parent. An odd last row is copied."""
    paired = len(parents) // 2 * 2
    one = parents[0:paired:2]
    other = parents[1:paired:2]
    crossed = random.random((len(one), 1)) < rate
    children = parents.copy()
    children[0:paired:2] = np.where(crossed, (1 - first) * one + first * other, one)
    children[1:paired:2] = np.where(crossed, (1 - second) * other + second * one, other)
    return children


@dataclass(frozen=True)
class GeneticAlgorithm:
    """Searches by roulette selection on rank, blend crossover and mutation. The best of parents and children survive.

    A mutation's reach shrinks from the whole range to nothing over the run.
    It evaluates `population` candidates at first and in each generation.
    """

    population: int = 30
    generations: int = 200
    crossover: float = 0.9  # for each pair
    mutation: float = 0.1  # for each gene

    def minimise(
        self, evaluate: Evaluate, space: Space, random: np.random.Generator, known: np.ndarray | None = None
    ) -> Solution:
        """Return the best candidate of the last generation. The arguments are those of `Optimiser.minimise`."""
        size = self.population
        bounds = space.relaxed()
        genes = space.scatter(size, random, known)
        objective, violation = evaluate(space.snap(genes))
        for generation in range(self.generations):
            # Penalties are relative to the population, so the least violating candidate is kept by name.
            best = best_of(objective, violation)
            ranked = feasibility_first(objective, violation)
            kept = np.r_[best, ranked[ranked != best]][:size]
            parents = genes[kept[roulette(np.arange(size, 0, -1), size, random)]]
            children = blend_crossover(parents, self.crossover, random).clip(*bounds)
            reach = 1 - random.random(children.shape) ** (1 - generation / self.generations) ** 5
            mutants = children + reach * (space.scatter(size, random) - children)
            children = uniform_mutation(children, mutants, self.mutation, random)
            new_objective, new_violation = evaluate(space.snap(children))
            genes = np.concatenate([genes[kept], children])
            objective = np.concatenate([objective[kept], new_objective])
            violation = np.concatenate([violation[kept], new_violation])
        best = best_of(objective, violation)
        feasible = standing(objective, violation)[0][best] == 0
        return Solution(space.snap(genes[best]), float(objective[best]), bool(feasible), self.generations)
