"""`train` and `predict` as commands, the model in MLflow, and the two studies of surrogates."""

import json
import shutil
from contextlib import chdir
from pathlib import Path

import pandas as pd
import pytest

import nosepoint
from nosepoint.pipelines.cli import run_command
from support import DATA
from support.commands import runs, store, summary
from support.servers import fetch, free_port, running, wait_for


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("surrogates")):
        assert run_command(["generate", "data.samples=120", "out=g"]) == 0
        sweep = "train --multirun dataset=g trainer=bp,pso,spso,ehpso trainer.epochs=3 trainer.generations=3 out=t"
        assert run_command(sweep.split()) == 0
        yield folder


def predictions(*arguments):
    """The model's own outputs."""
    return in_full(*arguments).loc[:, :"in_domain"]


def in_full(*arguments):
    shutil.rmtree("p", ignore_errors=True)
    assert run_command(["predict", "model=t/0", *arguments, "out=p"]) == 0
    return pd.read_csv("p/predictions.csv")


def expected():
    tests = pd.read_csv("t/0/test_predictions.csv")
    return tests[["margin_predicted", "margin_lower", "in_domain"]].rename(columns={"margin_predicted": "margin"})


def example():
    return pd.read_csv("t/0/model/example.csv").copy()


def test_the_four_trainers_log_the_same_names(folder):
    trainings = runs(folder)[1:5]
    assert [run.info.run_name.split()[1] for run in trainings] == ["bp", "pso", "spso", "ehpso"]
    assert len({frozenset(run.data.metrics) for run in trainings}) == 1
    assert {"validation_loss", "test_p99_pct", "test_coverage_pct", "baseline_boosting_mape_pct"} <= set(
        trainings[0].data.metrics
    )
    assert trainings[0].data.metrics["fixed_load_mape_pct"] > 0


def test_columns_go_by_name_in_any_format(folder):
    shuffled = example().iloc[:, ::-1].rename(columns=str.upper).assign(note="=1+1")
    shuffled.to_csv("rows.csv", sep=";", decimal=",", index=False)
    shuffled.drop(columns=shuffled.filter(like="IN_SERVICE").columns).to_parquet("rows.parquet")
    for path in ("rows.csv", "rows.parquet"):
        pd.testing.assert_frame_equal(predictions(f"input={path}"), expected()[:5])
    whole, is_test = predictions("input=g"), pd.read_parquet("g/dataset")["split"] == "test"
    pd.testing.assert_frame_equal(whole[is_test].reset_index(drop=True), expected())
    assert summary("p")["rows"] == 120


def test_a_changed_setting_that_is_no_input_is_flagged(folder):
    learned, card = pd.read_parquet("g/dataset").iloc[0], json.loads((folder / "t/0/model/model.json").read_text())
    rows = pd.DataFrame([{entry["name"]: learned[entry["column"]][entry["index"]] for entry in card["inputs"]}] * 3)
    rows.assign(vg_gen1=[1.06, 1.0, 1.06], in_service_branch3=[True, True, False]).to_csv("x.csv")
    found = in_full("input=x.csv").fillna("")
    assert found["in_domain"].tolist() == [True, False, False]
    assert found["outside_by"].tolist() == ["", "vg_gen1", "in_service_branch3"]


def test_times_and_names_are_kept_and_the_input_to_blame_is_named(folder):
    rows = example()[:3].assign(id=["007", "=8", "9"], margin=[1.5, -2.5, 3.5])
    rows.insert(0, "Time", ["2026-01-05 00:00", "2026-01-05 00:15", "2026-01-05 00:30"])
    rows.loc[1, "pd_mw_bus30"] = 90
    rows.to_csv("x.csv", index=False)
    found = in_full("input=x.csv")
    assert list(found)[3:] == ["outside_by", "Time", "id", "input_margin"] and found["outside_by"][1] == "pd_mw_bus30"
    assert found["Time"].equals(rows["Time"]) and found["id"].tolist() == ["007", "'=8", "9"]
    assert found["input_margin"].tolist() == [1.5, -2.5, 3.5] and "pd_mw_bus30" in Path("p/report.html").read_text()
    assert in_full("input=g")["sample"].tolist() == list(range(120))
    framed = nosepoint.predict("t/0", rows.set_index("Time"), progress=False).predictions
    assert framed["id"].equals(rows.set_index("Time")["id"])


def test_a_sweep_of_trainers_is_like_for_like_and_ends_with_one_table(folder):
    table = pd.read_csv("t/comparison.csv")
    assert table["trainer"].tolist() == ["bp", "pso", "spso", "ehpso"] and (table["hidden"] == "[5]").all()
    assert table["test_mape_pct"].tolist() == pytest.approx([summary(f"t/{job}")["test_mape_pct"] for job in range(4)])
    assert (table["weights_from"][2] == "bp") == (summary("t/2")["model_id"] == summary("t/0")["model_id"])
    assert Path("t/figures/comparison.png").is_file() and "side by side" in Path("t/report.html").read_text()


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda rows: rows.drop(columns=["pd_mw_bus5", "vg_gen2"]), "", "no column pd_mw_bus5, vg_gen2"),
        (lambda rows: rows.drop(columns="in_service_branch41"), "", "no column in_service_branch41"),
        (lambda rows: rows.assign(vg_gen2=[1, 1, None, 1, 1]), "", "line 4, column 'vg_gen2': the cell is empty"),
        (lambda rows: rows.assign(in_service_branch2=2), "", "2 is no status"),
        (None, "grid=ieee14", "made for the grid case_ieee30"),
        (None, "physics.growth=slack", "physics.growth=follow, not slack"),
        (None, "stress.outages=[3]", "stress changes a case"),
        (None, "model=models:/nothing/1", "model=models:/nothing/1: "),
        (None, "input=nowhere.csv", "nowhere.csv"),
    ],
)
def test_what_does_not_fit_the_model_is_named(folder, capsys, change, arguments, message):
    (change or pd.DataFrame)(example()).to_csv("bad.csv", index=False)
    assert run_command(["predict", "model=t/0", "input=bad.csv", *arguments.split(), "out=none"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not (folder / "none").exists()


def test_rows_of_another_grid_and_a_typed_default_are_refused(folder, capsys):
    assert run_command(["generate", "case=case30", "physics.q_limits=false", "data.samples=20", "out=other"]) == 0
    assert run_command(["predict", "model=t/0", "input=other"]) == 2
    assert run_command(["train", "dataset=other", "physics.q_limits=true"]) == 2
    errors = capsys.readouterr().err
    assert "not for case30" in errors and "physics.q_limits=False, not True" in errors


@pytest.mark.slow
def test_the_registered_model_has_no_pickle_and_scores_over_http(folder):
    run = runs(folder)[1]
    uri, files = run.data.tags["nosepoint.model_uri"], store(folder).list_artifacts(run.info.run_id, "model")
    assert uri == "models:/case_ieee30-margin/1" and not [file for file in files if file.path.endswith((".pkl", ".py"))]
    port, tracking = free_port(), f"sqlite:///{folder}/mlruns/mlflow.db"
    serve = ("models", "serve", "-m", uri, "--env-manager", "local", "--host", "127.0.0.1", "--port", str(port))
    with running("mlflow", *serve, MLFLOW_TRACKING_URI=tracking):
        for source in (uri, f"runs:/{run.info.run_id}/model"):
            found = predictions(f"model={source}", "input=t/0/model/example.csv")
            pd.testing.assert_frame_equal(found, expected()[:5])
        wait_for(lambda: fetch(port, "/ping"))

        def served(rows):
            answer = fetch(port, "/invocations", {"dataframe_split": rows.to_dict("split", index=False)})
            return pd.DataFrame(json.loads(answer)["predictions"])

        pd.testing.assert_frame_equal(
            served(example().iloc[:, ::-1].astype({"in_service_branch1": int})), expected()[:5]
        )
        changed = example().assign(vg_gen1=[1.06, 1, 1.06, 1.06, 1.06], gen_in_service_gen3=[1, 1, 0, 1, 1])
        for rows in (changed, changed.drop(columns=changed.filter(like="in_service_branch").columns)):
            rows.to_csv("changed.csv", index=False)
            pd.testing.assert_frame_equal(served(rows), found := predictions("input=changed.csv"))
            assert not found["in_domain"][1:3].any()


def test_the_first_releases_data_set_still_trains_for_every_target(folder):
    for target in ("n1_margin", "fvsi"):
        arguments = [f"dataset={DATA / 'format1'}", f"target={target}", "trainer.epochs=2", f"out={target}"]
        assert run_command(["train", *arguments]) == 0
    assert predictions("model=fvsi", "input=g").shape == (120, 2 * 41 + 1)


@pytest.mark.long
def test_the_study_of_trainers_ranks_them_and_reuses_its_trials(folder):
    study = "study experiment=fvsi_trainers study.seeds=1 study.hidden=[5] study.sweep_seeds=1 study.bp_epochs=20"
    arguments = [*study.split(), "study.iterations=[2,2]", "out=s"]
    assert run_command(arguments) == 0
    table = pd.read_csv("s/trainers.csv").query("case == 'case14' and trainer != 'pso_long'")
    assert table["sse_published"].tolist() == [0.0222, 0.037, 0.0131, 0.00409]
    assert summary("s")["case14_ranking"] == table.sort_values("sse_median")["trainer"].tolist()
    assert pd.read_csv("s/paper_protocol.csv")["trainer"].tolist() == ["bp", "ehpso"] * 2

    def cpu_seconds():
        return pd.concat([pd.read_csv(f"s/{name}.csv") for name in ("trials", "paper_protocol_trials")])["cpu_seconds"]

    first = cpu_seconds()
    next((folder / "s" / "trials").iterdir()).write_text("{")
    assert run_command(arguments) == 0
    assert (cpu_seconds() != first).sum() == 1


@pytest.mark.long
def test_the_study_of_accuracy_sets_ours_beside_the_papers(folder):
    assert run_command(["study", "experiment=margin_surrogate", "data.samples=120", "trainer.epochs=3", "out=m"]) == 0
    table = pd.read_csv("m/accuracy.csv", index_col="model")
    assert table["mape_pct"]["published"] == 3.72 and table["components"]["flows_pca_99"] < table["components"]["flows"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("generating", "training", "most"),
    [
        ("grid=ieee30", "train.inputs=flows", 0.25),
        ("grid=ieee118", "target=margin", 0.5),
        ("data.outage_rate=0.7", "target=margin", 1),
        ("data.outage_rate=0.7", "target=n1_margin", 1),
    ],
)
def test_the_defaults_reach_their_accuracy(tmp_path, monkeypatch, generating, training, most):
    monkeypatch.chdir(tmp_path)
    assert run_command(["generate", generating, "out=g"]) == run_command(["train", "dataset=g", training, "out=t"]) == 0
    assert summary("t")["test_mape_pct"] <= most and summary("t")["test_coverage_pct"] > 98
