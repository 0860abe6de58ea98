"""Finds the keys of a command or a study, and gives their defaults to Hydra."""

from importlib import import_module
from importlib.util import find_spec

from hydra.core.config_store import ConfigStore

from ...keys.common import Config
from ...keys.devices import GridConfig
from ...keys.presets import CUSTOM_GRID, preset_names
from .study import StudyConfig


def schema_of(name: str) -> type[Config]:
    """Return the keys of a command or a study.

    `heavy_loadflow` has `HeavyLoadflowConfig` in its folder's `schema.py`.
    """
    homes = (f"...keys.{name}", f".{name}")
    module = next((home for home in homes if find_spec(home, __package__)), f"..studies.{name}.schema")
    return getattr(import_module(module, __package__), f"{name.title().replace('_', '')}Config")


def declare_defaults(*names: str) -> None:
    """Make the configs `declared/<name>` that the files in conf/ start from. Call it before Hydra composes."""
    store = ConfigStore.instance()
    store.store(CUSTOM_GRID, GridConfig().model_dump(), group="grid")
    for name in names:
        # A study comes after the keys that all studies share, and must not set them back.
        is_study = name in preset_names("experiment")
        left_out = set(StudyConfig.model_fields) if is_study else {"grid", "experiment"}
        defaults = schema_of(name).model_construct().model_dump(exclude=left_out)
        store.store(name, defaults, group="declared", package="_global_")
