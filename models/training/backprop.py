"""Trains by back-propagation with AdamW, under a learning rate that rises once and then decays."""

import math
from collections.abc import Iterator

import torch
from torch.nn.functional import softshrink

from .settings import TrainingSetup

_FEWEST_STEPS = 10  # in an epoch, for the purpose of weight decay


def backpropagate(setup: TrainingSetup) -> Iterator[int]:
    """Train the network in place. After each epoch, it yields a count of evaluations."""
    network = setup.network
    blocks = setup.blocks
    settings = setup.settings
    objective = setup.objective
    first_layer = network.layers[0].weights.detach()
    steps = math.ceil(blocks.rows / settings.batch_size)
    decay = objective.weight_decay / (settings.learning_rate * max(steps, _FEWEST_STEPS))
    is_fused = first_layer.device.type in ("cpu", "cuda")
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=decay, fused=is_fused)
    loss = objective.loss or objective.mean_error
    seen = 0
    for _ in range(settings.epochs):
        for number in setup.random.permutation(len(blocks)):
            block = setup.on_device(blocks[number])
            for rows in torch.from_numpy(setup.random.permutation(len(block[0]))).split(settings.batch_size):
                rate = settings.learning_rate * _one_cycle((seen + len(rows) / 2) / (settings.epochs * blocks.rows))
                seen += len(rows)
                optimiser.param_groups[0]["lr"] = rate
                optimiser.zero_grad()
                loss(network, *(part[rows] for part in block)).backward()
                optimiser.step()
                if objective.l1_penalty:  # a proximal step, which sets small weights to exactly 0
                    first_layer.copy_(softshrink(first_layer, rate * objective.l1_penalty))
        yield 1


def _one_cycle(done: float) -> float:
    """Return the learning rate's share of its peak. It rises over the first tenth, and then falls as half a cosine."""
    return done / 0.1 if done < 0.1 else (1 + math.cos(math.pi * (done - 0.1) / 0.9)) / 2
