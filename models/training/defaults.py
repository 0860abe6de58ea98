"""Holds the defaults that the trainers, the regressor and the keys of `train` share. It needs no PyTorch."""

from typing import Final, Literal

Loss = Literal["robust", "squared"]
ReductionName = Literal["gradients", "inputs"]

TRAINER: Final = "bp"
HIDDEN: Final = (64, 64)
WIDE_HIDDEN: Final = (128, 128, 128)
PCA_VARIANCE: Final = 0.9999999
EPOCHS: Final = 300
PATIENCE: Final = 100
BATCH_SIZE: Final = 256
LEARNING_RATE: Final = 0.01
LOSS: Final = "robust"
PARTICLES: Final = 30
GENERATIONS: Final = 100
GRADIENT_WEIGHT: Final = 5.0
DEVICE: Final = "cpu"
