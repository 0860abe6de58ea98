"""Runs `nosepoint study`."""

from importlib import import_module
from pathlib import Path

from ...common.errors import InputError, suggestion
from ...keys.presets import preset_names
from ..runtime.stage import StageOutcome
from ..schemas.study import StudyConfig


def execute(config: StudyConfig, out: Path) -> StageOutcome:
    """Run the study that `experiment` names."""
    experiments = preset_names("experiment")
    if config.experiment not in experiments:
        hint = suggestion(config.experiment, experiments)
        raise InputError(f"experiment={config.experiment} does not exist. Choose from {', '.join(experiments)}.{hint}")
    return import_module(f"..studies.{config.experiment}.study", __package__).execute(config, out)
