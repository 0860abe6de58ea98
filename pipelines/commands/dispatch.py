"""Runs `nosepoint dispatch`."""

from pathlib import Path

from ...calls.dispatch import DispatchJob
from ...common.progress import progress_bar
from ...control.dispatch.results import constrained_margin
from ...keys.dispatch import DispatchConfig
from ..runtime.overrides import overridden_keys
from ..runtime.stage import StageOutcome, staged
from ..tracking.results import Lineage
from ..tracking.runs import Run

_CURVES = ("margin", "margin_before", "margin_predicted", "loss_mw", "loss_mw_before")


def execute(config: DispatchConfig, out: Path, parent: Run | None = None) -> StageOutcome:
    """Check the inputs, then run the call as a tracked stage that writes into `out`."""
    job = DispatchJob(config, stated_keys=overridden_keys())
    subject = f"{job.case.name} {config.dispatch.objective}"
    lineage = Lineage(job.model.card.dataset_id, job.model.card.id) if job.model else None
    with staged("dispatch", subject, config, out, parent, lineage=lineage) as stage:
        if earlier := stage.reused():
            return earlier
        journal = job.journal(out)
        result = job.run(progress_bar, journal)
        names = [*_CURVES, constrained_margin(result.schedule)]
        outcome = stage.keep(result, {f"interval_{name}": result.schedule[name].tolist() for name in names})
        journal.discard()
        return outcome
