import shutil

import numpy as np
import onnxruntime
import pandas as pd
import pytest

from nosepoint.data_gen.dataset import open_dataset
from nosepoint.data_gen.rows import matrix_of
from nosepoint.grid import InputError, OperatingPoints, Physics
from nosepoint.models.accuracy import accuracy
from nosepoint.models.backprop import Backpropagation
from nosepoint.models.export import to_onnx
from nosepoint.models.regressor import MarginRegressor
from nosepoint.models.stored import StoredModel
from nosepoint.models.training import load_examples, train_model
from support import DATA
from support.grids import cached_case, cached_solver, two_bus_margin

STORED = DATA / "format1"


def two_bus_rows(seed, count):
    loads = np.random.default_rng(seed).uniform([50, 10], [150, 60], (count, 2))
    return np.column_stack([loads, loads.sum(axis=1)]), two_bus_margin(*loads.T / 100)


def fit(seed=0, validation=None, **trainer):
    regressor = MarginRegressor(Backpropagation(batch_size=64, **trainer), [16, 16], 0.99999, seed)
    return regressor.fit(*two_bus_rows(0, 600), validation or two_bus_rows(1, 100))


def test_it_learns_a_closed_form_and_exports_it_exactly():
    regressor, (inputs, exact) = fit(), two_bus_rows(2, 200)
    assert regressor.pca_.n_components_ == 2
    assert accuracy(regressor.predict(inputs), exact)["test_mape_pct"] < 0.25
    exported = onnxruntime.InferenceSession(to_onnx(regressor)).run(["margin"], {"inputs": inputs})[0]
    assert exported == pytest.approx(regressor.predict(inputs), rel=1e-12)


def test_the_seed_decides_the_model():
    assert to_onnx(fit(epochs=2)) == to_onnx(fit(epochs=2)) != to_onnx(fit(seed=1, epochs=2))


def test_training_stops_early_and_keeps_the_best_weights():
    inputs, margins = two_bus_rows(1, 100)
    misleading = (inputs + 5, margins[::-1].copy())
    regressor = fit(validation=misleading, epochs=300, patience=5)
    curve = regressor.curves_["validation_loss"]
    assert len(curve) == np.argmin(curve) + 6 < 300
    kept = np.mean((np.log(regressor.predict(misleading[0]) / misleading[1]) / regressor.log_scale_) ** 2)
    assert kept == pytest.approx(min(curve), rel=1e-4)
    assert regressor.scaler_.mean_ == pytest.approx(two_bus_rows(0, 600)[0].mean(axis=0))


def test_accuracy_by_hand():
    figures = accuracy(np.array([1.02, 1.9]), np.array([1.0, 2.0]))
    assert [figures[f"test_{name}_pct"] for name in ("mape", "max", "max_overestimate", "near_collapse_mape")] == (
        pytest.approx([3.5, 5, 2, 2])
    )
    assert figures["test_sse"] == pytest.approx(0.0104)


def stored_test_flow():
    table = open_dataset(STORED / "dataset").read(["split", "pd_mw", "qd_mvar", "bs_mvar", "pg_mw", "vg", "tap"])
    fields = {name: matrix_of(table, name)[table["split"].to_numpy() == "test"] for name in table.column_names[1:]}
    return cached_solver("case_ieee30").power_flow(OperatingPoints.of(cached_case("case_ieee30"), **fields))


@pytest.mark.parametrize("inputs", ["controls", "flows", "both"])
def test_a_live_power_flow_gives_the_inputs_that_training_saw(tmp_path, inputs):
    dataset = open_dataset(STORED / "dataset")
    regressor = MarginRegressor(Backpropagation(epochs=20), [4, 4], 0.999, 0)
    trained = train_model(tmp_path / "model", dataset, load_examples(dataset, inputs), regressor, lambda _: None)
    assert StoredModel(tmp_path).margins(stored_test_flow()) == pytest.approx(trained.test_predicted, rel=1e-6)


def test_format_version_1_predicts_what_it_did():
    model, expected = StoredModel(STORED / "model"), pd.read_csv(STORED / "test_predictions.csv")["margin_predicted"]
    example = pd.read_csv(STORED / "model" / "example.csv")
    assert list(example) == [feature.name for feature in model.card.inputs]
    assert model.predict(example.to_numpy()) == pytest.approx(expected.to_numpy(), rel=1e-9)
    assert model.margins(stored_test_flow()) == pytest.approx(expected.to_numpy(), rel=1e-9)


def test_a_model_refuses_what_it_was_not_made_for(tmp_path):
    card = StoredModel(STORED / "model").card
    with pytest.raises(InputError, match="made for the grid case_ieee30"):
        card.require_grid(cached_case("case_ieee30").stressed(outages=[12]), "model")
    with pytest.raises(InputError, match=r"physics\.growth=follow, not slack"):
        card.require_physics(Physics(growth="slack"), "model")
    (shutil.copytree(STORED / "model", tmp_path / "model") / "model.onnx").write_bytes(b"other")
    with pytest.raises(InputError, match=r"is not the one that model\.json describes"):
        StoredModel(tmp_path)
