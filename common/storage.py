"""Writes files atomically, and reads the versioned JSON headers of stored data sets and models."""

import hashlib
import json
import math
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from .errors import InputError, listing
from .redaction import redacted_values

_Header = TypeVar("_Header", bound=BaseModel)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a hidden path to make a file or folder at; it takes the target's place only once it is whole."""
    target.parent.mkdir(parents=True, exist_ok=True)
    new, old = (target.with_name(f".{target.name}.{os.getpid()}.{age}") for age in ("new", "old"))
    try:
        yield new
        if new.is_dir() and target.is_dir():  # a folder cannot be renamed onto another
            target.rename(old)
        new.replace(target)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        if new.is_dir():
            shutil.rmtree(new, ignore_errors=True)
        new.unlink(missing_ok=True)


def check_replaceable(folder: Path, *own_patterns: str) -> None:
    """Refuse to go on if replacing the folder would delete anything whose name matches none of these patterns."""
    entries = sorted(folder.iterdir()) if folder.is_dir() else [folder] * (folder.exists() or folder.is_symlink())
    if foreign := [path.name for path in entries if not any(map(path.match, (*own_patterns, ".DS_Store")))]:
        raise InputError(f"{folder} would be replaced, and {listing(foreign, 3)} lost. Move it, or choose another out.")


def write_file(path: Path, content: str | bytes) -> None:
    """Replace the file in one step. Text is written as UTF-8."""
    with replacing(path) as new:
        new.write_bytes(content.encode(errors="backslashreplace") if isinstance(content, str) else content)


def write_json(path: Path, value: Any) -> None:
    """Replace the file in one step. NaN and infinities become null, and URLs lose their secrets."""
    write_file(path, json.dumps(redacted_values(plain(value)), indent=2, allow_nan=False) + "\n")


def content_digest(path: Path) -> str | None:
    """Return the SHA-256 of a file, or one of the names and contents of a folder's files; None if there is neither."""
    if os.path.isdir(path):  # noqa: PTH112 (os.path never raises)
        files = sorted(file for file in path.rglob("*") if file.is_file())
        parts = [(file.relative_to(path).as_posix(), content_digest(file)) for file in files]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
    if not os.path.isfile(path):  # noqa: PTH113
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def plain(value: Any) -> Any:
    """Convert the value to JSON's types. JSON has no NaN or infinity, so they become None."""
    if isinstance(value, (np.generic, np.ndarray)):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def find_stored(folder: Path, stage: str, name: str, header: str) -> Path:
    """Find the folder `name` that `stage` wrote, given either it, that stage's output folder, or a whole run's."""
    return next((inner for inner in (folder / name, folder / stage / name) if (inner / header).is_file()), folder)


def read_header(
    path: Path, schema: type[_Header], newest: int, migrated: Callable[[dict[str, Any]], dict[str, Any]], remedy: str
) -> _Header:
    """Read a JSON file whose `format_version` is at most `newest`. `migrated` brings its content up to date."""
    try:
        content = json.loads(path.read_bytes())
        version = content.get("format_version") if isinstance(content, dict) else None
        if isinstance(version, int) and version > newest:
            raise InputError(
                f"{path}: format version {version} is newer than this nosepoint reads ({newest}). Upgrade nosepoint."
            )
        return schema.model_validate(migrated(content) if isinstance(content, dict) else content)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). {remedy}") from error
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"])) or "its content"
        raise InputError(f"{path}: damaged at {place}: {fault['msg'].lower()}. {remedy}") from error
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON ({error}). {remedy}") from error
