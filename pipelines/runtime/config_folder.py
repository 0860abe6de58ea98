"""Gives Hydra the user's settings files as it needs them: in UTF-8, and in one folder of groups."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from ...common.user_files import read_bytes
from ...keys.presets import CUSTOM_GRID, preset, preset_names
from ...keys.settings_files import is_settings_file, settings_text
from .overrides import CONFIG_DIR_FLAGS, CommandLine

_PATTERNS = ("*.yaml", "*/*.yaml", "*/*/*.yaml")
_HEAD = {"defaults": [CUSTOM_GRID]}


@contextmanager
def with_readable_settings(line: CommandLine) -> Iterator[CommandLine]:
    """Yield the same command line, with a folder of copies in the place of its own if any file needs that."""
    given = line.value_of(*CONFIG_DIR_FLAGS)
    own = Path(given) if given and Path(given).is_dir() else None
    paths = [path for pattern in _PATTERNS for path in own.glob(pattern) if path.is_file()] if own else []
    grids = line.grids()
    if all(map(_is_utf_8, paths)) and not any(map(is_settings_file, grids)):
        yield line
        return
    with TemporaryDirectory(prefix="nosepoint-") as scratch:
        for path in paths:
            _write(Path(scratch, path.relative_to(given or "")), settings_text(path))
        names = [_copied(grid, Path(scratch, "grid")) if is_settings_file(grid) else grid for grid in grids]
        overrides = [f"grid={','.join(names)}" if one.startswith("grid=") else one for one in line.overrides]
        yield CommandLine([*line.flags_without(*CONFIG_DIR_FLAGS), "--config-dir", scratch], overrides)


def _is_utf_8(path: Path) -> bool:
    data = read_bytes(path)
    return b"\0" not in data and data.decode("utf-8", "ignore").encode() == data


def _copied(path: str, group: Path) -> str:
    """Copy a grid's file of settings, and return its name in the group."""
    name = "grid_" + re.sub(r"\W", "_", Path(path).stem, flags=re.ASCII)
    while name in preset_names("grid") or (group / f"{name}.yaml").exists():
        name += "_"
    _write(group / f"{name}.yaml", yaml.safe_dump(_HEAD | preset("grid", path)["grid"], sort_keys=False))
    return name


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")
