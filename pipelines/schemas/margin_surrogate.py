"""The keys of the study of the margin surrogate's accuracy."""

from .generate import GenerateConfig
from .study import StudyConfig
from .train import Training


class MarginSurrogateConfig(StudyConfig, GenerateConfig, Training):
    pass
