"""States what a surrogate's training minimises: the error in its target, and that in the target's slopes."""

from functools import partial

import torch
from torch.nn.functional import mse_loss, smooth_l1_loss

from ....common.arrays import Floats
from ...training.defaults import Loss
from ...training.network import FeedforwardNetwork
from ...training.settings import TrainingObjective

_QUADRATIC_BELOW = 0.02  # of the target's deviation; a linear loss beyond it keeps the corners from dominating
# The first layer's weights are pulled to 0, the harder the fewer rows there are for each input. Collapse is local,
# so most of them should be 0: on 118 buses this halves the test error.
_L1_PENALTY = 1.5
_MOST_L1_PENALTY = 0.05
# The gradients' axes mix all the inputs, so there every weight decays instead.
_DECAY = 0.04
_BROAD_DECAY = 0.015  # where the target changes along many directions, and so needs more of the weights


def objective_on_input_axes(loss: Loss, inputs: int, rows: int) -> TrainingObjective:
    """Return the objective after PCA of the inputs, for a network with so many inputs and training rows."""
    penalty = min(_L1_PENALTY * inputs / rows, _MOST_L1_PENALTY) if loss == "robust" else 0.0
    return TrainingObjective(loss=partial(_loss_of_values, loss), l1_penalty=penalty)


def objective_on_gradient_axes(loss: Loss, spread: Floats, gradient_weight: float, is_broad: bool) -> TrainingObjective:
    """Return the objective after PCA of the gradients, which learns the slopes too (Sobolev training).

    `spread` is the standard deviation of each of the network's first inputs, by which the rows have slopes.
    """
    decay = _BROAD_DECAY if is_broad else _DECAY
    of_batch = partial(_loss_of_values, loss)
    if gradient_weight:
        of_batch = partial(_loss_with_slopes, loss, torch.from_numpy(spread).float(), gradient_weight)
    return TrainingObjective(loss=of_batch, weight_decay=decay if loss == "robust" else 0.0)


def _loss_of_values(
    loss: Loss, network: FeedforwardNetwork, inputs: torch.Tensor, targets: torch.Tensor, *_: torch.Tensor
) -> torch.Tensor:
    return _difference(loss, network(inputs), targets)


def _loss_with_slopes(
    loss: Loss,
    spread: torch.Tensor,
    gradient_weight: float,
    network: FeedforwardNetwork,
    inputs: torch.Tensor,
    targets: torch.Tensor,
    slopes: torch.Tensor,
) -> torch.Tensor:
    """Add the error in the slopes to that in the values. A row whose `slopes` are NaN counts by its value alone."""
    output, learned = network.output_and_slopes(inputs)
    squares = (learned[:, : len(spread)] * spread.to(inputs) - slopes.nan_to_num()).square().sum(dim=1)
    errors = (squares + _QUADRATIC_BELOW**2).sqrt() if loss == "robust" else squares
    return _difference(loss, output, targets) + gradient_weight * (errors * slopes[:, 0].isfinite()).mean()


def _difference(loss: Loss, outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    if loss == "robust":
        return smooth_l1_loss(outputs, targets, beta=_QUADRATIC_BELOW)
    return mse_loss(outputs, targets)
