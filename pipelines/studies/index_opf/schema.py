"""Declares the keys of the study of line indices in an optimal power flow."""

from typing import Annotated, Literal

from pydantic import Field

from ....keys.declaration import Count, PositiveFraction, Section, key
from ....keys.optimizer import OptimizerConfig
from ...schemas.study import StudyConfig


class FormulationsConfig(Section):
    """Holds the keys below `study`."""

    grids: Annotated[list[Literal["ieee30", "ieee118"]], Field(min_length=1)] = key(
        ["ieee30", "ieee118"], "The presets to study."
    )
    seeds: Count = key(3, "Refined runs of each formulation. The best is compared with the paper.")
    swarm_runs: Count = key(30, "Runs of the swarm alone, for least cost.")
    limit_share: PositiveFraction = key(0.9, "Each index limit, as a share of the largest index at least cost.")


class IndexOpfConfig(StudyConfig):
    """Holds all keys of the study."""

    study: FormulationsConfig = FormulationsConfig()
    optimizer: OptimizerConfig = OptimizerConfig()
