"""Draws rows around a grid's recorded hours, with other loads, dispatch, commitment and control settings."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from ...common.arrays import Bools, Floats, Ints
from ...common.progress import Progress
from ...grid import Case, OperatingPoints, Solver
from ...grid.hours.daily_curve import STEP_HOURS, STEPS
from ...grid.hours.series import TimeSeries
from ...grid.network.total import served_buses
from .commitment import draws_for, recommitted, shifted_shares
from .draws import Stream, row_sums, uniforms
from .sampler import Sampler
from .splits import SPLITS, split_of, time_blocks

COMMITMENT_RATE = 0.25
GENERATION_SHIFT = 0.2
_COMPLETED = ("pg_mw", "gen_in_service", "bs_mvar")
_AS_RECORDED = 0.1  # the share of scenarios that are a recorded hour, unchanged
_CONTROLS_MOVED = 0.5  # the share of the other rows that have settings as a dispatch would try them
# Relative standard deviations at full amplitude.
_AREA_DEVIATION = 0.04
_REACTIVE_DEVIATION = 0.03  # of each bus's MVAr, beside its MW
_IMBALANCE = 0.015  # of the scheduled generation, since tables differ in how they allow for losses


@dataclass(frozen=True, eq=False)
class RecordedHours:
    """Holds a history, cut into blocks of time. Each array has an entry for each of its intervals."""

    series: TimeSeries  # as it was read
    completion: dict[str, sparse.csr_array]  # by field: what the rules for hours of loads alone have added to it
    notes: tuple[str, ...]
    levels: Floats  # the load, as a multiple of the case's
    blocks: Ints
    splits: np.ndarray  # empty in the gap between two splits
    digest: str

    @classmethod
    def of(cls, series: TimeSeries, completed: TimeSeries, case: Case, progress: Progress) -> "RecordedHours":
        """Read through the hours once, in blocks. Completing one takes power flows, so what that changes is kept."""
        added: dict[str, list[sparse.csr_array]] = {name: [] for name in _COMPLETED if completed is not series}
        fixed_mw = case.buses.pd_fixed_mw
        own_mw = max(np.abs(case.buses.pd_mw - fixed_mw).sum(), 1e-9)
        levels = np.empty(len(series))
        digests: dict[str, Any] = {}
        with progress("Recorded hours", len(series)) as advance:
            for rows, points in completed.blocks(case):
                given = series.points_at(rows).expanded() if added else {}
                for name, parts in added.items():
                    parts.append(sparse.csr_array(points.expanded()[name] - given[name].astype(float)))
                levels[rows] = np.abs(points.pd_mw - fixed_mw).sum(axis=1) / own_mw
                for name, matrix in points.columns().items():
                    # Single precision hides last-bit differences between machines.
                    digests.setdefault(name, hashlib.sha256()).update((matrix + 0.0).astype("<f4").tobytes())
                advance(len(rows))
        blocks, splits = time_blocks(series.hours)
        completion = {name: sparse.vstack(parts, format="csr") for name, parts in added.items()}
        words = [digest.hexdigest() for digest in digests.values()] + [*splits.tolist(), *(series.times or ())]
        digest = hashlib.sha256(" ".join(words).encode()).hexdigest()[:16]
        return cls(series, completion, completed.notes, levels, blocks, splits, digest)

    def points_at(self, positions: Ints) -> OperatingPoints:
        """Return the completed hour at each of these positions, which may repeat."""
        distinct, place = np.unique(positions, return_inverse=True)
        points = self.series.points_at(distinct)
        fields = points.expanded()
        for name, added in self.completion.items():
            fields[name] = (fields[name] + added[distinct].toarray()).astype(fields[name].dtype)
        return points.replace(
            **{name: np.broadcast_to(rows, (len(distinct), rows.shape[1]))[place] for name, rows in fields.items()}
        )

    def point_at(self, level: float) -> OperatingPoints:
        """Return the training hour whose load is nearest to this multiple of the case's."""
        distance = np.where(self.splits == "train", np.abs(self.levels - level), np.inf)
        return self.points_at(np.array([distance.argmin()]))

    def drawn(self, splits: np.ndarray, uniform: Floats) -> Ints:
        """Return the position of an hour of each of these splits, chosen by a uniform number."""
        positions = np.empty(len(splits), np.int64)
        for split in SPLITS:
            candidates = np.flatnonzero(self.splits == split)
            is_wanted = splits == split
            positions[is_wanted] = candidates[(uniform[is_wanted] * len(candidates)).astype(np.int64)]
        return positions


class RecordedSampler(Sampler):
    """Draws each scenario as a recorded hour of its own split, varied with an amplitude from 0 to 1.

    `of_controls` draws the settings of the rows whose controls move, and holds the keys and the seed.
    """

    attempts_per_load = 1

    def __init__(self, of_controls: Sampler, hours: RecordedHours) -> None:
        peak_load = float(of_controls.curve.max())
        super().__init__(of_controls.controls, peak_load, of_controls.sampling, of_controls.seed, of_controls.shares)
        self.of_controls = of_controls
        self.hours = hours
        self._area_of_bus = np.unique(self.controls.case.buses.area, return_inverse=True)[1]

    def described(self) -> dict[str, Any]:
        """Return what the manifest says of this sampler, beyond the keys that all have."""
        hours = self.hours
        history = {"digest": hours.digest, "hours": len(hours.series), "blocks": int(hours.blocks[-1]) + 1}
        return {"method": "recorded", "control_method": self.of_controls.described()["method"], "history": history}

    def arrays(self) -> list[Floats]:
        """Return all else that decides its rows."""
        return self.of_controls.arrays()

    def origins(self, samples: Ints, attempt: int) -> dict[str, np.ndarray]:
        """Return the columns that say which hour each row is drawn around."""
        positions, amplitude = self._hours_of(self.scenario(samples), attempt)
        columns = {"history_row": positions + 1, "block": self.hours.blocks[positions], "as_recorded": amplitude == 0}
        times = self.hours.series.times
        return columns | ({"time": np.array([times[position] for position in positions])} if times else {})

    def draw(self, samples: Ints, attempt: int = 0, solver: Solver | None = None) -> tuple[OperatingPoints, Ints]:
        """Return these rows and their steps of the day. A new attempt draws another hour of the same split."""
        scenarios = self.scenario(samples)
        positions, amplitude = self._hours_of(scenarios, attempt)
        hour = self.hours.points_at(positions)
        steps = (self.hours.series.starts[positions] / STEP_HOURS).astype(np.int64) % STEPS

        points = self._with_other_loads(hour, scenarios, attempt, amplitude, steps)
        added_mw = row_sums((points.pd_mw - hour.pd_mw) * served_buses(self.controls.case))
        points = self._with_other_units(points, scenarios, attempt, amplitude, added_mw)
        points = self._with_other_settings(points, samples, attempt, positions)
        if self.sampling.outage_rate:
            points = points.replace(in_service=self._statuses(points.in_service, samples, attempt))
        return _mixed(amplitude == 0, hour, points), steps

    def _hours_of(self, scenarios: Ints, attempt: int) -> tuple[Ints, Floats]:
        """Return each scenario's position in the history, and its amplitude."""
        choice, size = uniforms(self.seed, (Stream.HOURS, attempt), scenarios, 2).T
        amplitude = ((size - _AS_RECORDED) / (1 - _AS_RECORDED)).clip(min=0)
        return self.hours.drawn(split_of(scenarios), choice), amplitude

    def _with_other_loads(
        self, points: OperatingPoints, scenarios: Ints, attempt: int, amplitude: Floats, steps: Ints
    ) -> OperatingPoints:
        buses = self.controls.case.buses
        widths = np.cumsum([2, self._area_of_bus.max() + 1, len(buses), self.shares.normals])
        normals = ndtri(uniforms(self.seed, (Stream.LOADS, attempt), scenarios, int(widths[-1])))
        of_totals, of_areas, of_mvar, of_shares = np.split(normals, widths[:-1], axis=1)
        size = amplitude[:, None]
        totals = shifted_shares(size * self.forecast_error[steps, None], of_totals)
        by_area = shifted_shares(size * _AREA_DEVIATION, of_areas)[:, self._area_of_bus]
        p_factor = totals[:, :1] * by_area * (1 + size * (self.shares.draw(of_shares) - 1))
        q_factor = p_factor * totals[:, 1:] * shifted_shares(size * _REACTIVE_DEVIATION, of_mvar)
        return points.replace(
            pd_mw=(points.pd_mw - buses.pd_fixed_mw) * p_factor + buses.pd_fixed_mw,
            qd_mvar=(points.qd_mvar - buses.qd_fixed_mvar) * q_factor + buses.qd_fixed_mvar,
        )

    def _with_other_units(
        self, points: OperatingPoints, scenarios: Ints, attempt: int, amplitude: Floats, added_mw: Floats
    ) -> OperatingPoints:
        """Vary the units' statuses and outputs. Generation follows the load that was added to the hour's."""
        case = self.controls.case
        count = len(case.generators)
        normals = ndtri(uniforms(self.seed, (Stream.GENERATION, attempt), scenarios, 1 + count))
        total_mw = row_sums(points.pg_mw * points.gen_in_service) + added_mw
        total_mw *= shifted_shares(amplitude * _IMBALANCE, normals[:, 0])
        wanted_mw = points.pg_mw * shifted_shares(amplitude[:, None] * self.sampling.generation_shift, normals[:, 1:])
        drawn = uniforms(self.seed, (Stream.COMMITMENT, attempt), scenarios, draws_for(case))
        return recommitted(case, points, wanted_mw, total_mw, amplitude * self.sampling.commitment_rate, drawn)

    def _with_other_settings(
        self, points: OperatingPoints, samples: Ints, attempt: int, positions: Ints
    ) -> OperatingPoints:
        controls = self.controls
        settings = self.of_controls.settings_at(samples, attempt, self.hours.levels[positions])
        # A dispatch sets the banks itself, so it starts from the shunts as they were before they followed the voltage.
        switched = self.hours.completion.get("bs_mvar")
        unswitched = (
            points if switched is None else points.replace(bs_mvar=points.bs_mvar - switched[positions].toarray())
        )
        is_moved = uniforms(self.seed, (Stream.MOVED, attempt), samples, 1)[:, 0] < _CONTROLS_MOVED
        return _mixed(is_moved, controls.apply(controls.with_banks_as_stored(unswitched), settings), points)


def _mixed(takes_first: Bools, first: OperatingPoints, second: OperatingPoints) -> OperatingPoints:
    others = second.expanded()
    return first.replace(
        **{name: np.where(takes_first[:, None], matrix, others[name]) for name, matrix in first.expanded().items()}
    )
