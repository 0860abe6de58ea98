"""Finds the few directions in which a margin changes (its active subspace), by PCA of its gradients.

With z the standardised inputs and g the gradient by them, the target is learned as

    trend . z + network(z axes)

where `trend` is the mean of g, and `axes` span the directions in which g differs most between rows.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from sklearn.utils.extmath import randomized_svd

from ....common.arrays import Floats
from ...arrays import Array
from ...training.blocks import Block, Blocks
from ..data.per_load import PerLoad
from .reduction import Scaling

COMPONENTS = 128
_ROWS_PER_CANDIDATE = 2
_CANDIDATES = 3  # times as many directions are weighed by how far the inputs move along them
_MOST_VALUES = 40_000_000  # of the gradients that the axes are found from
_FEED = 2.0  # the length of what the network is fed, at one standard deviation
_BROAD_FEED = 8.0  # the same where the target changes along many directions
_UNKNOWN_FEED = 0.2  # the same for each input that has no gradient
_LEAST_VARIANCE = 1e-6


@dataclass(frozen=True, eq=False)
class GradientReduction:
    """Projects the inputs on `len(spread)` axes of the gradients. Further axes pass on inputs that have no gradient."""

    per_load: PerLoad | None
    scaling: Scaling
    trend: Floats  # (varying inputs,)
    axes: Floats  # (varying inputs, components)
    spread: Floats  # each component's standard deviation
    moves: Floats  # (varying inputs, the gradients' axes): how the inputs move along each, by one standard deviation

    @classmethod
    def fit(
        cls, blocks: Blocks, per_load: PerLoad | None, log_target: bool, count: int, is_broad: bool = False
    ) -> "GradientReduction":
        """Fit it to `blocks` with gradients. One that is NaN in every row marks an input without any.

        If the target `is_broad`, it changes along many directions, as where the commitment varies. The minor components
        are then fed more strongly, since they would take too long to learn.
        """
        scaling = Scaling.fit(per_load(block[0]) if per_load else block[0] for block in blocks)
        width = len(scaling.varying)
        unfitted = cls(per_load, scaling, np.zeros(width), np.empty((width, 0)), np.empty(0), np.empty((width, 0)))
        sample = list(islice(blocks, max(_MOST_VALUES // blocks[0][0].size, 1)))
        inputs = np.vstack([unfitted.standardised(block[0]).astype(np.float32) for block in sample])
        gradients = np.vstack([unfitted._gradients(block, log_target).astype(np.float32) for block in sample])
        is_known = np.isfinite(gradients).any(axis=0)
        gradients = gradients[:, is_known]
        gradients = gradients[np.isfinite(gradients).all(axis=1)]
        if not gradients.size:
            raise ValueError("No row has a whole gradient.")

        trend = np.zeros(width)
        trend[is_known] = gradients.mean(axis=0, dtype=float)
        known_axes, known_moves, spread = _leading_axes(inputs[:, is_known], gradients - trend[is_known], count)
        if is_broad:
            spread = _BROAD_FEED * np.sqrt(spread / spread.sum())
        axes = np.zeros((width, len(spread) + (~is_known).sum()))
        axes[is_known, : len(spread)] = known_axes * spread
        axes[~is_known, np.arange(len(spread), axes.shape[1])] = _UNKNOWN_FEED
        moves = np.zeros((width, len(spread)))
        moves[is_known] = known_moves
        return cls(per_load, scaling, trend, axes, spread, moves)

    def standardised(self, inputs: Array) -> Array:
        """Return the standardised inputs (rows, varying inputs), from `inputs` (rows, inputs)."""
        return self.scaling(self.per_load(inputs) if self.per_load else inputs)

    def trend_at(self, standardised: Array) -> Array:
        """Return the linear part of the target (rows, 1), which the network need not learn."""
        return standardised @ self.trend[:, None]

    def to_network(self) -> Floats:
        """Return the matrix from the components to what the network is fed in training, which is the identity."""
        return np.eye(self.axes.shape[1])

    def slopes(self, block: Block, log_target: bool) -> Floats:
        """Return what the network's output should change by along each of the gradients' axes, per deviation.

        It has the shape (rows, axes), and is NaN in a row without a gradient.
        """
        is_known = self.moves.any(axis=1)
        return (self._gradients(block, log_target) - self.trend)[:, is_known] @ self.moves[is_known]

    def _gradients(self, block: Block, log_target: bool) -> Floats:
        """Return the gradients of the target or of its logarithm, by the standardised inputs."""
        inputs, targets, gradients = block
        gradients = gradients / targets if log_target else gradients
        gradients = self.per_load.gradients(inputs, gradients) if self.per_load else gradients
        return gradients[:, self.scaling.varying] * self.scaling.scale


def _leading_axes(inputs: np.ndarray, gradients: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """Return axes that give components of variance 1, the inputs' moves along them, and each one's weight.

    There are too few rows to whiten all the inputs. So the gradients' leading directions are found first, and the
    inputs are whitened within those.
    """
    lengths = np.linalg.norm(gradients, axis=1, keepdims=True)
    # A few steep rows must not claim every axis.
    gradients = (gradients / np.maximum(lengths, np.median(lengths) + 1e-30)).astype(np.float32)
    most = min(_CANDIDATES * count, max(len(gradients) // _ROWS_PER_CANDIDATE, 1))
    if inputs.shape[1] <= most:
        candidates = np.eye(inputs.shape[1])
    else:
        candidates = randomized_svd(gradients, most, n_iter=2, random_state=0)[2].T.astype(float)
    variance, turn = np.linalg.eigh(np.atleast_2d(np.cov((inputs @ candidates).T)))
    moving = variance > _LEAST_VARIANCE
    directions = candidates @ turn[:, moving]
    moves = directions * np.sqrt(variance[moving])
    slopes = gradients @ moves
    power, leading = (part[..., ::-1][..., :count] for part in np.linalg.eigh(slopes.T @ slopes))
    power = power.clip(min=1e-12 * power[0] + 1e-300)
    return directions / np.sqrt(variance[moving]) @ leading, moves @ leading, _FEED * np.sqrt(power / power.sum())
