"""The four trainers. Each is a list of searches, watched by the same validation."""

import math
from typing import NamedTuple

import torch
from torch.nn.functional import mse_loss

from ..grid.progress import Advance
from .backprop import backpropagate
from .blocks import Block
from .network import Lesson, Search, get_weights, set_weights
from .swarms import swarm_around, swarm_once, swarm_restarted

TRAINERS: dict[str, list[Search]] = {
    "bp": [backpropagate],
    "pso": [swarm_once],
    "spso": [backpropagate, swarm_around],
    "ehpso": [swarm_restarted],
}


class History(NamedTuple):
    curves: dict[str, list[float]]  # the mean squared error after each epoch
    evaluations: int


def train(trainer: str, lesson: Lesson, validation: Block, patience: int, advance: Advance) -> History:
    """A search ends after `patience` epochs without a better validation error, and leaves the best weights so far."""
    network, evaluations = lesson.network, 0
    curves: dict[str, list[float]] = {"train_loss": [], "validation_loss": []}
    watched = lesson.on_device(lesson.blocks[0]), lesson.on_device(validation)
    best_error, best_weights = math.inf, get_weights(network)
    for search in TRAINERS[trainer]:
        stale = 0
        for spent in search(lesson):
            evaluations += spent
            with torch.no_grad():
                for curve, (inputs, targets) in zip(curves.values(), watched, strict=True):
                    curve.append(mse_loss(network(inputs), targets).item())
            advance(1)
            if (error := curves["validation_loss"][-1]) < best_error:
                best_error, best_weights, stale = error, get_weights(network), 0
            elif (stale := stale + 1) >= patience:
                break
        set_weights(network, best_weights)
    return History(curves, evaluations)
