"""`nosepoint run` at its default size, as a process."""

import json
from dataclasses import replace

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from pypower.api import ppoption, runpf

from support.commands import nosepoint, runs, store, summary
from support.grids import cached_case
from support.oracle import largest_load_factor

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("run")]
STAGES = ["generate", "train", "dispatch"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    done = nosepoint(folder, "run", "out=out")
    assert done.returncode == 0, done.stderr
    assert [line.split()[0] for line in done.stdout.splitlines()] == [*STAGES, "Report:"]
    assert "Training: 150 done" in done.stderr and "\r" not in done.stderr
    return folder


def test_the_data_set_is_broad_and_split_by_scenario(folder):
    rows = pd.read_parquet(folder / "out/generate/dataset")
    assert rows["sample"].tolist() == list(range(20_000))
    is_beyond_collapse = rows["margin"] < 1
    assert 0 < is_beyond_collapse.mean() == pytest.approx(summary(folder / "out/generate")["margin_below_1_pct"] / 100)
    assert (rows["margin"] < 1.1).mean() >= 0.05 and (rows["margin"] > 1.9).mean() >= 0.01
    same_load = rows.groupby(rows["pd_mw"].map(np.ndarray.tobytes))["split"]
    assert same_load.nunique().max() == 1 and same_load.size().median() == 4
    assert rows["split"].value_counts().to_dict() == {
        "train": 14_000,
        "validation": 2000,
        "calibration": 2000,
        "test": 2000,
    }


def test_the_exported_model_alone_reaches_the_reported_accuracy(folder):
    rows = pd.read_parquet(folder / "out/generate/dataset").query("split == 'test'")
    card = json.loads((folder / "out/train/model/model.json").read_text())
    inputs = np.column_stack([np.stack(rows[item["column"]])[:, item["index"]] for item in card["inputs"]])
    predicted = onnxruntime.InferenceSession(folder / "out/train/model/model.onnx").run(None, {"inputs": inputs})[0]
    error = 100 * np.abs(predicted / rows["margin"] - 1)
    assert error.mean() <= 0.02 and error.max() <= 2
    reported = summary(folder / "out/train")
    assert [reported["test_mape_pct"], reported["test_max_pct"]] == pytest.approx([error.mean(), error.max()])
    assert reported["test_coverage_pct"] > 98 and reported["test_near_collapse_coverage_pct"] > 97
    assert reported["test_in_domain_pct"] > 99 and reported["fixed_load_explained"] > 0.99


def test_the_day_ends_secure_and_its_costs_add_up(folder):
    schedule, totals = pd.read_csv(folder / "out/dispatch/schedule.csv"), summary(folder / "out/dispatch")
    assert len(schedule) == 96 and totals["feasible"]
    assert (schedule["margin_before"] < 1.06).any() and (schedule["margin"] >= 1.06).all()
    assert schedule["margin_predicted"].to_numpy() == pytest.approx(schedule["margin"].to_numpy(), rel=0.02)
    errors = 100 * (schedule["margin_predicted"] / schedule["margin"] - 1).abs()
    assert [totals["surrogate_error_pct"], totals["surrogate_error_max_pct"]] == pytest.approx(
        [errors.mean(), errors.max()]
    )
    assert (
        totals["surrogate_in_domain_pct"] > 90 and totals["surrogate_share_pct"] > 50 and not totals["surrogate_poor"]
    )
    assert totals["loss_saved_pct"] == pytest.approx(100 * (1 - totals["loss_cost"] / totals["loss_cost_before"]))
    taps = np.abs(np.diff(schedule.filter(like="tap_branch"), axis=0, prepend=[[8, 7, 3, 7]])).sum()
    banks = np.abs(np.diff(schedule.filter(like="bank_bus"), axis=0, prepend=0)).sum()
    assert (totals["tap_operations"], totals["capacitor_operations"]) == (taps, banks)
    assert totals["total_cost"] == pytest.approx(60 * 0.25 * schedule["loss_mw"].sum() + 10 * taps + 3 * banks)
    assert totals["total_cost"] < totals["loss_cost_before"]


def test_the_points_replay_in_another_solver(folder):
    case, schedule = cached_case("case_ieee30"), pd.read_csv(folder / "out/dispatch/schedule.csv")
    for point in pd.read_parquet(folder / "out/dispatch/points.parquet").iloc[::5].itertuples():
        assert point.vm.min() >= 0.9 - 1e-8 and point.vm.max() <= 1.1 + 1e-8
        solved = pypower_flow(case, point)
        assert solved["bus"][:, 7] == pytest.approx(point.vm, abs=1e-7)
        assert solved["branch"][:, [13, 15]].sum() == pytest.approx(schedule["loss_mw"][point.interval], abs=1e-5)
        assert np.hypot(*solved["branch"][:, 13:15].T) == pytest.approx(point.sf_mva, abs=1e-5)


def pypower_flow(case, point):
    """A generator off its set point is held at the limit that explains it; the others must be within theirs."""
    units, lines = case.generators, case.branches
    bus, gen, branch = np.zeros((30, 13)), np.zeros((6, 21)), np.zeros((41, 13))
    bus[:, [0, 1, 2, 3, 5]] = np.column_stack(
        [case.buses.number, case.buses.type, point.pd_mw, point.qd_mvar, point.bs_mvar]
    )
    off = point.vm[case.gen_index] - point.vg
    bus[case.gen_index[np.abs(off) > 1e-8], 1], bus[:, 7] = 1, 1
    held = np.where(off < 0, units.qg_max, units.qg_min)
    gen[:, :6], gen[:, 7] = np.column_stack([units.bus, point.pg_mw, held, units.qg_max, units.qg_min, point.vg]), 1
    branch[:, [0, 1, 2, 3, 4, 8, 10]] = np.column_stack(
        [lines.from_bus, lines.to_bus, lines.r, lines.x, lines.b, point.tap, point.in_service]
    )
    tables = {"version": "2", "baseMVA": 100, "bus": bus, "gen": gen, "branch": branch}
    solved, converged = runpf(tables, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
    output = solved["gen"][1:, 2]
    assert converged and (units.qg_min[1:] - 1e-5 <= output).all() and (output <= units.qg_max[1:] + 1e-5).all()
    return solved


def test_the_tightest_margin_is_an_optimisers_too(folder):
    points, case = pd.read_parquet(folder / "out/dispatch/points.parquet"), cached_case("case_ieee30")
    point = points.loc[points["margin"].idxmin()]
    replayed = replace(
        case,
        buses=replace(case.buses, pd_mw=point.pd_mw, qd_mvar=point.qd_mvar, bs_mvar=point.bs_mvar),
        generators=replace(case.generators, pg_mw=point.pg_mw),
        branches=replace(case.branches, tap=point.tap),
    )
    assert largest_load_factor(replayed, held_at_max=[2, 5, 8, 11, 13]) == pytest.approx(point.margin, abs=1e-5)


def test_the_runs_summary_holds_every_stages_figures(folder):
    whole = summary(folder / "out")
    for stage in STAGES:
        assert {key for key, value in summary(folder / "out" / stage).items() if whole[key] != value} == {
            "seconds",
            "run_id",
        }


def test_mlflow_has_a_parent_and_linked_children(folder):
    parent, *children = runs(folder)[:4]
    generate, train, dispatch = children
    assert [run.data.tags["nosepoint.command"] for run in children] == STAGES
    for run in (parent, *children):
        assert run.info.status == "FINISHED" and run.data.params["seed"] == "0" and "version.torch" in run.data.tags
        assert {"summary.json", "report.html", "config.json"} <= {
            a.path for a in store(folder).list_artifacts(run.info.run_id)
        }
    assert {run.data.tags["mlflow.parentRunId"] for run in children} == {parent.info.run_id}
    assert dispatch.data.tags["nosepoint.model_run_id"] == train.info.run_id
    assert (
        dispatch.data.tags["nosepoint.dataset_run_id"]
        == train.data.tags["nosepoint.dataset_run_id"]
        == generate.info.run_id
    )
    assert train.data.metrics["test_mape_pct"] == summary(folder / "out/train")["test_mape_pct"]
    assert len(store(folder).get_metric_history(train.info.run_id, "validation_loss")) == train.data.metrics["epochs"]
    assert "model/model.onnx" in {a.path for a in store(folder).list_artifacts(train.info.run_id, "model")}


def test_a_dispatch_alone_meets_a_margin_that_binds_and_leads_back_to_its_model(folder):
    (folder / "peak.csv").write_text("hour,load_scale\n0,1.2\n1,1.4\n2,1.5\n3,1.3\n")
    keys = "model=out/train/model dispatch.profile=peak.csv dispatch.min_margin=1.2 out=tight"
    done = nosepoint(folder, "dispatch", *keys.split())
    assert done.returncode == 0, done.stderr
    assert summary(folder / "out/dispatch")["margin_min"] < 1.2 <= summary(folder / "tight")["margin_min"]
    tags = store(folder).get_run(summary(folder / "tight")["run_id"]).data.tags
    assert tags["nosepoint.model_run_id"] == summary(folder / "out/train")["run_id"]


@pytest.mark.slow
def test_a_surrogate_that_is_poor_at_the_chosen_points_gets_rows_there(tmp_path):
    (tmp_path / "heavy.csv").write_text("hour,load_scale\n0,1.2\n1,1.3\n2,1.25\n")
    keys = "run grid.peak_load=0.6 data.collapse_share=0 data.samples=400 dispatch.profile=heavy.csv out=out"
    done = nosepoint(tmp_path, *keys.split(), "trainer.epochs=100", "train.confidence=0.9")
    assert done.returncode == 0, done.stderr
    totals = summary(tmp_path / "out")
    assert totals["surrogate_poor"] and totals["surrogate_in_domain_pct"] == 0 and "data.near" in done.stdout
    assert totals["refit_surrogate_in_domain_pct"] == 100 and totals["refit_surrogate_error_pct"] < 1
    assert summary(tmp_path / totals["refit_model"])["train_rows"] == 0.7 * (400 + totals["refit_rows"])
