"""Declares the keys of the study of the margin surrogate's accuracy."""

from ....keys.generate import GenerateConfig
from ....keys.train import TrainStageConfig
from ...schemas.study import StudyConfig


class MarginSurrogateConfig(StudyConfig, GenerateConfig, TrainStageConfig):
    """Holds the keys of `generate` and `train`."""
