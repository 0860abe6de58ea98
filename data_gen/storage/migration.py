"""Holds all that is known of the earlier formats of data sets, so that no other module asks which release wrote one.

Format 1 is that of release 0.2.0 and before, and format 2 that of 0.3.0. Reading either needs only `migrated`.
To resume or extend one, its rows must be drawn, labelled and digested as they were, so each has a class of recipe.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..sampling.sampler import Sampler
from .provenance import Provenance, physics_record
from .recipe import Recipe
from .rows import Labels

# Release 0.2.0 had none of these keys, and modelled every grid as these values do.
PHYSICS_OF_FORMAT_1: dict[str, Any] = {
    "regulation": (),
    "slack": "single",
    "dc_links": "legacy",
    "compensators": False,
    "remote_control": False,
    "grow_fixed": True,
}
_NEARBY_PEAKS = 20  # on each side, in the last of a fitted peak's three digits


def migrated(header: dict[str, Any]) -> dict[str, Any]:
    """Return the content of a manifest or of a model's card, with its grid and its physics in today's form.

    A digest that was not recorded becomes None: format 1 has only the fingerprint, and format 2 has no network's.
    """
    grid = header.get("grid")
    physics = header.get("physics")
    if not (isinstance(grid, dict) and isinstance(physics, dict)):
        return header  # it is damaged, and its validation will say where
    grid = {"identity": None, "network": None} | grid
    # The missing identity marks rows of format 1 wherever they went: into an extended data set, or a newer model.
    implied = tuple(PHYSICS_OF_FORMAT_1) if grid["identity"] is None else ()
    return header | {"grid": grid, "physics": PHYSICS_OF_FORMAT_1 | physics, "implied_physics": implied}


class Format2Recipe(Recipe):
    """Makes rows as release 0.3.0 did: a history gives only its statistics, and no margin is below 1."""

    format_version = 2
    digest_digits = 24
    labels = Labels(limit_gradients=False, margins_below_1=False)
    takes_recorded_hours = False

    def sampling(self) -> dict[str, Any]:
        """Return the sampler's settings, among which was no commitment."""
        return {key: value for key, value in super().sampling().items() if key != "commitment_rate"}


class Format1Recipe(Format2Recipe):
    """Makes rows as release 0.2.0 did, which had no gradients either. Its manifest is written in format 2."""

    digest_digits = 16
    labels = Labels(gradients=False, limit_gradients=False, margins_below_1=False)
    usual_samples = 20_000

    def provenance(self) -> Provenance:
        """Return the grid without its identity, and physics that the user did not choose."""
        provenance = super().provenance()
        grid = provenance.grid.model_copy(update={"identity": None})
        return provenance.model_copy(update={"grid": grid, "implied_physics": tuple(PHYSICS_OF_FORMAT_1)})

    def sampling(self) -> dict[str, Any]:
        """Return the settings of the one sampler that there was."""
        return self._common_sampling()

    def _digested(self) -> tuple[str, dict[str, Any], list[np.ndarray]]:
        physics = {key: value for key, value in physics_record(self.physics).items() if key not in PHYSICS_OF_FORMAT_1}
        return self.sampler.controls.case.fingerprint, physics, self._ranges_and_shares()

    def with_other_fits(self, manifest: Path, fits_peak: bool, fits_range: bool) -> Iterator["Format1Recipe"]:
        """Yield this recipe, and then others with other fitted ranges, since the solver then found fewer solutions."""
        yield self
        sampler = self.sampler
        own_peak = float(sampler.curve.max())

        def fitted_as(peak: float, **ranges: Any) -> Format1Recipe:
            sampling = replace(sampler.sampling, **ranges)
            return replace(self, sampler=Sampler(sampler.controls, peak, sampling, sampler.seed, sampler.shares))

        with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
            stored = json.loads(manifest.read_bytes())["sampling"]
            ranges = {"lowest_load": stored["lowest_load"]} if fits_peak else {}
            ranges |= {"control_range": stored["control_range"]} if fits_range else {}
            yield fitted_as(round(stored["peak_load"], 9) if fits_peak else own_peak, **ranges)
        # An unfinished data set has no manifest.
        digit = 0.01 if own_peak >= 1 else 0.001
        for count in range(-_NEARBY_PEAKS, _NEARBY_PEAKS + 1) if fits_peak else ():
            yield fitted_as(float(f"{own_peak + count * digit:.3g}"))


def recipe_class(digest_file: Path) -> type[Recipe]:
    """Return the class of recipe that began a data set, as its digest's length tells, or else today's."""
    digits = len(digest_file.read_bytes()) if digest_file.is_file() else 0
    return next((earlier for earlier in (Format1Recipe, Format2Recipe) if earlier.digest_digits == digits), Recipe)
