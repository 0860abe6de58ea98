"""Turns examples into a model: it fits, calibrates and exports it, and then tests what was exported."""

import time
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...common.arrays import Floats
from ...common.errors import percent
from ...common.progress import Progress, silent
from ...data_gen.storage.dataset import Dataset
from ...grid import Case, Solver
from ...grid.formats.matpower.writer import case_text
from ..bound import Bound, calibrate, scenarios_needed
from ..graph import Graph, graph_id
from ..training.trainers import TRAINERS
from .data.examples import Examples, HeldOutRows, Task
from .data.targets import Target
from .evaluation.accuracy import accuracy, coverage, on_recorded_hours
from .evaluation.baselines import baselines
from .evaluation.fixed_loads import COLUMNS, fixed_load_test
from .forward import Surrogate
from .regression.reduction import InputReduction
from .regression.regressor import SurrogateRegressor, fit_blocks
from .serving.card import FORMAT_VERSION, IN_DOMAIN, ModelCard
from .serving.domain import Domain
from .serving.stored import CASE, EXAMPLE, StoredModel

_EXAMPLE_ROWS = 5
_FEW_INPUTS = 600
_DOMAIN_COMPONENTS = 64  # where there are more inputs than that


@dataclass(frozen=True, eq=False)
class Trained:
    """Holds a model's files, and how it did on the test rows."""

    card: ModelCard
    graph: bytes
    example: pd.DataFrame
    exact: Floats  # these three of the test rows, with a column per output
    predicted: Floats
    bound: Floats
    in_domain: np.ndarray
    fixed_loads: pd.DataFrame
    fit_seconds: float
    case: Case | None

    def model(self) -> StoredModel:
        """Return the model as it is stored, ready to predict."""
        files = {EXAMPLE: self.example.to_csv(index=False).encode()}
        if self.case:
            files[CASE] = case_text(self.case, Path(CASE).stem).encode()
        return StoredModel(self.card, self.graph, files, "the model")


def train_model(
    dataset: Dataset,
    task: Task,
    examples: Examples,
    regressor: SurrogateRegressor,
    confidence: float,
    solver: Solver | None,
    progress: Progress = silent,
) -> Trained:
    """Fit, calibrate, export and test a surrogate. Without a solver, the test with fixed loads is left out."""
    target = task.target
    test = examples.test
    started = time.perf_counter()
    with progress("Training", regressor.epochs * len(TRAINERS[regressor.trainer])) as advance:
        validation = examples.validation.fed, examples.validation.learned
        fit_blocks(regressor, examples.training, validation, advance, task.per_load(), is_broad=task.by_bus is not None)
    seconds = time.perf_counter() - started
    bound = _calibrated(regressor, target, examples.calibration, confidence)
    domain = Domain.fit(task.fed_inputs, _input_axes(regressor, examples), examples.training, examples.validation.fed)
    surrogate = Surrogate(replace(target, outages=None), task.by_bus, regressor.regression_, bound.allowance, domain)
    graph = surrogate.graph(len(task.features))

    exported = Graph(graph)
    test_outputs = exported.run(test.inputs)
    predicted, limit = (
        np.column_stack([test_outputs[name] for name in names]) for names in (target.outputs, target.bounds)
    )
    fixed = fixed_load_test(dataset, task, exported, solver, progress) if solver else pd.DataFrame(columns=COLUMNS)
    with progress("Baselines", None):
        compared = baselines(examples, predicted, target, task.seed)
    held = limit <= test.targets if target.is_margin else limit >= test.targets
    figures = {
        **accuracy(predicted, test.targets, test.near_collapse),
        **coverage(held, test.near_collapse),
        "test_bound_gap": float(np.abs(limit - predicted).mean()),
        "test_in_domain_pct": float(100 * test_outputs[IN_DOMAIN].mean()),
        "fixed_load_mape_pct": float(fixed["mape_pct"].mean()),
        "fixed_load_worst_hour_mape_pct": float(fixed["mape_pct"].max()),
        "fixed_load_explained": float(fixed["explained"].median()),
        **compared,
        **on_recorded_hours(predicted[test.as_recorded], test.targets[test.as_recorded], held[test.as_recorded]),
    }
    case = solver.case if solver else None
    settings = regressor.get_params()
    shared = {key: settings.pop(key) for key in ("hidden", "pca_variance", "log_target", "device")}
    del settings["components"]
    trainer = {"name": settings.pop("trainer"), "seed": settings.pop("random_state"), **settings}
    card = ModelCard(
        format_version=FORMAT_VERSION,
        grid=dataset.manifest.grid.model_copy(update={"network": case.network if case else None}),
        physics=dataset.manifest.physics,
        implied_physics=dataset.manifest.implied_physics,
        id=graph_id(graph),
        dataset_id=dataset.manifest.id,
        target=target.name,
        inputs=task.features,
        outputs=list(test_outputs),
        confidence=bound.confidence,
        fixed=task.fixed,
        by_bus=task.by_bus.fed if task.by_bus else [],
        contingencies=target.outages.record() if target.outages else None,
        training=shared
        | {"seed": trainer.pop("seed"), "trainer": trainer, "noise": task.noise}
        | {"components": regressor.reduction_.axes.shape[1], "calibration_scenarios": bound.scenarios}
        | {"reduction": "gradients" if examples.training.has_gradients else "inputs"},
        accuracy={**figures},
    )
    example = pd.DataFrame(test.inputs[:_EXAMPLE_ROWS], columns=[feature.name for feature in task.features])
    return Trained(card, graph, example, test.targets, predicted, limit, test_outputs[IN_DOMAIN], fixed, seconds, case)


def _input_axes(regressor: SurrogateRegressor, examples: Examples) -> InputReduction:
    """Return the inputs' principal axes. The domain is about where they lie, which the gradients' axes do not tell."""
    if isinstance(regressor.reduction_, InputReduction):
        return regressor.reduction_
    count = len(regressor.reduction_.scaling.varying)
    most = _DOMAIN_COMPONENTS if count > _FEW_INPUTS else _FEW_INPUTS
    return InputReduction.fit(examples.training, regressor.pca_variance, most)


def _calibrated(regressor: SurrogateRegressor, target: Target, rows: HeldOutRows, confidence: float) -> Bound:
    predicted = target.from_learned(regressor.predict(rows.fed)) if len(rows.inputs) else rows.targets
    unsafe = np.log(predicted / rows.targets) if target.is_margin else rows.targets - predicted
    bound = calibrate(unsafe, rows.scenarios, rows.near_collapse, confidence, rows.blocks)
    if bound.confidence < confidence:
        warnings.warn(
            f"{bound.scenarios} calibration scenarios support a bound of only {percent(bound.confidence)}, not "
            f"{percent(confidence)}, which takes {scenarios_needed(confidence)}. Raise data.samples, or lower "
            "data.rows_per_scenario.",
            stacklevel=2,
        )
    return bound
