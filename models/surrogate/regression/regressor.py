"""Scaling, PCA and a feedforward network, as a scikit-learn regressor."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any, Self, get_args

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.special import expit
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ....common.arrays import Floats
from ....common.progress import Advance
from ....grid import InputError
from ...training import defaults
from ...training.blocks import Block, Blocks
from ...training.defaults import Loss
from ...training.network import TrainingSetup, linear_layers, new_network
from ...training.trainers import TRAINERS, train
from ..data.per_load import PerLoad
from .gradient_reduction import COMPONENTS, GradientReduction
from .reduction import MOST_COMPONENTS, InputReduction

_VALIDATION_SHARE = 0.15
_CHECKS: dict[str, Any] = {"multi_output": True, "y_numeric": True, "dtype": np.float64}


class SurrogateRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """The parameters are the keys of `nosepoint train`. With `log_target`, the error that it minimises is relative.

    After `fit`, `curves_` holds `train_loss` and `validation_loss` by epoch.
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
        """The validation rows only decide when to stop. If none are given, 15% of the rows are set aside.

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
        """Predictions for X of shape (rows, inputs), shaped as the targets of `fit` were."""
        check_is_fitted(self)
        standardised = self.reduction_.standardised(validate_data(self, X, reset=False, dtype=np.float64))
        signal = standardised @ self.reduction_.axes
        for weights, bias in self.layers_[:-1]:
            signal = signal @ weights + bias
            signal *= expit(signal)
        signal = signal @ self.layers_[-1][0] + self.layers_[-1][1] + _trend(self.reduction_, standardised)
        signal = np.exp(signal) if self.log_target else signal
        return signal[:, 0] if self._flat else signal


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
    for name, choices in (("trainer", TRAINERS), ("loss", get_args(Loss))):
        if getattr(model, name) not in choices:
            raise InputError(f"{name} is {getattr(model, name)!r}. Choose from {', '.join(choices)}.")
    device = usable_device(model.device)
    if model.log_target and not all((block[1] > 0).all() for block in chain(blocks, [validation])):
        raise InputError("A target is 0 or less, and has no logarithm. Use log_target=False.")
    reduction: InputReduction | GradientReduction
    if blocks.has_gradients:
        reduction = GradientReduction.fit(blocks, per_load, model.log_target, model.components or COMPONENTS, is_broad)
        to_network = np.eye(reduction.axes.shape[1])
    else:
        reduction = InputReduction.fit(blocks, model.pca_variance, model.components or MOST_COMPONENTS)
        to_network = reduction.to_network()

    def left_to_learn(standardised: Floats, targets: Floats) -> Floats:
        return (np.log(targets) if model.log_target else targets) - _trend(reduction, standardised)

    spread = StandardScaler()
    for block in blocks:
        spread.partial_fit(left_to_learn(reduction.standardised(block[0]), block[1]))
    # An output that hardly varies should not weigh as much as the rest.
    centre = spread.mean_
    scale = np.sqrt(np.maximum(spread.var_, 0.01 * spread.var_.mean())) + 1e-12

    def prepared(block: Block) -> Block:
        standardised = reduction.standardised(block[0])
        parts = [standardised @ reduction.axes @ to_network, (left_to_learn(standardised, block[1]) - centre) / scale]
        if isinstance(reduction, GradientReduction) and len(block) > 2:
            parts.append(reduction.slopes(block, model.log_target) / scale)
        return tuple(part.astype(np.float32) for part in parts)

    fed = blocks.empty_twin()
    for block in blocks:
        fed.add(*prepared(block))
    random = np.random.default_rng(model.random_state)
    network = new_network([to_network.shape[1], *model.hidden, len(centre)], random).to(device)
    settings = model.epochs, model.batch_size, model.learning_rate, model.loss, model.particles, model.generations
    deviations = reduction.spread if isinstance(reduction, GradientReduction) else None
    with _one_thread():
        setup = TrainingSetup(network, fed.close(), random, *settings, model.gradient_weight, deviations, is_broad)
        history = train(model.trainer, setup, prepared(validation), model.patience, advance)

    # From components to the target or its logarithm, less the trend.
    layers = [[part.detach().cpu().double().numpy().T for part in n.parameters()] for n in linear_layers(network)]
    layers[0][0] = to_network @ layers[0][0]
    layers[-1] = [layers[-1][0] * scale, layers[-1][1] * scale + centre]
    model.curves_, model.evaluations_, model.kept_search_ = history
    model.reduction_ = reduction
    model.layers_ = layers
    model._flat = False
    model.n_features_in_ = validation[0].shape[1]


def _trend(reduction: InputReduction | GradientReduction, standardised: Floats) -> Floats | float:
    return standardised @ reduction.trend[:, None] if isinstance(reduction, GradientReduction) else 0.0


def usable_device(name: str) -> torch.device:
    """PyTorch's device of this name, if it works here."""
    try:
        torch.ones(1, device=name).cpu()
    except Exception as error:  # each backend has its own kind
        cause = str(error).splitlines()[0][:120]
        raise InputError(f"device={name}: PyTorch cannot use it here ({cause}). Use device=cpu.") from error
    return torch.device(name)


@contextmanager
def _one_thread() -> Iterator[None]:
    """It is the fastest for so small a network, and makes the result the same with any number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
