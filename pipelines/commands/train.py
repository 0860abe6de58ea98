"""Runs `nosepoint train`."""

from pathlib import Path

from ...calls.train import TrainJob
from ...common.errors import InputError
from ...common.progress import progress_bar
from ...data_gen.storage.dataset import open_dataset
from ...data_gen.storage.places import place
from ...keys.train import TrainConfig
from ...models.surrogate.serving.stored import check_model_folder
from ..runtime.out_folder import check_out
from ..runtime.overrides import overridden_keys
from ..runtime.stage import StageOutcome, staged
from ..tracking.results import Lineage
from ..tracking.runs import Run


def execute(config: TrainConfig, out: Path, parent: Run | None = None) -> StageOutcome:
    """Check the inputs, then run the call as a tracked stage that writes into `out`."""
    if config.dataset is None:
        raise InputError("train needs a data set. Add dataset=DIR, a folder that `nosepoint generate` wrote.")
    dataset = open_dataset(place(config.dataset))
    check_out("train", config, out)
    check_model_folder(out / "model")
    job = TrainJob(config, dataset, overridden_keys(), progress_bar)
    subject = f"{config.trainer.name} {dataset.manifest.grid.name}"
    if config.target != "margin":
        subject += f" {config.target}"
    lineage = Lineage(dataset.manifest.id, dataset_path=str(dataset.folder.absolute()))
    with staged("train", subject, config, out, parent, lineage=lineage) as stage:
        if earlier := stage.reused():
            return earlier
        result = job.run(out, progress_bar)
        return stage.keep(result, result.curves.drop(columns="epoch").to_dict("list"))
