"""Back-propagation: Adam, under a learning rate that rises once and then decays."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import torch
from torch.nn.functional import mse_loss, smooth_l1_loss, softshrink

from .network import TrainingSetup, linear_layers, output_and_slopes

_QUADRATIC_BELOW = 0.02  # of the target's deviation; a linear loss beyond it keeps the corners from dominating
# The first layer's weights are pulled to 0, the harder the fewer rows there are for each input. Collapse is local,
# so most of them should be 0: on 118 buses this halves the test error.
_PULL = 1.5
_MOST_PULL = 0.05
# The gradients' axes mix all the inputs, so there every weight decays instead: by this share in an epoch, at most.
_DECAY = 0.04
_BROAD_DECAY = 0.015  # where the target changes along many directions, and so needs more of the weights
_FEWEST_STEPS = 10


def backpropagate(setup: TrainingSetup) -> Iterator[int]:
    """Train the network in place. After each epoch, it yields a count of evaluations."""
    network = setup.network
    blocks = setup.blocks
    first_layer = linear_layers(network)[0].weight.detach()
    is_robust = setup.loss == "robust"
    has_gradient_axes = setup.spread is not None
    pull = (is_robust and not has_gradient_axes) * min(_PULL * first_layer.shape[1] / blocks.rows, _MOST_PULL)
    steps = math.ceil(blocks.rows / setup.batch_size)
    decay_share = _BROAD_DECAY if setup.is_broad else _DECAY
    decay = (is_robust and has_gradient_axes) * decay_share / (setup.learning_rate * max(steps, _FEWEST_STEPS))
    is_fused = first_layer.device.type in ("cpu", "cuda")
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=decay, fused=is_fused)
    loss = _loss_of(setup, first_layer)
    seen = 0
    for _ in range(setup.epochs):
        for number in setup.random.permutation(len(blocks)):
            block = setup.on_device(blocks[number])
            for rows in torch.from_numpy(setup.random.permutation(len(block[0]))).split(setup.batch_size):
                rate = setup.learning_rate * _one_cycle((seen + len(rows) / 2) / (setup.epochs * blocks.rows))
                seen += len(rows)
                optimiser.param_groups[0]["lr"] = rate
                optimiser.zero_grad()
                loss(*(part[rows] for part in block)).backward()
                optimiser.step()
                if pull:
                    first_layer.copy_(softshrink(first_layer, rate * pull))
        yield 1


def _loss_of(setup: TrainingSetup, like: torch.Tensor) -> Callable[..., torch.Tensor]:
    """The loss as a function of a batch. It includes the error in the slopes, if those are to be learned."""
    network = setup.network
    is_robust = setup.loss == "robust"
    of_values = partial(smooth_l1_loss, beta=_QUADRATIC_BELOW) if is_robust else partial(mse_loss)
    if setup.spread is None or not setup.gradient_weight:
        return lambda inputs, targets, *_: of_values(network(inputs), targets)
    spread = torch.from_numpy(setup.spread).to(like)

    def loss(inputs: torch.Tensor, targets: torch.Tensor, slopes: torch.Tensor) -> torch.Tensor:
        output, learned = output_and_slopes(network, inputs)
        squares = (learned[:, : len(spread)] * spread - slopes.nan_to_num()).square().sum(dim=1)
        errors = (squares + _QUADRATIC_BELOW**2).sqrt() if is_robust else squares
        return of_values(output, targets) + setup.gradient_weight * (errors * slopes[:, 0].isfinite()).mean()

    return loss


def _one_cycle(done: float) -> float:
    """Up in a line over the first tenth, then down to 0 along half a cosine."""
    return done / 0.1 if done < 0.1 else (1 + math.cos(math.pi * (done - 0.1) / 0.9)) / 2
