"""Searches a network's weights with a particle swarm, in three ways."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...optim.population.pso import ParticleSwarm
from ...optim.problem import Solution, Space
from .settings import TrainingSetup

_MOST_ROWS = 2048  # a swarm is judged on a sample of the training rows
_REACH = 4.0  # weights stay this near to where the search is centred
_CLAMP = 0.01  # of their range, in one generation
_NUDGES = (1e-3, 1e-1)  # the least and greatest deviation of a particle from trained weights


def swarm_once(setup: TrainingSetup) -> Iterator[int]:
    """Search with one swarm from random weights, which is PSO. An epoch is a generation."""
    start = setup.network.random_weights(setup.settings.particles, setup.random)
    return _by_generation(setup, _flight(setup, start, 0 * start[0], setup.settings.epochs, None))


def swarm_around(setup: TrainingSetup) -> Iterator[int]:
    """Search with a swarm that starts at the network's weights and near them, which is the second half of SPSO."""
    trained = setup.network.get_weights()
    deviations = np.r_[0, np.geomspace(*_NUDGES, setup.settings.particles - 1)][:, None]
    start = trained + deviations * setup.random.standard_normal((setup.settings.particles, len(trained)))
    return _by_generation(setup, _flight(setup, start, trained, setup.settings.epochs, None))


def swarm_restarted(setup: TrainingSetup) -> Iterator[int]:
    """Search with a new swarm in each epoch, which is EHPSO. Its speed is clamped, and it holds the best weights."""
    for _ in range(setup.settings.epochs):
        start = setup.network.random_weights(setup.settings.particles, setup.random)
        start[0] = setup.network.get_weights()
        (best,) = deque(_flight(setup, start, 0 * start[0], setup.settings.generations, _CLAMP), maxlen=1)
        setup.network.set_weights(best.x)
        yield setup.settings.particles * (setup.settings.generations + 1)


def _by_generation(setup: TrainingSetup, flight: Iterator[Solution]) -> Iterator[int]:
    for best in islice(flight, 1, None):
        setup.network.set_weights(best.x)
        yield setup.settings.particles * (2 if best.generations == 1 else 1)


def _flight(
    setup: TrainingSetup, start: np.ndarray, centre: np.ndarray, generations: int, clamp: float | None
) -> Iterator[Solution]:
    number = int(setup.random.integers(max(len(setup.blocks) - 1, 1)))  # the last block is short
    inputs, targets = setup.blocks[number][:2]
    rows = setup.random.permutation(len(inputs))[:_MOST_ROWS]
    inputs_on_device, targets_on_device = setup.on_device((inputs[rows], targets[rows]))

    def evaluate(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        errors = setup.objective.error(setup.network.swarm_outputs(weights, inputs_on_device), targets_on_device)
        return errors.mean(dim=(1, 2)).cpu().numpy(), np.empty((len(weights), 0))

    space = Space(centre - _REACH, centre + _REACH, np.zeros(len(centre), bool))
    return ParticleSwarm(setup.settings.particles, generations, max_speed=clamp).fly(
        evaluate, space, setup.random, start
    )
