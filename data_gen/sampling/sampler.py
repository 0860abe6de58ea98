"""Draws operating points: correlated loads around a daily curve, random control settings, units and outages.

All arithmetic works row by row, without matrix products, whose rounding would depend on the batch.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import ndtr, ndtri

from ...common.arrays import Bools, Floats, Ints
from ...grid import OperatingPoints, Solver
from ...grid.hours.daily_curve import STEPS, daily_curve, scaled_points
from ...grid.network.controls import Controls
from ...grid.network.topology import meshed_branches
from .commitment import draws_for, recommitted, shifted_shares
from .draws import Stream, row_sums, uniforms
from .ramp import ramped
from .shares import Shares

_DEVICE_SPREAD = 1 / 3  # a discrete device's standard deviation, as a share of its range

LoadPattern = Literal["daily", "ramp"]
ControlPattern = Literal["coherent", "independent"]


@dataclass(frozen=True)
class Sampling:
    """Says how operating points are drawn. Most fields are `data.*` keys."""

    loads: LoadPattern = "daily"
    rows_per_scenario: int = 4  # these share their loads and differ in their controls
    forecast_error_start: float = 0.02  # the total load's relative standard deviation at midnight
    forecast_error_end: float = 0.05  # and at the day's end
    share_deviation: float = 0.1  # the same for each bus's share of the total
    generation_shift: float = 0.0  # and for each generator's
    bank_correlation: float = 0.5  # without it, nearly all banks on or off together would never be drawn
    control_range: float | None = None  # the share of the way from each device's start to its ends; None is all
    lowest_load: float | None = None  # stretches the curve down to this
    outage_rate: float = 0.0  # the share of rows with branches out
    max_outages: int = 1
    ramp_positions: tuple[int, ...] = ()
    load_levels: tuple[float, ...] = ()  # a history's, one for each step of the day, which replace the curve's
    collapse_share: float = 0.15  # of the coherent sampler's scenarios, which go beyond the day's peak
    collapse_load: float | None = None  # and how far
    commitment_rate: float = 0.0  # the highest chance that a unit changes its status


class Sampler:
    """Gives the operating point of any row number, with each control drawn on its own over its range.

    `peak_load` is a multiple of the case's load.
    """

    attempts_per_load = 4

    def __init__(
        self, controls: Controls, peak_load: float, sampling: Sampling, seed: int, shares: Shares | None = None
    ) -> None:
        self.controls = controls
        self.sampling = sampling
        self.seed = seed
        self.shares = shares or Shares.at_random(controls.case, sampling.share_deviation, seed)
        self.curve = daily_curve(peak_load, sampling.lowest_load)
        if sampling.load_levels:
            self.curve[np.argsort(self.curve, kind="stable")] = np.sort(sampling.load_levels)
        self.forecast_error = np.linspace(sampling.forecast_error_start, sampling.forecast_error_end, STEPS)
        self.lower = controls.lower
        self.upper = controls.upper
        if sampling.control_range not in (None, 1):
            start = controls.initial()
            ends = start + (np.array([self.lower, self.upper]) - start) * sampling.control_range
            self.lower, self.upper = np.where(controls.discrete, np.rint(ends), ends)

    def described(self) -> dict[str, Any]:
        """Return what the manifest says of this sampler, beyond the keys that all have."""
        return {"method": "independent"}

    def arrays(self) -> list[Floats]:
        """Return the arrays that also decide its rows."""
        return [self.curve]

    def scenario(self, samples: Ints) -> Ints:
        """Return the number of each row's load scenario."""
        return samples if self.sampling.loads == "ramp" else samples // self.sampling.rows_per_scenario

    def origins(self, samples: Ints, attempt: int) -> dict[str, np.ndarray]:
        """Return the columns that say where each row comes from. Synthetic rows have none."""
        return {}

    def draw(self, samples: Ints, attempt: int = 0, solver: Solver | None = None) -> tuple[OperatingPoints, Ints]:
        """Return these rows and their steps of the day. Each attempt redraws the controls, and every few the loads.

        Only a ramp needs the solver.
        """
        case = self.controls.case
        scenarios = self.scenario(samples)
        load_attempt = attempt // self.attempts_per_load
        if self.sampling.loads == "ramp":
            points = OperatingPoints.of(case)
            steps = np.zeros(len(samples), np.int64)
        else:
            points, steps = self._daily(samples, attempt, load_attempt)
        if self.sampling.generation_shift:
            points = points.replace(pg_mw=self._shifted(points.pg_mw, scenarios, load_attempt))
        if self.sampling.commitment_rate:
            points = self._recommitted(points, scenarios, load_attempt)
        if self.sampling.outage_rate:
            points = points.replace(in_service=self._statuses(points.in_service, samples, attempt))
        if self.sampling.loads == "ramp":
            assert solver is not None
            buses = np.array(self.sampling.ramp_positions)
            points = ramped(solver, points, buses, uniforms(self.seed, (Stream.RAMP, attempt), samples, 1 + len(buses)))
        return points, steps

    def settings(self, samples: Ints, attempt: int = 0) -> Floats:
        """Draw the controls' settings, of shape (rows, controls). Each `attempt` is another draw."""
        controls = self.controls
        drawn = uniforms(self.seed, (Stream.CONTROLS, attempt), samples, 1 + len(controls))
        together = ndtri(drawn[:, :1])
        quantile = drawn[:, 1:]
        rho = self.sampling.bank_correlation
        quantile[:, controls.banks] = ndtr(rho**0.5 * together + (1 - rho) ** 0.5 * ndtri(quantile[:, controls.banks]))

        # Discrete normal: centred on the middle position, cut off half a step beyond the ends, and rounded.
        span = self.upper - self.lower
        tail = ndtr(-0.5 / _DEVICE_SPREAD)
        normal = 0.5 + _DEVICE_SPREAD * ndtri(tail + quantile * (1 - 2 * tail))
        offset = np.where(controls.discrete, np.floor(normal * (span + 1)), quantile * span)
        return (self.lower + offset).clip(self.lower, self.upper)

    def settings_at(self, samples: Ints, attempt: int, levels: Floats) -> Floats:
        """Return the settings of rows at these multiples of the case's load, which independent controls ignore."""
        return self.settings(samples, attempt)

    def _daily(self, samples: Ints, attempt: int, load_attempt: int) -> tuple[OperatingPoints, Ints]:
        """Return these rows' points with their loads and controls, and their steps of the day."""
        points, steps, levels = self._loads(self.scenario(samples), load_attempt)
        return self.controls.apply(points, self.settings_at(samples, attempt, levels)), steps

    def _forecasts(self, scenarios: Ints, attempt: int, steps: Ints) -> tuple[Floats, Ints]:
        """Return each scenario's load level before the forecast's error, and its step of the day."""
        return self.curve[steps], steps

    def _loads(self, scenarios: Ints, attempt: int) -> tuple[OperatingPoints, Ints, Floats]:
        """Draw the scenarios' loads, and return the points, their steps of the day and their load levels."""
        case = self.controls.case
        drawn = uniforms(self.seed, (Stream.LOADS, attempt), scenarios, 3 + self.shares.normals)
        forecasts, steps = self._forecasts(scenarios, attempt, (drawn[:, 0] * STEPS).astype(np.int64))
        errors, normals = np.split(ndtri(drawn[:, 1:]), [2], axis=1)
        p_level, q_level = (forecasts * (1 + self.forecast_error[steps] * errors.T)).clip(min=0)
        shares = self.shares.draw(normals)
        buses = case.buses
        points = scaled_points(case, p_level).replace(
            pd_mw=shared_out(buses.pd_mw - buses.pd_fixed_mw, shares, p_level) + buses.pd_fixed_mw,
            qd_mvar=shared_out(buses.qd_mvar - buses.qd_fixed_mvar, shares, q_level) + buses.qd_fixed_mvar,
        )
        return points, steps, p_level

    def _shifted(self, pg_mw: Floats, scenarios: Ints, attempt: int) -> Floats:
        """Share the same total MW anew among the generators that produce."""
        generators = self.controls.case.generators
        normals = ndtri(uniforms(self.seed, (Stream.GENERATION, attempt), scenarios, len(generators)))
        producing = generators.in_service & (generators.pg_mw > 0) & ~generators.is_fixed
        shares = shifted_shares(self.sampling.generation_shift, normals)
        return np.where(producing, shared_out(pg_mw * producing, shares, np.ones(len(shares))), pg_mw)

    def _recommitted(self, points: OperatingPoints, scenarios: Ints, attempt: int) -> OperatingPoints:
        """Start and stop units. Each scenario has its own chance of that, from 0 to the commitment rate."""
        case = self.controls.case
        drawn = uniforms(self.seed, (Stream.COMMITMENT, attempt), scenarios, 1 + draws_for(case))
        pg_mw = np.broadcast_to(points.pg_mw, (len(scenarios), len(case.generators)))
        chance = drawn[:, 0] * self.sampling.commitment_rate
        return recommitted(case, points, pg_mw, row_sums(pg_mw * points.gen_in_service), chance, drawn[:, 1:])

    def _statuses(self, in_service: Bools, samples: Ints, attempt: int) -> Bools:
        """Take from one to `max_outages` branches out in some rows, each chosen so that the grid stays whole."""
        case = self.controls.case
        most = self.sampling.max_outages
        drawn = uniforms(self.seed, (Stream.OUTAGES, attempt), samples, 2 + most)
        statuses = np.broadcast_to(in_service, (len(samples), len(case.branches))).copy()
        for row in np.flatnonzero(drawn[:, 0] < self.sampling.outage_rate):
            for choice in drawn[row, 2 : 3 + int(drawn[row, 1] * most)]:
                candidates = meshed_branches(case, statuses[row])
                if candidates.size:
                    statuses[row, candidates[int(choice * len(candidates))]] = False
        return statuses


def shared_out(base: Floats, shares: Floats, level: Floats) -> Floats:
    """Return base values times their shares, scaled to `level` times the base total.

    Totals are of magnitudes, since some values are negative.
    """
    total = row_sums(np.abs(base) * shares)
    base_total = np.abs(base).sum() if base.ndim == 1 else row_sums(np.abs(base))
    return base * shares * (level * base_total / np.where(total > 0, total, 1.0))[:, None]
