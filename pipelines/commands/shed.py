"""Runs `nosepoint shed`."""

from pathlib import Path

from ...calls.shed import ShedJob
from ...common.progress import progress_bar
from ...keys.shed import ShedConfig
from ..runtime.overrides import overridden_keys
from ..runtime.stage import StageOutcome, staged


def execute(config: ShedConfig, out: Path) -> StageOutcome:
    """Check the inputs, then run the call as a tracked stage that writes into `out`."""
    job = ShedJob(config, stated_keys=overridden_keys())
    with staged("shed", f"{job.case.name} {config.optimizer.name}", config, out) as stage:
        return stage.keep(job.run(progress_bar))
