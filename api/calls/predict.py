"""Offers `nosepoint.load_model` and `nosepoint.predict`."""

import os
from collections.abc import Set
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..common.progress import Advance, Progress
from ..data_gen.storage.places import place
from ..grid import Case, InputError, Physics, Solver
from ..grid.formats.loading import is_grid_file
from ..grid.network.caveats import Caveats
from ..keys.options import Options
from ..keys.predict import PredictConfig
from ..keys.profile import ProfileConfig
from ..models.surrogate.serving.prediction import hourly_predictions, predictions, states_inputs
from ..models.surrogate.serving.stored import StoredModel
from ..registry import open_model
from ..reports.predict import predict_report
from ..result import Result
from .generate import GenerateResult
from .grids import CaseSource, progress_of, stated_case
from .histories import read_hours

# A table of hours or of the model's inputs, a Case, or a data set; or the path of one, or of a dispatch's points.
InputRows: TypeAlias = pd.DataFrame | Case | GenerateResult | str | os.PathLike[str]
_OPTIONS = Options(PredictConfig)


class Model:
    """Holds a trained surrogate. Using it needs onnxruntime, and not torch."""

    def __init__(self, stored: StoredModel) -> None:
        self._stored = stored

    @property
    def inputs(self) -> list[str]:
        """Return the columns of the graph's input. A table of hours may give the same in fewer."""
        return [feature.name for feature in self._stored.card.inputs]

    @property
    def example(self) -> pd.DataFrame:
        """Return a few test rows with those columns, to start from."""
        return self._stored.example()

    @property
    def accuracy(self) -> dict[str, float | None]:
        """Return its errors on the test rows, as in the summary of `train`."""
        return dict(self._stored.card.accuracy)

    @property
    def physics(self) -> Physics:
        """Return the physics of the margins that it learned."""
        return self._stored.card.physics

    def predict(self, rows: InputRows, **options: Any) -> pd.DataFrame:
        """Return `margin`, its bound `margin_lower`, and `in_domain` for each row. A DataFrame's index is kept.

        `rows` is a table of hours, a `Case` or a grid file of the model's network, or a table of its `inputs`.
        The `options` are those of `nosepoint.predict`, such as the `profile.*` keys.
        Do not rely on a row that is not `in_domain`. A model of FVSI gives its lines' indices and upper bounds.
        """
        config = _OPTIONS.config(options) if options else PredictConfig()
        case = (
            stated_case(config, None, _OPTIONS.stated_keys(options), self._stored.card, self._stored.folder)
            if options
            else None
        )
        return _predicted(self._stored, rows, case, config, lambda _: None)[0]

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write it into `folder`/model. `load_model` and the commands open `folder`, which is returned."""
        folder = Path(folder).expanduser()
        self._stored.write(folder / "model")
        return folder

    def __repr__(self) -> str:
        card = self._stored.card
        return f"<Model of {card.target} on {card.grid.name}: {len(card.inputs)} inputs, id {card.id}>"


ModelSource: TypeAlias = Model | str | os.PathLike[str]


class PredictResult(Result):
    """Holds a surrogate's answers for a table of operating points."""

    predictions: pd.DataFrame
    _HEADLINE = ("rows", "rows_outside_domain", "margin_lower_min")


class PredictJob:
    """Holds a model, checked against what the user says of the grid, and the rows to apply it to."""

    def __init__(
        self,
        config: PredictConfig,
        model: StoredModel,
        rows: InputRows,
        stated_keys: Set[str],
        source: CaseSource | None = None,
    ) -> None:
        self._case = stated_case(config, source, stated_keys, model.card, model.folder)
        self._config = config
        self._model = model
        self._rows = rows

    def run(self, progress: Progress) -> PredictResult:
        """Apply the model to every row."""
        card = self._model.card
        with progress("Predicting", None) as advance:
            table, notes = _predicted(self._model, self._rows, self._case, self._config, advance, in_full=True)
        inside = table[table["in_domain"]]
        summary = {"case": card.grid.name, "target": card.target, "rows": len(table), "model_id": card.id}
        summary["rows_outside_domain"] = len(table) - len(inside)
        if "margin" in card.outputs:
            summary |= {"margin_min": inside["margin"].min(), "margin_lower_min": inside["margin_lower"].min()}
        draw = partial(predict_report, summary, table, card.outputs)
        return PredictResult(summary, {"predictions": table}, draw, Caveats().with_notes(notes))


def load_model(source: str | os.PathLike[str]) -> Model:
    """Open a model: its folder, the `out` that holds it, or an MLflow URI such as models:/case14-margin/1."""
    return Model(stored_model(source))


@_OPTIONS.documented
def predict(
    model: ModelSource, input: InputRows, *, case: CaseSource | None = None, progress: bool = True, **options: Any
) -> PredictResult:
    """Run `Model.predict`, and add a summary, a report, the rows' labels, and the input that is out of the domain.

    A `case` that you give must be of the model's network, and fills in what a table of hours leaves out.
    """
    config = _OPTIONS.config(options, case is not None)
    job = PredictJob(config, stored_model(model), input, _OPTIONS.stated_keys(options), case)
    return job.run(progress_of(progress))._saved_to(config.out)


def stored_model(source: ModelSource | StoredModel) -> StoredModel:
    """Return the graph and the card behind whatever names a model."""
    if isinstance(source, StoredModel):
        return source
    if isinstance(source, Model):
        return source._stored
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"model is a {type(source).__name__}. Give what train or load_model returns, or a folder.")
    return open_model(os.fspath(source))


def _predicted(
    model: StoredModel,
    rows: InputRows,
    case: Case | None,
    config: PredictConfig,
    advance: Advance,
    in_full: bool = False,
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Return the predictions, and notes on how the rows were read. Without a `case`, the model's own serves."""
    source = _located(rows)
    if not isinstance(source, Case) and config.profile == ProfileConfig():
        is_table = not (isinstance(source, Path) and is_grid_file(source))
        can_read_hours = case is not None or model.has_case
        if is_table and (not can_read_hours or states_inputs(model, source)):
            return predictions(model, source, advance, in_full), ()
    case = case or model.case
    if case is None:
        raise InputError(
            f"{model.folder} holds no copy of its grid, so it cannot read hours of it. Add case= and any stress, "
            "or train it again."
        )
    solver = Solver(case, model.card.physics, config.workers)
    _, series = read_hours(source, solver, config, config.profile, "input")
    table = hourly_predictions(model, series, solver, advance, in_full)
    if isinstance(source, pd.DataFrame) and len(source) == len(table):
        table = table.set_axis(source.index)
    return table, series.notes


def _located(rows: InputRows) -> pd.DataFrame | Case | Path:
    if isinstance(rows, GenerateResult):
        return rows._dataset.folder
    if isinstance(rows, str | os.PathLike):
        return place(os.fspath(rows))
    if not isinstance(rows, pd.DataFrame | Case):
        raise InputError(f"The rows are a {type(rows).__name__}. Give a DataFrame of hours, a Case, or a path.")
    return rows
