"""Crashes, second processes, a Dask cluster and an MLflow server."""

import json
import os
import shutil
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from mlflow import MlflowClient

from nosepoint.pipelines.cli import run_command
from support.commands import NOSEPOINT, nosepoint, runs, summary
from support.servers import fetch, free_port, kill, running, wait_for

JOB = ["generate", "data.samples=12000", "data.shard_rows=100"]


pytestmark = pytest.mark.usefixtures("own_folder")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    assert nosepoint(folder, *JOB, "workers=1", "out=g").returncode == 0
    return (folder / "g/dataset/_manifest.json").read_text()  # it holds every shard's checksum


def started(*arguments):
    # A shell's background job ignores SIGINT, and its children inherit that. A handler is not inherited.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        job = subprocess.Popen([NOSEPOINT, *JOB, *arguments, "out=g"], stderr=subprocess.PIPE, text=True)
    finally:
        signal.signal(signal.SIGINT, handler)
    wait_for(lambda: job.poll() is not None or len(list(Path("g/dataset").glob("part-*"))) > 2)
    return job


def children(process):
    return [int(pid) for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()]


@pytest.mark.parametrize("how", ["ctrl_c", "kill", pytest.param("power_cut", marks=pytest.mark.slow)])
@pytest.mark.usefixtures("own_store")
@pytest.mark.long
def test_a_stopped_job_resumes_to_a_clean_runs_data_and_no_run_stays_open(tmp_path, capsys, clean, how):
    job = started("workers=2")
    job.send_signal(signal.SIGSTOP)
    assert run_command([*JOB, "out=g"]) == 2 and "another nosepoint process" in capsys.readouterr().err
    if how == "power_cut":  # the process that logs to MLflow dies too
        if not Path("/proc/self/task").exists():
            job.kill()
            pytest.skip("needs Linux to find that process")
        os.kill(*children(job), signal.SIGKILL)
    job.send_signal(signal.SIGINT if how == "ctrl_c" else signal.SIGKILL)
    job.send_signal(signal.SIGCONT)
    _, errors = job.communicate(timeout=120)
    assert job.returncode == (130 if how == "ctrl_c" else -9) and "Traceback" not in errors
    assert [run.info.status for run in runs(tmp_path)] == ["RUNNING" if how == "power_cut" else "KILLED"]

    assert run_command(["train", "dataset=g"]) == run_command([*JOB, "seed=1", "out=g"]) == 2
    assert run_command([*JOB, "out=g"]) == 0
    assert 0 < summary("g")["samples_reused"] < 12000 and Path("g/dataset/_manifest.json").read_text() == clean
    assert [run.info.status for run in runs(tmp_path)] == ["KILLED", "FINISHED"]


@pytest.mark.slow
def test_a_scheduler_survives_a_killed_worker_and_runs_trials(clean):
    address, quiet = f"tcp://127.0.0.1:{free_port()}", ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:
        stack.enter_context(running("dask", "scheduler", "--host", address, *quiet, folder="/"))
        worker = ("dask", "worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", *quiet)
        workers = [stack.enter_context(running(*worker, folder="/")) for _ in range(2)]
        from distributed import Client

        with wait_for(lambda: Client(address, timeout=60, set_as_default=False)) as client:
            client.wait_for_workers(2, timeout=120)
        job = started("cluster=dask", f"cluster.address={address}")
        kill(workers[0])
        assert job.poll() is None
        _, errors = job.communicate(timeout=300)
        assert job.returncode == 0, errors
        assert Path("g/dataset/_manifest.json").read_text() == clean

        study = ["study", "experiment=margin_surrogate", "data.samples=100", "trainer.epochs=2"]
        assert run_command([*study, "cluster=dask", f"cluster.address={address}", "out=far"]) == 0
    assert run_command([*study, "out=near"]) == 0
    pd.testing.assert_frame_equal(pd.read_csv("far/accuracy.csv"), pd.read_csv("near/accuracy.csv"))


@pytest.mark.slow
def test_a_local_cluster_writes_to_a_url(tmp_path, clean):
    arguments = ("data.samples=200", "cluster=dask", "workers=1", f"data.url={tmp_path.as_uri()}/rows", "out=g")
    assert nosepoint(tmp_path, *JOB, *arguments).returncode == 0
    assert json.loads(Path("rows/_manifest.json").read_text())["shards"] == json.loads(clean)["shards"][:2]


@pytest.mark.usefixtures("own_store")
def test_run_reuses_its_stages_until_their_inputs_change(tmp_path):
    def reused():
        done = "run case=case9 data.samples=100 trainer.epochs=3 dispatch.profile=day.csv out=r"
        assert run_command(done.split()) == 0
        return [
            run.data.tags["nosepoint.command"] for run in runs(tmp_path)[-4:] if "nosepoint.reused" in run.data.tags
        ]

    Path("day.csv").write_text("hour,load_scale\n0,0.8\n1,1\n")
    assert reused() == []
    first = summary("r")
    assert reused() == ["train", "dispatch"] and summary("r")["total_cost"] == first["total_cost"]
    Path("day.csv").write_text("hour,load_scale\n0,0.8\n1,0.9\n")
    assert reused() == ["train"] and summary("r")["total_cost"] < first["total_cost"]
    shutil.rmtree("r/train/model")
    assert reused() == ["dispatch"] and summary("r")["model_id"] == first["model_id"]


@pytest.mark.slow
def test_parallel_jobs_of_a_sweep_share_a_new_store(tmp_path):
    sweep = ("generate", "-m", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "seed=1,2,3", "data.samples=20")
    done = nosepoint(tmp_path, *sweep, "out=s")
    assert done.returncode == 0, done.stderr
    assert sorted((run.data.params["seed"], run.info.status) for run in runs(tmp_path)) == [
        (seed, "FINISHED") for seed in "123"
    ]


@pytest.mark.slow
def test_a_real_server_gets_runs_and_models_and_its_loss_loses_nothing(tmp_path, monkeypatch, capsys, clean):
    port = free_port()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri := f"http://127.0.0.1:{port}")
    assert run_command([*JOB, "out=g"]) == 1
    assert f"{uri} cannot be opened" in capsys.readouterr().err and not Path("g").exists()

    serve = ("server", "--backend-store-uri", "sqlite:///server.db", "--host", "127.0.0.1", "--workers", "1")
    with running("mlflow", *serve, "--port", str(port), MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false") as server:
        wait_for(lambda: fetch(port, "/health"))
        for command in (
            "generate data.samples=60 out=small",
            "train dataset=small trainer.epochs=2 out=t",
            "predict model=models:/case_ieee30-margin/1 input=small out=p",
        ):
            assert run_command(command.split()) == 0
        logged = MlflowClient(uri).get_run(summary("small")["run_id"])
        assert logged.info.status == "FINISHED" and logged.data.tags["nosepoint.dataset_path"].endswith("small/dataset")
        assert not list(tmp_path.glob("mlartifacts/**/*.parquet")) and list(tmp_path.glob("mlartifacts/**/*.onnx"))
        job = started()
        kill(server)
    _, errors = job.communicate(timeout=300)
    assert job.returncode == 1 and "The results are whole in g" in errors and "Traceback" not in errors
    assert Path("g/dataset/_manifest.json").read_text() == clean and summary("g")["samples"] == 12000
