"""The keys of `run`."""

from .dispatch import Dispatching
from .generate import GenerateConfig
from .train import Training


class RunConfig(GenerateConfig, Training, Dispatching):
    pass
