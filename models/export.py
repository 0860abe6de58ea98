"""Exports a model's forward pass as one ONNX graph in double precision, which runs without PyTorch."""

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import onnx
import torch
from onnx.helper import make_node, make_tensor_value_info
from onnx.numpy_helper import from_array
from torch.overrides import TorchFunctionMode

from .forward_pass import ForwardPass, predict, tensor_of, with_arrays_replaced
from .graph import INPUT

_OPSET = 17  # old enough for any current runtime


def to_onnx(model: ForwardPass, width: int, columns: Mapping[str, Sequence[str]] | None = None) -> bytes:
    """Return the graph, whose one input has the shape (rows, width).

    Each array that the model uses is a constant of the graph, under the name that `with_arrays_replaced` gives it.
    Where `columns` names an output's columns, each becomes an output (rows,) in its place. The matrix keeps its name
    within the graph.
    """
    arrays: dict[str, np.ndarray] = {}
    with_arrays_replaced(model, arrays.setdefault)
    exported = _traced(model, np.ones((2, width)), arrays)
    graph = exported.graph
    graph.name = type(model).__name__
    # The arrays were traced as inputs, so that each keeps its name.
    graph.initializer.extend(from_array(arrays[one.name], one.name) for one in graph.input[1:])
    del graph.input[1:]
    _split_outputs(graph, columns or {})
    exported.producer_name = "nosepoint"
    exported.ClearField("producer_version")  # a model's id is a digest of these bytes
    onnx.checker.check_model(exported, full_check=True)
    return exported.SerializeToString()


def _traced(model: ForwardPass, rows: np.ndarray, arrays: dict[str, np.ndarray]) -> onnx.ModelProto:
    """Run the model on some rows, and return the steps that it took. Its `arrays` are the graph's further inputs."""
    outputs = list(predict(model, rows))
    file: Any = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.filterwarnings("ignore", "Using len to get tensor shape")  # that of a model's array never changes
        torch.onnx.export(
            _Traceable(model, list(arrays)),
            tuple(map(tensor_of, [rows, *arrays.values()])),
            file,
            input_names=[INPUT, *arrays],
            output_names=outputs,
            dynamic_axes={name: {0: "rows"} for name in (INPUT, *outputs)},
            opset_version=_OPSET,
            dynamo=False,  # the newer exporter takes seconds, and rounds a formula's numbers to single precision
        )
    return onnx.load_from_string(file.getvalue())


def _split_outputs(graph: onnx.GraphProto, columns: Mapping[str, Sequence[str]]) -> None:
    """Replace matrices by their named columns. Tracing thousands of columns would take the exporter seconds."""
    outputs = []
    for output in graph.output:
        if output.name not in columns:
            outputs.append(output)
        for position, name in enumerate(columns.get(output.name, ())):
            graph.initializer.append(from_array(np.array(position, np.int64), f"{name}_column"))
            graph.node.append(make_node("Gather", [output.name, f"{name}_column"], [name], axis=1))
            outputs.append(make_tensor_value_info(name, output.type.tensor_type.elem_type, ["rows"]))
    del graph.output[:]
    graph.output.extend(outputs)


class _Traceable(torch.nn.Module):
    """Presents a model as the exporter wants it: a module from tensors to tensors."""

    def __init__(self, model: ForwardPass, array_names: list[str]) -> None:
        super().__init__()
        self._model = model
        self._array_names = array_names

    def forward(self, inputs: torch.Tensor, *arrays: torch.Tensor) -> tuple[torch.Tensor, ...]:
        tensors = dict(zip(self._array_names, arrays, strict=True))
        model = with_arrays_replaced(self._model, lambda name, _: tensors[name])
        with _InDoublePrecision():
            return tuple(model.outputs(inputs).values())


class _InDoublePrecision(TorchFunctionMode):
    """Spells out the functions that ONNX runtimes have in single precision only."""

    def __torch_function__(self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None) -> Any:
        spelled_out: dict[Any, Callable[..., Any]] = {torch.nn.functional.silu: _silu, torch.asinh: _asinh}
        return spelled_out[func](args[0]) if func in spelled_out else func(*args, **(kwargs or {}))


def _silu(x: torch.Tensor) -> torch.Tensor:
    """Return x sigmoid(x), in a form that no runtime fuses into an operator of single precision."""
    half = 0.5 * x
    return half + half * torch.tanh(half)


def _asinh(x: torch.Tensor) -> torch.Tensor:
    """Return asinh(x). It is taken of the size of x, since the sum would cancel where x is negative."""
    return x.sign() * torch.log(x.abs() + torch.sqrt(x * x + 1))
