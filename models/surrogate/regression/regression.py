"""Fits a surrogate's scaling, PCA and network together, and maps its inputs to its target."""

from dataclasses import dataclass

import numpy as np
import torch
from sklearn.preprocessing import StandardScaler

from ....common.arrays import Floats
from ....common.progress import Advance
from ...training.blocks import Block, Blocks
from ...training.network import FeedforwardNetwork, Layer
from ...training.settings import TrainingObjective, TrainingSettings
from ...training.trainers import History, fit_network
from .gradient_reduction import GradientReduction
from .reduction import InputReduction

Reduction = InputReduction | GradientReduction
_LEAST_VARIANCE_SHARE = 0.01  # of the outputs' mean, so that one that hardly varies does not weigh as much as the rest


@dataclass(frozen=True, eq=False)
class Regression:
    """Maps a surrogate's inputs to its targets."""

    reduction: Reduction
    network: FeedforwardNetwork  # from the components to the target or its logarithm, less any linear trend
    log_target: bool

    def __call__(self, inputs: torch.Tensor) -> torch.Tensor:
        """Return the targets (rows, outputs) for `inputs` (rows, inputs)."""
        standardised = self.reduction.standardised(inputs)
        learned = self.network(standardised @ self.reduction.axes)
        if isinstance(self.reduction, GradientReduction):
            learned = learned + self.reduction.trend_at(standardised)
        return torch.exp(learned) if self.log_target else learned

    def outputs(self, inputs: torch.Tensor) -> dict[str, torch.Tensor]:
        """Return the same under the name `targets`, which makes it a `ForwardPass`."""
        return {"targets": self(inputs)}


def fit_regression(
    reduction: Reduction,
    log_target: bool,
    training: Blocks,
    validation: Block,
    settings: TrainingSettings,
    objective: TrainingObjective,
    advance: Advance,
) -> tuple[Regression, History]:
    """Fit a network behind a fitted reduction. It is trained on standardised targets, and then takes in their scale."""
    to_network = reduction.to_network()

    def left_to_learn(standardised: Floats, targets: Floats) -> Floats:
        values = np.log(targets) if log_target else targets
        return values - reduction.trend_at(standardised) if isinstance(reduction, GradientReduction) else values

    scaler = StandardScaler()
    for block in training:
        scaler.partial_fit(left_to_learn(reduction.standardised(block[0]), block[1]))
    mean = scaler.mean_
    scale = np.sqrt(np.maximum(scaler.var_, _LEAST_VARIANCE_SHARE * scaler.var_.mean())) + 1e-12

    def prepared(block: Block) -> Block:
        standardised = reduction.standardised(block[0])
        parts = [standardised @ reduction.axes @ to_network, (left_to_learn(standardised, block[1]) - mean) / scale]
        if isinstance(reduction, GradientReduction) and len(block) > 2:
            parts.append(reduction.slopes(block, log_target) / scale)
        return tuple(part.astype(np.float32) for part in parts)

    fed = training.empty_twin()
    for block in training:
        fed.add(*prepared(block))
    network, history = fit_network(fed.close(), prepared(validation), settings, objective, advance)

    layers = list(network.layers)
    layers[0] = Layer((to_network @ layers[0].weights.T).T, layers[0].bias)
    layers[-1] = Layer(layers[-1].weights * scale[:, None], layers[-1].bias * scale + mean)
    return Regression(reduction, FeedforwardNetwork(layers), log_target), history
