"""Writes a surrogate as one ONNX graph in double precision: from raw inputs to prediction, bound and flag."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from ...common.arrays import Floats
from .data.by_bus import BusSum, ByBus
from .data.per_load import LEAST_LEVEL
from .data.targets import Target
from .regression.gradient_reduction import GradientReduction
from .regression.reduction import InputReduction
from .regression.regressor import SurrogateRegressor
from .serving.domain import PREFIX, Domain
from .serving.stored import BY_BUS, IN_DOMAIN, INPUT

_OPSET = 17
_IR_VERSION = 8  # old enough for any current runtime
_ACROSS = np.array([1], np.int64)


class _Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def constant(self, name: str, values: np.ndarray) -> str:
        """Add a constant, and return its name."""
        self.constants.append(numpy_helper.from_array(values, name))
        return name

    def __call__(self, operator: str, *operands: str | np.ndarray | float, name: str = "", **attributes: int) -> str:
        """Add a node, and return the name of its result."""
        name = name or f"{operator.lower()}{len(self.nodes)}"
        names = []
        for position, operand in enumerate(operands):
            if not isinstance(operand, str):
                self.constants.append(numpy_helper.from_array(np.asarray(operand), f"{name}_{position}"))
            names.append(operand if isinstance(operand, str) else self.constants[-1].name)
        self.nodes.append(helper.make_node(operator, names, [name], name, **attributes))  # type: ignore[arg-type]
        return name


def to_onnx(
    regressor: SurrogateRegressor, target: Target, allowance: Floats, domain: Domain, by_bus: ByBus | None = None
) -> bytes:
    """Every output is a vector with a value per row, which is what MLflow's server can return as a table."""
    node = _Graph()
    reduction = regressor.reduction_
    fed = _summed_by_bus(node, by_bus) if by_bus else INPUT
    width = len(by_bus.others) + 3 * len(by_bus.status) if by_bus else regressor.n_features_in_
    standardised = _standardised(node, fed, reduction)
    signal = node("MatMul", standardised, reduction.axes)
    for weights, bias in regressor.layers_[:-1]:
        # SiLU as h + h tanh(h), h = x / 2: runtimes fuse x sigmoid(x) into a single-precision operator.
        half = node("Gemm", signal, weights / 2, bias / 2)
        signal = node("Add", half, node("Mul", half, node("Tanh", half)))
    signal = node("Gemm", signal, *regressor.layers_[-1])
    if isinstance(reduction, GradientReduction):
        signal = node("Add", signal, node("MatMul", standardised, reduction.trend[:, None]))
    if target.is_signed:
        ends = np.split(np.arange(2 * len(target.lines)), 2)
        signal = node("Max", *(node("Gather", signal, columns, axis=1) for columns in ends))
    value = node("Exp", signal) if target.is_margin else node("Max", signal, 0.0)
    bound = node("Mul", value, np.exp(-allowance)) if target.is_margin else node("Add", value, allowance)
    for names, matrix in ((target.outputs, value), (target.bounds, bound)):
        for column, name in enumerate(names):
            node("Gather", matrix, np.array(column, np.int64), name=name, axis=1)
    _add_domain(node, fed, domain)

    outputs = dict.fromkeys(target.outputs + target.bounds, TensorProto.DOUBLE) | {IN_DOMAIN: TensorProto.BOOL}
    graph = helper.make_graph(
        node.nodes,
        f"{target.name}_surrogate",
        [helper.make_tensor_value_info(INPUT, TensorProto.DOUBLE, ["rows", width])],
        [helper.make_tensor_value_info(name, kind, ["rows"]) for name, kind in outputs.items()],
        node.constants,
    )
    opsets = [helper.make_opsetid("", _OPSET)]
    model = helper.make_model(graph, producer_name="nosepoint", opset_imports=opsets, ir_version=_IR_VERSION)
    onnx.checker.check_model(model, full_check=True)
    return model.SerializeToString()


def _summed_by_bus(node: _Graph, by_bus: ByBus) -> str:
    """Add the nodes that do what calling `by_bus` does."""
    last_axis = np.array([2], np.int64)
    status = node("Gather", INPUT, by_bus.status, axis=1)
    output = node("Mul", node("Gather", INPUT, by_bus.output, axis=1), status)

    def terms(part: BusSum, by_unit: str) -> str:
        return node("Mul", node("Gather", by_unit, part.units, axis=1), part.weights)

    def summed(part: BusSum, by_unit: str) -> str:
        return node("ReduceSum", terms(part, by_unit), last_axis, keepdims=0)

    # Runtimes have Asinh in single precision only.
    limit = summed(by_bus.reactive_limit, status)
    asinh = node("Log", node("Add", limit, node("Sqrt", node("Add", node("Mul", limit, limit), 1.0))))
    running = terms(by_bus.voltage, status)
    running_later = node("CumSum", running, np.array(2, np.int64), exclusive=1, reverse=1)
    is_last = node("Mul", running, node("Max", node("Sub", 1.0, running_later), 0.0))
    is_idle = node("Max", node("Sub", 1.0, node("ReduceSum", running, last_axis)), 0.0)
    is_last = node("Add", is_last, node("Mul", is_idle, by_bus.stands_by))
    set_points = node("Gather", INPUT, by_bus.set_point[by_bus.voltage.units], axis=1)
    offsets = node("Mul", is_last, node("Sub", set_points, by_bus.usual_vg[:, None]))
    parts = [
        (by_bus.others, node("Gather", INPUT, by_bus.others, axis=1)),
        (by_bus.growing.buses, summed(by_bus.growing, output)),
        (by_bus.fixed.buses, summed(by_bus.fixed, output)),
        (by_bus.reactive_limit.buses, asinh),
        (by_bus.capacity.buses, summed(by_bus.capacity, status)),
        (by_bus.at_slack.buses, node("Min", summed(by_bus.at_slack, status), 1.0)),
        (by_bus.regulating.buses, node("Min", summed(by_bus.regulating, status), 1.0)),
        (by_bus.voltage.buses, node("Add", node("ReduceSum", offsets, last_axis, keepdims=0), by_bus.usual_vg)),
    ]
    return node("Concat", *(part for entries, part in parts if len(entries)), axis=1, name=BY_BUS)


def _standardised(node: _Graph, inputs: str, reduction: InputReduction | GradientReduction) -> str:
    scaling = reduction.scaling
    per_load = reduction.per_load if isinstance(reduction, GradientReduction) else None
    if per_load is not None:
        level = node("Max", node("MatMul", inputs, per_load.weights[:, None]), LEAST_LEVEL)
        divisors = node("Add", node("Mul", level, per_load.is_power * 1.0), ~per_load.is_power * 1.0)
        inputs = node("Concat", node("Div", inputs, divisors), node("Log", level), axis=1)
    return node("Div", node("Sub", node("Gather", inputs, scaling.varying, axis=1), scaling.mean), scaling.scale)


def _add_domain(node: _Graph, inputs: str, domain: Domain) -> None:
    """Each test is a comparison that a NaN fails: unlike a maximum, a sum keeps it."""
    part = {name: node.constant(PREFIX + name, values) for name, values in vars(domain).items()}

    def within(values: str, ranges: str) -> str:
        low, high = (node("Gather", ranges, np.array(row, np.int64), axis=0) for row in (0, 1))
        outside = node("Abs", node("Sub", values, node("Min", node("Max", values, low), high)))
        return node("LessOrEqual", node("ReduceSum", outside, _ACROSS, keepdims=0), 0.0)

    def weighted_squares(values: str, weights: str) -> str:
        return node("ReduceSum", node("Mul", node("Mul", values, values), weights), _ACROSS, keepdims=0)

    standardised = node(
        "Div", node("Sub", node("Gather", inputs, part["varying"], axis=1), part["mean"]), part["scale"]
    )
    distance = node(
        "Add",
        weighted_squares(node("MatMul", standardised, part["axes"]), part["component_weights"]),
        weighted_squares(standardised, part["residual_weight"]),
    )
    totals = node("MatMul", inputs, part["summing"])
    in_range = node("And", within(inputs, part["inputs"]), within(totals, part["totals"]))
    node("And", in_range, node("LessOrEqual", distance, part["distance"]), name=IN_DOMAIN)
