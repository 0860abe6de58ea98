"""The four trainers. Each is a list of searches, watched by the same validation."""

import math
from typing import NamedTuple

import torch
from torch.nn.functional import mse_loss

from ...common.progress import Advance
from .backprop import backpropagate
from .blocks import Block
from .network import TrainingSetup, WeightSearch, get_weights, set_weights
from .swarms import swarm_around, swarm_once, swarm_restarted

TRAINERS: dict[str, list[WeightSearch]] = {
    "bp": [backpropagate],
    "pso": [swarm_once],
    "spso": [backpropagate, swarm_around],
    "ehpso": [swarm_restarted],
}
_WATCHED_ROWS = 4096  # of the training rows, for their curve
_SETTLED = 0.9  # of the epochs


class History(NamedTuple):
    """How a training went."""

    curves: dict[str, list[float]]  # the mean squared error after each epoch
    evaluations: int
    kept_search: int  # which of the trainer's searches found the weights that are kept, from 0


def train(trainer: str, setup: TrainingSetup, validation: Block, patience: int, advance: Advance) -> History:
    """A search ends after `patience` epochs without a better validation error, and leaves the best weights so far."""
    network = setup.network
    evaluations = 0
    curves: dict[str, list[float]] = {"train_loss": [], "validation_loss": []}
    watched = setup.on_device(tuple(part[:_WATCHED_ROWS] for part in setup.blocks[0][:2])), setup.on_device(validation)
    best_error = math.inf
    best_weights = get_weights(network)
    kept_search = 0
    for number, search in enumerate(TRAINERS[trainer]):
        # Until its learning rate has fallen, back-propagation's error is mostly noise, and its gains are still to come.
        stale = 0
        earliest_end = _SETTLED * setup.epochs if search is backpropagate else 0
        for epoch, spent in enumerate(search(setup)):
            evaluations += spent
            with torch.no_grad():
                for curve, (inputs, targets) in zip(curves.values(), watched, strict=True):
                    curve.append(mse_loss(network(inputs), targets).item())
            advance(1)
            error = curves["validation_loss"][-1]
            if error < best_error:
                best_error = error
                best_weights = get_weights(network)
                kept_search = number
                stale = 0
            elif (stale := stale + 1) >= patience and epoch >= earliest_end:
                break
        set_weights(network, best_weights)
    return History(curves, evaluations, kept_search)
