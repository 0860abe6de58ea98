"""Draws control settings as a grid is operated: from its own to optimised ones, with neighbours moving together."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import ndtri

from ...common.arrays import Floats, Ints
from ...grid import Case
from ...grid.network.controls import Controls
from ...grid.network.topology import live_branches
from .draws import Stream, uniforms
from .sampler import Sampler, Sampling
from .shares import Shares

_SMOOTHING = 0.2  # p.u. of reactance, over which neighbours move together
_WIDEST_SET_POINT_PU = 0.2
# Standard deviations at full amplitude, as shares of a device's range.
_SET_POINTS_TOGETHER = 0.2
_SET_POINTS_REGIONAL = 0.15
_TAPS_REGIONAL = 0.25
_SHUNTS = 0.35
_ALONE = 0.2  # each set point's and tap's own part, beside its regional one
_NUDGED = 0.03  # the chance that a tap or bank stands one more step away, as the colony's candidates do


@dataclass(frozen=True, eq=False)
class Anchors:
    """Holds optimised settings at some load levels, which are multiples of the case's load in rising order."""

    levels: Floats  # (levels,)
    cheapest: Floats  # (levels, controls): with the costs of switching
    least_loss: Floats  # (levels, controls): without them
    strongest: Floats  # (levels, controls): of a high margin, towards which a least margin pushes dispatch
    least_share: Floats  # (levels,): of the way from the case's own settings to the cheapest, for a solution to exist

    def at(self, levels: Floats, towards_least_loss: Floats, towards_strongest: Floats) -> tuple[Floats, Floats]:
        """Return each row's optimised settings, of shape (rows, controls), and the least share of the way to them."""
        position = np.interp(levels, self.levels, np.arange(len(self.levels)))
        below = np.floor(position).astype(np.int64)
        above = np.ceil(position).astype(np.int64)
        part = (position - below)[:, None]
        cheapest = _between(self.cheapest[below], self.cheapest[above], part)
        least_loss = _between(self.least_loss[below], self.least_loss[above], part)
        strongest = _between(self.strongest[below], self.strongest[above], part)
        economic = _between(cheapest, least_loss, towards_least_loss[:, None])
        least_share = np.maximum(self.least_share[below], self.least_share[above])
        return _between(economic, strongest, towards_strongest[:, None]), least_share

    def overcharged(self, levels: Floats) -> Floats:
        """Rate each load level from 0, where the case's own settings have a solution, to 1, far too light for them."""
        solves = self.least_share == 0
        is_too_light = solves.any() & ~np.logical_or.accumulate(solves)
        return np.interp(levels, self.levels, self.least_share * is_too_light)


class Scatter:
    """Moves the controls at random, so that electrically close devices move together."""

    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        span = controls.upper - controls.lower
        span[controls.set_points] = span[controls.set_points].clip(max=_WIDEST_SET_POINT_PU)
        self._span = span
        case = controls.case
        self._set_point_mixing = _mixing(case, controls.set_point_buses)
        self._tap_mixing = _mixing(case, case.from_index[controls.tap_rows])
        self.width = 3 + 3 * len(controls)  # how many uniform numbers a row takes

    def around(self, centres: Floats, reach: float, bank_correlation: float, drawn: Floats) -> Floats:
        """Return settings near `centres` (rows, controls), on real steps.

        A row's amplitude is a random share of `reach`.
        """
        controls = self._controls
        amplitude = reach * drawn[:, :1]
        set_points_together, banks_together = ndtri(drawn[:, 1:3]).T[:, :, None]
        regional, alone, rounding = np.split(drawn[:, 3:], 3, axis=1)
        regional = ndtri(regional)
        moves = _SHUNTS * regional
        for part, mixing, deviation in (
            (controls.set_points, self._set_point_mixing, _SET_POINTS_REGIONAL),
            (controls.taps, self._tap_mixing, _TAPS_REGIONAL),
        ):
            moves[:, part] = deviation * ((mixing @ regional[:, part].T).T + _ALONE * ndtri(alone[:, part]))
        moves[:, controls.set_points] += _SET_POINTS_TOGETHER * set_points_together
        moves[:, controls.banks] *= (1 - bank_correlation) ** 0.5
        moves[:, controls.banks] += _SHUNTS * bank_correlation**0.5 * banks_together

        settings = centres + amplitude * moves * self._span
        nudge = (rounding < _NUDGED / 2).astype(float) - (rounding > 1 - _NUDGED / 2)
        settings = np.where(controls.discrete, np.rint(settings) + nudge * (reach > 0), settings)
        return settings.clip(controls.lower, controls.upper)


class CoherentSampler(Sampler):
    """Draws control settings as a grid is operated.

    Its loads are those of `Sampler`, but some scenarios go on from the day's peak to `sampling.collapse_load`.
    """

    attempts_per_load = 2

    def __init__(
        self,
        controls: Controls,
        peak_load: float,
        sampling: Sampling,
        seed: int,
        shares: Shares | None,
        anchors: Anchors,
        scatter: Scatter | None = None,
    ) -> None:
        super().__init__(controls, peak_load, sampling, seed, shares)
        self.anchors = anchors
        self.scatter = scatter or Scatter(controls)

    def described(self) -> dict[str, Any]:
        """Return what the manifest says of this sampler, beyond the keys that all have."""
        sampling = self.sampling
        return {
            "method": "coherent",
            "collapse_share": sampling.collapse_share,
            "collapse_load": sampling.collapse_load,
        }

    def arrays(self) -> list[Floats]:
        """Return the arrays that also decide its rows."""
        return [*super().arrays(), *vars(self.anchors).values()]

    def settings_at(self, samples: Ints, attempt: int, levels: Floats) -> Floats:
        """Draw the settings of rows at these load levels.

        A quarter of the rows centre on the case's own settings, half on the optimised ones, and the rest between.
        """
        drawn = uniforms(self.seed, (Stream.COHERENT, attempt), samples, 3 + self.scatter.width)
        optimised, least_share = self.anchors.at(levels, _ramp(drawn[:, 0], 0.5, 0.85), _ramp(drawn[:, 1], 0.75, 0.95))
        share = np.maximum(_ramp(drawn[:, 2], 0.25, 0.5), least_share)
        centres = _between(self.controls.initial(), optimised, share[:, None])
        # At such loads the least loss lies next to self-excitation, so the rows spread to the side with less charging.
        relief = self.anchors.overcharged(levels) * (1 - drawn[:, 2])
        centres = _between(centres, _absorbing(self.controls, centres), relief[:, None])
        sampling = self.sampling
        reach = 1.0 if sampling.control_range is None else sampling.control_range
        return self.scatter.around(centres, reach, sampling.bank_correlation, drawn[:, 3:])

    def _forecasts(self, scenarios: Ints, attempt: int, steps: Ints) -> tuple[Floats, Ints]:
        sampling = self.sampling
        if sampling.collapse_load is None:
            return super()._forecasts(scenarios, attempt, steps)
        chance, height = uniforms(self.seed, (Stream.COLLAPSE, attempt), scenarios, 2).T
        is_heavy = chance < sampling.collapse_share
        heavy = _between(self.curve.max(), sampling.collapse_load, height)
        return np.where(is_heavy, heavy, self.curve[steps]), np.where(is_heavy, self.curve.argmax(), steps)


def _absorbing(controls: Controls, settings: Floats) -> Floats:
    """Return these settings (rows, controls) with every bank at its lowest and every reactor fully on."""
    settings = settings.copy()
    settings[:, controls.banks] = controls.lower[controls.banks]
    settings[:, controls.reactors] = controls.upper[controls.reactors]
    return settings


def _ramp(drawn: Floats, start: float, end: float) -> Floats:
    """Map uniform numbers to 0 below `start`, to 1 above `end`, and linearly between."""
    return ((drawn - start) / (end - start)).clip(0, 1)


def _between(start: Floats | float, end: Floats | float, share: Floats) -> Floats:
    return start + share * (end - start)


def _mixing(case: Case, buses: Ints) -> sparse.csr_array:
    """Return the matrix that turns independent normal numbers at these buses into a smooth field of deviation about 1.

    The field is noise at every bus after two solves with I + 0.2 L, where L is the Laplacian weighted by 1 / |Z|.
    The matrix is sparse only because such a product rounds the same in any batch.
    """
    if not len(buses):
        return sparse.csr_array((0, 0))
    size = len(case.buses)
    live = np.flatnonzero(live_branches(case))
    weights = 1 / np.hypot(case.branches.r[live], case.branches.x[live]).clip(min=1e-4)
    links = sparse.coo_array((weights, (case.from_index[live], case.to_index[live])), shape=(size, size))
    links = (links + links.T).tocsc()
    smoother = splu((sparse.diags_array(1 + _SMOOTHING * links.sum(axis=0)) - _SMOOTHING * links).tocsc())
    covariance = np.empty((len(buses), len(buses)))
    for first in range(0, len(buses), 256):
        field = (np.arange(size)[:, None] == buses[first : first + 256]).astype(float)
        for _ in range(4):  # twice for the field, and twice for its transpose
            field = smoother.solve(field)
        covariance[:, first : first + 256] = field[buses]
    deviation = np.sqrt(covariance.diagonal())
    scale = np.maximum(np.median(deviation), deviation / 2)
    covariance /= np.outer(scale, scale)
    return sparse.csr_array(np.linalg.cholesky(covariance + 1e-6 * np.eye(len(buses))))
