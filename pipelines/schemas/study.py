"""The keys of every study. Each experiment's schema adds its own, below `study`."""

from .cluster import Spread
from .common import Text


class StudyConfig(Spread):
    experiment: Text
