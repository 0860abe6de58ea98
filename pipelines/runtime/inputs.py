"""Finds the files that a configuration names, and digests them to tell whether finished work still applies."""

import hashlib
import json
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from ...common.storage import content_digest, find_stored
from ...data_gen.storage.dataset import MANIFEST
from ...data_gen.storage.dispatched import POINTS
from ...data_gen.storage.places import place
from ...keys.common import PLACEMENT_KEYS, Config
from ...models.surrogate.serving.stored import CARD
from ...registry import open_model
from .out_folder import flattened
from .overrides import PATH_KEYS, PATH_LIST_KEYS

_C = TypeVar("_C", bound=Config)
_STORED = {"dataset": ("generate", "dataset", MANIFEST), "model": ("train", "model", CARD)}


def work_digest(config: Config) -> str:
    """Return a digest of the release, the settings, and the content of the files that they name."""
    settings = {key: value for key, value in flattened(config.model_dump()) if key not in PLACEMENT_KEYS}
    contents = {key: _content(key, text) for key in PATH_KEYS if (text := settings.get(key))}
    contents |= {f"added {text}": _content("dataset", text) for text in settings.get("added", ())}
    contents |= {f"{key} {text}": _content(key, text) for key in PATH_LIST_KEYS for text in settings.get(key, ())}
    identity = json.dumps([version("nosepoint"), settings, contents], sort_keys=True)
    return hashlib.sha256(identity.encode()).hexdigest()[:16]


def with_absolute_paths(config: _C) -> _C:
    """Make the configuration's paths absolute, for a process that has another working folder."""
    values = config.model_dump()
    for key, text in flattened(config.model_dump()):
        if key in (*PATH_KEYS, *PATH_LIST_KEYS) and text:
            *sections, name = key.split(".")
            section: Any = values
            for part in sections:
                section = section[part]
            section[name] = _absolute(text) if key in PATH_KEYS else [_absolute(one) for one in text]
    return type(config).model_validate(values)


def _absolute(text: str) -> str:
    return str(path.absolute()) if (path := _local(text)).exists() else text


def _local(text: str) -> Path:
    path = Path(text).expanduser()
    return path if path.exists() else Path(f"{path}.m")


def _content(key: str, text: str) -> str | None:
    if key == "data.near":
        return content_digest(find_stored(_local(text), "dispatch", "dispatch", POINTS) / POINTS)
    if key not in _STORED:
        return content_digest(_local(text))
    if key == "model" and not _local(text).is_dir():
        return open_model(text).card.id  # a name in the registry can come to mean another model
    header = find_stored(place(text), *_STORED[key]) / _STORED[key][-1]
    return json.loads(header.read_bytes())["id"]
