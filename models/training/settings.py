"""States what a trainer is given: its settings, what it is to minimise, the network and the rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from . import defaults
from .blocks import Block, Blocks
from .network import FeedforwardNetwork


@dataclass(frozen=True)
class TrainingSettings:
    """Says how large a network is and how to train it. Each field means what its key of `nosepoint train` does."""

    trainer: str = defaults.TRAINER
    hidden: Sequence[int] = defaults.HIDDEN
    epochs: int = defaults.EPOCHS
    patience: int = defaults.PATIENCE
    batch_size: int = defaults.BATCH_SIZE
    learning_rate: float = defaults.LEARNING_RATE
    particles: int = defaults.PARTICLES
    generations: int = defaults.GENERATIONS
    device: str = defaults.DEVICE
    seed: int | None = 0


def squared_error(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """Return the square of each output's difference from its target."""
    return (outputs - targets).square()


@dataclass(frozen=True)
class TrainingObjective:
    """Says what training minimises. The last three fields apply to back-propagation alone."""

    # The error of each output, from outputs (..., rows, outputs) and targets (rows, outputs).
    # Swarms minimise its mean, and its mean over the validation rows decides which weights are kept.
    error: Callable[[torch.Tensor, torch.Tensor], torch.Tensor] = squared_error
    # A scalar from the network and each array of a batch of rows. Without it, the loss is the mean error.
    loss: Callable[..., torch.Tensor] | None = None
    l1_penalty: float = 0.0  # on the first layer's weights
    weight_decay: float = 0.0  # the share by which every weight shrinks in an epoch, at the highest learning rate

    def mean_error(self, network: FeedforwardNetwork, inputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        """Return the network's mean error over these rows and all its outputs."""
        return self.error(network(inputs), targets).mean()


@dataclass(frozen=True, eq=False)
class TrainingSetup:
    """Holds a network in training, with its rows, its objective and its settings."""

    network: FeedforwardNetwork
    blocks: Blocks
    objective: TrainingObjective
    settings: TrainingSettings
    random: np.random.Generator

    def on_device(self, block: Block) -> tuple[torch.Tensor, ...]:
        """Return a block's arrays as tensors of the network's precision, on its device."""
        return tuple(torch.from_numpy(part).to(self.network.layers[0].weights) for part in block)


# Changes the network's weights. After each epoch it yields how many times a network was run on the training rows.
WeightSearch = Callable[[TrainingSetup], Iterator[int]]
