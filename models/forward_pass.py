"""Says what a fitted model of any family is, and predicts with one.

`training.trainers.fit_network` fits its network, `predict` runs it, and `export.to_onnx` records that same run.
"""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np
import torch

from ..common.arrays import Floats
from .training.network import one_thread

_Part = TypeVar("_Part")


class ForwardPass(Protocol):
    """A fitted model is a dataclass of arrays, or of dataclasses, named tuples and lists that hold arrays."""

    def outputs(self, inputs: torch.Tensor) -> dict[str, torch.Tensor]:
        """Return each output by name, with a row for each row of `inputs` (rows, inputs).

        The model's arrays are tensors while this runs. It must take the same steps whatever the inputs' values are.
        """


def predict(model: ForwardPass, inputs: Floats) -> dict[str, np.ndarray]:
    """Return each of the model's outputs by name, for `inputs` (rows, inputs), in double precision."""
    with one_thread():
        on_tensors = with_arrays_replaced(model, lambda _, array: tensor_of(array))
        outputs = on_tensors.outputs(tensor_of(np.asarray(inputs, float)))
    return {name: values.numpy() for name, values in outputs.items()}


def tensor_of(array: np.ndarray) -> torch.Tensor:
    """Return the array as a tensor. It is copied only where PyTorch cannot share its memory."""
    return torch.from_numpy(np.require(array, requirements=["C", "W"]))


def with_arrays_replaced(part: _Part, new: Callable[[str, np.ndarray], Any], path: str = "") -> _Part:
    """Return a copy of a model, or of a part of one, with `new(name, array)` in the place of each array.

    An array's name is the path of fields that leads to it, such as `network_layers_0_weights`.
    """
    if isinstance(part, np.ndarray):
        return new(path, part)

    def replaced(name: object, inner: Any) -> Any:
        return with_arrays_replaced(inner, new, f"{path}_{name}" if path else str(name))

    whole: Any = part
    if is_dataclass(part):
        return replace(whole, **{one.name: replaced(one.name, getattr(part, one.name)) for one in fields(part)})
    if hasattr(part, "_asdict"):
        return whole._replace(**{name: replaced(name, inner) for name, inner in whole._asdict().items()})
    if isinstance(part, list):
        return type(whole)(replaced(position, inner) for position, inner in enumerate(part))
    return part
