"""Declares the keys of `run`."""

from ...keys.declaration import key
from ...keys.dispatch import DispatchStageConfig
from ...keys.generate import GenerateConfig
from ...keys.train import TrainStageConfig


class RunConfig(GenerateConfig, TrainStageConfig, DispatchStageConfig):
    """Holds the keys of the three stages, except `dataset` and `model`."""

    refit: bool = key(True, "If the surrogate is poor at the dispatched points, [add rows there](commands.md#run).")
