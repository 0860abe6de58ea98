"""Data sets and models of earlier releases, on grid files that are now read in more detail."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import nosepoint
from nosepoint.data_gen.storage.dataset import MANIFEST, open_dataset
from nosepoint.data_gen.storage.rows import points_of
from nosepoint.grid import InputError, Solver
from nosepoint.pipelines.cli import run_command
from support import DATA
from support.commands import summary

pytestmark = [pytest.mark.usefixtures("own_folder", "shared_store"), pytest.mark.filterwarnings("ignore")]
FORMER = DATA / "release-0.2.0"
RAW = DATA / "formats" / "devices.raw"


def margins_of(folder):
    return open_dataset(folder).read(["margin"])["margin"].to_numpy()


@pytest.mark.parametrize("is_finished", [True, False])
@pytest.mark.parametrize("suffix", ["raw", "json"])
def test_a_former_data_set_resumes_under_its_own_physics(tmp_path, suffix, is_finished):
    shutil.copy(DATA / "formats" / f"devices.{suffix}", tmp_path)
    out = shutil.copytree(FORMER / suffix, tmp_path / "data", ignore=shutil.ignore_patterns("model", "*.csv"))
    if not is_finished:
        (out / "dataset" / MANIFEST).unlink()
        max((out / "dataset").glob("*.parquet")).unlink()
    assert run_command(["generate", f"case=devices.{suffix}", "data.samples=60", "data.shard_rows=20", "out=data"]) == 0
    assert summary(out)["samples_reused"] == (40 if is_finished else 20) and summary(out)["omitted_mvar"] != 0
    assert margins_of(out)[:40] == pytest.approx(margins_of(FORMER / suffix), abs=1e-6)

    dataset = open_dataset(out)
    replayed = Solver(dataset.case(), dataset.manifest.physics).margins(points_of(dataset.case(), dataset.read()))
    assert replayed.margin == pytest.approx(margins_of(out), abs=1e-6)


def test_a_data_set_of_a_load_history_from_release_0_3_extends_as_it_began(tmp_path):
    stored = DATA / "release-0.3.0"
    shutil.copy(stored / "loads.csv", tmp_path)
    out = shutil.copytree(stored, tmp_path / "data", ignore=shutil.ignore_patterns("*.csv"))
    max((out / "dataset").glob("*.parquet")).unlink()
    keys = ["case=case14", "data.history=loads.csv", "data.samples=60", "data.shard_rows=20", "out=data"]
    assert run_command(["generate", *keys]) == 0
    assert summary(out)["samples_reused"] == 20 and open_dataset(out).manifest.format_version == 2
    assert margins_of(out)[:40] == pytest.approx(margins_of(stored), abs=1e-6)
    assert open_dataset(out).read().column_names == open_dataset(stored).read().column_names


def test_a_former_data_set_does_not_mix_with_the_corrected_physics(tmp_path):
    out = shutil.copytree(FORMER / "raw" / "dataset", tmp_path / "data" / "dataset").parent
    with pytest.raises(InputError, match="already holds rows of another"):
        nosepoint.generate(RAW, samples=60, remote_control=True, out=out)
    assert len(margins_of(out)) == 40


@pytest.mark.parametrize("case", [None, RAW])
def test_a_former_data_set_trains(case):
    model = nosepoint.train(FORMER / "raw", case=case, hidden=[4], epochs=2, progress=False)
    assert not model.physics.remote_control and len(model.fixed_loads)
    assert model.test_predictions["margin"].tolist() == pytest.approx(
        pd.read_csv(FORMER / "raw" / "test_predictions.csv")["margin"].tolist()
    )


@pytest.mark.parametrize("folder", [FORMER / "raw", DATA / "format3"], ids=["former", "format3"])
def test_a_stored_model_predicts_what_it_did_from_its_grid_file(folder):
    dataset = open_dataset(folder)
    is_test = dataset.read(["split"])["split"].to_numpy() == "test"
    predicted = nosepoint.predict(folder, folder / "dataset", case=RAW, progress=False).predictions
    expected = pd.read_csv(folder / "test_predictions.csv")
    assert predicted["margin"][is_test].tolist() == pytest.approx(expected["margin_predicted"].tolist(), rel=1e-9)


@pytest.mark.parametrize("trained_now", [False, True])
def test_a_model_of_former_rows_dispatches_under_their_physics_and_says_so(trained_now):
    model = nosepoint.train(FORMER / "raw", hidden=[4], epochs=2, progress=False) if trained_now else FORMER / "raw"
    day = pd.DataFrame({"time": ["00:00", "01:00"], "load_mw": [330.0, 340.0]})
    options = {"model": model, "profile": day, "generations": 5, "progress": False}
    result = nosepoint.dispatch(RAW, **options)
    assert "STATCOM" in result.answer and any("remote voltage control is left out" in note for note in result.notes)
    with pytest.raises(InputError, match="remote_control=False, not True"):
        nosepoint.dispatch(RAW, remote_control=True, **options)


def test_a_data_set_of_format_2_opens_whole_and_replays():
    dataset = open_dataset(DATA / "format3")
    case = dataset.case()
    assert dataset.manifest.format_version == 2 and dataset.manifest.physics.regulation == ("shunts", "taps")
    assert case.identity == nosepoint.load_case(RAW).identity
    replayed = Solver(case, dataset.manifest.physics).margins(points_of(case, dataset.read()))
    assert replayed.margin == pytest.approx(margins_of(DATA / "format3"), rel=2e-4)


def test_a_new_data_set_is_refused_for_a_grid_with_other_areas():
    case = nosepoint.load_case(RAW)
    moved = replace(case, buses=replace(case.buses, area=np.arange(8) % 2 + 1))
    with pytest.raises(InputError, match="other areas"):
        nosepoint.train(DATA / "format3", case=moved)


def test_a_data_sets_case_keeps_its_voltage_dependent_loads(tmp_path):
    source = DATA / "cases" / "zip_load.raw"
    nosepoint.generate(source, samples=8, out=tmp_path / "data", progress=False)
    written = nosepoint.analyze(tmp_path / "data" / "dataset" / "_case.m", curves=False).margin
    assert written == pytest.approx(nosepoint.analyze(source, curves=False).margin, rel=1e-9)
    assert written == pytest.approx(5.031, abs=1e-3)
