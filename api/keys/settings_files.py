"""Reads a user's YAML file of settings, in any encoding."""

import os
from pathlib import Path
from typing import Any

import yaml

from ..common.errors import InputError
from ..common.user_files import decoded, read_bytes, warn_of_guessed_letters

YAML_SUFFIXES = (".yaml", ".yml")


def is_settings_file(name: str) -> bool:
    """Tell whether `grid=` has a path, and not a preset's name."""
    return name.lower().endswith(YAML_SUFFIXES) or os.path.isfile(name)  # noqa: PTH113 (never raises)


def settings_text(path: Path) -> str:
    """Read a file of settings. Windows may have saved it as UTF-16, or in its own code page."""
    text, guessed = decoded(read_bytes(path), str(path), "Save the settings as YAML text.")
    if guessed:
        warn_of_guessed_letters((line.partition("#")[0].strip() for line in text.split("\n")), str(path))
    return text


def grid_settings(name: str) -> tuple[list[str], dict[str, Any]]:
    """Return the presets that the file builds on, and its own `grid.*` keys.

    Its `case` may be a path from its folder.
    """
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (never raises)
    if path.suffix.lower() not in ("", ".txt", *YAML_SUFFIXES):
        raise InputError(f"grid={name}: grid takes a preset or a YAML file of settings. Did you mean case={name}?")
    try:
        values = yaml.safe_load(settings_text(path)) or {}
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid YAML ({' '.join(str(error).split())[:200]}). Correct it.") from error
    if isinstance(values, dict) and values.keys() - {"defaults"} == {"grid"} and isinstance(values["grid"], dict):
        values = {"defaults": values.get("defaults", []), **values["grid"]}
    bases = values.pop("defaults", []) if isinstance(values, dict) else None
    if not (isinstance(bases, list) and all(isinstance(base, str) for base in bases)):
        raise InputError(
            f"{path}: it must hold keys such as `case: my_grid.raw`, and any `defaults` as a list of presets."
        )
    case = values.get("case")
    if isinstance(case, str) and os.path.exists(path.parent / case):  # noqa: PTH110
        values["case"] = str(path.parent / case)
    return [base for base in bases if base != "_self_"], values
