import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

from nosepoint.models import SurrogateRegressor
from nosepoint.models.surrogate.regression.reduction import InputReduction
from nosepoint.models.surrogate.regression.regressor import fit_blocks
from nosepoint.models.training.blocks import Blocks
from support.grids import two_bus_margin


def two_bus_rows(seed, count):
    loads = np.random.default_rng(seed).uniform([50, 10], [150, 60], (count, 2))
    return np.column_stack([loads, loads.sum(axis=1)]), two_bus_margin(*loads.T / 100)


def fit(trainer="bp", validation=None, **settings):
    regressor = SurrogateRegressor(trainer, **{"hidden": [8], "log_target": True, "batch_size": 64} | settings)
    return regressor.fit(*two_bus_rows(0, 400), validation or two_bus_rows(1, 100))


@pytest.mark.parametrize(("trainer", "epochs"), [("bp", 100), ("pso", 300), ("spso", 100), ("ehpso", 5)])
def test_each_trainer_learns_a_closed_form(trainer, epochs):
    """A linear fit of the logarithm is off by 1.7% on average."""
    regressor, (inputs, exact) = fit(trainer, epochs=epochs), two_bus_rows(2, 200)
    assert np.abs(regressor.predict(inputs) / exact - 1).mean() < 0.01
    assert list(regressor.curves_) == ["train_loss", "validation_loss"] and len(regressor.reduction_.variance) == 2


@pytest.mark.parametrize("trainer", ["bp", "pso", "spso", "ehpso"])
def test_the_seed_decides_the_model(trainer):
    first, again, other = (
        fit(trainer, epochs=2, generations=2, random_state=seed).predict([[99, 30, 129]]) for seed in (0, 0, 1)
    )
    assert first == again != other


def test_ehpso_never_loses_its_best_weights_and_spso_starts_from_bps():
    assert (np.diff(fit("ehpso", epochs=6, generations=10).curves_["train_loss"]) <= 1e-7).all()
    bp, spso = (fit(trainer, epochs=10) for trainer in ("bp", "spso"))
    assert spso.curves_["train_loss"][:10] == bp.curves_["train_loss"]
    assert spso.curves_["train_loss"][-1] < min(bp.curves_["train_loss"])
    assert (bp.evaluations_, spso.evaluations_) == (10, 10 + 11 * 30)


def test_training_stops_early_keeps_the_best_weights_and_scales_by_training_rows_alone():
    inputs, margins = two_bus_rows(1, 100)
    misleading, training = (inputs + 5, margins[::-1].copy()), two_bus_rows(0, 400)
    regressor = fit(validation=misleading, patience=5)
    curve = regressor.curves_["validation_loss"]
    assert np.argmin(curve) + 6 <= len(curve) < 300
    swarmed = fit(trainer="pso", validation=misleading, patience=5).curves_["validation_loss"]
    assert len(swarmed) == np.argmin(swarmed) + 6
    kept = np.mean((np.log(regressor.predict(misleading[0]) / misleading[1]) / np.log(training[1]).std()) ** 2)
    assert kept == pytest.approx(min(curve), rel=1e-4)
    assert regressor.reduction_.scaling.mean == pytest.approx(training[0].mean(axis=0))


def test_it_passes_scikit_learns_checks_and_works_in_its_tools():
    check_estimator(SurrogateRegressor(hidden=(8,), epochs=12, learning_rate=0.1, batch_size=32), on_skip=None)
    search = GridSearchCV(SurrogateRegressor(hidden=(8,), batch_size=32), {"epochs": [1, 30]}, cv=2)
    assert search.fit(*two_bus_rows(0, 200)).best_params_ == {"epochs": 30}


def test_rows_on_disk_give_the_same_model_and_the_pca_of_all_rows(tmp_path, monkeypatch):
    monkeypatch.setattr("nosepoint.models.training.blocks._VALUES_PER_BLOCK", 1)
    (inputs, margins), predictions = two_bus_rows(0, 7000), []
    for blocks, pieces in ((Blocks(), 1), (Blocks(70_000, tmp_path), 9)):
        for rows in np.array_split(np.arange(7000), pieces):
            blocks.add(inputs[rows], margins[rows, None])
        regressor = SurrogateRegressor(hidden=[4], epochs=2)
        fit_blocks(regressor, blocks.close(), (inputs[:50], margins[:50, None]))
        predictions.append(regressor.predict(inputs[:50]))
    np.testing.assert_array_equal(*predictions)
    assert [isinstance(block, int) for block in blocks._blocks] == [False, True, True, True]
    expected = np.linalg.eigvalsh(np.corrcoef(inputs.T))[:0:-1]
    assert InputReduction.fit(blocks, 0.999999).variance == pytest.approx(expected, rel=1e-3)
