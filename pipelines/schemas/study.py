"""Declares the keys of every study. Each experiment's schema adds its own, below `study`."""

from ...keys.cluster import ClusteredConfig
from ...keys.declaration import NonEmptyText, key


class StudyConfig(ClusteredConfig):
    """Holds the keys that all studies share."""

    experiment: NonEmptyText = key(..., "The [published study](results.md#studies) to repeat.")
