"""Runs `nosepoint predict`."""

from pathlib import Path

from ...calls.predict import PredictJob
from ...common.errors import InputError
from ...common.progress import progress_bar
from ...keys.predict import PredictConfig
from ...registry import open_model
from ..runtime.overrides import overridden_keys
from ..runtime.stage import StageOutcome, staged
from ..tracking.results import Lineage


def execute(config: PredictConfig, out: Path) -> StageOutcome:
    """Check the inputs, then run the call as a tracked stage that writes into `out`."""
    if config.model is None or config.input is None:
        raise InputError(
            "predict needs a model and a table. Add model=DIR, a folder that `nosepoint train` wrote, and "
            "input=FILE, with the columns of that folder's example.csv."
        )
    model = open_model(config.model)
    # The rows are checked as they are read, so the work comes before the folder and the run.
    result = PredictJob(config, model, config.input, overridden_keys()).run(progress_bar)
    lineage = Lineage(model_id=model.card.id)
    with staged("predict", model.card.grid.name, config, out, brief=True, lineage=lineage) as stage:
        return stage.keep(result)
