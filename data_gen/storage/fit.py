"""Keeps what was fitted for a coherent sampler beside its rows.

A data set can then go on without the optimiser, whose answers may differ between machines.
"""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...common.storage import plain
from ..sampling.coherent import Anchors, CoherentSampler
from ..sampling.recorded import RecordedSampler
from ..sampling.sampler import Sampler
from .dataset import FIT
from .recipe import Recipe
from .shards import publish

_FITTED_KEYS = ("control_range", "collapse_load", "lowest_load")


def keep_fit(folder: Path, recipe: Recipe) -> None:
    """Write the fit, if the recipe has one."""
    sampler = recipe.sampler.of_controls if isinstance(recipe.sampler, RecordedSampler) else recipe.sampler
    if isinstance(sampler, CoherentSampler):
        record = {
            "fitted_for": recipe.fitted_for,
            "peak_load": float(sampler.curve.max()),
            "sampling": {key: getattr(sampler.sampling, key) for key in _FITTED_KEYS},
            "anchors": {name: values.tolist() for name, values in vars(sampler.anchors).items()},
        }
        publish(folder / FIT, json.dumps(plain(record)).encode())


def kept_fit(folder: Path, unfitted: Sampler, fitted_for: str) -> CoherentSampler | None:
    """Return the sampler as it was fitted in this folder, if that was for the same settings."""
    with suppress(FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError, AttributeError):
        record = json.loads((folder / FIT).read_bytes())
        if record["fitted_for"] == fitted_for:
            sampling = replace(unfitted.sampling, **{key: record["sampling"][key] for key in _FITTED_KEYS})
            anchors = Anchors(**{name: np.array(values, float) for name, values in record["anchors"].items()})
            peak = float(record["peak_load"])
            return CoherentSampler(unfitted.controls, peak, sampling, unfitted.seed, unfitted.shares, anchors)
    return None
