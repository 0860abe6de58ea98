"""Defines the feedforward network that every family of models is built around."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import linear, silu

from ...common.arrays import Floats
from ...common.errors import InputError
from ..arrays import Array


class Layer(NamedTuple):
    """Holds the weights of a fully connected layer."""

    weights: Array  # (outputs, inputs)
    bias: Array  # (outputs,)


@dataclass(frozen=True, eq=False)
class FeedforwardNetwork:
    """Applies linear layers with the SiLU activation between them.

    In training, the layers hold tensors of single precision. A fitted network holds NumPy arrays of double precision.
    """

    layers: list[Layer]

    @classmethod
    def untrained(
        cls, widths: Sequence[int], random: np.random.Generator, device: torch.device
    ) -> "FeedforwardNetwork":
        """Return a network with random weights. The `widths` begin with the inputs' and end with the outputs'."""

        def trainable(*shape: int) -> torch.Tensor:
            return torch.empty(shape, dtype=torch.float32, device=device, requires_grad=True)

        network = cls([Layer(trainable(outputs, inputs), trainable(outputs)) for inputs, outputs in pairwise(widths)])
        network.set_weights(network.random_weights(1, random)[0])
        return network

    def __call__(self, inputs: torch.Tensor) -> torch.Tensor:
        """Return the outputs (rows, outputs) for `inputs` (rows, inputs). This is the forward pass."""
        *hidden, last = self.layers
        signal = inputs
        for layer in hidden:
            signal = silu(linear(signal, *layer))
        return linear(signal, *last)

    def output_and_slopes(self, inputs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Return a lone output (rows, 1) and its derivatives (rows, inputs), which train faster so than by autograd."""
        *hidden, last = self.layers
        signal = inputs
        silu_slopes = []
        for layer in hidden:
            summed = linear(signal, *layer)
            sigmoid = torch.sigmoid(summed)
            signal = summed * sigmoid
            silu_slopes.append(sigmoid + signal * (1 - sigmoid))
        slopes = last.weights
        for layer, silu_slope in zip(reversed(hidden), reversed(silu_slopes), strict=True):
            slopes = (slopes * silu_slope) @ layer.weights
        return linear(signal, *last), slopes

    def swarm_outputs(self, weights: Floats, inputs: torch.Tensor) -> torch.Tensor:
        """Return the outputs (particles, rows, outputs) under each row of `weights` (particles, weights) at once."""
        parts = torch.from_numpy(weights).to(inputs).split([one.numel() for one in self.parameters()], dim=1)
        signal = inputs.T.expand(len(weights), -1, -1)  # particle, unit, row
        for layer, matrix, bias in zip(self.layers, parts[::2], parts[1::2], strict=True):
            signal = torch.baddbmm(bias[:, :, None], matrix.reshape(-1, *layer.weights.shape), signal)
            if layer is not self.layers[-1]:
                signal = silu(signal, inplace=True)
        return signal.transpose(1, 2)

    def parameters(self) -> list[torch.Tensor]:
        """Return each layer's weights and then its bias, in order."""
        return [part for layer in self.layers for part in layer]

    def get_weights(self) -> Floats:
        """Return all weights and biases as one vector."""
        return torch.nn.utils.parameters_to_vector(self.parameters()).detach().cpu().numpy().astype(float)

    def set_weights(self, weights: Floats) -> None:
        """Take all weights and biases from one vector, as `get_weights` gives it."""
        parameters = self.parameters()
        parts = torch.from_numpy(weights).split([parameter.numel() for parameter in parameters])
        for parameter, part in zip(parameters, parts, strict=True):
            parameter.detach().copy_(part.view_as(parameter))

    def random_weights(self, count: int, random: np.random.Generator) -> Floats:
        """Return `count` rows of weights, each uniform within ±1 / sqrt(the inputs of its unit)."""
        shapes = [layer.weights.shape for layer in self.layers]
        bounds = np.concatenate([np.full((inputs + 1) * outputs, inputs**-0.5) for outputs, inputs in shapes])
        return random.uniform(-1, 1, (count, len(bounds))) * bounds

    def fitted(self) -> "FeedforwardNetwork":
        """Return a copy that holds NumPy arrays of double precision."""
        return FeedforwardNetwork(
            [Layer(*(part.detach().cpu().double().numpy() for part in layer)) for layer in self.layers]
        )


def usable_device(name: str) -> torch.device:
    """Return PyTorch's device of this name, and refuse one that does not work here."""
    try:
        torch.ones(1, device=name).cpu()
    except Exception as error:  # each backend has its own kind
        cause = str(error).splitlines()[0][:120]
        raise InputError(f"device={name}: PyTorch cannot use it here ({cause}). Use device=cpu.") from error
    return torch.device(name)


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep PyTorch to one thread, which is fastest for so small a network and makes the cores' count irrelevant."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
