"""Declares the keys of the study of load shedding."""

from ....keys.declaration import Count, Positive, Section, key
from ....keys.shed import RelayedConfig
from ...schemas.study import StudyConfig


class OverloadsConfig(Section):
    """Holds the keys below `study`."""

    overloads: list[Positive] = key(
        [1.05, 1.1, 1.15, 1.2, 1.25, 1.3, 1.35, 1.4], "The loads to plan for, as multiples of the case's."
    )
    seeds: Count = key(30, "Runs of each optimiser.")


class LoadSheddingConfig(StudyConfig, RelayedConfig):
    """Holds all keys of the study."""

    study: OverloadsConfig = OverloadsConfig()
