"""The command line, in this process and on small jobs."""

import shutil
import subprocess

import pandas as pd
import pytest

from nosepoint.pipelines.cli import run_command
from nosepoint.pipelines.cli.usage import COMMANDS
from support import DATA
from support.commands import NOSEPOINT, runs, summary

MODEL, DATASET = (f"{name}={DATA / 'format1' / name}" for name in ("model", "dataset"))


pytestmark = pytest.mark.usefixtures("own_folder")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rnu", "Did you mean 'run'?"),
        ("run data.sampels=5", "data.sampels is not a key of this command. Did you mean 'data.samples'?"),
        ("run +dispatch.margin=1", "dispatch.margin is not a key"),
        ("run data.samples=many", "data.samples is 'many', but it must be a valid integer"),
        ("run data.samples=0", "greater than or equal to 1"),
        ("run seed=-1", "seed is -1"),
        ("run workers=1.5", "workers is 1.5"),
        ("run dispatch.objective=cheap", "'total', 'loss' or 'switching'"),
        ("run dispatch.min_margin=nan", "finite"),
        ("run physics.q_limits=maybe", "boolean"),
        ("run physics.growth_buses=[31]", "case_ieee30 has no bus 31"),
        ("run physics.loads=[{zip_p:[1,1,1]}]", "sum to 1"),
        ("run grid=ieee31", "Did you mean 'ieee30'?"),
        ("run trainer=adam", "Choose from bp, ehpso"),
        ("run grid.banks=[{bus:99,max_mvar:5}]", "grid.banks: case_ieee30 has no bus 99"),
        ("run grid.vm_min=1.2", "no voltage fits"),
        ("run grid=custom", "Add case="),
        ("run seed=1,2", "--multirun"),
        ("run seed", "key=value"),
        ("run seed=[1", "key=value"),
        ("run seed=${nothing}", "nothing"),
        ("run --experimental-rerun=config.pickle", "would unpickle"),
        ("run grid.taps=[{min:0.9}]", "grid.taps.0.branch is missing"),
        ("generate --multirun data.samples=10,-1", "data.samples is -1"),
        ("generate --multirun seed=1,2 data.samples=range(5,-5,-5)", "data.samples is 0"),
        ("generate out=/dev/null/x", "not a folder"),
        ("analyze case=case_118", "Did you mean 'case118'?"),
        ("analyze stress.outages=[42]", "has no branch 42"),
        ("analyze stress.outages=[34]", "bus 26 has load or generation but no path to a slack"),
        ("train", "Add dataset=DIR"),
        ("train dataset=nowhere", "nowhere"),
        (f"train {DATASET} grid=ieee14", "made for the grid case_ieee30"),
        (f"train {DATASET} train.inputs=flow", "Did you mean 'flows'?"),
        (f"train {DATASET} train.inputs=[vm_bus31]", "this grid has no vm_bus31"),
        (f"train {DATASET} target=fvsi train.lines=[42]", "branch 42 has no FVSI"),
        (f"train {DATASET} device=abacus", "device=abacus: PyTorch cannot use it"),
        ("run target=fvsi", "Use generate and train"),
        ("generate data.ramp_buses=[30]", "applies only to data.loads=ramp"),
        ("generate cluster.address=127.0.0.1:1", "Add cluster=dask"),
        ("generate out=memory://x", "data.url"),
        ("predict", "Add model=DIR"),
        ("dispatch", "Add model=DIR"),
        (f"dispatch {MODEL} case=case30", "made for the grid case_ieee30"),
        (f"dispatch {MODEL} physics.q_limits=false", "physics.q_limits=True, not False"),
        ("ui prot=1", "only port=N"),
    ],
    ids=lambda text: text.replace(str(DATA), "")[:40],
)
def test_bad_input_gets_one_line_before_any_work(tmp_path, capsys, arguments, message):
    assert run_command(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and message in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_examples_and_keys(capsys, command):
    assert run_command([command, "--help"]) == 0
    assert f"Examples:\n  nosepoint {command}" in capsys.readouterr().out


def test_overview_version_and_cfg(capsys):
    assert [run_command(words) for words in ([], ["--version"], ["generate", "--cfg", "job", "seed=7"])] == [0, 0, 0]
    printed = capsys.readouterr().out
    assert "usage: nosepoint" in printed and "nosepoint 0." in printed and "seed: 7" in printed


@pytest.mark.usefixtures("own_store")
def test_analyze_writes_the_contracts_files(tmp_path):
    assert run_command(["analyze", "case=case14", "analyze.n1=true", "physics.q_limits=false", "out=a"]) == 0
    found = summary("a")
    assert (found["solved"], found["vm_min_bus"], found["limit_kind"]) == (True, 3, "saddle_node")
    assert [found["loss_mw"], found["vm_min"], found["margin"]] == pytest.approx([13.393272, 1.01, 4.06025], abs=1e-5)
    for name, columns in {
        "buses": {"bus", "vm", "va_deg", "l_index"},
        "branches": {"branch", "from_bus", "to_bus", "fvsi", "lmn", "vcpi"},
        "contingencies": {"branch", "status", "margin"},
        "pv_curves": {"load_mw", "part"},
    }.items():
        assert columns <= set(pd.read_csv(f"a/{name}.csv"))
    assert runs(tmp_path)[0].data.metrics["margin"] == found["margin"]


@pytest.mark.usefixtures("shared_store")
def test_no_solution_is_an_answer():
    assert run_command(["analyze", "stress.load_scale=2", "physics.growth=slack", "out=a"]) == 0
    found = summary("a")
    assert (found["solved"], found["loss_mw"], found["margin"]) == (False, None, pytest.approx(1.5369 / 2, abs=1e-5))


@pytest.mark.usefixtures("shared_store")
def test_awkward_paths_need_no_hydra_quoting(tmp_path, capsys):
    name = "Süd's [new], v=2 (final)~"
    (tmp_path / f"{name}.m").write_text((DATA / "quirks" / "plain.m").read_text() + "mpc.dcline = [1 2];")
    assert run_command(["analyze", f"case={name}.m", f"out={name}", "analyze.curves=false"]) == 0
    assert summary(name)["margin"] == pytest.approx(2.209916, abs=1e-6)
    assert "warning: " in capsys.readouterr().err


@pytest.mark.usefixtures("own_store")
def test_a_sweep_gives_each_job_a_folder_and_a_run(tmp_path):
    assert run_command(["generate", "--multirun", "seed=1,2", "case=case9,case14", "data.samples=30", "out=sweep"]) == 0
    found = [summary(f"sweep/{job}") for job in range(4)]
    assert [job["case"] for job in found] == ["case9", "case14"] * 2 and len({job["dataset_id"] for job in found}) == 4
    assert [run.data.params["seed"] for run in runs(tmp_path)] == ["1", "1", "2", "2"]
    assert runs(tmp_path)[1].info.run_name == "generate case14 seed=1"
    assert {path.name for path in tmp_path.iterdir()} == {"sweep", "mlruns"}


@pytest.mark.usefixtures("shared_store")
def test_a_users_own_grid_file(tmp_path):
    (tmp_path / "mine" / "grid").mkdir(parents=True)
    (tmp_path / "mine/grid/north.yaml").write_text(
        "defaults: [custom]\ncase: case14\nbanks: [{bus: 14, max_mvar: 13}]\n"
    )
    assert run_command(["generate", "--config-dir", "mine", "-m", "grid=north", "data.samples=200", "out=g"]) == 0
    assert {row[13] for row in pd.read_parquet("g/0/dataset")["bs_mvar"]} == set(range(14))


@pytest.mark.usefixtures("shared_store")
def test_the_stages_run_alone_on_a_case_that_is_not_a_preset():
    for arguments in (
        "generate case=case9 data.samples=400 out=g",
        "train dataset=g trainer.epochs=30 out=t",
        "dispatch case=case9 model=t aco.generations=5 out=d",
    ):
        assert run_command(arguments.split()) == 0
    assert summary("d")["model_id"] == summary("t")["model_id"] and summary("d")["feasible"]


@pytest.mark.usefixtures("shared_store")
def test_an_infeasible_day_is_written_marked_and_exits_3(tmp_path, capsys):
    (tmp_path / "day.csv").write_text("hour,load_scale\n0,0.8\n6,1\n12,1.3\n18,1.5\n")
    arguments = (
        "dispatch dispatch.margin_source=exact dispatch.min_margin=1.6 dispatch.method=colony aco.generations=5 out=d"
    )
    assert run_command([*arguments.split(), "dispatch.profile=day.csv"]) == 3
    schedule = pd.read_csv("d/schedule.csv")
    assert not summary("d")["feasible"] and 0 < schedule["feasible"].sum() < len(schedule)
    assert schedule["broken_limits"][schedule["margin"] < 1.6].str.contains("margin").all()
    assert "No secure settings were found" in capsys.readouterr().out


@pytest.mark.usefixtures("shared_store")
def test_results_are_replaced_only_by_the_same_settings(capsys):
    assert [run_command(["generate", "out=g", *more]) for more in (["data.samples=20"], ["data.samples=30"])] == [0, 0]
    assert run_command(["generate", "out=g", "seed=1"]) == 2
    assert "already holds results made with another seed" in capsys.readouterr().err
    assert summary("g")["samples"] == 30


@pytest.mark.parametrize(("arguments", "folder"), [(["generate"], "dataset"), (["train", DATASET], "model")])
def test_a_users_own_folder_is_not_replaced(tmp_path, capsys, arguments, folder):
    (tmp_path / folder).mkdir()
    (tmp_path / folder / "notes.txt").touch()
    assert run_command([*arguments, "out=."]) == 2
    assert "notes.txt lost" in capsys.readouterr().err and (tmp_path / folder / "notes.txt").exists()


@pytest.mark.usefixtures("own_store")
def test_a_failure_ends_its_run_as_failed(tmp_path):
    assert run_command(["run", "data.samples=2", "out=r"]) == 2
    assert [run.info.status for run in runs(tmp_path)] == ["FAILED", "FINISHED"]


def test_the_tracking_uri_is_honoured(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}/elsewhere/mlruns/mlflow.db")
    assert run_command(["analyze", "case=case9", "analyze.curves=false", "out=a"]) == 0
    assert len(runs(tmp_path / "elsewhere")) == 1 and not (tmp_path / "mlruns").exists()


@pytest.mark.slow
def test_two_processes_can_create_the_store_at_once(tmp_path):
    shutil.copy(DATA / "quirks" / "plain.m", tmp_path)
    jobs = [subprocess.Popen([NOSEPOINT, "analyze", "case=plain"], cwd=tmp_path) for _ in range(2)]
    assert [job.wait(300) for job in jobs] == [0, 0]
    assert [run.info.status for run in runs(tmp_path)] == ["FINISHED"] * 2


def test_a_store_that_cannot_be_opened_gets_a_message_and_loses_nothing(tmp_path, capsys):
    (tmp_path / "mlruns").write_text("in the way")
    assert run_command(["generate", "out=g"]) == run_command(["analyze", "case=case9", "out=a"]) == 1
    assert capsys.readouterr().err.count("mlflow.db cannot be opened") == 2
    assert not (tmp_path / "g").exists() and summary("a")["margin"] == pytest.approx(2.56558, abs=1e-5)
