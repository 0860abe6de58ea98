"""Finds the recipe of a data set that an earlier release began, so that it can go on."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..sampling.sampler import Sampler
from .dataset import FORMAT_VERSION, MANIFEST, RECIPE
from .recipe import DIGITS, Recipe

_NEARBY_PEAKS = 20  # on each side, in the last of a fitted peak's three digits


def format_begun(folder: Path) -> int:
    """Return the format in which a data set was begun there, or the present one if none was."""
    digits = len((folder / RECIPE).read_bytes()) if (folder / RECIPE).is_file() else 0
    return next((version for version, count in DIGITS.items() if count == digits), FORMAT_VERSION)


def former_fits(recipe: Recipe, folder: Path, fits_peak: bool, fits_range: bool) -> Iterator[Recipe]:
    """The recipe, and others whose fitted ranges differ. The solver of then found fewer solutions to fit them by."""
    yield recipe
    sampler = recipe.sampler
    own_peak = float(sampler.curve.max())

    def fitted_as(peak: float, **ranges: float | None) -> Recipe:
        sampling = replace(sampler.sampling, **ranges)  # type: ignore[arg-type]
        return replace(recipe, sampler=Sampler(sampler.controls, peak, sampling, sampler.seed, sampler.shares))

    with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
        stored = json.loads((folder / MANIFEST).read_bytes())["sampling"]
        ranges = {"lowest_load": stored["lowest_load"]} if fits_peak else {}
        ranges |= {"control_range": stored["control_range"]} if fits_range else {}
        yield fitted_as(round(stored["peak_load"], 9) if fits_peak else own_peak, **ranges)
    # An unfinished data set has no manifest.
    digit = 0.01 if own_peak >= 1 else 0.001
    for count in range(-_NEARBY_PEAKS, _NEARBY_PEAKS + 1) if fits_peak else ():
        yield fitted_as(float(f"{own_peak + count * digit:.3g}"))
