"""Prepares a command line for Hydra."""

import os
import re
import sys
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import pairwise, product

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString

from ...keys.presets import CUSTOM_GRID, preset_names

PATH_KEYS = (
    *("case", "grid.case", "out", "dataset", "model", "input"),
    *("data.history", "data.near", "data.url", "dispatch.profile", "shed.priorities"),
    *("analyze.contingencies", "analyze.profile", "data.contingencies", "dispatch.contingencies"),
    *("simulate.dyr", "simulate.events"),
)
PATH_LIST_KEYS = ("profile.generation", "profile.commitment")  # each takes one path, or a list
CONFIG_DIR_FLAGS = ("--config-dir", "-cd")
SWEPT = ContextVar[tuple[str, ...]]("swept", default=())  # the running job's values of the keys that a sweep varies
_INTERPOLATION = re.compile(r"(\\*)\$\{")
_ESCAPED = r"\1\1\\${"
_FLAGS_WITH_VALUE = (
    "--cfg",
    "-c",
    "--package",
    "-p",
    "--config-dir",
    "-cd",
    "--config-name",
    "-cn",
    "--info",
    "-i",
)


@dataclass(frozen=True)
class CommandLine:
    """Holds the arguments after the command: Hydra's flags, and settings of the form key=value."""

    flags: list[str]
    overrides: list[str]

    @property
    def multirun(self) -> bool:
        """Tell whether it is a sweep."""
        return "--multirun" in self.flags or "-m" in self.flags

    def value_of(self, *names: str) -> str | None:
        """Return the value of a flag that takes one."""
        words = [part for flag in self.flags for part in flag.split("=", 1)]
        return next((value for name, value in pairwise(words) if name in names), None)

    def flags_without(self, *names: str) -> list[str]:
        """Return the flags, without these and their values."""
        pairs = pairwise(["", *self.flags])
        return [flag for before, flag in pairs if before not in names and flag.partition("=")[0] not in names]

    def grids(self) -> list[str]:
        """Return the presets or files that `grid=` gives: one, unless it is swept."""
        text = self.setting("grid") or CUSTOM_GRID
        return [name.strip("'\"") for name in (text.split(",") if self.multirun else [text])]

    def setting(self, key: str) -> str | None:
        """Return the text that the last override of this key gives it."""
        pairs = (override.partition("=") for override in reversed(self.overrides))
        return next((value for name, _, value in pairs if name.lstrip("+") == key), None)


def parse_command_line(arguments: list[str]) -> CommandLine:
    """Sort the arguments, and quote paths as Hydra needs them."""
    line = CommandLine([], [])
    for before, argument in pairwise(["", *arguments]):
        is_flag = argument.startswith("-") or (before in _FLAGS_WITH_VALUE and "=" not in argument)
        (line.flags if is_flag else line.overrides).append(argument)
    overrides = [_with_path_quoted(override, line.multirun) for override in line.overrides]
    # A case replaces one of our presets, devices and all. The user's own file of devices applies to it.
    grids = set(line.grids())
    if line.setting("case") not in (None, "null") and grids <= set(preset_names("grid")):
        if grids != {CUSTOM_GRID}:
            print(f"warning: case= replaces grid={line.setting('grid')}, with its devices and limits.", file=sys.stderr)
        overrides = ["grid=custom", *(override for override in overrides if not override.startswith("grid="))]
    return CommandLine(line.flags, overrides)


def _with_path_quoted(override: str, multirun: bool) -> str:
    """Quote a path. Hydra's grammar refuses many characters that paths have, and would read `out=1` as a number."""
    key, equals, value = override.partition("=")
    if not equals or key.lstrip("+") not in (*PATH_KEYS, *PATH_LIST_KEYS) or value == "null":
        return override
    if key.lstrip("+") in PATH_LIST_KEYS and (listed := re.fullmatch(r"\[([^][]*)\]", value)):
        is_quoted = "'" in value or '"' in value
        paths = [quoted(_INTERPOLATION.sub(_ESCAPED, path.strip())) for path in listed[1].split(",") if path.strip()]
        return override if is_quoted else f"{key}=[{','.join(paths)}]"
    if os.path.lexists(os.path.expanduser(value)):  # noqa: PTH111 (never raises)
        return f"{key}={quoted(_INTERPOLATION.sub(_ESCAPED, value))}"
    if len(value) > 1 and value[0] == value[-1] in "'\"":  # quoted for Hydra already
        return override
    paths = value.split(",") if multirun else [value]
    return f"{key}={','.join(quoted(path) for path in paths)}"


def sweep_jobs(line: CommandLine) -> list[list[str]]:
    """Return the overrides of each job of a sweep. A sweep over anything but choices and ranges gives none."""
    choices = {}
    for override in OverridesParser.create().parse_overrides(line.overrides):
        key = override.get_key_element()
        if not override.is_sweep_override():
            choices[key] = [f"{key}={override.get_value_element_as_str()}"]
        elif override.is_choice_sweep() or override.is_range_sweep():
            choices[key] = [f"{key}={value}" for value in override.sweep_string_iterator()]
        else:
            return []
    return [list(job) for job in product(*choices.values())]


def note_swept(line: CommandLine, job: list[str]) -> None:
    """Remember this job's values of the swept keys, which name its run."""
    parsed = OverridesParser.create().parse_overrides(line.overrides if line.multirun else [])
    keys = {item.get_key_element() for item in parsed if item.is_sweep_override()}
    SWEPT.set(tuple(setting.replace("'", "") for setting in job if setting.partition("=")[0] in keys))


def overridden_keys() -> set[str]:
    """Return the keys that the running job's command line sets."""
    overrides = HydraConfig.get().overrides.task if HydraConfig.initialized() else []
    return {override.partition("=")[0].lstrip("+") for override in overrides}


def quoted(path: str) -> str:
    """Return the path as a string of Hydra's grammar."""
    return QuotedString(path, Quote.single).with_quotes()
