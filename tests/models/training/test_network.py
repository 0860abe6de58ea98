"""The network's faster forms for training agree with its forward pass."""

import numpy as np
import pytest
import torch

from nosepoint.models.training.network import FeedforwardNetwork

INPUTS = torch.from_numpy(np.random.default_rng(1).normal(size=(50, 3))).float()


def untrained(*widths):
    return FeedforwardNetwork.untrained(widths, np.random.default_rng(0), torch.device("cpu"))


def test_a_swarm_is_evaluated_as_each_network_would_be():
    network = untrained(3, 5, 4, 2)
    swarm = network.random_weights(7, np.random.default_rng(2))
    for weights, together in zip(swarm, network.swarm_outputs(swarm, INPUTS), strict=True):
        network.set_weights(weights)
        assert together.numpy() == pytest.approx(network(INPUTS).detach().numpy(), abs=1e-6)


def test_the_slopes_are_those_that_autograd_finds():
    network, inputs = untrained(3, 5, 4, 1), INPUTS.clone().requires_grad_()
    expected = network(inputs)
    expected.sum().backward()
    output, slopes = network.output_and_slopes(INPUTS)
    assert output.detach().numpy() == pytest.approx(expected.detach().numpy(), abs=1e-6)
    assert slopes.detach().numpy() == pytest.approx(inputs.grad.numpy(), abs=1e-6)
