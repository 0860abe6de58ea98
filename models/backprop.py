"""Trains a network by back-propagation."""

import copy
import math
from dataclasses import dataclass

import torch
from torch.nn.functional import mse_loss

from ..grid.progress import Advance

Batch = tuple[torch.Tensor, torch.Tensor]


@dataclass(frozen=True)
class Backpropagation:
    """Adam on the squared error, under a learning rate that rises once and then decays."""

    epochs: int = 300
    patience: int = 100  # stop after this many epochs without a better validation error
    batch_size: int = 256
    learning_rate: float = 0.01  # at its peak

    def train(
        self, network: torch.nn.Module, training: Batch, validation: Batch, advance: Advance
    ) -> dict[str, list[float]]:
        """Leave the network with its best weights on the validation rows. Returns both errors per epoch."""
        inputs, targets = training
        optimiser = torch.optim.Adam(network.parameters(), fused=True)
        steps = self.epochs * math.ceil(len(inputs) / self.batch_size)
        best_error, best_epoch, best_weights = math.inf, 0, copy.deepcopy(network.state_dict())
        curves: dict[str, list[float]] = {"train_loss": [], "validation_loss": []}
        step = 0
        for epoch in range(self.epochs):
            for rows in torch.randperm(len(inputs)).split(self.batch_size):
                step += 1
                optimiser.param_groups[0]["lr"] = self.learning_rate * _one_cycle(step / (steps + 1))
                optimiser.zero_grad()
                mse_loss(network(inputs[rows]), targets[rows]).backward()
                optimiser.step()
            with torch.no_grad():
                for curve, (x, y) in zip(curves.values(), (training, validation), strict=True):
                    curve.append(mse_loss(network(x), y).item())
            advance(1)
            if (error := curves["validation_loss"][-1]) < best_error:
                best_error, best_epoch, best_weights = error, epoch, copy.deepcopy(network.state_dict())
            elif epoch - best_epoch >= self.patience:
                break
        network.load_state_dict(best_weights)
        return curves


def _one_cycle(done: float) -> float:
    """Up in a line over the first tenth, then down to 0 along half a cosine."""
    return done / 0.1 if done < 0.1 else (1 + math.cos(math.pi * (done - 0.1) / 0.9)) / 2
