"""Offers `nosepoint.train`."""

import os
import warnings
from collections.abc import Mapping, Set
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..common.progress import Progress
from ..data_gen.storage.dataset import Dataset, open_dataset
from ..data_gen.storage.places import place
from ..grid import Case, InputError, Solver
from ..grid.network.caveats import Caveats, caveats_of
from ..grid.outages.contingencies import ContingencyList, same_contingencies
from ..keys.options import Options
from ..keys.train import TrainConfig, TrainStageConfig
from ..models.surrogate.data.examples import Examples, Task, load_examples, task_of
from ..models.surrogate.regression.regressor import SurrogateRegressor
from ..models.surrogate.serving.stored import check_model_folder
from ..models.surrogate.train import Trained, train_model
from ..models.training import defaults
from ..models.training.blocks import Blocks
from ..models.training.network import usable_device
from ..reports.train import train_report
from ..result import Result, check_save_folder
from .generate import GenerateResult
from .grids import CaseSource, progress_of, stated_case
from .names import require_numbers, resolved
from .predict import Model

_FEW_INPUTS = 100
_MANY_ROWS = 10_000
_OPTIONS = Options(TrainConfig, "train")


class TrainResult(Result, Model):
    """Holds a `Model`, with how its training and its tests went."""

    curves: pd.DataFrame
    test_predictions: pd.DataFrame
    fixed_loads: pd.DataFrame
    _HEADLINE = ("target", "test_mape_pct", "test_max_pct", "test_coverage_pct")

    def __init__(
        self,
        summary: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        trained: Trained,
        caveats: Caveats,
        case: Case | None,
    ) -> None:
        Result.__init__(self, summary, tables, partial(train_report, summary, tables["curves"], trained), caveats, case)
        Model.__init__(self, trained.model())

    def _write_own_files(self, folder: Path) -> list[Path]:
        self._stored.write(folder / "model")
        return sorted((folder / "model").iterdir())


class TrainJob:
    """Holds a training whose data set has been read and checked."""

    def __init__(
        self,
        config: TrainConfig,
        dataset: Dataset,
        stated_keys: Set[str],
        progress: Progress,
        source: CaseSource | None = None,
    ) -> None:
        self._dataset = dataset = replace(dataset, added=tuple(_added(dataset, path) for path in config.added))
        case = stated_case(config, source, stated_keys, dataset.manifest, dataset.folder) or dataset.case()
        if case is None:
            require_numbers(config.train, "train.")
        self._config = config = resolved(config, case) if case else config
        usable_device(config.device)
        self._task = learning_task(config, dataset, progress, case)
        if case and dataset.contingencies and config.target == "n1_margin":
            outages = ContingencyList.of_record(case, dataset.contingencies)
            self._task = replace(self._task, target=replace(self._task.target, outages=outages))
        if case is None:
            lack = f"{dataset.folder} holds no copy of its grid"
            if config.target == "n1_margin":
                raise InputError(f"{lack}, so its N-1 margins cannot be found. Add case= and any stress.")
            warnings.warn(f"{lack}, so the test with fixed loads is left out. Add case= and any stress.", stacklevel=2)
        self._solver = Solver(case, dataset.manifest.physics, config.workers) if case else None

    def run(self, scratch: Path | None, progress: Progress) -> TrainResult:
        """Train and test the model.

        Rows that do not fit in memory go to a nameless file in `scratch`, or else in the system's temporary folder.
        """
        config = self._config
        dataset = self._dataset
        solver = self._solver
        # The raw rows and their reduced twin each get half of the memory.
        blocks = Blocks(config.train.memory_mb * 1e6 / 2, scratch)
        regressor = regressor_of(config, self._task, dataset)
        with progress("Reading", dataset.samples) as advance:
            examples = load_examples(dataset, self._task, blocks, solver, advance)
        trained = train_model(dataset, self._task, examples, regressor, config.train.confidence, solver, progress)

        curves = pd.DataFrame(regressor.curves_).rename_axis("epoch").reset_index()
        trainer = config.trainer.name
        summary = {
            "case": dataset.manifest.grid.name,
            "target": config.target,
            **trained.card.accuracy,
            "confidence": trained.card.confidence,
            "confidence_asked": config.train.confidence,
            **{name: trained.card.training[name] for name in ("calibration_scenarios", "reduction")},
            "trainer": trainer,
            "hidden": list(regressor.hidden),
            "weights_from": "bp" if trainer == "spso" and not regressor.kept_search_ else trainer,
            **_row_counts(examples),
            "inputs": len(self._task.features),
            "components": trained.card.training["components"],
            "epochs": len(curves),
            "best_epoch": int(curves["validation_loss"].fillna(float("inf")).idxmin()),
            "evaluations": regressor.evaluations_,
            "fit_seconds": trained.fit_seconds,
            "dataset_id": dataset.manifest.id,
            "model_id": trained.card.id,
        }
        tests = _test_table(self._task, trained)
        tables = {"curves": curves, "test_predictions": tests, "fixed_loads": trained.fixed_loads}
        return TrainResult(
            summary,
            tables,
            trained,
            caveats_of(solver.case, solver.physics) if solver else Caveats(),
            solver.case if solver else None,
        )


@_OPTIONS.documented
def train(
    dataset: GenerateResult | str | os.PathLike[str],
    *,
    case: CaseSource | None = None,
    progress: bool = True,
    **options: Any,
) -> TrainResult:
    """Train a surrogate on what `generate` gave, or on a stored data set, and calibrate its bound.

    The data set decides the grid and the physics. A `case` or physics that you give must agree with it.
    """
    config = _OPTIONS.config(options, case is not None)
    if isinstance(dataset, GenerateResult):
        rows = dataset._dataset
    elif isinstance(dataset, str | os.PathLike):
        rows = open_dataset(place(os.fspath(dataset)))
    else:
        raise InputError(f"dataset is a {type(dataset).__name__}. Give what generate returns, or a data set's folder.")
    out = None if config.out is None else Path(config.out).expanduser()
    if out is not None:
        check_save_folder(out)
        check_model_folder(out / "model")
    job = TrainJob(config, rows, _OPTIONS.stated_keys(options), progress_of(progress), case)
    return job.run(out, progress_of(progress))._saved_to(config.out)


def learning_task(config: TrainStageConfig, dataset: Dataset, progress: Progress, case: Case | None) -> Task:
    """Return what the keys ask to learn from this data set."""
    keys = config.train
    with progress("Ranges", dataset.samples) as advance:
        task = task_of(dataset, keys.inputs, config.target, keys.lines, keys.noise, config.seed, advance, case)
    if keys.reduction == "gradients" and task.why_no_gradients:
        raise InputError(f"train.reduction=gradients cannot apply, since {task.why_no_gradients}. Leave it out.")
    # A share of the variance to keep says nothing to PCA of the gradients.
    has_share = keys.pca_variance != defaults.PCA_VARIANCE
    if keys.reduction == "gradients" and has_share:
        raise InputError("train.pca_variance applies only to train.reduction=inputs. Use train.components.")
    return replace(task, why_no_gradients="PCA is of the inputs") if keys.reduction == "inputs" or has_share else task


def regressor_of(config: TrainStageConfig, task: Task, dataset: Dataset) -> SurrogateRegressor:
    """Build the untrained network that the keys describe. Where they are silent, its size and training fit the task."""
    is_small = task.target.is_margin and sum(one.varies for one in task.features) < _FEW_INPUTS
    learns_fast = not task.why_no_gradients and config.trainer.gradient_weight and dataset.samples > _MANY_ROWS
    return SurrogateRegressor(
        config.trainer.name,
        hidden=config.train.hidden or list(defaults.HIDDEN if is_small else defaults.WIDE_HIDDEN),
        components=config.train.components,
        pca_variance=config.train.pca_variance,
        log_target=config.target != "fvsi",
        epochs=config.trainer.epochs or (defaults.EPOCHS // 2 if learns_fast else defaults.EPOCHS),
        device=config.device,
        random_state=config.seed,
        **config.trainer.model_dump(exclude={"name", "epochs"}),
    )


def _added(dataset: Dataset, path: str) -> Dataset:
    added = open_dataset(place(path))
    dataset.manifest.require_grid(added.manifest.grid, dataset.folder)
    added.manifest.require_physics(dataset.manifest.physics, added.folder)
    if not same_contingencies(added.contingencies, dataset.contingencies):
        raise InputError(f"added: {path} has other outages than {dataset.folder}. Use the same data.contingencies.")
    if added.manifest.id == dataset.manifest.id:
        raise InputError(f"added: {path} has the same rows as {dataset.folder}. Leave it out.")
    return added


def _row_counts(examples: Examples) -> dict[str, int]:
    held_out = {f"{name}_rows": len(getattr(examples, name).inputs) for name in ("validation", "calibration", "test")}
    return {"train_rows": examples.training.rows, **held_out}


def _test_table(task: Task, trained: Trained) -> pd.DataFrame:
    names = [*task.target.outputs, *(f"{name}_predicted" for name in task.target.outputs), *task.target.bounds]
    columns = [*trained.exact.T, *trained.predicted.T, *trained.bound.T]
    return pd.DataFrame(dict(zip(names, columns, strict=True)) | {"in_domain": trained.in_domain})
