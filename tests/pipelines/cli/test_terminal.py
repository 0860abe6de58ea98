"""What the terminal shows, and what `overwrite` deletes."""

import io
import sys
from pathlib import Path

import pytest

from nosepoint.common import progress
from nosepoint.pipelines.cli import run_command
from support import DATA
from support.commands import runs, summary

pytestmark = pytest.mark.usefixtures("own_folder")
ANALYZE = ["analyze", "analyze.curves=false"]


@pytest.mark.parametrize(
    ("setting", "hint"),
    [("grid=case39", "case=case39"), ("n1=true", "'analyze.n1'"), ("case=ieee39", "'case39'"), ("sed=1", "'seed'")],
)
def test_a_near_miss_gets_the_right_hint(capsys, setting, hint):
    assert run_command(["analyze", setting]) == 2
    assert f"Did you mean {hint}?" in capsys.readouterr().err


def test_help_gives_meanings_units_and_choices(capsys):
    assert run_command(["run", "--help"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "Choices: follow, slack." in text and "train.memory_mb=1000 In MB." in text


def test_the_named_cases_are_listed(capsys):
    assert run_command(["cases", "pegase"]) == 0
    listed = capsys.readouterr().out
    assert "case9241pegase" in listed and "case118" not in listed


def test_a_log_gets_occasional_plain_lines(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with progress.progress_bar("Outages", 600) as advance:
        for _ in range(600):
            clock[0] += 1
            advance(1)
    lines = capsys.readouterr().err.split("\n")[:-1]
    assert lines[0] == "Outages: 2 of 600, about 09:58 left" and lines[-1] == "Outages: 600 done in 10:00"
    assert 10 <= len(lines) <= 20 and all(line.isprintable() for line in lines)


def test_a_name_that_the_terminal_cannot_show_fails_nothing(tmp_path, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", terminal)
    assert run_command([*ANALYZE, "case=case9", "out=Łódź"]) == 0
    assert rb"Report: \u0141" in terminal.buffer.getvalue() and runs(tmp_path)[0].info.status == "FINISHED"


@pytest.mark.usefixtures("shared_store")
def test_overwrite_replaces_the_results_and_nothing_else(capsys):
    assert run_command([*ANALYZE, "case=case9", "analyze.n1=true", "out=a"]) == 0
    Path("a/notes.txt").write_text("mine")
    assert run_command([*ANALYZE, "case=case14", "out=a"]) == 2 and "overwrite=true" in capsys.readouterr().err
    assert run_command([*ANALYZE, "case=case14", "out=a", "overwrite=true"]) == 0
    assert run_command([*ANALYZE, "case=case14", "out=fresh"]) == 0
    assert summary("a")["case"] == "case14" and Path("a/notes.txt").read_text() == "mine"
    names = [{path.name for path in Path(out).rglob("*")} for out in ("a", "fresh")]
    assert names[0] - names[1] == {"notes.txt"}

    Path("theirs").mkdir()
    Path("theirs/config.json").write_text("{}")
    assert run_command([*ANALYZE, "out=theirs", "overwrite=true"]) == 2


@pytest.mark.usefixtures("shared_store")
def test_overwrite_replaces_a_data_set_but_never_an_input(capsys):
    generate = ["generate", "data.samples=40", "out=g", "overwrite=true"]
    assert run_command(generate) == 0
    first = summary("g")["dataset_id"]
    assert run_command([*generate, "seed=1"]) == 0 and summary("g")["dataset_id"] != first
    assert run_command(["train", "dataset=g", "out=g", "overwrite=true"]) == 2
    assert "would delete dataset" in capsys.readouterr().err
    assert run_command(["train", f"dataset={DATA / 'format1'}", "trainer.epochs=2", "out=g", "overwrite=true"]) == 0
    assert not Path("g/dataset").exists()
