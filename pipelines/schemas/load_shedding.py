"""The keys of the study of load shedding."""

from .common import Count, Positive, Section
from .shed import Relaying
from .study import StudyConfig


class OverloadsConfig(Section):
    overloads: list[Positive]
    seeds: Count


class LoadSheddingConfig(StudyConfig, Relaying):
    study: OverloadsConfig
