"""The keys of the study of four trainers."""

from .common import Count, Section
from .study import StudyConfig


class TrialsConfig(Section):
    seeds: Count


class FvsiTrainersConfig(StudyConfig):
    study: TrialsConfig
