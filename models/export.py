"""Writes a trained surrogate as one ONNX graph, from raw inputs to the margin, in double precision."""

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper

from .regressor import MarginRegressor
from .stored import INPUT, OUTPUT

_OPSET, _IR_VERSION = 17, 8  # old enough for any current runtime


def to_onnx(regressor: MarginRegressor) -> bytes:
    nodes: list[onnx.NodeProto] = []
    constants: list[TensorProto] = []

    def node(operator: str, name: str, *operands: str | np.ndarray | float) -> str:
        names = []
        for position, operand in enumerate(operands):
            if not isinstance(operand, str):
                constants.append(numpy_helper.from_array(np.asarray(operand), f"{name}_{position}"))
            names.append(operand if isinstance(operand, str) else constants[-1].name)
        nodes.append(helper.make_node(operator, names, [name], name))
        return name

    scaler, pca = regressor.scaler_, regressor.pca_
    x = node("Div", "scaled", node("Sub", "centred", INPUT, scaler.mean_), scaler.scale_)
    x = node(
        "MatMul",
        "pca",
        node("Sub", "pca_centred", x, pca.mean_),
        pca.components_.T / regressor.component_scale_,
    )
    for number, layer in enumerate(regressor.network_):
        if isinstance(layer, torch.nn.Linear):
            x = node("Gemm", f"linear{number}", x, layer.weight.detach().numpy().T, layer.bias.detach().numpy())
        else:
            # SiLU as h + h tanh(h), h = x / 2: runtimes fuse x sigmoid(x) into a single-precision operator.
            half = node("Mul", f"half{number}", x, 0.5)
            x = node(
                "Add",
                f"silu{number}",
                half,
                node("Mul", f"gated{number}", half, node("Tanh", f"tanh{number}", half)),
            )
    x = node("Add", "log_margin", node("Mul", "log_spread", x, regressor.log_scale_), regressor.log_mean_)
    node("Squeeze", OUTPUT, node("Exp", "column", x), np.array([1], np.int64))

    graph = helper.make_graph(
        nodes,
        "margin_surrogate",
        [helper.make_tensor_value_info(INPUT, TensorProto.DOUBLE, ["rows", scaler.n_features_in_])],
        [helper.make_tensor_value_info(OUTPUT, TensorProto.DOUBLE, ["rows"])],
        constants,
    )
    opsets = [helper.make_opsetid("", _OPSET)]
    model = helper.make_model(graph, producer_name="nosepoint", opset_imports=opsets, ir_version=_IR_VERSION)
    onnx.checker.check_model(model, full_check=True)
    return model.SerializeToString()
