"""All that decides a data set's rows."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...common.storage import plain
from ...grid import OperatingPoints, Physics
from ...grid.outages.contingencies import ContingencyList
from ..sampling.sampler import Sampler
from .dataset import FORMAT_VERSION
from .provenance import physics_record

_REVISION = 1  # raise it when the same settings come to give other rows, so that old and new shards never mix
# A digest's length tells which format a folder was begun in.
DIGITS = {1: 16, 2: 24, 3: 32}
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
    """With an earlier `begun_in`, it has the digest and the rows of that format, so that such a data set can go on.

    Formats 1 and 2 have no rows whose margin is below 1, and format 1 has no gradients.
    """

    sampler: Sampler
    physics: Physics = field(default_factory=Physics)
    n1_margin: bool = False
    begun_in: int = FORMAT_VERSION
    fitted_for: str = ""  # a digest of the settings that a coherent sampler was fitted to
    outages: ContingencyList | None = None  # that `n1_margin` is over, in the place of the single branches

    @property
    def is_former(self) -> bool:
        """Whether release 0.2.0 began the data set."""
        return self.begun_in == 1

    def sampling(self) -> dict[str, Any]:
        """The settings of the sampler, as the manifest states them."""
        sampler = self.sampler
        described = {"peak_load": sampler.curve.max(), "controls": sampler.controls.names, "n1_margin": self.n1_margin}
        if not self.is_former:
            described |= sampler.described() | {"gradients": True}
        if self.begun_in > 2:
            described["commitment_rate"] = sampler.sampling.commitment_rate
        if self.outages:
            described["contingencies"] = self.outages.record()
        return plain({key: getattr(sampler.sampling, key) for key in _SAMPLING_KEYS} | described)

    @cached_property
    def digest(self) -> str:
        """Equal recipes give equal rows."""
        sampler = self.sampler
        case = self.sampler.controls.case
        ends = sampler.controls.apply(OperatingPoints.of(case), np.array([sampler.lower, sampler.upper]))
        arrays = [ends.tap, ends.bs_mvar, ends.vg, sampler.upper, self.physics.growing_buses(case)]
        arrays += [sampler.shares.weights, sampler.shares.deviation]
        grid = case.fingerprint if self.is_former else case.identity
        settings = [_REVISION, grid, physics_record(self.physics, self.is_former), sampler.seed, self.sampling()]
        if not self.is_former:  # the ends of their ranges do not tell the steps between
            arrays += [
                *sampler.arrays(),
                sampler.lower,
                *(np.array(bank.levels) for bank in sampler.controls.capacitor_banks),
            ]
            arrays += [np.array([bank.max_mvar, bank.steps]) for bank in sampler.controls.capacitor_banks]
            arrays += [] if sampler.shares.centre is None else [sampler.shares.centre]
        digest = hashlib.sha256(json.dumps(plain(settings), sort_keys=True).encode())
        for array in arrays:  # rounded, because the last bits differ between machines
            digest.update((np.round(array + 0.0, 6) + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()[: DIGITS[self.begun_in]]
