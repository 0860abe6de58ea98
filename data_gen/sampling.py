"""Draws operating points: correlated loads around a daily curve, and random control settings.

All arithmetic works row by row, without matrix products, whose rounding would depend on the batch.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.special import ndtr, ndtri

from ..grid import OperatingPoints
from ..grid.arrays import Floats, Ints
from ..grid.controls import Controls
from .daily_curve import STEPS, daily_curve, scaled_points
from .draws import uniforms

_FACTORS = 4  # common factors behind the bus loads
_ATTEMPTS_PER_LOAD = 4
_DEVICE_SPREAD = 1 / 3  # a discrete device's standard deviation, as a share of its range


class _Stream(IntEnum):
    CORRELATION = 0
    LOADS = 1
    CONTROLS = 2


@dataclass(frozen=True)
class Sampling:
    rows_per_scenario: int = 4  # these share their loads and differ in their controls
    forecast_error_start: float = 0.02  # the total load's relative standard deviation at midnight
    forecast_error_end: float = 0.05  # and at the day's end
    share_deviation: float = 0.1  # the same for each bus's share of the total
    bank_correlation: float = 0.5  # without it, nearly all banks on or off together would never be drawn


class Sampler:
    def __init__(self, controls: Controls, peak_load: float, sampling: Sampling, seed: int) -> None:
        self.controls, self.sampling, self.seed = controls, sampling, seed
        self.curve = daily_curve(peak_load)
        self.forecast_error = np.linspace(sampling.forecast_error_start, sampling.forecast_error_end, STEPS)
        # A random correlation matrix W W^T, where each bus's row of W is a random unit vector over the common
        # factors and one factor of its own. This needs no buses-by-buses matrix.
        buses = np.arange(len(controls.case.buses))
        weights = ndtri(uniforms(seed, (_Stream.CORRELATION,), buses, _FACTORS + 1))
        self.weights = weights / np.linalg.norm(weights, axis=1, keepdims=True)

    def scenario(self, samples: Ints) -> Ints:
        return samples // self.sampling.rows_per_scenario

    def draw(self, samples: Ints, attempt: int = 0) -> tuple[OperatingPoints, Ints]:
        """These rows and their steps of the day. A new attempt redraws the controls, and every few, the loads."""
        points, steps = self._loads(self.scenario(samples), attempt // _ATTEMPTS_PER_LOAD)
        return self.controls.apply(points, self._settings(samples, attempt)), steps

    def _loads(self, scenarios: Ints, attempt: int) -> tuple[OperatingPoints, Ints]:
        case = self.controls.case
        drawn = uniforms(self.seed, (_Stream.LOADS, attempt), scenarios, 3 + _FACTORS + len(case.buses))
        steps = (drawn[:, 0] * STEPS).astype(np.int64)
        errors, common, own = np.split(ndtri(drawn[:, 1:]), [2, 2 + _FACTORS], axis=1)
        p_level, q_level = (self.curve[steps] * (1 + self.forecast_error[steps] * errors.T)).clip(min=0)

        deviation = own * self.weights[:, -1]
        for factor in range(_FACTORS):
            deviation += common[:, factor, None] * self.weights[:, factor]
        shares = (1 + self.sampling.share_deviation * deviation).clip(min=1e-3)
        return scaled_points(case, p_level).replace(
            pd_mw=_shared_out(case.buses.pd_mw, shares, p_level),
            qd_mvar=_shared_out(case.buses.qd_mvar, shares, q_level),
        ), steps

    def _settings(self, samples: Ints, attempt: int) -> Floats:
        controls = self.controls
        drawn = uniforms(self.seed, (_Stream.CONTROLS, attempt), samples, 1 + len(controls))
        together, quantile = ndtri(drawn[:, :1]), drawn[:, 1:]
        rho = self.sampling.bank_correlation
        quantile[:, controls.banks] = ndtr(rho**0.5 * together + (1 - rho) ** 0.5 * ndtri(quantile[:, controls.banks]))

        # Discrete normal: centred on the middle position, cut off half a step beyond the ends, and rounded.
        span = controls.upper - controls.lower
        tail = ndtr(-0.5 / _DEVICE_SPREAD)
        normal = 0.5 + _DEVICE_SPREAD * ndtri(tail + quantile * (1 - 2 * tail))
        offset = np.where(controls.discrete, np.floor(normal * (span + 1)), quantile * span)
        return (controls.lower + offset).clip(controls.lower, controls.upper)


def _shared_out(base: Floats, shares: Floats, level: Floats) -> Floats:
    """Base loads times their shares, scaled to `level` times the base total (in size, as some are negative)."""
    total = np.cumsum(np.abs(base) * shares, axis=1)[:, -1]
    return base * shares * (level * np.abs(base).sum() / np.where(total > 0, total, 1.0))[:, None]
