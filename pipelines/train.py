"""`nosepoint train`."""

from pathlib import Path

import pandas as pd

from ..data_gen.dataset import open_dataset
from ..grid import InputError, Physics
from ..models.backprop import Backpropagation
from ..models.regressor import MarginRegressor
from ..models.training import load_examples, train_model
from ..reports.train import train_report
from .grids import grid_of, physics_of
from .progress import progress_bar
from .schemas.train import TrainConfig
from .stage import Result, stage
from .tracking import Run


def execute(config: TrainConfig, out: Path, parent: Run | None = None) -> Result:
    if config.dataset is None:
        raise InputError("train needs a data set. Add dataset=DIR, a folder that `nosepoint generate` wrote.")
    dataset = open_dataset(Path(config.dataset).expanduser())
    # The data set decides the grid and the physics, but the user's own word on them must agree with it.
    if config.case or config.grid.case:
        dataset.manifest.require_grid(grid_of(config)[0], dataset.folder)
    if (physics := physics_of(config)) != Physics():
        dataset.manifest.require_physics(physics, dataset.folder)
    examples = load_examples(dataset, config.train.inputs)
    trainer = Backpropagation(**config.trainer.model_dump(exclude={"name"}))
    regressor = MarginRegressor(trainer, config.train.hidden, config.train.pca_variance, config.seed)

    grid = dataset.manifest.grid.name
    with stage("train", f"{grid} {config.trainer.name}", config, out, parent) as this:
        this.run.record.link("dataset", dataset.manifest.id, maker="generate")
        with progress_bar("Training", trainer.epochs) as advance:
            trained = train_model(out / "model", dataset, examples, regressor, advance)
        curves = pd.DataFrame(regressor.curves_).rename_axis("epoch")
        summary = {
            "case": grid,
            **trained.card.accuracy,
            **{f"{split}_rows": len(margins) for split, (_, margins) in examples.splits.items()},
            "inputs": len(examples.features),
            "components": int(regressor.pca_.n_components_),
            "epochs": len(curves),
            "best_epoch": int(curves["validation_loss"].idxmin()),
            "dataset_id": dataset.manifest.id,
            "model_id": trained.card.id,
        }
        tests = pd.DataFrame({"margin": trained.test_exact, "margin_predicted": trained.test_predicted})
        tables = {"curves": curves.reset_index(), "test_predictions": tests}
        files = sorted((out / "model").iterdir())
        result = this.finish(summary, train_report(summary, curves, tests), tables, regressor.curves_, files)
        this.run.record.tag(model_id=trained.card.id, dataset_path=str(dataset.folder.resolve()))
        return result
