"""A program written against any release keeps working: nothing in a recorded surface may vanish or change."""

import json
from functools import cache

import pytest

from support import DATA, surface

pytestmark = [
    pytest.mark.usefixtures("own_folder", "shared_store"),
    pytest.mark.parametrize("path", sorted(DATA.glob("surface-*.json")), ids=lambda path: path.stem),
]
# Each is found once, and held against every release.
current_keys = cache(surface.keys)
current_outputs = cache(surface.outputs)
# These still take every value that they did. Left out, they now follow the grid or the task.
NOW_FITTED = {
    "grid.banks": [],
    "data.samples": 20_000,
    "data.rows_per_scenario": 4,
    "train.hidden": [64, 64],
    "trainer.epochs": 300,
}


def accepts_every_old_call(old, new):
    positional = [name for name, kind, _ in old if kind.startswith("POSITIONAL")]
    now = {name: (kind, default) for name, kind, default in new}
    added = [now[name] for name in now.keys() - {name for name, *_ in old}]
    return (
        positional == [name for name, kind, _ in new if kind.startswith("POSITIONAL")][: len(positional)]
        and all(name in now and default in ("required", now[name][1]) for name, _, default in old)
        and all(now[name][0] in (kind, "POSITIONAL_OR_KEYWORD") for name, kind, _ in old)
        and all(default != "required" or kind.startswith("VAR") for kind, default in added)
    )


def test_names_and_signatures(path):
    old, new = json.loads(path.read_text())["names"], surface.names()
    assert sorted(set(old) - set(new)) == []
    calls = {name: signature for name, signature in old.items() if isinstance(signature, list)}
    assert [name for name, signature in calls.items() if not accepts_every_old_call(signature, new[name])] == []
    assert [name for name, value in old.items() if isinstance(value, int) and new[name] != value] == []


def test_keys_defaults_and_presets(path):
    for settings, old in json.loads(path.read_text())["keys"].items():
        new = current_keys(settings)
        for key, former in NOW_FITTED.items():
            if old.get(key) == former and new[key] is None:
                del old[key]
        assert {key: new.get(key, "missing") for key in old} == old, settings


def test_files_and_columns(path):
    new = current_outputs()
    for file, columns in json.loads(path.read_text())["outputs"].items():
        assert set(columns) <= set(new[file]), file
        if file.endswith(".csv"):  # a program may take them by position
            assert new[file][: len(columns)] == columns, file
