"""A model folder: `model.onnx`, `model.json` and `example.csv`. Using one needs onnxruntime, not torch."""

import hashlib
import io
import os
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from ...common.arrays import Bools, Floats
from ...common.storage import check_replaceable, find_stored, read_header, replacing, write_json
from ...data_gen.storage.provenance import Provenance
from ...grid import InputError, PowerFlow
from ..data.features import SOLVED_QUANTITIES, STATUSES, Feature, Quantity, Selector, name_of
from ..data.targets import TargetName
from .domain import Domain, range_culprits

FORMAT_VERSION = 3
GRAPH = "model.onnx"
CARD = "model.json"
EXAMPLE = "example.csv"
INPUT = "inputs"
IN_DOMAIN = "in_domain"
_SAME = 1e-4  # relative, or absolute below 1: a fixed value may have been rounded
_REMEDY = "Give model= the model folder that `nosepoint train` wrote, or train it again."


class ModelCard(Provenance):
    """The content of `model.json`."""

    id: str  # a digest of the graph
    dataset_id: str
    target: TargetName
    inputs: list[Feature] = Field(min_length=1)
    training: dict[str, Any]
    accuracy: dict[str, float | None]
    # From format 2.
    outputs: list[str] = Field(default=["margin"])
    confidence: float | None = None
    fixed: dict[Quantity, list[float | None]] = Field(default={})
    contingencies: str | list[Any] | None = None  # the record of the outages that an N-1 margin is over

    def assumed_statuses(self) -> dict[str, float]:
        """If no status varied in training, the user may leave them all out. They then have these values."""
        statuses = [feature for feature in self.inputs if feature.column in STATUSES]
        return {one.name: one.min for one in statuses} if all(one.min == one.max for one in statuses) else {}

    def fixed_entries(self) -> dict[str, tuple[float, float]]:
        """By name: the value of each entry that the model takes as fixed, and how far a row may be off it."""
        return {
            name_of(column, index, self.grid.buses): (value, float(_tolerance(np.array(value))))
            for column, values in self.fixed.items()
            for index, value in enumerate(values)
            if value is not None
        }


class Assessment(NamedTuple):
    """Per point: the predicted margin, its lower bound, and whether the model knows such points."""

    value: Floats
    lower: Floats
    in_domain: Bools


def _tolerance(fixed: Floats) -> Floats:
    return _SAME * np.maximum(np.abs(fixed), 1)


def graph_id(graph: bytes) -> str:
    """A model's id: 16 hexadecimal digits of its graph's SHA-256."""
    return hashlib.sha256(graph).hexdigest()[:16]


def check_model_folder(folder: Path) -> None:
    """Refuse a folder that holds anything but a model."""
    check_replaceable(folder, GRAPH, CARD, EXAMPLE)


class StoredModel:
    """A model's graph, card and example rows. `folder` is what messages call it."""

    def __init__(self, card: ModelCard, graph: bytes, example: bytes | None, folder: object) -> None:
        self.card = card
        self.folder = folder
        self._files = {GRAPH: graph} if example is None else {GRAPH: graph, EXAMPLE: example}
        self._graph = Graph(graph, f"{folder}/{GRAPH}")
        if self._graph.width != len(card.inputs):
            raise InputError(f"{folder}/{CARD}: its inputs are not the {self._graph.width} of {GRAPH}. {_REMEDY}")
        self._select = Selector(self.card.inputs)
        self._fixed = {column: np.array(values, float) for column, values in self.card.fixed.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        """onnxruntime's session cannot be copied, so a copy makes its own."""
        return type(self), (self.card, self._files[GRAPH], self._files.get(EXAMPLE), self.folder)

    @classmethod
    def read(cls, folder: Path, source: str | None = None) -> "StoredModel":
        """`folder` is the model's, or the output folder of `train` or `run` that holds it, copied from `source`."""
        stored = find_stored(folder, "train", "model", CARD)
        card = read_header(stored / CARD, ModelCard, FORMAT_VERSION, _REMEDY)
        graph = (stored / GRAPH).read_bytes() if (stored / GRAPH).is_file() else b""
        if graph_id(graph) != card.id:
            raise InputError(
                f"{stored / GRAPH}: the file is missing, or is not the one that {CARD} describes. {_REMEDY}"
            )
        example = (stored / EXAMPLE).read_bytes() if (stored / EXAMPLE).is_file() else None
        return cls(card, graph, example, source or stored)

    def write(self, folder: Path) -> None:
        """Replace the model's own folder in one step."""
        check_model_folder(folder)
        with replacing(folder) as new:
            new.mkdir()
            write_json(new / CARD, self.card.model_dump())
            for name, content in self._files.items():
                (new / name).write_bytes(content)

    def example(self) -> pd.DataFrame:
        """A few test rows. It has only the columns if the model came without them."""
        if EXAMPLE not in self._files:
            return pd.DataFrame(columns=[feature.name for feature in self.card.inputs], dtype=float)
        return pd.read_csv(io.BytesIO(self._files[EXAMPLE]), dtype=object).astype(float)  # to the last digit

    def predict(self, inputs: Floats) -> dict[str, np.ndarray]:
        """Each output by name, from a matrix with a column for each of the card's inputs."""
        outputs = self._graph.run(inputs)
        if self.card.format_version == 1:  # it gives only the margin; its test rows serve as a calibration
            low, high = np.array([(feature.min, feature.max) for feature in self.card.inputs]).T
            outputs["margin_lower"] = outputs["margin"] / (1 + (self.card.accuracy.get("test_max_pct") or 0) / 100)
            outputs[IN_DOMAIN] = (np.abs(inputs - (low + high) / 2) <= 0.6 * (high - low)).all(axis=1)
        return outputs

    def predict_columns(self, column_of: Callable[[Quantity], Floats | None], rows: int) -> dict[str, np.ndarray]:
        """The same from a matrix per quantity. A row is also out of the domain if it changes what was fixed.

        Apart from the inputs, entries may be NaN and whole quantities None, for unknown.
        """
        outputs = self.predict(self._select(column_of, rows))  # type: ignore[arg-type]
        for _, is_changed in self._changes(column_of):
            outputs[IN_DOMAIN] &= ~is_changed.any(axis=1)
        return outputs

    def culprits(self, columns: Mapping[Quantity, Floats], in_domain: Bools) -> list[str]:
        """For each row: the input that puts it out of the domain, or "" if it is within."""
        names = np.full(len(in_domain), "", object)
        outside = np.flatnonzero(~in_domain)
        if outside.size:
            columns = {column: values[outside] for column, values in columns.items()}
            inputs = self._select(columns.__getitem__, len(outside))
            culprits = self._domain.culprits if self._domain else range_culprits
            names[outside] = culprits(self.card.inputs, inputs)
            for column, is_changed in self._changes(columns.get):
                for row in np.flatnonzero(is_changed.any(axis=1)):
                    names[outside[row]] = name_of(column, int(is_changed[row].argmax()), self.card.grid.buses)
        return names.tolist()

    @cached_property
    def _domain(self) -> Domain | None:
        return Domain.in_graph(self._files[GRAPH])

    def _changes(self, column_of: Callable[[Quantity], Floats | None]) -> Iterator[tuple[Quantity, Bools]]:
        """For each quantity that is given: which of its fixed entries each row changes."""
        for column, fixed in self._fixed.items():
            given = column_of(column)
            if given is not None:
                yield column, np.abs(given - fixed) > _tolerance(fixed)

    def assess(self, flow: PowerFlow) -> Assessment:
        """The margins of these operating points, their lower bounds, and whether the points are like those learned."""
        outputs = self.predict_columns(columns_of(flow), len(flow.status))
        return Assessment(outputs["margin"], outputs["margin_lower"], outputs[IN_DOMAIN])


def columns_of(flow: PowerFlow) -> Callable[[Quantity], Floats]:
    """Looks up a quantity of these solved points by its name, as a matrix with a row for each."""
    return lambda column: getattr(flow if column in SOLVED_QUANTITIES else flow.points, column)


class Graph:
    """An ONNX graph under onnxruntime."""

    def __init__(self, graph: bytes, source: object = GRAPH) -> None:
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # read at import
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # more would spin on the cores that the solver needs
        try:
            self._session = onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
        except Exception as error:  # its kinds share no other base
            raise InputError(f"{source}: onnxruntime cannot load it. {_REMEDY}") from error
        self.width: int = self._session.get_inputs()[0].shape[1]
        self._names = [output.name for output in self._session.get_outputs()]

    def run(self, inputs: Floats) -> dict[str, np.ndarray]:
        """Each output by name, of shape (rows,), from `inputs` (rows, width)."""
        size = max(250_000 // self.width, 64)  # rows whose intermediate results stay in the cache
        parts = [self._session.run(None, {INPUT: inputs[i : i + size]}) for i in range(0, len(inputs) or 1, size)]
        columns = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        return dict(zip(self._names, columns, strict=True))
