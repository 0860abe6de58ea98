"""Declares the keys of `train`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from ..models.surrogate.data.targets import TargetName
from ..models.training import defaults
from .common import Config
from .declaration import Branch, Count, Deviation, NonEmptyText, NotNegative, PositiveFraction, Section, key

TrainerName = Literal["bp", "pso", "spso", "ehpso"]


def _as_words(value: object) -> object:
    """Check the value here, so that a fault is reported once, and not for each side of the union."""
    return [str(word) for word in value] if isinstance(value, list) else str(value)


class NetworkConfig(Section):
    """Holds the keys below `train`."""

    inputs: Annotated[str | list[str], BeforeValidator(_as_words)] = key(
        "controls",
        "`controls`: loads, generation, shunts, set points, taps, and the status of units and branches. "
        "`flows`: branch MVA and bus voltages. "
        "`both`. Or a list of your measurements: whole [columns](files.md#data-sets) such as `vm`, and "
        "single entries such as `vm_bus30`, `pg_mw_gen2` or `sf_mva_branch1`.",
    )
    noise: Deviation = key(
        0.0,
        "A meter's relative standard deviation. It is added to the inputs of every split, so the bound allows for it.",
    )
    lines: list[Branch] = key([], "The branches whose FVSI is learned. One that is out counts as 0.", unset="all")
    reduction: defaults.ReductionName | None = key(
        None,
        "PCA of the margin's `gradients`, which are then learned too, or of the `inputs`.",
        unset="`gradients` [where they apply](train.md#method)",
    )
    components: Count | None = key(
        None, "The most components that PCA keeps.", unset="128 of the gradients, or 1,024 of the inputs"
    )
    pca_variance: Annotated[float, Field(gt=0, lt=1)] = key(
        defaults.PCA_VARIANCE, "The share of variance that PCA of the inputs keeps."
    )
    hidden: Annotated[list[Count], Field(min_length=1)] | None = key(
        None, "The hidden layers' widths.", unset="`[128,128,128]`, or `[64,64]` for a margin from under 100 inputs"
    )
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = key(0.99, "How often the bound must hold.")
    memory_mb: Count = key(1000, "Training rows beyond this go to a temporary file, in `out` if there is one.", "MB")


class TrainerConfig(Section):
    """Holds the keys below `trainer`. Every trainer has them all, so that one sweep can cover them."""

    name: TrainerName = key(
        defaults.TRAINER,
        "`bp`, `pso`, `spso` or `ehpso`. `pso` and `ehpso` bring [other defaults](train.md#keys) with them.",
    )
    epochs: Count | None = key(
        None,
        "The most epochs. Back-propagation always runs nine tenths of them.",
        unset="300, or 150 with the gradients of over 10,000 rows",
    )
    patience: Count = key(defaults.PATIENCE, "The most epochs without a better validation error.")
    batch_size: Count = key(defaults.BATCH_SIZE, "Rows in a step of back-propagation.")
    learning_rate: PositiveFraction = key(defaults.LEARNING_RATE, "Back-propagation's highest learning rate.")
    loss: defaults.Loss = key(
        defaults.LOSS, "Back-propagation's loss: `robust`, or `squared`, which the swarms always use."
    )
    gradient_weight: NotNegative = key(
        defaults.GRADIENT_WEIGHT, "The weight of the gradients' error in back-propagation's loss. Swarms leave it out."
    )
    particles: Annotated[int, Field(ge=2)] = key(defaults.PARTICLES, "A swarm's size.")
    generations: Count = key(defaults.GENERATIONS, "The generations in an epoch of EHPSO.")


class TrainStageConfig(Config):
    """Holds the keys that `run` shares with `train`."""

    target: TargetName = key(
        "margin",
        "What to learn: the `margin`; `n1_margin`, the worst over branch outages that do not split the grid, which "
        "may be below 1; or `fvsi`.",
    )
    device: NonEmptyText = key(
        defaults.DEVICE, "PyTorch's device for training, such as `cuda`. It was tested on CPU only."
    )
    train: NetworkConfig = NetworkConfig()
    trainer: TrainerConfig = TrainerConfig()


class TrainConfig(TrainStageConfig):
    """Holds all keys of `train`."""

    dataset: NonEmptyText | None = key(
        None, "A data set, the `out` that holds it, or its URL. It decides the grid and the physics."
    )
    added: list[NonEmptyText] = key([], "More data sets of the same grid and physics, such as rows near a dispatch.")
