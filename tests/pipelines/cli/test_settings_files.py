"""The user's own YAML, by its path or in a folder, as any editor saves it."""

import json
from pathlib import Path

import pytest

import nosepoint
from nosepoint.pipelines.cli.program import run_command
from support.formats import RAW

pytestmark = [pytest.mark.usefixtures("own_folder", "shared_store"), pytest.mark.filterwarnings("ignore")]
SETTINGS = "# Réseau nord\r\ndefaults: [custom]\r\ncase: {}\r\nvm_min: 0.97\r\n"


def analyzed(*arguments):
    assert run_command(["analyze", "analyze.curves=false", "out=out", *arguments]) == 0
    return json.loads(Path("out/config.json").read_text())["grid"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_in_a_folder_of_groups(encoding):
    Path("mine/grid").mkdir(parents=True)
    Path("mine/grid/north.yaml").write_bytes(SETTINGS.format("case9").encode(encoding))
    assert analyzed("--config-dir", "mine", "grid=north")["vm_min"] == 0.97


def test_by_its_path_with_its_case_beside_it():
    Path("my (new) grids").mkdir()
    Path("my (new) grids/north.raw").write_text(RAW)
    path = Path("my (new) grids/ieee30.yml")
    path.write_bytes(SETTINGS.format("north.raw").encode("utf-16"))
    assert analyzed(f"grid={path}").items() >= {"vm_min": 0.97, "case": str(path.with_name("north.raw"))}.items()
    assert nosepoint.analyze(grid=path, curves=False, progress=False).summary["case"] == "north"
    assert nosepoint.analyze("case9", grid=path, curves=False, progress=False).summary["case"] == "case9"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case: [", "not valid YAML"),
        ("vm_mni: 1", "Did you mean 'vm_min'"),
        ("- 1", "must hold keys"),
        (None, "cannot be read"),
    ],
)
def test_faults_name_the_file(capsys, text, message):
    if text:
        Path("mine.yaml").write_text(text)
    assert run_command(["analyze", "grid=mine.yaml"]) == 2
    error = capsys.readouterr().err
    assert error.startswith("error: mine.yaml: ") and message in error
