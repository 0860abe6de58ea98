"""Reads, writes and runs a model folder: its graph, its card, example rows and its grid. It needs no PyTorch."""

import io
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....common.arrays import Bools, Floats
from ....common.storage import check_replaceable, find_stored, read_header, replacing, write_json
from ....data_gen.storage.dataset import stored_case
from ....grid import Case, InputError, PowerFlow
from ...graph import Graph, graph_id, with_output
from ..data.features import SOLVED_QUANTITIES, Quantity, Selector, name_of
from .card import BY_BUS, FORMAT_VERSION, IN_DOMAIN, ModelCard
from .domain import Domain, rounding_of
from .migration import InputRanges, domain_of, migrated, runnable

GRAPH = "model.onnx"
CARD = "model.json"
EXAMPLE = "example.csv"
CASE = "case.m"
_REMEDY = "Give model= the model folder that `nosepoint train` wrote, or train it again."


class Assessment(NamedTuple):
    """Holds for each point the predicted margin, its lower bound, and whether the model knows such points."""

    value: Floats
    lower: Floats
    in_domain: Bools


def read_card(folder: Path) -> ModelCard:
    """Return the card of the model in this folder, in today's format."""
    return read_header(folder / CARD, ModelCard, FORMAT_VERSION, migrated, _REMEDY)


def check_model_folder(folder: Path) -> None:
    """Refuse a folder that holds anything but a model."""
    check_replaceable(folder, GRAPH, CARD, EXAMPLE, CASE)


class StoredModel:
    """Holds a model's card and graph, and its `other_files` by name. `folder` is what messages call it."""

    def __init__(self, card: ModelCard, graph: bytes, other_files: Mapping[str, bytes], folder: object) -> None:
        self.card = card
        self.folder = folder
        self._files = {**other_files, GRAPH: graph}
        self._graph = runnable(card, graph, f"{folder}/{GRAPH}: onnxruntime cannot load it. {_REMEDY}")
        if self._graph.width != len(card.inputs):
            raise InputError(f"{folder}/{CARD}: its inputs are not the {self._graph.width} of {GRAPH}. {_REMEDY}")
        self._select = Selector(self.card.inputs)
        self._fixed = {column: np.array(values, float) for column, values in self.card.fixed.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        """Let a copy make its own session of onnxruntime, since a session cannot be copied."""
        return type(self), (self.card, self._files[GRAPH], self._files, self.folder)

    @classmethod
    def read(cls, folder: Path, source: str | None = None) -> "StoredModel":
        """Open a model's folder, or the output folder of `train` or `run` that holds it. `source` is its origin."""
        stored = find_stored(folder, "train", "model", CARD)
        card = read_card(stored)
        graph = (stored / GRAPH).read_bytes() if (stored / GRAPH).is_file() else b""
        if graph_id(graph) != card.id:
            raise InputError(
                f"{stored / GRAPH}: the file is missing, or is not the one that {CARD} describes. {_REMEDY}"
            )
        other_files = {name: (stored / name).read_bytes() for name in (EXAMPLE, CASE) if (stored / name).is_file()}
        return cls(card, graph, other_files, source or stored)

    def write(self, folder: Path) -> None:
        """Replace the model's own folder in one step."""
        check_model_folder(folder)
        with replacing(folder) as new:
            new.mkdir()
            write_json(new / CARD, self.card.model_dump())
            for name, content in self._files.items():
                (new / name).write_bytes(content)

    @property
    def has_case(self) -> bool:
        """Tell whether the folder has a copy of the grid."""
        return CASE in self._files

    @cached_property
    def case(self) -> Case | None:
        """Return the grid that it was trained on, or None if the folder has no copy of it."""
        if not self.has_case:
            return None
        case = stored_case(self._files[CASE], self.card.grid.name)
        if case is None or not self.card.grid.is_same_hour(case):
            raise InputError(f"{self.folder}/{CASE}: it is not the grid that {CARD} describes. {_REMEDY}")
        return case

    def example(self) -> pd.DataFrame:
        """Return a few test rows, or only their columns if the model came without them."""
        if EXAMPLE not in self._files:
            return pd.DataFrame(columns=[feature.name for feature in self.card.inputs], dtype=float)
        return pd.read_csv(io.BytesIO(self._files[EXAMPLE]), dtype=object).astype(float)  # to the last digit

    def predict(self, inputs: Floats) -> dict[str, np.ndarray]:
        """Return each output (rows,) by name, from a matrix with a column for each of the card's inputs."""
        return self._graph.run(inputs)

    def predict_columns(self, column_of: Callable[[Quantity], Floats | None], rows: int) -> dict[str, np.ndarray]:
        """Return the outputs from a matrix for each quantity. A row that changes what was fixed is out of the domain.

        Apart from the inputs, entries may be NaN and whole quantities None, for unknown.
        """
        outputs = self.predict(self._select(column_of, rows))  # type: ignore[arg-type]
        for _, is_changed in self._changes(column_of):
            outputs[IN_DOMAIN] &= ~is_changed.any(axis=1)
        return outputs

    def culprits(self, columns: Mapping[Quantity, Floats], in_domain: Bools) -> list[str]:
        """Name for each row the input that puts it out of the domain, or "" if it is within."""
        names = np.full(len(in_domain), "", object)
        outside = np.flatnonzero(~in_domain)
        if outside.size:
            columns = {column: values[outside] for column, values in columns.items()}
            inputs = self._select(columns.__getitem__, len(outside))
            if self.card.by_bus:
                names[outside] = self._domain.culprits(self.card.by_bus, self._summing.run(inputs)[BY_BUS])
            else:
                names[outside] = self._domain.culprits(self.card.inputs, inputs)
            names[outside[np.isnan(inputs).any(axis=1)]] = "no power flow"
            for column, is_changed in self._changes(columns.get):
                for row in np.flatnonzero(is_changed.any(axis=1)):
                    names[outside[row]] = name_of(column, int(is_changed[row].argmax()), self.card.grid.buses)
        return names.tolist()

    @cached_property
    def _domain(self) -> Domain | InputRanges:
        return domain_of(self.card, self._files[GRAPH])

    @cached_property
    def _summing(self) -> Graph:
        """Return the graph with its sums by bus as a further output."""
        return Graph(with_output(self._files[GRAPH], BY_BUS))

    def _changes(self, column_of: Callable[[Quantity], Floats | None]) -> Iterator[tuple[Quantity, Bools]]:
        """Yield each quantity that is given, with which of its fixed entries each row changes."""
        for column, fixed in self._fixed.items():
            given = column_of(column)
            if given is not None:
                yield column, np.abs(given - fixed) > rounding_of(fixed)

    def assess(self, flow: PowerFlow) -> Assessment:
        """Return these points' predicted margins, their lower bounds, and whether they are like the training rows."""
        outputs = self.predict_columns(columns_of(flow), len(flow.status))
        return Assessment(outputs["margin"], outputs["margin_lower"], outputs[IN_DOMAIN])


def columns_of(flow: PowerFlow) -> Callable[[Quantity], Floats]:
    """Return a function that looks up a quantity of these solved points by name, as a matrix (points, entries)."""
    return lambda column: getattr(flow if column in SOLVED_QUANTITIES else flow.points, column)
