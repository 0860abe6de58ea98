"""A model folder: `model.onnx`, `model.json` and `example.csv`. Using one needs onnxruntime, not torch."""

import hashlib
import os
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ..data_gen.provenance import Provenance
from ..grid import InputError, PowerFlow
from ..grid.arrays import Bools, Floats
from ..grid.storage import find_stored, read_header
from .features import SOLVED_QUANTITIES, Feature, Selector

FORMAT_VERSION = 1
GRAPH, CARD, EXAMPLE = "model.onnx", "model.json", "example.csv"
INPUT, OUTPUT = "inputs", "margin"
_REMEDY = "Give model= the model folder that `nosepoint train` wrote, or train it again."


class ModelCard(Provenance):
    id: str  # a digest of the graph
    dataset_id: str
    target: Literal["margin", "n1_margin", "fvsi"]
    inputs: list[Feature] = Field(min_length=1)
    training: dict[str, Any]
    accuracy: dict[str, float | None]


class Assessment(NamedTuple):
    value: Floats
    lower: Floats
    in_domain: Bools


def graph_id(graph: bytes) -> str:
    return hashlib.sha256(graph).hexdigest()[:16]


class StoredModel:
    def __init__(self, folder: Path) -> None:
        """`folder` is the model's, or the output folder of `train` or `run` that holds it."""
        self.folder = find_stored(folder, "train", "model", CARD)
        self.card = read_header(self.folder / CARD, ModelCard, FORMAT_VERSION, _REMEDY)
        path = self.folder / GRAPH
        graph = path.read_bytes() if path.is_file() else b""
        if graph_id(graph) != self.card.id:
            raise InputError(f"{path}: the file is missing, or is not the one that {CARD} describes. {_REMEDY}")
        self._session = _open_session(graph)
        self._select = Selector(self.card.inputs)

    def predict(self, inputs: Floats) -> Floats:
        """Margins, from a matrix with a column for each of the card's inputs."""
        return self._session.run([OUTPUT], {INPUT: inputs})[0]

    def margins(self, flow: PowerFlow) -> Floats:
        return self.assess(flow).value

    def assess(self, flow: PowerFlow) -> Assessment:
        """The margins of these operating points, their lower bounds, and whether the points are like those learned."""
        inputs = self._select(
            lambda column: getattr(flow if column in SOLVED_QUANTITIES else flow.points, column),
            len(flow.status),
        )
        value = self.predict(inputs)
        low, high = np.array([(feature.min, feature.max) for feature in self.card.inputs]).T
        inside = (np.abs(inputs - (low + high) / 2) <= 0.6 * (high - low)).all(axis=1)
        return Assessment(value, value / (1 + (self.card.accuracy["test_max_overestimate_pct"] or 0) / 100), inside)


def _open_session(graph: bytes) -> Any:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # read at import
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # more would spin on the cores that the solver needs
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
