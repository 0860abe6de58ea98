"""Holds all that is known of the earlier formats of models, so that no other module asks which release wrote one.

| Format | Lacks |
|---|---|
| 1 | A bound and a domain test in its graph, and all that the later formats lack |
| 2 | The names of its domain's arrays, and the identity of its grid |
| 3 | Sums by bus, a copy of its grid, and its network's digest |
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....common.arrays import Bools, Floats
from ....data_gen.storage.migration import migrated as with_todays_provenance
from ...graph import Graph, constants_of
from ..data.by_bus import BusInput
from ..data.features import Feature
from .card import IN_DOMAIN, ModelCard
from .domain import Domain, excess, widened

# By the last format that may lack them: the card's keys, with the values that say what such a model does.
_MISSING_KEYS: dict[int, dict[str, Any]] = {
    1: {"outputs": ["margin"], "confidence": None, "fixed": {}},
    3: {"contingencies": None, "by_bus": []},
}
_REACH = 0.6  # of an input's range, from its middle


def migrated(card: dict[str, Any]) -> dict[str, Any]:
    """Return the content of a card with every key of today's format."""
    version = card.get("format_version")
    for last_version, missing in _MISSING_KEYS.items():
        if isinstance(version, int | float) and version <= last_version:
            card = missing | card
    return with_todays_provenance(card)


def runnable(card: ModelCard, graph: bytes, if_damaged: str) -> Graph:
    """Return the graph ready to run, with a prediction, a bound and a flag among its outputs."""
    return _Format1Graph(card, graph, if_damaged) if card.format_version == 1 else Graph(graph, if_damaged)


def domain_of(card: ModelCard, graph: bytes) -> "Domain | InputRanges":
    """Return what can tell why a row is outside the model's domain."""
    return Domain.among(constants_of(graph)) or InputRanges.of(card)


@dataclass(frozen=True, eq=False)
class InputRanges:
    """Stands in for a domain of which only each input's range is known."""

    ranges: Floats  # (2, inputs): the least values over the greatest

    @classmethod
    def of(cls, card: ModelCard) -> "InputRanges":
        """Return the ranges over the training rows."""
        return cls(np.array([(feature.min, feature.max) for feature in card.inputs]).T)

    def contains(self, inputs: Floats) -> Bools:
        """Tell for each row whether every input is within its range, give or take a tenth of it."""
        low, high = self.ranges
        return (np.abs(inputs - (low + high) / 2) <= _REACH * (high - low)).all(axis=1)

    def culprits(self, features: Sequence[Feature | BusInput], inputs: Floats) -> list[str]:
        """Name for each row the input that is furthest beyond its range, if any is."""
        beyond = excess(inputs, widened(self.ranges))
        return [features[row.argmax()].name if row.max() > 0 else "the inputs together" for row in beyond]


class _Format1Graph(Graph):
    """Adds to the margin a bound from the largest test error, and a flag from the inputs' ranges."""

    def __init__(self, card: ModelCard, graph: bytes, if_damaged: str) -> None:
        super().__init__(graph, if_damaged)
        self._ranges = InputRanges.of(card)
        self._largest_error = (card.accuracy.get("test_max_pct") or 0) / 100

    def run(self, inputs: Floats) -> dict[str, np.ndarray]:
        outputs = super().run(inputs)
        outputs["margin_lower"] = outputs["margin"] / (1 + self._largest_error)
        outputs[IN_DOMAIN] = self._ranges.contains(inputs)
        return outputs
