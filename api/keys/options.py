"""Turns the keyword options of a Python call into the configuration that the command would have."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from ..common.errors import InputError, suggestion
from ..grid import LoadModel, Physics
from .common import Config
from .declaration import Key, as_typed, declared_keys, help_entry, keys_of, validated
from .presets import BENCHMARK, CUSTOM_GRID, GRID, merged, preset, preset_names
from .settings_files import is_settings_file

_C = TypeVar("_C", bound=Config)
_F = TypeVar("_F", bound=Callable[..., Any])
_NAMED_GROUPS = ("trainer", "optimizer", "cluster")


def preset_keys(schema: type[Config]) -> list[Key]:
    """Return the keys that choose a preset, and are no part of the configuration themselves."""
    grid = GRID._replace(default=CUSTOM_GRID) if _has_stored_grid(schema) else GRID
    return [grid, BENCHMARK] if "opf" in schema.model_fields else [grid]


def _has_stored_grid(schema: type[Config]) -> bool:
    """Tell whether a data set or a model decides the grid."""
    return not {"dataset", "input"}.isdisjoint(schema.model_fields)


class Options(Generic[_C]):
    """Holds the options of one call.

    A key goes by its last word, as `samples` for `data.samples`. Where sections share that word, `own_section` has it.
    """

    def __init__(self, schema: type[_C], own_section: str = "") -> None:
        self._schema = schema
        self._own_section = own_section
        self._keys = [*keys_of(schema), *(declared.name for declared in preset_keys(schema))]

    def config(self, options: Mapping[str, Any], has_case: bool = False) -> _C:
        """Merge the defaults, then presets, then the options.

        With `has_case`, the caller's case replaces the grid preset.
        """
        given = self._given(options)
        if has_case and "grid" in given and not is_settings_file(str(given["grid"])):
            raise InputError(f"grid={given['grid']} is a preset with its own case. Give either it or a case.")
        grid = given.pop("grid", CUSTOM_GRID if has_case else preset_keys(self._schema)[0].default)
        presets = [("grid", grid)]
        if "opf" in self._schema.model_fields and grid in preset_names("opf_grid"):
            presets.append(("opf_grid", grid))
        benchmark = given.pop("benchmark", None)
        if benchmark is not None:
            presets.append(("benchmark", benchmark))
        presets += [(group, given[f"{group}.name"]) for group in _NAMED_GROUPS if f"{group}.name" in given]

        values: dict[str, Any] = {}
        for group, name in presets:
            values = merged(values, preset(group, str(name)))
        for name, value in given.items():
            for word in reversed(name.split(".")):
                value = {word: value}
            values = merged(values, value)
        return validated(self._schema, values)

    def stated_keys(self, options: Mapping[str, Any]) -> set[str]:
        """Return the dotted names of the keys that the options set."""
        return set(self._given(options))

    def documented(self, function: _F) -> _F:
        """Add every key with its default and meaning to a call's docstring, for `help`."""
        declared = [*preset_keys(self._schema), *declared_keys(self._schema)]
        entries = "\n".join(help_entry(one, f"{one.name}={as_typed(one.default)}") for one in declared)
        text = (function.__doc__ or "").replace("\n    ", "\n").strip()
        function.__doc__ = (
            f"{text}\n\nThe options are the command's keys. Give one by its last word, or a section as a dictionary."
            f"\n\n{entries}"
        )
        return function

    def _given(self, options: Mapping[str, Any]) -> dict[str, Any]:
        given: dict[str, Any] = {}
        for word, option in options.items():
            for name, value in self._flattened(self._dotted(word), _plain(option)):
                if name in given:
                    raise InputError(f"{name} is given twice. Give it once.")
                given[name] = value
        return given

    def _flattened(self, name: str, value: Any) -> Iterator[tuple[str, Any]]:
        is_section = any(known.startswith(f"{name}.") for known in self._keys)
        if is_section and isinstance(value, dict):
            for word, inner in value.items():
                yield from self._flattened(f"{name}.{word}", inner)
        elif not (is_section and value is None):
            yield (f"{name}.name" if name in _NAMED_GROUPS else name), value

    def _dotted(self, word: str) -> str:
        if word in self._keys:
            return word
        matches = [name for name in self._keys if name.endswith(f".{word}")]
        if f"{self._own_section}.{word}" in matches:
            return f"{self._own_section}.{word}"
        if len(matches) == 1:
            return matches[0]
        if matches:
            section = matches[0].partition(".")[0]
            raise InputError(f"{word} could mean {' or '.join(matches)}. Say which, as {section}={{'{word}': ...}}.")
        hint = suggestion(word, {name.rpartition(".")[2] for name in self._keys}) or " help() lists the options."
        raise InputError(f"{word} is not an option of this call.{hint}")


def _plain(value: Any) -> Any:
    """Return the value in the types that a command line gives.

    A mask stays a list of booleans, which no list key takes.
    """
    if isinstance(value, Physics | LoadModel):
        return _plain(asdict(value))
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, np.generic | np.ndarray | pd.Series | pd.Index):
        return _plain(value.tolist())
    if isinstance(value, list | tuple | range | set | frozenset):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
