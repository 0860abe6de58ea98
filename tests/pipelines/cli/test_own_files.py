"""Users' own paths and names on the command line."""

import csv
from pathlib import Path

import pytest

from nosepoint.pipelines.cli import run_command
from support import DATA
from support.commands import summary

RAW = (DATA / "formats" / "north33.raw").read_text()


pytestmark = pytest.mark.usefixtures("own_folder", "shared_store")


@pytest.mark.parametrize(
    "path",
    ["my grids/Zürich, (v2) [new].raw", "a=b;c#d*?.raw", "'s Hertogenbosch.raw", "'a'", "${x}.raw", "a\\${x}\\", "007"],
)
@pytest.mark.parametrize("flags", [[], ["--multirun"]])
def test_a_path_needs_only_shell_quoting(capsys, path, flags):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(RAW[:900])
    assert run_command(["analyze", *flags, f"case={path}"]) == 2
    assert f"error: {path}, line " in capsys.readouterr().err


def test_names_stay_text_and_omissions_are_listed(capsys):
    out = Path("résultats, [1] (a b)")
    Path("<i>grid.raw").write_text(RAW.replace("'T2'", "'<script>'").replace("'T3'", "'=1+1'"))
    assert run_command(["analyze", "case=<i>grid.raw", "analyze.curves=false", f"out={out}"]) == 0
    page = (out / "report.html").read_text("utf-8")
    assert "&lt;script&gt;" in page
    assert page.count("<script>") == 1  # the page's own
    assert "<i>" not in page
    assert "held as bus shunts" in page
    assert "held as bus shunts" in capsys.readouterr().err
    names = [row["name"] for row in csv.DictReader((out / "buses.csv").read_text().splitlines())]
    assert names[7:9] == ["<script>", "'=1+1"]
    assert summary(out)["solved"]
