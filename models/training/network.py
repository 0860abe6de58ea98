"""The feedforward network, and what each trainer is given."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from torch.nn.functional import silu

from .blocks import Block, Blocks
from .defaults import Loss

Batch = tuple[torch.Tensor, ...]


@dataclass(frozen=True, eq=False)
class TrainingSetup:
    """The network, its training rows, and the trainers' settings."""

    network: torch.nn.Sequential
    blocks: Blocks
    random: np.random.Generator
    epochs: int
    batch_size: int
    learning_rate: float
    loss: Loss
    particles: int
    generations: int
    gradient_weight: float = 0.0
    spread: np.ndarray | None = None  # the deviation of each input by which the blocks have slopes; these come first
    is_broad: bool = False  # the target changes along many directions, as where the commitment varies

    def on_device(self, block: Block) -> Batch:
        """A block's arrays as tensors, where the network is."""
        device = next(self.network.parameters()).device
        return tuple(torch.from_numpy(part).to(device) for part in block)


# Changes the network's weights. After each epoch it yields how many times a network was run on the training rows.
WeightSearch = Callable[[TrainingSetup], Iterator[int]]


def new_network(widths: Sequence[int], random: np.random.Generator) -> torch.nn.Sequential:
    """Linear layers of these widths, inputs first, with SiLU between them and random weights."""
    with torch.random.fork_rng(devices=[]):
        layers = [part for pair in pairwise(widths) for part in (torch.nn.Linear(*pair), torch.nn.SiLU())]
    network = torch.nn.Sequential(*layers[:-1])
    set_weights(network, random_weights(network, 1, random)[0])
    return network


def linear_layers(network: torch.nn.Sequential) -> list[torch.nn.Linear]:
    """The layers that have weights, in order."""
    return [layer for layer in network if isinstance(layer, torch.nn.Linear)]


def output_and_slopes(network: torch.nn.Sequential, inputs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """A lone output (rows, 1) and its derivatives (rows, inputs). Written out, they train faster than by autograd."""
    *hidden, last = linear_layers(network)
    signal = inputs
    steepness = []
    for layer in hidden:
        summed = layer(signal)
        gate = torch.sigmoid(summed)
        signal = summed * gate
        steepness.append(gate + signal * (1 - gate))
    slopes = last.weight
    for layer, factor in zip(reversed(hidden), reversed(steepness), strict=True):
        slopes = (slopes * factor) @ layer.weight
    return last(signal), slopes


def random_weights(network: torch.nn.Sequential, count: int, random: np.random.Generator) -> np.ndarray:
    """A row per network, uniform within 1 / sqrt(a unit's inputs)."""
    bounds = [np.full((n.in_features + 1) * n.out_features, n.in_features**-0.5) for n in linear_layers(network)]
    return random.uniform(-1, 1, (count, sum(map(len, bounds)))) * np.concatenate(bounds)


def get_weights(network: torch.nn.Sequential) -> np.ndarray:
    """All weights and biases, as one vector."""
    return torch.nn.utils.parameters_to_vector(network.parameters()).detach().cpu().numpy().astype(float)


def set_weights(network: torch.nn.Sequential, weights: np.ndarray) -> None:
    """The reverse of `get_weights`."""
    parameters = list(network.parameters())
    parts = torch.from_numpy(weights).split([parameter.numel() for parameter in parameters])
    for parameter, part in zip(parameters, parts, strict=True):
        parameter.detach().copy_(part.view_as(parameter))


def swarm_errors(network: torch.nn.Sequential, weights: np.ndarray, batch: Batch) -> np.ndarray:
    """The mean squared error of the network under each row of weights, all in one tensor operation per layer."""
    inputs, targets = batch[:2]
    layers = linear_layers(network)
    sizes = [size for layer in layers for size in (layer.weight.numel(), layer.out_features)]
    parts = torch.from_numpy(weights).to(inputs).split(sizes, dim=1)
    signal = inputs.T.expand(len(weights), -1, -1)  # particle, unit, row
    for layer, matrix, bias in zip(layers, parts[::2], parts[1::2], strict=True):
        signal = torch.baddbmm(bias[:, :, None], matrix.reshape(-1, *layer.weight.shape), signal)
        signal = signal if layer is layers[-1] else silu(signal, inplace=True)
    return signal.sub_(targets.T).square_().mean(dim=(1, 2)).cpu().numpy()
