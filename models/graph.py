"""Runs an exported model of any family. That needs onnxruntime, and not PyTorch."""

import hashlib
import os

import numpy as np

from ..common.arrays import Floats
from ..common.errors import InputError

INPUT = "inputs"
_VALUES_AT_ONCE = 250_000  # so that the intermediate results stay in the processor's cache
_FEWEST_ROWS = 64


class Graph:
    """Runs an ONNX graph under onnxruntime. `if_damaged` is the message for a graph that cannot be loaded."""

    def __init__(self, graph: bytes, if_damaged: str = "onnxruntime cannot load the graph.") -> None:
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # read at import
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # more would spin on the cores that the solver needs
        try:
            self._session = onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
        except Exception as error:  # its kinds share no other base
            raise InputError(if_damaged) from error
        self.width: int = self._session.get_inputs()[0].shape[1]
        self._names = [output.name for output in self._session.get_outputs()]

    def run(self, inputs: Floats) -> dict[str, np.ndarray]:
        """Return each output by name, with a row for each row of `inputs` (rows, width)."""
        size = max(_VALUES_AT_ONCE // self.width, _FEWEST_ROWS)
        parts = [self._session.run(None, {INPUT: inputs[i : i + size]}) for i in range(0, len(inputs) or 1, size)]
        columns = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        return dict(zip(self._names, columns, strict=True))


def graph_id(graph: bytes) -> str:
    """Return a model's id, which is 16 hexadecimal digits of its graph's SHA-256."""
    return hashlib.sha256(graph).hexdigest()[:16]


def constants_of(graph: bytes) -> dict[str, np.ndarray]:
    """Return the graph's named constants, which are the arrays of the model that was exported."""
    import onnx
    from onnx.numpy_helper import to_array

    return {constant.name: to_array(constant) for constant in onnx.load_from_string(graph).graph.initializer}


def with_output(graph: bytes, name: str) -> bytes:
    """Return the graph with one of its named intermediate results as a further output."""
    import onnx

    model = onnx.load_from_string(graph)
    model.graph.output.append(onnx.helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, None))
    return model.SerializeToString()
