"""Draws rows near the points that a dispatch chose."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ...common.arrays import Floats, Ints
from ...grid import OperatingPoints
from ...grid.hours.daily_curve import STEPS
from ...grid.network.controls import Controls
from .coherent import Scatter
from .draws import Stream, uniforms
from .sampler import Sampler, Sampling, shared_out
from .shares import Shares

NEAR_REACH = 1 / 16


class Centres(NamedTuple):
    """Holds the operating points to draw around."""

    pd_mw: Floats  # (intervals, buses)
    qd_mvar: Floats  # (intervals, buses)
    pg_mw: Floats  # (intervals, generators)
    settings: Floats  # (intervals, controls)
    others: dict[str, np.ndarray]  # by field, the statuses and settings that differ from the case's, less the controls'


class NearSampler(Sampler):
    """Draws each scenario as one of the dispatch's intervals, with its loads and its settings scattered a little."""

    def __init__(
        self, controls: Controls, sampling: Sampling, seed: int, shares: Shares | None, centres: Centres
    ) -> None:
        self._centres = centres
        buses = controls.case.buses
        growing_mw = np.abs(centres.pd_mw - buses.pd_fixed_mw).sum(axis=1)
        levels = growing_mw / max(np.abs(buses.pd_mw - buses.pd_fixed_mw).sum(), 1e-300)
        super().__init__(controls, float(levels.max()), sampling, seed, shares)
        self._interval_at = np.arange(STEPS) * len(levels) // STEPS
        self.curve = levels[self._interval_at]
        self._scatter = Scatter(controls)

    def described(self) -> dict[str, Any]:
        """Return what the manifest says of this sampler, beyond the keys that all have."""
        return {"method": "near"}

    def arrays(self) -> list[Floats]:
        """Return the arrays that also decide its rows."""
        return [*self._centres[:4], *self._centres.others.values()]

    def _daily(self, samples: Ints, attempt: int, load_attempt: int) -> tuple[OperatingPoints, Ints]:
        case = self.controls.case
        buses = case.buses
        sampling = self.sampling
        drawn = uniforms(self.seed, (Stream.LOADS, load_attempt), self.scenario(samples), 3 + self.shares.normals)
        intervals = (drawn[:, 0] * len(self._centres.settings)).astype(np.int64)
        steps = (drawn[:, 0] * STEPS).astype(np.int64)
        # Half of the scenarios have less than a quarter of the usual scatter.
        amplitude = drawn[:, 1] ** 2
        factor = (1 + amplitude * self.forecast_error[steps] * ndtri(drawn[:, 2])).clip(min=0)
        shares = 1 + amplitude[:, None] * (self.shares.draw(ndtri(drawn[:, 3:])) - 1)
        pd_mw, qd_mvar, pg_mw, dispatched = (matrix[intervals] for matrix in self._centres[:4])
        points = OperatingPoints.of(
            case,
            pd_mw=shared_out(pd_mw - buses.pd_fixed_mw, shares, factor) + buses.pd_fixed_mw,
            qd_mvar=shared_out(qd_mvar - buses.qd_fixed_mvar, shares, factor) + buses.qd_fixed_mvar,
            pg_mw=np.where(case.generators.is_fixed, pg_mw, pg_mw * factor[:, None]),
            **{name: matrix[intervals] for name, matrix in self._centres.others.items()},
        )
        drawn = uniforms(self.seed, (Stream.COHERENT, attempt), samples, self._scatter.width)
        reach = NEAR_REACH if sampling.control_range is None else sampling.control_range
        settings = self._scatter.around(dispatched, reach, sampling.bank_correlation, drawn)
        return self.controls.apply(points, settings), steps
