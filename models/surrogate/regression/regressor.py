"""Offers a surrogate's scaling, PCA and network as a scikit-learn regressor."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.model_selection import train_test_split
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ....common.arrays import Floats
from ....common.errors import InputError
from ....common.progress import Advance
from ...forward_pass import predict
from ...training import defaults
from ...training.blocks import Block, Blocks
from ...training.defaults import Loss
from ...training.settings import TrainingSettings
from ..data.per_load import PerLoad
from .gradient_reduction import COMPONENTS, GradientReduction
from .objective import objective_on_gradient_axes, objective_on_input_axes
from .reduction import MOST_COMPONENTS, InputReduction
from .regression import Reduction, fit_regression

_VALIDATION_SHARE = 0.15
_CHECKS: dict[str, Any] = {"multi_output": True, "y_numeric": True, "dtype": np.float64}


class SurrogateRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Fits scaling, PCA and a feedforward network. With `log_target`, the error that it minimises is relative.

    The parameters are the keys of `nosepoint train`. After `fit`, `curves_` holds `train_loss` and `validation_loss`
    by epoch.
    """

    def __init__(
        self,
        trainer: str = defaults.TRAINER,
        *,
        hidden: Sequence[int] = defaults.HIDDEN,
        pca_variance: float = defaults.PCA_VARIANCE,
        log_target: bool = False,
        epochs: int = defaults.EPOCHS,
        patience: int = defaults.PATIENCE,
        batch_size: int = defaults.BATCH_SIZE,
        learning_rate: float = defaults.LEARNING_RATE,
        loss: Loss = defaults.LOSS,
        particles: int = defaults.PARTICLES,
        generations: int = defaults.GENERATIONS,
        device: str = defaults.DEVICE,
        random_state: int | None = 0,
        components: int | None = None,
        gradient_weight: float = defaults.GRADIENT_WEIGHT,
    ) -> None:
        self.trainer = trainer
        self.hidden = hidden
        self.pca_variance = pca_variance
        self.log_target = log_target
        self.epochs = epochs
        self.patience = patience
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.loss = loss
        self.particles = particles
        self.generations = generations
        self.device = device
        self.random_state = random_state
        self.components = components
        self.gradient_weight = gradient_weight

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        validation: tuple[ArrayLike, ArrayLike] | None = None,
        gradients: ArrayLike | None = None,
    ) -> Self:
        """Fit to X (rows, inputs) and y. The `validation` rows only decide when to stop; by default they are 15% of X.

        `gradients` are a lone target's derivatives, shaped as X, with NaN where unknown. PCA is then of those, and
        they are learned too.
        """
        inputs, targets = validate_data(self, X, y, ensure_min_samples=3, **_CHECKS)
        parts = [inputs, targets.reshape(len(inputs), -1)]
        if gradients is not None:
            parts.append(check_array(gradients, dtype=np.float64, ensure_all_finite="allow-nan"))
            if parts[2].shape != inputs.shape or parts[1].shape[1] != 1:
                raise InputError(f"gradients must be those of a single target, with the shape of X: {inputs.shape}.")
        if validation is None:
            seed = np.random.default_rng(self.random_state).integers(2**32)
            halves = train_test_split(*parts, test_size=_VALIDATION_SHARE, random_state=seed)
            parts = halves[::2]
            held_out = halves[1::2]
        else:
            held_out = validate_data(self, *validation, reset=False, **_CHECKS)
        blocks = Blocks()
        blocks.add(*parts)
        fit_blocks(self, blocks.close(), (held_out[0], held_out[1].reshape(len(held_out[0]), -1)))
        self._flat = targets.ndim == 1
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return the predictions for X of shape (rows, inputs), shaped as the targets of `fit` were."""
        check_is_fitted(self)
        targets = predict(self.regression_, validate_data(self, X, reset=False, dtype=np.float64))["targets"]
        return targets[:, 0] if self._flat else targets

    @property
    def reduction_(self) -> Reduction:
        """Return the fitted scaling and PCA."""
        return self.regression_.reduction

    @property
    def layers_(self) -> list[list[Floats]]:
        """Return each fitted layer's weights (inputs, outputs) and bias (outputs,)."""
        return [[layer.weights.T, layer.bias] for layer in self.regression_.network.layers]


def fit_blocks(
    model: SurrogateRegressor,
    blocks: Blocks,
    validation: Block,
    advance: Advance = lambda _: None,
    per_load: PerLoad | None = None,
    is_broad: bool = False,
) -> None:
    """Fit to rows that may not fit in memory. Targets and predictions have a column per output.

    PCA is of the gradients if the blocks have any, and only then do `per_load` and `is_broad` apply.
    """
    if model.loss not in get_args(Loss):
        raise InputError(f"loss is {model.loss!r}. Choose from {', '.join(get_args(Loss))}.")
    if model.log_target and not all((block[1] > 0).all() for block in chain(blocks, [validation])):
        raise InputError("A target is 0 or less, and has no logarithm. Use log_target=False.")
    reduction: Reduction
    if blocks.has_gradients:
        reduction = GradientReduction.fit(blocks, per_load, model.log_target, model.components or COMPONENTS, is_broad)
        objective = objective_on_gradient_axes(model.loss, reduction.spread, model.gradient_weight, is_broad)
    else:
        reduction = InputReduction.fit(blocks, model.pca_variance, model.components or MOST_COMPONENTS)
        objective = objective_on_input_axes(model.loss, len(reduction.scaling.varying), blocks.rows)
    settings = TrainingSettings(
        trainer=model.trainer,
        hidden=model.hidden,
        epochs=model.epochs,
        patience=model.patience,
        batch_size=model.batch_size,
        learning_rate=model.learning_rate,
        particles=model.particles,
        generations=model.generations,
        device=model.device,
        seed=model.random_state,
    )
    model.regression_, history = fit_regression(
        reduction, model.log_target, blocks, validation, settings, objective, advance
    )
    model.curves_, model.evaluations_, model.kept_search_ = history
    model._flat = False
    model.n_features_in_ = validation[0].shape[1]
