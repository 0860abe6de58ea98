"""Declares the keys of the study of four trainers."""

from typing import Annotated

from pydantic import Field

from ....keys.declaration import Count, Section, key
from ...schemas.study import StudyConfig


class TrainingsConfig(Section):
    """Holds the keys below `study`."""

    seeds: Count = key(10, "Trials of each trainer. Each draws its own rows.")
    sweep_seeds: Count = key(3, "Trials at each number of hidden nodes.")
    hidden: list[Count] = key([*range(1, 11), 15, 20], "The numbers of hidden nodes to try.")
    iterations: Annotated[list[Count], Field(min_length=2, max_length=2)] = key(
        [100, 200], "PSO's generations, and the most swarms of EHPSO, on 14 and on 30 buses."
    )
    bp_epochs: Count = key(2000, "The epochs of back-propagation.")


class FvsiTrainersConfig(StudyConfig):
    """Holds all keys of the study."""

    study: TrainingsConfig = TrainingsConfig()
