"""Implements particle swarm optimisation (Kennedy and Eberhart, 1995), with falling inertia and constraints."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..constraints import best_of, improves, standing
from ..problem import Evaluate, Solution, Space


def next_velocity(
    velocity: np.ndarray,
    to_own_best: np.ndarray,
    to_swarm_best: np.ndarray,
    inertia: float,
    cognitive: float,
    social: float,
    random: np.random.Generator,
) -> np.ndarray:
    """Return w v + c1 r1 (own best - x) + c2 r2 (swarm's best - x).

    For each variable, r1 and r2 are uniform in [0, 1).
    """
    r1, r2 = random.random((2, *velocity.shape))
    return inertia * velocity + cognitive * r1 * to_own_best + social * r2 * to_swarm_best


@dataclass(frozen=True)
class ParticleSwarm:
    """Searches with particles, each of which is pulled towards its own best position and the swarm's."""

    particles: int = 30
    generations: int = 200
    inertia_start: float = 0.9
    inertia_end: float = 0.4
    cognitive: float = 1.5
    social: float = 1.5
    max_speed: float | None = 0.2  # per generation, as a share of each variable's range

    def minimise(
        self, evaluate: Evaluate, space: Space, random: np.random.Generator, known: np.ndarray | None = None
    ) -> Solution:
        """Return the best candidate that the swarm finds. The arguments are those of `Optimiser.minimise`."""
        return deque(self.fly(evaluate, space, random, known), maxlen=1)[0]

    def fly(
        self, evaluate: Evaluate, space: Space, random: np.random.Generator, known: np.ndarray | None = None
    ) -> Iterator[Solution]:
        """Yield the best candidate so far: that of the first population, and then one after each generation."""
        low, high = space.relaxed()
        limit = np.inf if self.max_speed is None else self.max_speed * (high - low)
        positions = space.scatter(self.particles, random, known)
        velocity = np.zeros_like(positions)
        own_best = positions.copy()
        objective, violation = (np.array(part, float) for part in evaluate(space.snap(positions)))
        inertias = np.linspace(self.inertia_start, self.inertia_end, self.generations)
        for generation in range(self.generations + 1):
            best = best_of(objective, violation)
            feasible = standing(objective, violation)[0][best] == 0
            yield Solution(space.snap(own_best[best]), float(objective[best]), bool(feasible), generation)
            if generation == self.generations:
                return
            pulls = own_best - positions, own_best[best] - positions
            velocity = next_velocity(velocity, *pulls, inertias[generation], self.cognitive, self.social, random)
            moved = (positions + velocity.clip(-limit, limit)).clip(low, high)
            velocity = moved - positions
            positions = moved
            new = evaluate(space.snap(positions))
            better = improves(new, (objective, violation))
            own_best[better] = positions[better]
            objective[better] = new[0][better]
            violation[better] = new[1][better]
