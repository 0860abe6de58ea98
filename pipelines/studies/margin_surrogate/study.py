"""Runs Nakawiro and Erlich's two accuracy tests, for their inputs and for ours."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....calls.generate import dataset_folder
from ....calls.grids import grid_of
from ....calls.train import learning_task, regressor_of
from ....common.progress import silent
from ....data_gen.storage.dataset import open_dataset
from ....data_gen.storage.places import place
from ....grid import InputError, Solver
from ....keys.declaration import part_of
from ....keys.generate import GenerateConfig
from ....models.surrogate.data.examples import load_examples
from ....models.surrogate.evaluation.accuracy import error_pct
from ....models.surrogate.train import train_model
from ....models.training.blocks import Blocks
from ...commands import generate
from ...runtime.stage import StageOutcome, staged
from ...runtime.trials import run_trials
from .report import margin_surrogate_report
from .schema import MarginSurrogateConfig

# From the paper's section VI. With fixed loads it gives only that every hour's mean is under 8%.
_PUBLISHED = {
    "model": "published",
    "mape_pct": 3.72,
    "deviation_pct": 3.07,
    "max_pct": 34.02,
    "outliers_pct": 1.18,
    "within_5_pct": 71.71,
    "fixed_load_worst_hour_mape_pct": 8.0,
}
_MODELS: dict[str, dict[str, Any]] = {
    "flows_pca_99": {"inputs": "flows", "pca_variance": 0.99},
    "flows": {"inputs": "flows"},
    "both": {"inputs": "both"},
    "controls": {"inputs": "controls"},
}
_FROM_CARD = ["fixed_load_mape_pct", "fixed_load_worst_hour_mape_pct", "fixed_load_explained"]
_FROM_CARD += ["baseline_linear_mape_pct", "baseline_boosting_mape_pct"]


def execute(config: MarginSurrogateConfig, out: Path) -> StageOutcome:
    """Run the study's trials, and write its tables and report into `out`."""
    if config.target == "fvsi" or config.train.inputs != "controls":
        raise InputError("This study tries each set of inputs on a margin. Leave out target=fvsi and train.inputs.")
    case = grid_of(config)[0]
    generating = part_of(config, GenerateConfig)
    with staged("study", config.experiment, config, out) as stage:
        generate.execute(generating, out / "generate", stage.run)
        folder = str(dataset_folder(generating, out / "generate").absolute())
        trials = run_trials("Models", _model, [{"model": name, "dataset": folder} for name in _MODELS], config, out)
        measured = pd.DataFrame([{"model": trial["model"], **trial["figures"]} for trial in trials])
        table = pd.concat([pd.DataFrame([_PUBLISHED]), measured], ignore_index=True)[measured.columns]
        hours = pd.concat([pd.DataFrame(trial["hours"]).assign(model=trial["model"]) for trial in trials])
        summary = {"case": case.name, **{f"{row.model}_mape_pct": row.mape_pct for row in measured.itertuples()}}
        errors = {trial["model"]: np.array(trial["errors"]) for trial in trials}
        report = margin_surrogate_report(summary, table, hours, errors)
        return stage.finish(summary, report, {"accuracy": table, "fixed_loads": hours})


def _model(config: MarginSurrogateConfig, model: str, dataset: str) -> dict[str, Any]:
    config = config.model_copy(update={"train": config.train.model_copy(update=_MODELS[model])})
    data = open_dataset(place(dataset))
    solver = Solver(*grid_of(config), config.workers)
    task = learning_task(config, data, silent, solver.case)
    examples = load_examples(data, task, Blocks(config.train.memory_mb * 1e6 / 2), solver)
    trained = train_model(data, task, examples, regressor_of(config, task, data), config.train.confidence, solver)
    errors = np.abs(error_pct(trained.predicted, trained.exact)).ravel()
    figures = {
        "components": trained.card.training["components"],
        "mape_pct": errors.mean(),
        "deviation_pct": errors.std(),
        "p99_pct": np.percentile(errors, 99),
        "max_pct": errors.max(),
        "outliers_pct": 100 * (errors > errors.mean() + 3 * errors.std()).mean(),
        "within_5_pct": 100 * (errors <= 5).mean(),
        **{name: trained.card.accuracy[name] for name in _FROM_CARD},
    }
    return {"figures": figures, "errors": errors, "hours": trained.fixed_loads.to_dict("list")}
