import re
import shlex

import pytest

from nosepoint.pipelines.cli import run_command
from nosepoint.pipelines.schemas import SCHEMAS, keys_of
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [block for page in PAGES for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)]


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine/grid").mkdir(parents=True)
    (tmp_path / "mine/grid/north.yaml").write_text(*blocks("yaml"))
    commands = [line for block in blocks("sh") for line in block.splitlines() if line.startswith("nosepoint ")]
    assert len(commands) > 5
    for command in commands:
        assert run_command(shlex.split(command, comments=True)[1:]) == 0, command
    for code in blocks("python"):
        exec(code, {})


@pytest.mark.parametrize("command", SCHEMAS)
def test_every_key_is_in_the_manual(command):
    manual, keys = "".join(page.read_text() for page in PAGES), list(keys_of(SCHEMAS[command]))
    leaves = {key for key in keys if not any(other.startswith(f"{key}.") for other in keys)} - {"trainer.name"}
    assert [key for key in leaves if f"`{key.removeprefix('grid.')}`" not in manual] == []
