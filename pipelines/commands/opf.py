"""Runs `nosepoint opf`."""

from pathlib import Path

from ...calls.opf import OpfJob
from ...common.progress import progress_bar
from ...keys.opf import OpfConfig
from ..runtime.overrides import overridden_keys
from ..runtime.stage import StageOutcome, staged


def execute(config: OpfConfig, out: Path) -> StageOutcome:
    """Check the inputs, then run the call as a tracked stage that writes into `out`."""
    job = OpfJob(config, stated_keys=overridden_keys())
    with staged("opf", f"{job.case.name} {config.opf.objective}", config, out) as stage:
        return stage.keep(job.run(progress_bar))
