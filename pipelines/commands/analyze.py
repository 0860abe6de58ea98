"""Runs `nosepoint analyze`."""

from pathlib import Path

from ...calls.analyze import AnalyzeJob
from ...common.progress import progress_bar
from ...keys.analyze import AnalyzeConfig
from ..runtime.stage import StageOutcome, staged

_MOST_BUSES_IF_BRIEF = 1000


def execute(config: AnalyzeConfig, out: Path) -> StageOutcome:
    """Check the inputs, then run the call as a tracked stage that writes into `out`."""
    job = AnalyzeJob(config, out=out, progress=progress_bar)
    with staged("analyze", job.case.name, config, out, brief=len(job.case.buses) < _MOST_BUSES_IF_BRIEF) as stage:
        result = job.run(progress_bar)
        job.solved_snapshots.save()
        return stage.keep(result)
