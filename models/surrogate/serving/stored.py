"""A model folder: its graph, its card, example rows and its grid. Using one needs onnxruntime, not torch."""

import io
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from ....common.arrays import Bools, Floats
from ....common.storage import check_replaceable, find_stored, read_header, replacing, write_json
from ....data_gen.storage.dataset import stored_case
from ....data_gen.storage.provenance import GridIdentity, Provenance
from ....grid import Case, InputError, PowerFlow
from ...graph import Graph, constants_of, graph_id, with_output
from ..data.by_bus import BusInput
from ..data.features import SOLVED_QUANTITIES, UNIT_QUANTITIES, Feature, Quantity, Selector, name_of
from ..data.targets import TargetName
from .domain import Domain, range_culprits, rounding_of

FORMAT_VERSION = 4
GRAPH = "model.onnx"
CARD = "model.json"
EXAMPLE = "example.csv"
CASE = "case.m"
BY_BUS = "by_bus"
IN_DOMAIN = "in_domain"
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
    # From format 4.
    by_bus: list[BusInput] = Field(default=[])  # what the network is fed, if the graph sums the units by bus

    def require_grid(self, case: Case | GridIdentity, source: object) -> None:
        """Refuse another network. A model of format 3 or before belongs to one hour of it."""
        if not (self.grid.network and case.network):
            super().require_grid(case, source)
        elif self.grid.network != case.network:
            raise InputError(
                f"{source} was made for the grid {self.grid.name}, not for {case.name} as given here, whose network "
                "has other buses, branches, units or limits. Use the same grid and physics settings, or train anew."
            )

    def assumed_statuses(self) -> dict[str, float]:
        """If no branch's status varied in training, the user may leave them all out. They then have these values."""
        statuses = [feature for feature in self.inputs if feature.column == "in_service"]
        return {one.name: one.min for one in statuses} if all(one.min == one.max for one in statuses) else {}

    def assumed_units(self) -> dict[str, float]:
        """Return the units' inputs that never varied, each of which the user may leave out, with their values."""
        return {one.name: one.min for one in self.inputs if one.column in UNIT_QUANTITIES and not one.varies}

    def fixed_entries(self) -> dict[str, tuple[float, float]]:
        """By name: the value of each entry that the model takes as fixed, and how far a row may be off it."""
        return {
            name_of(column, index, self.grid.buses): (value, float(rounding_of(np.array(value))))
            for column, values in self.fixed.items()
            for index, value in enumerate(values)
            if value is not None
        }


class Assessment(NamedTuple):
    """Per point: the predicted margin, its lower bound, and whether the model knows such points."""

    value: Floats
    lower: Floats
    in_domain: Bools


def check_model_folder(folder: Path) -> None:
    """Refuse a folder that holds anything but a model."""
    check_replaceable(folder, GRAPH, CARD, EXAMPLE, CASE)


class StoredModel:
    """A model's card and graph, and its `other_files` by name. `folder` is what messages call it."""

    def __init__(self, card: ModelCard, graph: bytes, other_files: Mapping[str, bytes], folder: object) -> None:
        self.card = card
        self.folder = folder
        self._files = {**other_files, GRAPH: graph}
        self._graph = Graph(graph, f"{folder}/{GRAPH}: onnxruntime cannot load it. {_REMEDY}")
        if self._graph.width != len(card.inputs):
            raise InputError(f"{folder}/{CARD}: its inputs are not the {self._graph.width} of {GRAPH}. {_REMEDY}")
        self._select = Selector(self.card.inputs)
        self._fixed = {column: np.array(values, float) for column, values in self.card.fixed.items()}

    def __reduce__(self) -> tuple[Any, ...]:
        """onnxruntime's session cannot be copied, so a copy makes its own."""
        return type(self), (self.card, self._files[GRAPH], self._files, self.folder)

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
        """Whether the folder has a copy of the grid, as it does from format 4."""
        return CASE in self._files

    @cached_property
    def case(self) -> Case | None:
        """Return the grid that it was trained on, or None if the folder has no copy of it."""
        if not self.has_case:
            return None
        case = stored_case(self._files[CASE], self.card.grid.name)
        if case is None or not self.card.grid.matches(case):
            raise InputError(f"{self.folder}/{CASE}: it is not the grid that {CARD} describes. {_REMEDY}")
        return case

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
            if self._domain is None:
                names[outside] = range_culprits(self.card.inputs, inputs)
            elif self.card.by_bus:
                names[outside] = self._domain.culprits(self.card.by_bus, self._summing.run(inputs)[BY_BUS])
            else:
                names[outside] = self._domain.culprits(self.card.inputs, inputs)
            names[outside[np.isnan(inputs).any(axis=1)]] = "no power flow"
            for column, is_changed in self._changes(columns.get):
                for row in np.flatnonzero(is_changed.any(axis=1)):
                    names[outside[row]] = name_of(column, int(is_changed[row].argmax()), self.card.grid.buses)
        return names.tolist()

    @cached_property
    def _domain(self) -> Domain | None:
        return Domain.among(constants_of(self._files[GRAPH]))

    @cached_property
    def _summing(self) -> Graph:
        """Return the graph with its sums by bus as a further output."""
        return Graph(with_output(self._files[GRAPH], BY_BUS))

    def _changes(self, column_of: Callable[[Quantity], Floats | None]) -> Iterator[tuple[Quantity, Bools]]:
        """For each quantity that is given: which of its fixed entries each row changes."""
        for column, fixed in self._fixed.items():
            given = column_of(column)
            if given is not None:
                yield column, np.abs(given - fixed) > rounding_of(fixed)

    def assess(self, flow: PowerFlow) -> Assessment:
        """The margins of these operating points, their lower bounds, and whether the points are like those learned."""
        outputs = self.predict_columns(columns_of(flow), len(flow.status))
        return Assessment(outputs["margin"], outputs["margin_lower"], outputs[IN_DOMAIN])


def columns_of(flow: PowerFlow) -> Callable[[Quantity], Floats]:
    """Looks up a quantity of these solved points by its name, as a matrix with a row for each."""
    return lambda column: getattr(flow if column in SOLVED_QUANTITIES else flow.points, column)
