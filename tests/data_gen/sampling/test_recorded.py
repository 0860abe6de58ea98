"""Rows around recorded hours, and rows with another commitment."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nosepoint
from nosepoint.common.progress import silent
from nosepoint.data_gen.labelling import label
from nosepoint.data_gen.sampling.recorded import RecordedHours, RecordedSampler
from nosepoint.data_gen.sampling.sampler import Sampler, Sampling
from nosepoint.data_gen.sampling.splits import FEWEST_HOURS, NO_SPLIT, SPLITS, time_blocks
from nosepoint.data_gen.storage.rows import matrix_of, points_of
from nosepoint.grid import InputError, Solver
from nosepoint.grid.hours.profile import read_profile
from nosepoint.grid.network.controls import Controls, tap_changers_of
from support.history import case_with_spare_unit, recorded_hours

pytestmark = pytest.mark.filterwarnings("ignore")
CASE = case_with_spare_unit()
HISTORY = recorded_hours()


def generate(history=HISTORY, **options):
    return nosepoint.generate(CASE, history=history, progress=False, **{"samples": 20} | options)


@pytest.fixture(scope="module")
def hours():
    series = read_profile(HISTORY, CASE)
    return RecordedHours.of(series, series, CASE, silent)


@pytest.fixture(scope="module")
def solver():
    return Solver(CASE)


def sampler_of(hours, seed=0):
    sampling = Sampling(rows_per_scenario=1, generation_shift=0.2, commitment_rate=0.25, outage_rate=0.2)
    return RecordedSampler(Sampler(Controls(CASE, tap_changers_of(CASE)), 1.6, sampling, seed), hours)


@given(st.integers(FEWEST_HOURS, 9000), st.sampled_from([1 / 12, 0.25, 1.0, 24.0]))
def test_neighbouring_intervals_never_fall_into_two_splits(count, step_hours):
    blocks, splits = time_blocks(np.full(count, step_hours))
    assert set(splits) == {*SPLITS, NO_SPLIT}
    assert not ((splits[1:] != splits[:-1]) & (splits[1:] != NO_SPLIT) & (splits[:-1] != NO_SPLIT)).any()
    used = pd.DataFrame({"block": blocks, "split": splits})[splits != NO_SPLIT]
    assert (used.groupby("block")["split"].nunique() == 1).all()


def test_each_row_is_near_an_hour_of_its_own_split():
    result = generate(samples=1500)
    rows = result.rows
    hour = HISTORY.iloc[rows["history_row"] - 1].reset_index()
    assert (pd.to_datetime(rows["time"]) == hour["time"]).all() and result.summary["history_hours"] == 480
    trained, others = (rows["history_row"][(rows["split"] == "train") == side].to_numpy() for side in (True, False))
    assert np.abs(trained[:, None] - others).min() > 6

    load_mw, pg_mw, running = rows["pd_mw"].map(sum), np.stack(rows["pg_mw"]), np.stack(rows["gen_in_service"])
    same = rows["as_recorded"]
    assert load_mw[same].tolist() == pytest.approx(hour["load_mw"][same].tolist())
    assert pg_mw[same, 5].tolist() == hour["pg_mw_gen6"][same].tolist()
    assert 0.01 < (load_mw / hour["load_mw"]).std() < 0.08
    assert np.abs((pg_mw * running).sum(axis=1) / load_mw - 1.03).max() < 0.08
    assert (running.any(axis=0) & ~running.all(axis=0))[1:].all() and np.stack(rows["tap"]).std(axis=0).any()
    assert (rows["margin"] < 1).any() and np.isnan(rows["loss_mw"][rows["margin"] < 1]).all()


@given(st.integers(0, 2**63 - 1), st.lists(st.integers(0, 59), min_size=1, max_size=8, unique=True))
def test_a_row_depends_only_on_the_seed_and_its_number(hours, seed, samples):
    whole = sampler_of(hours, seed).draw(np.arange(60))[0].expanded()
    part = sampler_of(hours, seed).draw(np.array(samples))[0].expanded()
    assert all(np.array_equal(whole[name][samples], part[name]) for name in whole)


def test_a_worker_gets_the_same_rows(hours):
    cloudpickle = pytest.importorskip("cloudpickle")
    sampler = sampler_of(hours)
    copied = pickle.loads(cloudpickle.dumps(sampler))
    assert np.array_equal(copied.draw(np.arange(9))[0].pg_mw, sampler.draw(np.arange(9))[0].pg_mw)


def test_the_gradient_by_a_reactive_limit_is_the_finite_difference(hours, solver):
    table = label(sampler_of(hours), solver, np.arange(30)).table
    points = points_of(CASE, table)
    frames = CASE.to_frames()
    frames["generators"].loc[frames["generators"].index[3], "qg_max"] += 0.01
    wider = Solver(nosepoint.Case.from_frames(frames)).margins(points).margin
    runs = points.gen_in_service[:, 3]
    stored = matrix_of(table, "margin_by_qg_max")[runs, 3]
    assert stored.max() > 1e-3
    assert stored == pytest.approx((wider - table["margin"].to_numpy())[runs] / 0.01, abs=5e-5)


def test_a_data_set_extends_but_not_with_another_history(tmp_path):
    first = generate(shard_rows=10, out=tmp_path).rows
    more = generate(samples=40, shard_rows=10, out=tmp_path)
    assert more.summary["samples_reused"] == 20 and more.rows["margin"][:20].equals(first["margin"])
    with pytest.raises(InputError, match="already holds rows of another"):
        generate(HISTORY.assign(vg_gen2=1.04), out=tmp_path)


def test_a_key_varies_commitment_without_a_history():
    options = {"history": None, "samples": 400, "controls": "independent", "peak_load": 1.0, "control_range": 0.5}
    plain, varied = (generate(commitment_rate=rate, **options).rows for rate in (0, 0.4))
    running = np.stack(varied["gen_in_service"])
    assert running[:, 1].mean() == pytest.approx(0.8, abs=0.1)
    assert 0.15 < running[:, 5].mean() < 0.5  # it also starts where a stop leaves the load uncovered
    is_same_draw = plain["pd_mw"].map(sum) == varied["pd_mw"].map(sum)
    totals = (np.stack(varied["pg_mw"]) * running).sum(axis=1)[is_same_draw]
    assert is_same_draw.mean() > 0.9 and totals == pytest.approx(plain["pg_mw"].map(sum)[is_same_draw].to_numpy())


def test_loads_alone_give_hours_unless_their_statistics_are_asked_for():
    loads = HISTORY[["time", "load_mw"]]
    assert "history_row" in generate(loads, days="2024-01-03..2024-01-04").rows
    assert "history_row" not in generate(loads, history_method="statistics", controls="independent").rows
    with pytest.warns(UserWarning, match="only the statistics of its loads are used"):
        generate(loads[:12])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"history": HISTORY[:12]}, "12 intervals, which are too few"),
        ({"peak_load": 1.2}, r"grid\.peak_load applies only to the statistics"),
        ({"history_method": "statistics"}, "a table of loads alone"),
        ({"history": HISTORY.assign(pg_mw_gen9=1.0)}, "pg_mw_gen9"),
        ({"history": None, "days": "2024-01-03"}, r"data\.days is about a history"),
    ],
)
def test_what_cannot_be_obeyed_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        generate(**options)


def test_hours_of_loads_alone_are_those_that_analyze_completes():
    loads = HISTORY[["time", "load_mw"]][:48].assign(load_mw=lambda table: 0.8 * table["load_mw"])
    keys = {"merit_order": True, "shunt_steps": 4}
    result = generate(loads, samples=200, **keys)
    rows = result.rows.query("as_recorded")
    analysed = nosepoint.analyze(CASE, profile=loads, curves=False, progress=False, **keys).margins["margin"]
    assert len(rows) > 5 and rows["margin"].tolist() == pytest.approx(analysed[rows["history_row"] - 1].tolist())
    assert any("in order of their average cost" in note for note in result.notes)
