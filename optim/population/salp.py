"""Implements the salp swarm (Mirjalili and others, 2017), with constraints."""

from dataclasses import dataclass

import numpy as np

from ..constraints import best_of, standing
from ..problem import Evaluate, Solution, Space


@dataclass(frozen=True)
class SalpSwarm:
    """Searches with a chain of salps. Leaders land ever closer to the best candidate so far, and the rest follow."""

    salps: int = 30
    generations: int = 200
    leaders: float = 0.5  # their share of the chain; there is always one

    def minimise(
        self, evaluate: Evaluate, space: Space, random: np.random.Generator, known: np.ndarray | None = None
    ) -> Solution:
        """Return the best candidate that the salps find. The arguments are those of `Optimiser.minimise`."""
        low, high = space.relaxed()
        leaders = max(1, round(self.leaders * self.salps))
        chain = space.scatter(self.salps, random, known)
        food, objective, violation = _best(chain, *evaluate(space.snap(chain)))
        for generation in range(1, self.generations + 1):
            # x = food +- c1 c2 (high - low). The published step also adds `low`, which makes it depend on the origin:
            # a voltage in 0.95 to 1.1 would move seven times its range.
            c1 = 2 * np.exp(-((4 * generation / self.generations) ** 2))
            chain[:leaders] = food + c1 * (high - low) * random.uniform(-1, 1, (leaders, len(low)))
            for follower in range(leaders, self.salps):
                chain[follower] = (chain[follower] + chain[follower - 1]) / 2
            chain = chain.clip(low, high)
            new = zip((food, objective, violation), (chain, *evaluate(space.snap(chain))), strict=True)
            food, objective, violation = _best(*map(np.concatenate, new))
        feasible = standing(objective, violation)[0][0] == 0
        return Solution(space.snap(food[0]), float(objective[0]), bool(feasible), self.generations)


def _best(chain: np.ndarray, objective: np.ndarray, violation: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    row = [best_of(objective, violation)]
    return chain[row], objective[row], violation[row]
