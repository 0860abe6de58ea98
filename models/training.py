"""From a data set to a model folder."""

from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from ..data_gen.dataset import Dataset
from ..data_gen.rows import matrix_of
from ..grid import InputError
from ..grid.arrays import Floats
from ..grid.progress import Advance
from ..grid.storage import check_replaceable, replacing, write_json
from .accuracy import accuracy
from .export import to_onnx
from .features import INPUT_SETS, Feature, InputSet, Selector, varying_features
from .regressor import MarginRegressor
from .stored import CARD, EXAMPLE, FORMAT_VERSION, GRAPH, ModelCard, graph_id

_EXAMPLE_ROWS = 5


@dataclass(frozen=True, eq=False)
class Examples:
    features: list[Feature]
    splits: dict[str, tuple[Floats, Floats]]  # inputs and margins


@dataclass(frozen=True, eq=False)
class Trained:
    card: ModelCard
    test_exact: Floats
    test_predicted: Floats


def load_examples(dataset: Dataset, inputs: InputSet) -> Examples:
    table = dataset.read(["split", "margin", *INPUT_SETS[inputs]])
    split, margin = table["split"].to_numpy(), table["margin"].to_numpy()
    rows = {name: split == name for name in ("train", "validation", "test")}
    if empty := [name for name, chosen in rows.items() if not chosen.any()]:
        raise InputError(
            f"{dataset.folder}: its {len(table)} rows leave none for {' or '.join(empty)}. "
            "Generate more with data.samples."
        )
    columns = {column: matrix_of(table, column) for column in INPUT_SETS[inputs]}
    training = {column: matrix[rows["train"]] for column, matrix in columns.items()}
    features = varying_features(training, dataset.manifest.grid.buses)
    if not features:
        raise InputError(f"{dataset.folder}: no input varies between its training rows. Generate more, or broader.")
    matrix = Selector(features)(columns.__getitem__, len(table))
    return Examples(features, {name: (matrix[chosen], margin[chosen]) for name, chosen in rows.items()})


def train_model(
    folder: Path, dataset: Dataset, examples: Examples, regressor: MarginRegressor, advance: Advance
) -> Trained:
    check_replaceable(folder, GRAPH, CARD, EXAMPLE)
    regressor.fit(*examples.splits["train"], examples.splits["validation"], advance)
    inputs, exact = examples.splits["test"]
    predicted, graph = regressor.predict(inputs), to_onnx(regressor)
    card = ModelCard(
        format_version=FORMAT_VERSION,
        grid=dataset.manifest.grid,
        physics=dataset.manifest.physics,
        id=graph_id(graph),
        dataset_id=dataset.manifest.id,
        target="margin",
        inputs=examples.features,
        training=regressor.get_params()
        | {"trainer": asdict(regressor.trainer), "components": int(regressor.pca_.n_components_)},
        accuracy={**accuracy(predicted, exact)},
    )
    with replacing(folder) as new:
        new.mkdir()
        (new / GRAPH).write_bytes(graph)
        write_json(new / CARD, card.model_dump())
        names = [feature.name for feature in examples.features]
        pd.DataFrame(inputs[:_EXAMPLE_ROWS], columns=names).to_csv(new / EXAMPLE, index=False)
    return Trained(card, exact, predicted)
