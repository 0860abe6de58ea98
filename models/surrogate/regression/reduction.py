"""Standardises the inputs and finds their principal components, a block of rows at a time."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from sklearn.decomposition import IncrementalPCA
from sklearn.preprocessing import StandardScaler
from sklearn.utils.extmath import randomized_svd

from ....common.arrays import Floats, Ints
from ...arrays import Array
from ...training.blocks import Blocks

MOST_COMPONENTS = 1024
_FEW_INPUTS = 600  # beyond, a few leading axes are found from the first block alone


@dataclass(frozen=True, eq=False)
class Scaling:
    """Standardises the inputs that vary."""

    varying: Ints  # the inputs that are used
    mean: Floats
    scale: Floats

    @classmethod
    def fit(cls, matrices: Iterable[Floats]) -> "Scaling":
        """Find each input's mean and deviation, from matrices of shape (rows, inputs)."""
        scaler = StandardScaler()
        for inputs in matrices:
            scaler.partial_fit(inputs)
        varying = np.flatnonzero(np.sqrt(scaler.var_) > 1e-10 * np.abs(scaler.mean_))
        if not varying.size:
            raise ValueError(f"No input varies over these {int(scaler.n_samples_seen_)} sample(s).")
        return cls(varying, scaler.mean_[varying], scaler.scale_[varying])

    def __call__(self, inputs: Array) -> Array:
        """Return the varying inputs (rows, varying inputs) with mean 0 and variance 1, from `inputs` (rows, inputs)."""
        return (inputs[:, self.varying] - self.mean) / self.scale


@dataclass(frozen=True, eq=False)
class InputReduction:
    """Projects the standardised inputs on their principal axes."""

    scaling: Scaling
    axes: Floats  # a column per component
    variance: Floats  # of each component

    @classmethod
    def fit(cls, blocks: Blocks, kept_variance: float, most: int = MOST_COMPONENTS) -> "InputReduction":
        """Keep the components that hold this share of the variance, but at `most` so many."""
        scaling = Scaling.fit(block[0] for block in blocks)
        width = len(scaling.varying)
        count = min(width, len(blocks[0][0]), most)
        if width > max(_FEW_INPUTS, 4 * count):
            sample = scaling(blocks[0][0])
            _, singular, axes = randomized_svd(sample, count, n_iter=3, random_state=0)
            variance = singular**2 / len(sample)
            ratios = variance / width
        else:
            pca = IncrementalPCA(count, copy=False)
            for block in blocks:
                pca.partial_fit(scaling(block[0]))
            axes = pca.components_
            variance = pca.explained_variance_
            ratios = pca.explained_variance_ratio_
        kept = min(np.searchsorted(np.cumsum(ratios), kept_variance) + 1, np.count_nonzero(ratios > 1e-14))
        return cls(scaling, axes[:kept].T, variance[:kept])

    def standardised(self, inputs: Array) -> Array:
        """Return the standardised inputs (rows, varying inputs), from `inputs` (rows, inputs)."""
        return self.scaling(inputs)

    def to_network(self) -> Floats:
        """Return the matrix from the components to what the network is fed in training.

        It goes halfway to whitening, which lifts minor components into view without their noise drowning the rest.
        It then turns back to the inputs' own axes, in which a unit can make do with few weights.
        """
        return self.axes.T / self.variance[:, None] ** 0.25
