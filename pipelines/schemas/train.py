"""The keys of `train`."""

from typing import Annotated, Literal

from pydantic import Field

from ...models.features import InputSet
from .common import Config, Count, Section, Text


class NetworkConfig(Section):
    inputs: InputSet
    pca_variance: Annotated[float, Field(gt=0, lt=1)]
    hidden: Annotated[list[Count], Field(min_length=1)]


class TrainerConfig(Section):
    name: Literal["bp"]
    epochs: Count
    patience: Count
    batch_size: Count
    learning_rate: Annotated[float, Field(gt=0, le=1)]


class Training(Config):
    target: Literal["margin"]
    train: NetworkConfig
    trainer: TrainerConfig


class TrainConfig(Training):
    dataset: Text | None
