"""Tells inputs like the training rows from others. The exported graph applies these three tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from ....common.arrays import Floats, Ints
from ...arrays import Array, namespace_of
from ...training.blocks import Blocks
from ..data.by_bus import BusInput
from ..data.features import STEADY, Feature

if TYPE_CHECKING:
    from ..regression.reduction import InputReduction

_PREFIX = "domain_"  # of the names of its parts in a graph
_ROUNDING = 1e-4  # relative, or absolute below 1
_SLACK = 0.1  # of a range, at each end
_DISTANCE_SLACK = 1.25
_LEAST_VARIANCE = 1e-4  # of a standardised input, so that rounding a file's numbers does not break an exact relation


@dataclass(frozen=True, eq=False)
class Domain:
    """Holds the limits of each test, which come from the training rows."""

    # 1. Each input is in its range. This catches a new outage, or a setting never tried.
    inputs: Floats  # a row of least values over a row of greatest
    # 2. So is each quantity's total. This catches one outage too many, or every set point at its highest.
    summing: Floats  # inputs by quantities
    totals: Floats
    # 3. The squared Mahalanobis distance is within its limit. This catches load that generation does not follow.
    varying: Ints  # the inputs that it is taken over, which are standardised by the next two
    mean: Floats
    scale: Floats
    axes: Floats  # (varying inputs, components)
    component_weights: Floats  # beyond the residual's
    residual_weight: Floats  # a scalar: of what the components leave over
    distance: Floats  # a scalar

    @classmethod
    def fit(
        cls, features: Sequence[Feature | BusInput], pca: "InputReduction", training: Blocks, held_out: Floats
    ) -> "Domain":
        """Find the limits. Rows that PCA has seen lie closer than new ones, so the `held_out` rows count too."""
        columns = np.array([feature.column for feature in features])
        summing = (columns[:, None] == np.unique(columns)).astype(float)
        scaling = pca.scaling
        dropped = len(scaling.varying) - len(pca.variance)
        left_over = max(len(scaling.varying) - pca.variance.sum(), 0) / max(dropped, 1)
        residual_weight = np.array(1 / (left_over + _LEAST_VARIANCE))
        weights = 1 / (pca.variance + _LEAST_VARIANCE) - residual_weight
        inputs = []
        totals = []
        for rows, *_ in training:
            inputs += [rows.min(axis=0), rows.max(axis=0)]
            totals += [(rows @ summing).min(axis=0), (rows @ summing).max(axis=0)]
        unlimited = cls(
            inputs=widened(np.array(inputs), rounding_of(np.array(inputs)).max(axis=0)),
            summing=summing,
            totals=widened(np.array(totals)),
            varying=scaling.varying,
            mean=scaling.mean,
            scale=scaling.scale,
            axes=pca.axes,
            component_weights=weights,
            residual_weight=residual_weight,
            distance=np.array(np.inf),
        )
        seen = chain([held_out], (block[0] for block in training))
        furthest = max(unlimited.distances(rows).max(initial=0) for rows in seen)
        return replace(unlimited, distance=np.array(_DISTANCE_SLACK * furthest))

    @classmethod
    def among(cls, constants: Mapping[str, np.ndarray]) -> "Domain | None":
        """Return the domain that a graph's constants hold, or None if they do not name its parts."""
        names = [_PREFIX + field.name for field in fields(cls)]
        return cls(*(constants[name] for name in names)) if set(names) <= set(constants) else None

    def contains(self, inputs: Array) -> Array:
        """Tell for each row of `inputs` (rows, inputs) whether it passes all three tests. A row with a NaN fails."""
        in_range = _within(inputs, self.inputs) & _within(inputs @ self.summing, self.totals)
        return in_range & (self.distances(inputs) <= self.distance)

    def distances(self, inputs: Array) -> Array:
        """Return each row's squared Mahalanobis distance from the training rows, of shape (rows,)."""
        standardised = self._standardised(inputs)
        components = standardised @ self.axes
        along_axes = (components * components * self.component_weights).sum(axis=1)
        return along_axes + (standardised * standardised).sum(axis=1) * self.residual_weight

    def distance_parts(self, inputs: Floats) -> Floats:
        """Return what each varying input adds to each row's squared distance, of shape (rows, varying inputs)."""
        standardised = self._standardised(inputs)
        pulls = (standardised @ self.axes * self.component_weights) @ self.axes.T + self.residual_weight * standardised
        return standardised * pulls

    def _standardised(self, inputs: Array) -> Array:
        return (inputs[:, self.varying] - self.mean) / self.scale

    def culprits(self, features: Sequence[Feature | BusInput], inputs: Floats) -> list[str]:
        """Name for each row what fails the first test that it fails, or else what adds most to its distance."""
        names = np.array([feature.name for feature in features])
        totals = np.array([f"the total of {column}" for column in np.unique([one.column for one in features])])
        culprits = names[self.varying[self.distance_parts(inputs).argmax(axis=1)]].astype(object)
        for labels, values, ranges in ((totals, inputs @ self.summing, self.totals), (names, inputs, self.inputs)):
            beyond = excess(values, ranges)
            culprits = np.where(beyond.max(axis=1) > 0, labels[beyond.argmax(axis=1)], culprits)
        return list(map(str, culprits))


def _within(values: Array, ranges: Array) -> Array:
    """Tell for each row whether all its values are in their ranges. Unlike a maximum, a sum keeps a NaN."""
    xp = namespace_of(values)
    nearest = xp.minimum(xp.maximum(values, ranges[0]), ranges[1])
    return abs(values - nearest).sum(axis=1) <= 0


def excess(values: Floats, ranges: Floats) -> Floats:
    """Return how far each value is beyond its column's range, as a share of that range. Within, it is negative."""
    return np.nan_to_num(np.maximum(ranges[0] - values, values - ranges[1]) / (ranges[1] - ranges[0]), nan=np.inf)


def rounding_of(values: Floats) -> Floats:
    """Return how far each value may be off in a file that has rounded it."""
    return _ROUNDING * np.maximum(np.abs(values), 1)


def widened(values: Floats, least_slack: Floats | float = STEADY) -> Floats:
    """Return the range of each column with some slack, as a row of least values over a row of greatest."""
    low = values.min(axis=0)
    high = values.max(axis=0)
    slack = _SLACK * (high - low) + least_slack
    return np.array([low - slack, high + slack])
