"""Runs `nosepoint loadflow`."""

from pathlib import Path

from ...calls.loadflow import LoadflowJob
from ...common.progress import progress_bar
from ...keys.loadflow import LoadflowConfig
from ..runtime.stage import StageOutcome, staged


def execute(config: LoadflowConfig, out: Path) -> StageOutcome:
    """Check the inputs, then run the call as a tracked stage that writes into `out`."""
    job = LoadflowJob(config)
    with staged("loadflow", f"{job.case.name} {config.loadflow.method}", config, out) as stage:
        return stage.keep(job.run(progress_bar))
