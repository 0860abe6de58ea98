"""Implements ant colony optimisation for continuous domains (Socha and Dorigo, 2008), with constraints."""

from dataclasses import dataclass

import numpy as np

from ..constraints import feasibility_first, standing
from ..problem import Evaluate, Solution, Space


@dataclass(frozen=True)
class AntColony:
    """Searches by drawing each ant around one member of an archive of the best candidates."""

    archive: int = 20
    ants: int = 10
    generations: int = 300
    patience: int = 10  # stop after this many generations in which no ant enters the archive
    locality: float = 0.2  # q: the smaller, the more the ants favour the best members
    evaporation: float = 0.85  # xi: the ants' spread, as a share of the archive's
    needs_new_best: bool = False  # with it, only an ant that is the best so far renews the patience

    def minimise(
        self, evaluate: Evaluate, space: Space, random: np.random.Generator, known: np.ndarray | None = None
    ) -> Solution:
        """Return the best candidate that the ants find. The arguments are those of `Optimiser.minimise`."""
        # The archive keeps discrete variables unrounded, or their spread would soon be exactly 0.
        low, high = space.relaxed()
        positions = space.scatter(self.archive, random, known)
        objective, violation = evaluate(space.snap(positions))
        weights = np.exp(-0.5 * (np.arange(self.archive) / (self.locality * self.archive)) ** 2)
        wheel = np.cumsum(weights / weights.sum())[:-1]

        generation = stalled = 0
        best: tuple[tuple[float, ...], np.ndarray] = ((np.inf,), positions[0])
        while True:
            kept = feasibility_first(objective, violation)[: self.archive]
            # Penalties are relative to the population, so the least violating candidate can drop out of it.
            tier, total = standing(objective, violation)
            top = np.lexsort((objective, total, tier))[0]
            merit = (tier[top], total[top], objective[top])
            is_progress = merit < best[0] if self.needs_new_best else kept.max() >= self.archive
            stalled = stalled + 1 if generation and not is_progress else 0
            if merit < best[0]:
                best = merit, positions[top]
            if generation == self.generations or stalled == self.patience:
                return Solution(space.snap(best[1]), float(best[0][2]), bool(best[0][0] == 0), generation)

            generation += 1
            positions = positions[kept]
            guides = positions[np.searchsorted(wheel, random.random(self.ants))]
            spread = self.evaporation / (self.archive - 1) * np.abs(guides[:, None] - positions).sum(axis=1)
            ants = (guides + spread * random.standard_normal(guides.shape)).clip(low, high)
            ant_objective, ant_violation = evaluate(space.snap(ants))
            positions = np.concatenate([positions, ants])
            objective = np.concatenate([objective[kept], ant_objective])
            violation = np.concatenate([violation[kept], ant_violation])
