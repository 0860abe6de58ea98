"""A second family of models, a plain network with two quantiles, is fitted, run and exported as the surrogate is."""

import subprocess
import sys
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
import torch
from scipy.special import expit, ndtri

from nosepoint.models.export import to_onnx
from nosepoint.models.forward_pass import predict
from nosepoint.models.graph import Graph, constants_of
from nosepoint.models.training.blocks import Blocks
from nosepoint.models.training.network import FeedforwardNetwork
from nosepoint.models.training.settings import TrainingObjective, TrainingSettings
from nosepoint.models.training.trainers import fit_network

LEVELS = [0.5, 0.1]
NOISE = 0.3
EPOCHS = {"bp": 30, "pso": 150, "spso": 20, "ehpso": 3}


@dataclass(frozen=True)
class Quantiles:
    network: FeedforwardNetwork

    def outputs(self, inputs):
        quantiles = self.network(torch.asinh(0.3 * inputs))
        return {"median": quantiles[:, 0], "low": quantiles[:, 1]}


def pinball(outputs, targets):
    levels = torch.tensor(LEVELS)
    return torch.maximum(levels * (targets - outputs), (levels - 1) * (targets - outputs))


def rows(seed, count):
    """Return what the network is fed, and a target for each quantile: the first input, with normal noise."""
    random = np.random.default_rng(seed)
    fed = random.uniform(-1, 1, (count, 2))
    return fed, np.repeat(fed[:, :1] + random.normal(0, NOISE, (count, 1)), len(LEVELS), axis=1)


@cache
def fitted(trainer):
    training = Blocks()
    training.add(*rows(0, 1000))
    settings = TrainingSettings(trainer, hidden=[4], epochs=EPOCHS[trainer], batch_size=100, learning_rate=0.05)
    return Quantiles(fit_network(training.close(), rows(1, 500), settings, TrainingObjective(error=pinball))[0])


@pytest.mark.parametrize("trainer", EPOCHS)
def test_each_trainer_finds_the_quantiles_of_a_normal_distribution(trainer):
    """The two lie 0.38 apart."""
    fed = rows(2, 200)[0]
    said = predict(fitted(trainer), np.sinh(fed) / 0.3)
    for name, level in zip(("median", "low"), LEVELS, strict=True):
        assert np.abs(said[name] - fed[:, 0] - NOISE * ndtri(level)).mean() < 0.08


@pytest.mark.filterwarnings("error")
def test_the_export_keeps_double_precision_for_any_number_of_rows():
    model = fitted("bp")
    graph = to_onnx(model, 2)
    inputs = np.random.default_rng(3).normal(size=(9, 2)) * np.geomspace(1e-3, 1e9, 9)[:, None]
    (first, first_bias), (last, last_bias) = model.network.layers
    summed = np.arcsinh(0.3 * inputs) @ first.T + first_bias
    by_hand = (summed * expit(summed)) @ last.T + last_bias
    for count in (0, 1, 9):
        for said in (predict(model, inputs[:count]), Graph(graph).run(inputs[:count])):
            assert np.column_stack([said["median"], said["low"]]) == pytest.approx(by_hand[:count], rel=1e-12)
    assert np.array_equal(constants_of(graph)["network_layers_0_weights"], first)
    assert to_onnx(model, 2) == graph and __file__.encode() not in graph


def test_the_export_runs_without_pytorch(tmp_path):
    (path := tmp_path / "model.onnx").write_bytes(to_onnx(fitted("bp"), 2))
    program = f"""
import sys, numpy
from nosepoint.models.graph import Graph
print(Graph(open({str(path)!r}, "rb").read()).run(numpy.ones((1, 2)))["low"][0])
assert "torch" not in sys.modules
"""
    printed = subprocess.run([sys.executable, "-c", program], check=True, capture_output=True, text=True).stdout
    assert float(printed) == pytest.approx(predict(fitted("bp"), np.ones((1, 2)))["low"][0], rel=1e-12)
