"""Declares the keys of the study of heavy-load power flow."""

from typing import Annotated, Literal

from pydantic import Field

from ....keys.declaration import Count, Section, key
from ...schemas.study import StudyConfig


class SystemsConfig(Section):
    """Holds the keys below `study`."""

    systems: Annotated[list[Literal[30, 57, 118]], Field(min_length=1)] = key(
        [30, 57, 118], "The IEEE systems, by their number of buses. The sweeps need 118."
    )
    trials: Count = key(50, "Searches by each method at each load.")
    generations: Count = key(150, "The most generations in a search.")


class HeavyLoadflowConfig(StudyConfig):
    """Holds all keys of the study."""

    study: SystemsConfig = SystemsConfig()
