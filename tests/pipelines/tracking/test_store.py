"""The MLflow store in odd folders, after a move, and when its server fails."""

import shutil
import socket
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import pytest
from mlflow import MlflowClient

from nosepoint.mlflow_database import uri_of
from nosepoint.pipelines.cli import run_command
from nosepoint.pipelines.runtime import stage
from nosepoint.pipelines.tracking.runs import TrackingError
from support import DATA
from support.commands import nosepoint, runs, store, summary
from support.servers import free_port

pytestmark = pytest.mark.usefixtures("own_folder")
TRAIN = ["train", f"dataset={DATA / 'format1'}", "trainer.epochs=2"]
SECRET = "hunter2secret"


def predict(version):
    return ["predict", f"model=models:/case_ieee30-margin/{version}", "input=t/model/example.csv"]


def test_the_store_stays_in_an_odd_folder_and_moves_with_it(tmp_path):
    first, renamed, copied = (tmp_path / name for name in ("50%41 load? #1", "renamed", "copy 100%"))
    first.mkdir()
    with chdir(first):
        assert run_command([*TRAIN, "out=t"]) == 0
    assert [*tmp_path.iterdir()] == [first] and (first / "mlruns/mlflow.db").is_file()

    first.rename(renamed)
    with chdir(renamed):
        assert run_command(predict(1)) == 0
    shutil.copytree(renamed, copied)
    before = sorted(renamed.rglob("*"))
    with chdir(copied):
        assert run_command(predict(1)) == 0
    assert sorted(renamed.rglob("*")) == before and not first.exists()
    for run in MlflowClient(uri_of(copied / "mlruns/mlflow.db")).search_runs(["1"]):
        assert run.info.artifact_uri.startswith(copied.as_uri())


@pytest.mark.usefixtures("own_store")
def test_artifacts_in_a_place_of_the_users_own_stay_there(tmp_path):
    own = (tmp_path / "share" / "artifacts").as_uri()
    store(tmp_path).create_experiment("nosepoint", own)
    assert run_command(["analyze", "case=case9", "analyze.curves=false"]) == 0
    assert runs(tmp_path)[0].info.artifact_uri.startswith(own)


@pytest.mark.slow
def test_a_collected_model_is_named_as_such_and_registered_anew(tmp_path, capsys, monkeypatch):
    assert run_command([*TRAIN, "out=t"]) == 0
    store(tmp_path).delete_run(summary("t")["run_id"])
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri := uri_of(tmp_path / "mlruns/mlflow.db"))
    subprocess.run([sys.executable, "-m", "mlflow", "gc", "--backend-store-uri", uri], check=True)
    assert run_command(predict(1)) == 2 and "as by `mlflow gc`" in capsys.readouterr().err
    assert run_command([*TRAIN, "out=t"]) == run_command(predict(2)) == 0


@pytest.mark.usefixtures("own_store")
def test_a_silent_server_is_given_up_and_the_result_is_logged_later(tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent, monkeypatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", f"http://ann:{SECRET}@127.0.0.1:{silent.getsockname()[1]}")
        patch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "1")
        done = nosepoint(tmp_path, "analyze", "case=case9", "analyze.curves=false", "out=a")
    assert done.returncode == 1 and "no answer in 1 s" in done.stderr and "nosepoint log a" in done.stderr
    assert "The margin is 2.5656" in done.stdout and SECRET not in done.stderr

    assert run_command(["log", "a"]) == run_command(["log", "."]) == 0
    (run,) = runs(tmp_path)
    assert run.info.run_id == summary("a")["run_id"] and run.info.status == "FINISHED"
    assert run.data.metrics["margin"] == summary("a")["margin"] and run.data.params["case"] == "case9"
    assert "report.html" in [file.path for file in store(tmp_path).list_artifacts(run.info.run_id)]
    assert run_command(["log"]) == run_command(["log", "missing"]) == 2


@pytest.mark.usefixtures("own_store")
def test_a_model_that_is_logged_later_is_registered_and_names_its_data(tmp_path, monkeypatch, capsys):
    def fail(*_):
        raise TrackingError("MLflow failed (the server has gone)")

    with monkeypatch.context() as patch:
        patch.setattr(stage, "log_results", fail)
        assert run_command([*TRAIN, "out=t"]) == 1 and "nosepoint log t" in capsys.readouterr().err
    assert run_command(["log", "t"]) == run_command(predict(1)) == run_command([*TRAIN, "out=u"]) == 0
    later, at_once = (store(tmp_path).get_run(summary(out)["run_id"]).data.tags for out in "tu")
    for name in ("dataset_id", "dataset_path", "model_id", "model_uri"):
        assert later[f"nosepoint.{name}"] == at_once[f"nosepoint.{name}"]


@pytest.mark.parametrize(
    "uri", ["http://ann:{}@127.0.0.1:{}", "postgresql://ann:{}/x@127.0.0.1:{}/db", "odd://127.0.0.1/?token={}&n={}"]
)
def test_no_message_holds_the_stores_password(monkeypatch, capfd, uri):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri.format(SECRET, closed.getsockname()[1]))
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        assert run_command(["predict", "model=models:/grid/1", "input=rows.csv"]) == 2
        if not uri.startswith("http"):
            assert run_command(["generate", "data.samples=20"]) == 1 and run_command(["ui", f"port={free_port()}"]) == 2
    printed = "".join(capfd.readouterr())
    assert "MLflow" in printed and SECRET not in printed


@pytest.mark.usefixtures("own_store")
def test_no_file_or_run_holds_a_token_of_a_data_sets_url(tmp_path, capfd):
    url = f"memory://{SECRET}@nosepoint/rows"
    assert run_command(["generate", "data.samples=40", f"data.url={url}", "out=g"]) == 0
    assert run_command(["train", f"dataset={url}", "trainer.epochs=2", "out=t"]) == 0
    assert run_command(["train", f"dataset=memory://nosepoint/none?token={SECRET}"]) == 2
    assert SECRET not in "".join(capfd.readouterr())
    assert not [path for path in Path().rglob("*") if path.is_file() and SECRET.encode() in path.read_bytes()]
