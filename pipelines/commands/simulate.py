"""Runs `nosepoint simulate`."""

from pathlib import Path

from ...calls.simulate import SimulateJob
from ...common.progress import progress_bar
from ...keys.simulate import SimulateConfig
from ..runtime.stage import StageOutcome, staged


def execute(config: SimulateConfig, out: Path) -> StageOutcome:
    """Check the inputs, then run the call as a tracked stage that writes into `out`."""
    job = SimulateJob(config)
    with staged("simulate", job.case.name, config, out) as stage:
        return stage.keep(job.run(progress_bar))
