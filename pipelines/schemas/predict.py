"""The keys of `predict`."""

from .common import Config, Text


class PredictConfig(Config):
    model: Text | None
    input: Text | None
