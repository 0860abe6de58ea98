"""The keys of every study. Each experiment's schema adds its own, below `study`."""

from .common import Config, Text


class StudyConfig(Config):
    experiment: Text
