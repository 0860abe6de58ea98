"""Guards a command's output folder against other settings and other processes."""

import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...common.errors import InputError, listing
from ...common.redaction import redacted_values
from ...common.storage import write_json
from ...keys.common import PLACEMENT_KEYS, Config
from ...reports.files import CONFIG
from .overrides import PATH_KEYS, PATH_LIST_KEYS
from .own_files import own_files, remove

LOCK = ".nosepoint.lock"
RUN = ".nosepoint.run"
_FREE_KEYS = {*PLACEMENT_KEYS, "data.samples", "dispatch.time_limit_s", "refit"}
# In folders of earlier releases, for what is now null.
_FORMER_DEFAULTS = {
    "grid.peak_load": 1.0,
    "grid.banks": [],
    "train.hidden": [64, 64],
    "trainer.epochs": 300,
    "data.rows_per_scenario": 4,
}
_HALF_WRITTEN = re.compile(r"\..+\.\d+\.(new|old)")


def settings_of(command: str, config: Config, out: Path) -> dict[str, Any]:
    """Return the content of `config.json`."""
    return {"command": command, **redacted_values(config.model_dump()), "out": str(out)}


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Return each value in nested mappings, with its dotted key."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def check_out(command: str, config: Config, out: Path) -> bool:
    """Refuse a folder that cannot be written, or that holds results made with other settings.

    With `overwrite`, such results are allowed, and it returns whether there are any.
    """
    existing = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"out={out}: {existing} is not a folder that can be written to. Choose another.")
    if not (out / CONFIG).exists():
        return False
    try:
        old = dict(flattened(redacted_values(json.loads((out / CONFIG).read_bytes()))))
    except (ValueError, AttributeError):
        old = {}
    is_former = "grid.shunt_steps" not in old
    new = dict(flattened(settings_of(command, config, out)))
    new |= {
        key: old[key]
        for key, value in _FORMER_DEFAULTS.items()
        if key in new and new[key] is None and is_former and old.get(key) == value
    }
    # A key that the folder's config lacks did not exist when it was made.
    changed = [key for key in new if key not in _FREE_KEYS and not _same(old.get(key, new[key]), new[key])]
    if "command" not in old:
        raise InputError(f"out={out}: it already holds a {CONFIG} that is not nosepoint's. Choose another folder.")
    if changed and not config.overwrite:
        raise InputError(
            f"out={out}: it already holds results made with another {listing(changed, 4)}. "
            "Choose another folder, or add overwrite=true."
        )
    return bool(changed)


def make_room(config: Config, out: Path) -> None:
    """Delete the results that nosepoint wrote there, and nothing else."""
    with locked(out):
        _clear(config, out)


def _same(old: Any, new: Any) -> bool:
    """Tell whether two settings agree. Devices in a list may have gained keys, too."""
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        return all(_same(old.get(key), value) for key, value in new.items())
    return bool(old == new)


def locked(out: Path) -> AbstractContextManager[object]:
    """Keep other nosepoint processes out of the folder."""
    try:
        return FileLock(out / LOCK, timeout=0).acquire()
    except Timeout:
        raise InputError(
            f"out={out}: another nosepoint process is writing there. Wait for it to end, or choose another folder."
        ) from None


def _clear(config: Config, out: Path, keeps_stages: bool = False) -> None:
    """Clear the folder, but never of this command's inputs.

    With `keeps_stages`, each stage of `run` decides for itself.
    """
    settings = dict(flattened(config.model_dump()))
    given = [(key, settings.get(key)) for key in PATH_KEYS if key != "out"] + [
        (key, text) for key in ("added", *PATH_LIST_KEYS) for text in settings.get(key, ())
    ]
    inputs = {Path(text).expanduser().resolve(): key for key, text in given if text}
    paths = own_files(out, keeps_stages)
    for path in map(Path.resolve, paths):
        if key := next((key for place, key in inputs.items() if path.is_relative_to(place)), None):
            raise InputError(f"out={out}: overwriting it would delete {key}. Choose another folder.")
    remove(paths, out)


@contextmanager
def claimed(command: str, config: Config, out: Path) -> Iterator[None]:
    """Hold the folder, and mark it with its settings, so that even unfinished work is safe from others.

    The system drops the lock when its process dies. A command that fails before it has kept anything leaves no mark.
    """
    check_out(command, config, out)
    new_folders = [path for path in (out, *out.parents) if not path.exists()]
    out.mkdir(parents=True, exist_ok=True)
    is_unused = False
    try:
        with locked(out):
            if check_out(command, config, out):
                _clear(config, out, keeps_stages=command == "run")
            for path in out.iterdir():
                if _HALF_WRITTEN.fullmatch(path.name):
                    shutil.rmtree(path) if path.is_dir() else path.unlink()
            before = {*out.iterdir()}
            try:
                if not (out / CONFIG).exists():
                    write_json(out / CONFIG, settings_of(command, config, out))
                yield
            except BaseException as error:
                added = {*out.iterdir()} - before - {out / CONFIG}
                if out / CONFIG not in before and (isinstance(error, InputError) or not added):
                    (out / CONFIG).unlink(missing_ok=True)
                is_unused = not added
                raise
    finally:
        if new_folders and is_unused:
            with suppress(OSError):
                (out / LOCK).unlink(missing_ok=True)  # Windows cannot delete it while it is held
                for folder in new_folders:
                    folder.rmdir()
