"""Fits a network with one of the four trainers. Each is a list of searches, watched by the same validation."""

import math
from typing import NamedTuple

import numpy as np
import torch

from ...common.errors import InputError
from ...common.progress import Advance
from .backprop import backpropagate
from .blocks import Block, Blocks
from .network import FeedforwardNetwork, one_thread, usable_device
from .settings import TrainingObjective, TrainingSettings, TrainingSetup, WeightSearch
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
    """Records how a training went."""

    curves: dict[str, list[float]]  # the mean error after each epoch
    evaluations: int
    kept_search: int  # which of the trainer's searches found the weights that are kept, from 0


def fit_network(
    training: Blocks,
    validation: Block,
    settings: TrainingSettings,
    objective: TrainingObjective,
    advance: Advance = lambda _: None,
) -> tuple[FeedforwardNetwork, History]:
    """Return a fitted network with an output for each column of the targets, and how its training went.

    Inputs and targets should be scaled to about 1. The validation rows decide when to stop and which weights to keep.
    """
    if settings.trainer not in TRAINERS:
        raise InputError(f"trainer is {settings.trainer!r}. Choose from {', '.join(TRAINERS)}.")
    random = np.random.default_rng(settings.seed)
    widths = [validation[0].shape[1], *settings.hidden, validation[1].shape[1]]
    network = FeedforwardNetwork.untrained(widths, random, usable_device(settings.device))
    with one_thread():
        history = _train(TrainingSetup(network, training, objective, settings, random), validation, advance)
    return network.fitted(), history


def _train(setup: TrainingSetup, validation: Block, advance: Advance) -> History:
    """Run each search until `patience` epochs bring no better validation error, and keep the best weights so far."""
    settings = setup.settings
    network = setup.network
    evaluations = 0
    curves: dict[str, list[float]] = {"train_loss": [], "validation_loss": []}
    first_rows = tuple(part[:_WATCHED_ROWS] for part in setup.blocks[0][:2])
    watched = setup.on_device(first_rows), setup.on_device(validation[:2])
    best_error = math.inf
    best_weights = network.get_weights()
    kept_search = 0
    for number, search in enumerate(TRAINERS[settings.trainer]):
        # Until its learning rate has fallen, back-propagation's error is mostly noise, and its gains are still to come.
        stale = 0
        earliest_end = _SETTLED * settings.epochs if search is backpropagate else 0
        for epoch, spent in enumerate(search(setup)):
            evaluations += spent
            with torch.no_grad():
                for curve, (inputs, targets) in zip(curves.values(), watched, strict=True):
                    curve.append(setup.objective.mean_error(network, inputs, targets).item())
            advance(1)
            error = curves["validation_loss"][-1]
            if error < best_error:
                best_error = error
                best_weights = network.get_weights()
                kept_search = number
                stale = 0
            elif (stale := stale + 1) >= settings.patience and epoch >= earliest_end:
                break
        network.set_weights(best_weights)
    return History(curves, evaluations, kept_search)
