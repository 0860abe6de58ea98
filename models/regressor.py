"""The surrogate while it is being trained: scaling, PCA and a feedforward network."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Self

import numpy as np
import torch
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler

from ..grid.arrays import Floats
from ..grid.progress import Advance
from .backprop import Backpropagation, Batch


class MarginRegressor(RegressorMixin, BaseEstimator):
    """It learns the logarithm of the margin, so that squared error is relative error."""

    def __init__(self, trainer: Backpropagation, hidden: Sequence[int], pca_variance: float, seed: int) -> None:
        self.trainer = trainer
        self.hidden = hidden
        self.pca_variance = pca_variance
        self.seed = seed

    def fit(
        self,
        inputs: Floats,
        margins: Floats,
        validation: tuple[Floats, Floats],
        advance: Advance = lambda _: None,
    ) -> Self:
        """The validation rows decide only when training stops; scaling and PCA never see them."""
        self.scaler_ = StandardScaler().fit(inputs)
        self.pca_ = PCA(self.pca_variance, svd_solver="full").fit(self.scaler_.transform(inputs))
        # Halfway to whitening: minor components are lifted into view, without their noise drowning the rest.
        self.component_scale_ = self.pca_.explained_variance_**0.25
        self.log_mean_, self.log_scale_ = np.log(margins).mean(), np.log(margins).std() or 1.0
        with _reproducible(self.seed):
            widths = [self.pca_.n_components_, *self.hidden, 1]
            layers = [part for pair in pairwise(widths) for part in (torch.nn.Linear(*pair), torch.nn.SiLU())]
            self.network_ = torch.nn.Sequential(*layers[:-1])
            batches = self._batch(inputs, margins), self._batch(*validation)
            self.curves_ = self.trainer.train(self.network_, *batches, advance)
        self.network_.double()
        return self

    def predict(self, inputs: Floats) -> Floats:
        with torch.no_grad():
            output = self.network_(self._components(inputs)).numpy()[:, 0]
        return np.exp(self.log_mean_ + self.log_scale_ * output)

    def _components(self, inputs: Floats) -> torch.Tensor:
        return torch.from_numpy(self.pca_.transform(self.scaler_.transform(inputs)) / self.component_scale_)

    def _batch(self, inputs: Floats, margins: Floats) -> Batch:
        target = (np.log(margins) - self.log_mean_) / self.log_scale_
        return self._components(inputs).float(), torch.from_numpy(target[:, None]).float()


@contextmanager
def _reproducible(seed: int) -> Iterator[None]:
    """One thread, which is also the fastest for so small a network, and a private random state."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)
