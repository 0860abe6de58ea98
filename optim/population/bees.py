"""Implements the artificial bee colony (Karaboga, 2005), and its hybrid with the particle swarm (Kisengeu et al.)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..constraints import best_of, feasibility_first, improves, standing
from ..problem import Evaluate, Solution, Space
from .genetic import roulette
from .pso import next_velocity

# The food sources, the best position so far and the share of the search that is over -> where each source's
# employed bee goes, and where it goes as a scout.
_Flight = Callable[[np.ndarray, np.ndarray, float], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class BeeColony:
    """Searches with one bee for each food source. Employed bees and onlookers take turns, a generation each."""

    sources: int = 50
    generations: int = 200
    patience: int | None = None  # failed visits before a source is given up; by default sources x variables

    def minimise(
        self, evaluate: Evaluate, space: Space, random: np.random.Generator, known: np.ndarray | None = None
    ) -> Solution:
        """Return the best candidate that the bees find. The arguments are those of `Optimiser.minimise`."""
        low, high = space.relaxed()
        food = space.scatter(self.sources, random, known)
        everyone = np.arange(self.sources)
        objective, violation = (np.array(part, float) for part in evaluate(space.snap(food)))
        failures = np.zeros(self.sources)
        patience = self.patience or self.sources * len(low)
        fly = self._flight(space, food, random)
        for generation in range(self.generations):
            best = best_of(objective, violation)
            if generation % 2 == 0:
                # The best source is never given up, so the colony needs no memory besides its sources.
                homes = everyone
                scouts = (failures > patience) & (everyone != best)
                employed, scouting = fly(food, food[best], generation / self.generations)
                tried = np.where(scouts[:, None], scouting, employed)
            else:
                homes = _recruited(objective, violation, random)
                scouts = np.zeros(self.sources, bool)
                tried = _neighbours(food, homes, random)
            tried = tried.clip(low, high)
            new_objective, new_violation = evaluate(space.snap(tried))

            np.add.at(failures, homes, 1)
            better = improves((new_objective, new_violation), (objective[homes], violation[homes])) | scouts
            tier, total = standing(new_objective, new_violation)
            ranked = np.lexsort((new_objective, total, tier))
            ranked = ranked[better[ranked]]
            moved, first = np.unique(homes[ranked], return_index=True)  # of several bees at a source, the best
            bees = ranked[first]
            food[moved] = tried[bees]
            objective[moved] = new_objective[bees]
            violation[moved] = new_violation[bees]
            failures[moved] = 0

        best = best_of(objective, violation)
        feasible = standing(objective, violation)[0][best] == 0
        return Solution(space.snap(food[best]), float(objective[best]), bool(feasible), self.generations)

    def _flight(self, space: Space, first_food: np.ndarray, random: np.random.Generator) -> _Flight:
        """Return the rule by which bees fly: an employed bee looks beside its source, and a scout anywhere."""
        everyone = np.arange(self.sources)
        return lambda food, best, progress: (_neighbours(food, everyone, random), space.scatter(self.sources, random))


@dataclass(frozen=True)
class BeeSwarm(BeeColony):
    """Searches by ABC-PSO: employed bees and scouts fly as particles, each with its source as its own best."""

    inertia_start: float = 0.9
    inertia_end: float = 0.4
    cognitive: float = 1.5
    social: float = 1.5

    def _flight(self, space: Space, first_food: np.ndarray, random: np.random.Generator) -> _Flight:
        positions = first_food.copy()
        velocity = np.zeros_like(first_food)

        def fly(food: np.ndarray, best: np.ndarray, progress: float) -> tuple[np.ndarray, np.ndarray]:
            nonlocal positions, velocity
            inertia = self.inertia_start + progress * (self.inertia_end - self.inertia_start)
            pulls = food - positions, best - positions
            velocity = next_velocity(velocity, *pulls, inertia, self.cognitive, self.social, random)
            moved = (positions + velocity).clip(*space.relaxed())
            velocity = moved - positions
            positions = moved
            return positions, positions

        return fly


def _neighbours(food: np.ndarray, homes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Return x + phi (x - another source) in one random variable, with phi uniform in [-1, 1)."""
    count = len(homes)
    (sources, variables) = food.shape
    others = (homes + random.integers(1, sources, count)) % sources
    changed = random.integers(variables, size=count)
    tried = food[homes]
    tried[np.arange(count), changed] += random.uniform(-1, 1, count) * (food[homes, changed] - food[others, changed])
    return tried


def _recruited(objective: np.ndarray, violation: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Draw the source that each onlooker visits. The odds go as 1 / rank, since infeasible sources have no fitness."""
    count = len(objective)
    return feasibility_first(objective, violation)[roulette(1 / np.arange(1, count + 1), count, random)]
