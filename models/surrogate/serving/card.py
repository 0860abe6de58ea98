"""Describes a stored surrogate: its grid, its inputs and outputs, its training and its accuracy."""

from typing import Any

import numpy as np
from pydantic import Field

from ....data_gen.storage.provenance import GridIdentity, Provenance
from ....grid import Case
from ..data.by_bus import BusInput
from ..data.features import UNIT_QUANTITIES, Feature, Quantity, name_of
from ..data.targets import TargetName
from .domain import rounding_of

FORMAT_VERSION = 4
# These two are names within the graph.
BY_BUS = "by_bus"
IN_DOMAIN = "in_domain"


class ModelCard(Provenance):
    """Holds the content of `model.json`."""

    id: str  # a digest of the graph
    dataset_id: str
    target: TargetName
    inputs: list[Feature] = Field(min_length=1)
    training: dict[str, Any]
    accuracy: dict[str, float | None]
    outputs: list[str]  # the graph's
    confidence: float | None  # the level of the bound, if it was calibrated
    fixed: dict[Quantity, list[float | None]]
    contingencies: str | list[Any] | None  # the record of the outages that an N-1 margin is over
    by_bus: list[BusInput]  # what the network is fed, if the graph sums the units by bus

    def require_grid(self, case: Case | GridIdentity, source: object) -> None:
        """Refuse a grid that it does not belong to. A model belongs to its network, in any hour."""
        self.require_network(case, source)

    def assumed_statuses(self) -> dict[str, float]:
        """Return the branches' statuses if none varied in training, since the user may then leave them all out."""
        statuses = [feature for feature in self.inputs if feature.column == "in_service"]
        return {one.name: one.min for one in statuses} if all(one.min == one.max for one in statuses) else {}

    def assumed_units(self) -> dict[str, float]:
        """Return the units' inputs that never varied, each of which the user may leave out, with their values."""
        return {one.name: one.min for one in self.inputs if one.column in UNIT_QUANTITIES and not one.varies}

    def fixed_entries(self) -> dict[str, tuple[float, float]]:
        """Return by name the value of each entry that the model takes as fixed, and how far a row may be off it."""
        return {
            name_of(column, index, self.grid.buses): (value, float(rounding_of(np.array(value))))
            for column, values in self.fixed.items()
            for index, value in enumerate(values)
            if value is not None
        }
