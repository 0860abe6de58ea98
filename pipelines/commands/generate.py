"""Runs `nosepoint generate`."""

from pathlib import Path

from ...calls.generate import SHARDS_AT_ONCE, GenerateJob, dataset_folder
from ...cluster import engine_of
from ...common.progress import progress_bar
from ...data_gen.generation import check_folder, follows
from ...keys.generate import GenerateConfig
from ...reports.files import CONFIG
from ..runtime.out_folder import check_out, make_room
from ..runtime.overrides import overridden_keys
from ..runtime.stage import StageOutcome, staged
from ..tracking.results import Lineage
from ..tracking.runs import Run


def execute(config: GenerateConfig, out: Path, parent: Run | None = None) -> StageOutcome:
    """Check the inputs, then run the call as a tracked stage that writes into `out`."""
    folder = dataset_folder(config, out)
    is_outdated = check_out("generate", config, out)
    job = GenerateJob(config, folder, overridden_keys(), progress=progress_bar)
    has_other_rows = config.overwrite and (out / CONFIG).exists() and not follows(folder, job.recipe)
    if is_outdated or has_other_rows:
        make_room(config, out)
    check_folder(folder, job.recipe)
    lineage = Lineage(dataset_path=str(folder.absolute()))
    with (
        engine_of(config.cluster, config.workers, SHARDS_AT_ONCE) as engine,
        staged("generate", job.case.name, config, out, parent, lineage=lineage) as stage,
    ):
        return stage.keep(job.run(engine, progress_bar))
