"""From a data set to an exported model: accuracy, bound, domain and stored formats."""

import shutil

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from nosepoint.common.errors import percent
from nosepoint.data_gen.storage.dataset import open_dataset
from nosepoint.data_gen.storage.rows import POINT_COLUMNS, matrix_of, points_of
from nosepoint.grid import InputError, Physics
from nosepoint.grid.outages.sweep import worst_contingencies
from nosepoint.models import SurrogateRegressor
from nosepoint.models.bound import calibrate
from nosepoint.models.surrogate.data.examples import load_examples, task_of
from nosepoint.models.surrogate.evaluation.accuracy import accuracy
from nosepoint.models.surrogate.serving.stored import StoredModel
from nosepoint.models.surrogate.train import train_model
from nosepoint.models.training.blocks import Blocks
from support import DATA
from support.datasets import generate
from support.grids import cached_case, cached_solver

CASE = cached_case("case_ieee30")


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return generate(tmp_path_factory.mktemp("rows"), 1200)[0]


def trained(folder, dataset, inputs="controls", target="margin", **options):
    task, solver = task_of(dataset, inputs, target, case=CASE, **options), cached_solver("case_ieee30")
    examples = load_examples(dataset, task, Blocks(), solver)
    regressor = SurrogateRegressor(hidden=[16], epochs=40, log_target=target != "fvsi")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("nosepoint.models.surrogate.train.baselines", lambda *_: {})  # they take longer than all the rest
        result = train_model(dataset, task, examples, regressor, 0.9, solver)
    result.model().write(folder / "model")
    return StoredModel.read(folder), result, regressor, examples


def rows_of(dataset, split="test", least_margin=0):
    table = dataset.read(["split", "margin", "fvsi", "vm", *POINT_COLUMNS])
    return table.filter((table["split"].to_numpy() == split) & (table["margin"].to_numpy() >= least_margin))


def flow_of(points):
    return cached_solver("case_ieee30").power_flow(points)


@pytest.mark.parametrize("inputs", ["controls", "flows", "both"])
def test_the_export_is_the_trained_model_and_flags_what_it_has_not_seen(tmp_path, dataset, inputs):
    model, result, regressor, examples = trained(tmp_path, dataset, inputs)
    session = onnxruntime.InferenceSession(tmp_path / "model" / "model.onnx")
    margin, lower, inside = session.run(["margin", "margin_lower", "in_domain"], {"inputs": examples.test.inputs})
    assert margin == pytest.approx(regressor.predict(examples.test.inputs)[:, 0], rel=1e-10)
    assert (lower < margin).all() and inside.mean() > 0.95

    points = points_of(CASE, rows_of(dataset, least_margin=0 if inputs == "controls" else 1))
    assert model.assess(flow_of(points)).value == pytest.approx(result.predicted[:, 0], rel=1e-6)
    doubled = points.replace(pd_mw=2 * points.pd_mw, qd_mvar=2 * points.qd_mvar)
    beyond = doubled.pd_mw.sum(1) > 1.05 * points.pd_mw.sum(1).max()  # twice the night's load is about the peak
    assert beyond.mean() > 0.8 and not model.assess(flow_of(doubled)).in_domain[beyond].any()
    for row in (0, 11, 22, 38):
        assert not model.assess(flow_of(points.replace(in_service=np.arange(41) != row))).in_domain.any()
    assert not model.assess(flow_of(points.replace(bs_mvar=points.bs_mvar + (np.arange(30) == 3)))).in_domain.any()
    examples.test.inputs[0, 0] = np.nan
    assert not session.run(["in_domain"], {"inputs": examples.test.inputs})[0][0]


def test_single_outages_are_learned_and_a_double_one_is_flagged(tmp_path):
    dataset = generate(tmp_path / "rows", 1200, outage_rate=0.7)[0]
    model, points = trained(tmp_path, dataset)[0], points_of(CASE, rows_of(dataset))
    assert model.assess(flow_of(points)).in_domain.mean() > 0.95
    assert not model.assess(flow_of(points.replace(in_service=~np.isin(np.arange(41), [2, 22])))).in_domain.any()


def test_n1_margins_are_found_for_rows_that_lack_them(tmp_path):
    plain, labelled = (generate(tmp_path / str(n1), 120, n1=n1)[0] for n1 in (False, True))
    exact = worst_contingencies(cached_solver("case_ieee30"), points_of(CASE, rows_of(plain))).margin
    for dataset in (plain, labelled):
        model, result, *_ = trained(tmp_path, dataset, target="n1_margin")
        assert result.exact[:, 0].tolist() == exact.tolist() and model.card.target == "n1_margin"


def test_chosen_lines_from_noisy_measurements(tmp_path, dataset):
    meters = ["vm_bus30", "sf_mva_branch38", "qd_mvar"]
    model, result, _, examples = trained(tmp_path, dataset, meters, "fvsi", lines=[38, 33], noise=0.01)
    assert [feature.name for feature in model.card.inputs[:3]] == [*meters[:2], "qd_mvar_bus2"]
    assert model.card.outputs[:3] == ["fvsi_branch38", "fvsi_branch33", "fvsi_branch38_upper"]
    np.testing.assert_array_equal(result.exact, matrix_of(rows_of(dataset, least_margin=1), "fvsi")[:, [37, 32]])
    assert (result.bound > result.predicted).all() and (result.predicted >= 0).all()
    errors = examples.training[0][0][:, 0] / matrix_of(rows_of(dataset, "train", 1), "vm")[:, 29] - 1
    assert errors.std() == pytest.approx(0.01, rel=0.1)


@given(st.integers(9, 60), st.sampled_from([0.5, 0.8, 0.9]))
def test_the_bound_covers_its_share_of_exchangeable_rows(count, confidence):
    """Leave each row out in turn, which makes the guarantee a matter of counting."""
    errors = np.arange(1.0, count + 2)[:, None]
    scenarios, near = np.arange(count), np.zeros(count, bool)
    bounds = [calibrate(np.delete(errors, row, 0), scenarios, near, confidence) for row in range(count + 1)]
    held = [error <= bound.allowance for error, bound in zip(errors, bounds, strict=True)]
    assert np.mean(held) + 1e-12 >= confidence


def test_rows_of_one_scenario_count_once():
    """Their errors are nearly the same, so 400 rows of 100 scenarios know no more than 100 rows."""
    random = np.random.default_rng(0)
    scenarios = np.arange(400) // 4
    allowances = [
        calibrate(random.normal(size=(100, 1))[scenarios], scenarios, np.zeros(400, bool), 0.99).allowance[0]
        for _ in range(500)
    ]
    assert ndtr(allowances).mean() == pytest.approx(100 / 101, abs=0.002)
    assert calibrate(np.ones((400, 1)), np.arange(400) // 20, np.zeros(400, bool), 0.99)[1:] == (20 / 21, 20)


def test_the_bound_also_holds_near_collapse_and_owns_up_to_few_scenarios():
    errors, scenarios = np.arange(1.0, 1000)[:, None], np.arange(999)
    assert 990 <= calibrate(errors, scenarios, errors[:, 0] > 900, 0.9).allowance[0] < 999
    assert calibrate(errors[:19], scenarios[:19], np.zeros(19, bool), 0.99) == ([19], 0.95, 19)


@pytest.mark.parametrize(("share", "text"), [(0.99, "99%"), (0.999, "99.9%"), (0.9999, "99.99%"), (1.0, "100%")])
def test_a_confidence_is_never_rounded_to_certainty(share, text):
    assert percent(share) == text


def test_accuracy_by_hand():
    figures = accuracy(np.array([1.02, 1.9]), np.array([1.0, 2.0]), np.array([True, False]))
    names = ("mape", "max", "max_overestimate", "near_collapse_mape")
    assert [figures[f"test_{name}_pct"] for name in names] == pytest.approx([3.5, 5, 2, 2])
    assert figures["test_sse"] == pytest.approx(0.0104)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_model_predicts_what_it_did(version):
    model, expected = (
        StoredModel.read(folder := DATA / f"format{version}"),
        pd.read_csv(folder / "test_predictions.csv"),
    )
    example = pd.read_csv(folder / "model" / "example.csv")
    assert list(example) == [feature.name for feature in model.card.inputs] and model.card.format_version == version
    assert model.predict(example.to_numpy(float))["margin"] == pytest.approx(expected["margin_predicted"], rel=1e-9)
    said = model.assess(flow_of(points_of(CASE, rows_of(open_dataset(DATA / "format1")))))
    assert said.value == pytest.approx(expected["margin_predicted"], rel=1e-9)
    if version == 1:
        assert (said.lower <= expected["margin"] + 1e-9).all()
    else:
        assert said.lower == pytest.approx(expected["margin_lower"], rel=1e-9)
        assert said.in_domain.tolist() == expected["in_domain"].tolist()


def test_a_model_refuses_what_it_was_not_made_for(tmp_path):
    card = StoredModel.read(DATA / "format1").card
    with pytest.raises(InputError, match="made for the grid case_ieee30"):
        card.require_grid(CASE.stressed(outages=[12]), "model")
    with pytest.raises(InputError, match=r"physics\.growth=follow, not slack"):
        card.require_physics(Physics(growth="slack"), "model")
    folder = shutil.copytree(DATA / "format2" / "model", tmp_path / "model")
    (folder / "model.onnx").write_bytes(b"other")
    with pytest.raises(InputError, match=r"is not the one that model\.json describes"):
        StoredModel.read(tmp_path)
    (folder / "model.json").write_text('{"format_version": 99}')
    with pytest.raises(InputError, match=r"version 99 is newer .* Upgrade"):
        StoredModel.read(tmp_path)
