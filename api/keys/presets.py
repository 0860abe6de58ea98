"""Reads the named presets in conf/ without Hydra. A test holds the two readings equal."""

from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import yaml

from ..common.errors import InputError, suggestion
from .declaration import Key, validated
from .devices import GridConfig
from .settings_files import grid_settings, is_settings_file

CONF = "nosepoint.conf"
CUSTOM_GRID = "custom"  # it sets nothing

GRID = Key(
    "grid",
    "ieee30",
    "A [preset](grids.md#presets): `ieee14`, `ieee30`, `ieee57`, `ieee118`, `ieee300` or `texas2000`. "
    "Or the path of [your own file](grids.md#your-own-devices).",
)
BENCHMARK = Key(
    "benchmark",
    None,
    "`least_cost` or `least_loss`: the literature's two 30-bus problems, with nine banks of 5 MVAr.",
)


def preset_names(group: str) -> list[str]:
    """Return the presets in one folder of conf/."""
    names = sorted(path.name.removesuffix(".yaml") for path in (files(CONF) / group).iterdir())
    return [CUSTOM_GRID, *names] if group == "grid" else names


def preset(group: str, name: str) -> dict[str, Any]:
    """Return the keys that a preset sets, nested from the top, with those of the presets that it builds on."""
    names = preset_names(group)
    if group == "grid" and name not in names and is_settings_file(name):
        return _users_grid(name)
    if name not in names:
        raise unknown_preset(group, name, names)
    if (group, name) == ("grid", CUSTOM_GRID):
        return {}
    text = (files(CONF) / group / f"{name}.yaml").read_text("utf-8")
    own = yaml.safe_load(text)
    values: dict[str, Any] = {}
    for base in own.pop("defaults", []):
        if base != "_self_":
            values = merged(values, preset(group, base.partition("@")[0]))
    return merged(values, own if text.startswith("# @package _global_") else {group: own})


def unknown_preset(group: str, name: str, names: list[str]) -> InputError:
    """Return the error for a name that a group lacks. One of MATPOWER's cases is not a preset."""
    from ..grid.formats.matpower.bundled import bundled_cases  # --help has no need of it

    cases = bundled_cases() if group == "grid" else {}
    case = next((one for one in (name, name.replace("ieee", "case"), f"case{name}") if one in cases), None)
    hint = f" Did you mean case={case}?" if case else suggestion(name, names)
    return InputError(f"{group}={name} does not exist. Choose from {', '.join(names)}.{hint}")


def _users_grid(path: str) -> dict[str, Any]:
    bases, own = grid_settings(path)
    values: dict[str, Any] = {}
    try:
        for base in bases:
            if base not in preset_names("grid"):
                raise InputError(
                    f"its defaults have {base}, which is no preset. Choose from {', '.join(preset_names('grid'))}."
                )
            values = merged(values, preset("grid", base).get("grid", {}))
        validated(GridConfig, merged(values, own))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return {"grid": merged(values, own)}


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Merge as Hydra does: sections key by key, while a list replaces a list."""
    values = dict(base)
    for name, value in changes.items():
        are_sections = isinstance(value, Mapping) and isinstance(values.get(name), Mapping)
        values[name] = merged(values[name], value) if are_sections else value
    return values
