"""Defines a surrogate's forward pass, from inputs in engineering units to the prediction, its bound and its flag."""

from dataclasses import dataclass

import torch

from ..arrays import Array
from ..export import to_onnx
from .data.by_bus import ByBus
from .data.targets import Target
from .regression.regression import Regression
from .serving.card import BY_BUS, IN_DOMAIN
from .serving.domain import Domain


@dataclass(frozen=True, eq=False)
class Surrogate:
    """Holds every step of a fitted and calibrated surrogate."""

    target: Target
    by_bus: ByBus | None
    regression: Regression
    allowance: Array  # (outputs,): how far the bound lies from the prediction; for a margin, in its logarithm
    domain: Domain  # `Domain.among` finds its arrays in the graph by this field's name

    def outputs(self, inputs: torch.Tensor) -> dict[str, torch.Tensor]:
        """Return the prediction and its bound (rows, outputs), the flag (rows,), and any sums by bus (rows, fed)."""
        fed = self.by_bus(inputs) if self.by_bus else inputs
        predicted = self.target.from_learned(self.regression(fed))
        bound = predicted * torch.exp(-self.allowance) if self.target.is_margin else predicted + self.allowance
        outputs = {"predicted": predicted, "bound": bound, IN_DOMAIN: self.domain.contains(fed)}
        if self.by_bus:
            outputs[BY_BUS] = fed
        return outputs

    def graph(self, width: int) -> bytes:
        """Return it in ONNX, for so many inputs. Each output is a vector, since MLflow serves them as a table."""
        return to_onnx(self, width, {"predicted": self.target.outputs, "bound": self.target.bounds, BY_BUS: []})
