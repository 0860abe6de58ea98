"""A model of a network, and the hours that it is asked about."""

from dataclasses import replace

import numpy as np
import onnxruntime
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nosepoint
from nosepoint.data_gen.storage.rows import points_of
from nosepoint.grid import InputError, OperatingPoints, Solver
from nosepoint.grid.formats.matpower.writer import case_text
from nosepoint.grid.hours.profile import read_profile
from nosepoint.grid.network.points import case_at
from nosepoint.models.bound import calibrate
from nosepoint.models.surrogate.data.examples import load_examples, task_of
from nosepoint.models.surrogate.regression.regressor import SurrogateRegressor
from nosepoint.models.surrogate.train import train_model
from nosepoint.models.training.blocks import Blocks
from support.grids import cached_case, changed
from support.history import case_with_spare_unit, recorded_hours

pytestmark = pytest.mark.filterwarnings("ignore")
CASE = case_with_spare_unit()
NEW_HOURS = recorded_hours(48, seed=1)


@pytest.fixture(scope="module", autouse=True)
def no_baselines():
    """They take longer than all the rest."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("nosepoint.models.surrogate.train.baselines", lambda *_: {})
        yield


@pytest.fixture(scope="module")
def data():
    return nosepoint.generate(CASE, history=recorded_hours(), samples=3000, progress=False)


@pytest.fixture(scope="module")
def folder(data, tmp_path_factory):
    trained = nosepoint.train(data, epochs=60, progress=False)
    return nosepoint.Model.save(trained, tmp_path_factory.mktemp("trained"))


@pytest.fixture(scope="module")
def model(folder):
    return nosepoint.load_model(folder)


def test_new_hours_are_predicted_and_those_beyond_collapse_are_not_called_safe(model):
    hours = NEW_HOURS.assign(gen_in_service_gen3=np.arange(48) % 2, gen_in_service_gen4=np.arange(48) % 3 > 0)
    # The history never lost a condenser.
    exact = Solver(CASE).margins(read_profile(hours, CASE).points).margin
    said = model.predict(hours)
    assert np.abs(said["margin"] / exact - 1).mean() < 0.01 and said["in_domain"].mean() > 0.9
    assert (exact < 1).any() and (said["margin_lower"][exact < 1] < 1).all()


def test_an_hour_has_one_answer_as_a_row_a_case_a_file_and_raw_inputs(model, folder, tmp_path):
    point = read_profile(NEW_HOURS, CASE).points[6]
    expected = pytest.approx(model.predict(NEW_HOURS)["margin"][6], rel=1e-7)
    hour = case_at(CASE, point)
    (tmp_path / "hour.m").write_text(case_text(hour, "hour"))
    assert model.predict(hour)["margin"].item() == expected
    assert model.predict(tmp_path / "hour.m")["margin"].item() == expected
    assert nosepoint.predict(model, NEW_HOURS, case=hour, progress=False).predictions["margin"][6] == expected
    inputs = np.array([[getattr(point, one.column)[0, one.index] for one in model._stored.card.inputs]], float)
    session = onnxruntime.InferenceSession(folder / "model" / "model.onnx")
    assert session.run(["margin"], {"inputs": inputs})[0].item() == expected


def test_what_an_idle_unit_would_do_changes_nothing(model):
    idle = model.example.assign(gen_in_service_gen6=0, pg_mw_gen6=0.0)
    assert model.predict(idle).equals(model.predict(idle.assign(pg_mw_gen6=55.0, vg_gen6=0.5)))


def test_an_hour_unlike_the_history_is_flagged_with_its_cause(model):
    result = nosepoint.predict(model, NEW_HOURS[:2].assign(in_service_branch4=[1, 0]), progress=False)
    assert result.predictions["outside_by"].tolist() == ["", "in_service_branch4"]
    assert result.predictions["time"][1].startswith("2024-01-01 01:00")


def test_another_network_is_refused(model):
    weaker = replace(CASE, branches=replace(CASE.branches, x=1.1 * CASE.branches.x))
    smaller = replace(CASE, generators=replace(CASE.generators, qg_max=0.5 * CASE.generators.qg_max))
    for other in (weaker, cached_case("case9")):
        with pytest.raises(InputError, match="network"):
            model.predict(other)
        with pytest.raises(InputError, match="network"):
            nosepoint.predict(model, NEW_HOURS, case=other)
    assert model.predict(CASE)["in_domain"].item() and not model.predict(smaller)["in_domain"].item()


def test_a_limit_of_9999_mvar_is_the_same_network_as_none():
    case = cached_case("case_RTS_GMLC")
    written, limited = (changed(case, "converters", q_min=[-mvar] * 2, q_max=[mvar] * 2) for mvar in (9999, 100))
    assert written.network == case.network != limited.network


@given(st.integers(0, 2**32 - 1))
def test_every_hour_has_the_networks_digest(seed):
    random = np.random.default_rng(seed)
    own = OperatingPoints.of(CASE).columns()
    changed = {
        name: random.random(row.shape) < 0.8 if row.dtype == bool else row + random.random(row.shape)
        for name, row in own.items()
    }
    hour = case_at(CASE, OperatingPoints.of(CASE, **changed))
    assert hour.network == CASE.network and hour.identity != CASE.identity


def test_the_graph_sums_by_bus_as_training_did_and_the_slopes_are_the_margins(data):
    dataset, solver = data._dataset, Solver(CASE)
    task = task_of(dataset, "controls", "margin", case=CASE)
    examples = load_examples(dataset, task, Blocks(), solver)
    regressor = SurrogateRegressor(hidden=[8], epochs=2, log_target=True)
    trained = train_model(dataset, task, examples, regressor, 0.9, None)
    assert trained.predicted == pytest.approx(regressor.predict(examples.test.fed), rel=1e-9)

    # One more MW from the second unit, in the rows in which it runs and the slack has its own.
    table = dataset.read()
    points = points_of(CASE, table.filter(table["split"].to_numpy() == "train")[:40])
    runs = points.gen_in_service[:, :2].all(axis=1)
    more = solver.margins(points.replace(pg_mw=points.pg_mw + 0.01 * (np.arange(6) == 1))).margin
    _, margins, slopes = (part[:40][runs] for part in examples.training[0])
    column = [one.name for one in task.fed_inputs].index("pg_mw_bus2")
    assert slopes[:, column] == pytest.approx((more[runs] - margins[:, 0]) / 0.01, abs=2e-5)


def test_a_model_of_flows_solves_the_hours_and_says_where_it_cannot(data):
    model = nosepoint.train(data, inputs="flows", hidden=[4], epochs=2, progress=False)
    hours = NEW_HOURS[["time"]][:2].assign(load_mw=[300.0, 700.0])
    said = nosepoint.predict(model, hours, progress=False).predictions
    assert np.isfinite(said["margin"]).tolist() == [True, False] and said["outside_by"][1] == "no power flow"
    assert np.isnan(model.predict(data)["margin"]).tolist() == (data.rows["margin"] < 1).tolist()


def test_errors_that_go_by_blocks_of_time_widen_the_bound():
    random = np.random.default_rng(0)
    scenarios, never = np.arange(2000), np.zeros(2000, bool)
    blocks = scenarios // 100
    held = {"alone": [], "by_blocks": []}
    for _ in range(60):
        errors = (0.6 * random.normal(size=20)[blocks] + 0.8 * random.normal(size=2000))[:, None]
        held["alone"].append(calibrate(errors, scenarios, never, 0.9).allowance > 1.2816)  # the normal's quantile
        held["by_blocks"].append(calibrate(errors, scenarios, never, 0.9, blocks).allowance > 1.2816)
    assert np.mean(held["alone"]) < 0.72 < np.mean(held["by_blocks"])
