"""Gathers all that decides a data set's rows, and digests it."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...common.storage import plain
from ...grid import OperatingPoints, Physics
from ...grid.outages.contingencies import ContingencyList
from ..sampling.sampler import Sampler
from .provenance import GridIdentity, Provenance, physics_record
from .rows import Labels

_REVISION = 1  # raise it when the same settings come to give other rows, so that old and new shards never mix
_SAMPLING_KEYS = (
    "loads",
    "rows_per_scenario",
    "forecast_error_start",
    "forecast_error_end",
    "share_deviation",
    "generation_shift",
    "bank_correlation",
    "control_range",
    "lowest_load",
    "outage_rate",
    "max_outages",
    "ramp_positions",
)


@dataclass(frozen=True, eq=False)
class Recipe:
    """Holds a sampler, its physics and its labels. Each earlier format has a subclass in `migration`."""

    format_version: ClassVar[int] = 3
    digest_digits: ClassVar[int] = 32  # each format has its own count, which tells it before there is a manifest
    labels: ClassVar[Labels] = Labels()
    takes_recorded_hours: ClassVar[bool] = True
    usual_samples: ClassVar[int | None] = None  # None if the count of rows is fitted to the grid

    sampler: Sampler
    physics: Physics = field(default_factory=Physics)
    n1_margin: bool = False
    fitted_for: str = ""  # a digest of the settings that a coherent sampler was fitted to
    outages: ContingencyList | None = None  # that `n1_margin` is over, in the place of the single branches

    def provenance(self) -> Provenance:
        """Return the format, the grid and the physics, as the manifest states them."""
        grid = GridIdentity.of(self.sampler.controls.case)
        return Provenance(format_version=self.format_version, grid=grid, physics=self.physics)

    def sampling(self) -> dict[str, Any]:
        """Return the sampler's settings, as the manifest states them."""
        settings = self._common_sampling() | self.sampler.described()
        settings |= {"gradients": True, "commitment_rate": self.sampler.sampling.commitment_rate}
        if self.outages:
            settings["contingencies"] = self.outages.record()
        return plain(settings)

    @cached_property
    def digest(self) -> str:
        """Return hexadecimal digits that are the same only for recipes that give the same rows."""
        grid, physics, arrays = self._digested()
        settings = [_REVISION, grid, physics, self.sampler.seed, self.sampling()]
        digest = hashlib.sha256(json.dumps(plain(settings), sort_keys=True).encode())
        for array in arrays:  # rounded, because the last bits differ between machines
            digest.update((np.round(array + 0.0, 6) + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()[: self.digest_digits]

    def _common_sampling(self) -> dict[str, Any]:
        """Return the settings that every kind of sampler has."""
        sampler = self.sampler
        settings = {key: getattr(sampler.sampling, key) for key in _SAMPLING_KEYS}
        settings |= {"peak_load": sampler.curve.max(), "controls": sampler.controls.names, "n1_margin": self.n1_margin}
        return plain(settings)

    def _digested(self) -> tuple[str, dict[str, Any], list[np.ndarray]]:
        """Return what the digest covers besides the settings: the grid's digest, the physics and some arrays."""
        sampler = self.sampler
        banks = sampler.controls.capacitor_banks
        arrays = [*self._ranges_and_shares(), *sampler.arrays(), sampler.lower]
        arrays += [np.array(bank.levels) for bank in banks]  # the ends of their ranges do not tell the steps between
        arrays += [np.array([bank.max_mvar, bank.steps]) for bank in banks]
        if sampler.shares.centre is not None:
            arrays.append(sampler.shares.centre)
        return sampler.controls.case.identity, physics_record(self.physics), arrays

    def _ranges_and_shares(self) -> list[np.ndarray]:
        """Return the ends of the controls' ranges, the buses whose load grows, and the loads' shares."""
        sampler = self.sampler
        case = sampler.controls.case
        ends = sampler.controls.apply(OperatingPoints.of(case), np.array([sampler.lower, sampler.upper]))
        ranges = [ends.tap, ends.bs_mvar, ends.vg, sampler.upper]
        return [*ranges, self.physics.growing_buses(case), sampler.shares.weights, sampler.shares.deviation]
