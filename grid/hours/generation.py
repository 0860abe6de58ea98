"""Fills in the units' statuses and outputs that a table leaves out, and checks that generation meets the load."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...common.errors import InputError, listing
from ..network.case import Case
from ..network.names import names_of
from ..network.plants import balancing_units
from ..network.tables import BusType
from ..network.total import case_load_mw, served_buses
from .loads import fixed_load_mw, varying_load_mw
from .series import row_blocks
from .stated import Setting, StatedHours

# Shares of the load. Losses are a few percent, so a slack that must give a fifth points to a fault in the table.
_NOTED_IMBALANCE = 0.05
_REFUSED_IMBALANCE = 0.2
_MOST_LOSS = 0.1
_HALVINGS = 50
_NEGLIGIBLE_MW = 1e-6
_RULES = {
    "started": "a unit that is off in the case runs when it is given MW",
    "unregulated": "a unit that starts at a load bus (type 1) holds no voltage, and gives the case's MVAr",
    "stopped": "a unit without a status is off when it is given 0 MW",
    "idle": "a unit that the case runs at 0 MW stays on at 0 MW",
    "dropped": "a unit that is out of service does not give the MW that it is given",
    "high": "an output above the unit's maximum is used as it is given",
    "negative": "a negative output is used as it is given, although the unit's minimum does not allow it",
    "following": (
        "the running units without a given output make up the load, in proportion to their output in the case and "
        "within their limits"
    ),
    "low": "where the load is too light for all of those, they run below their minimum unless statuses stop some",
}


class Dispatch(NamedTuple):
    """Holds the units' outputs and statuses, as matrices of shape (intervals, units)."""

    pg_mw: Floats
    in_service: Bools


class Generation:
    """Gives the units' statuses and outputs in each interval.

    `case` is without stress, and `load_mw` is each interval's total load without stress.
    """

    def __init__(self, case: Case, hours: StatedHours, load_mw: Floats) -> None:
        gen = case.generators
        nothing = Setting(np.zeros(0, int), np.zeros((len(load_mw), 0)))
        self._case = case
        self._hours = hours
        self._load_mw = load_mw
        self._output = hours.settings.get("pg_mw", nothing)
        self._status = hours.settings.get("gen_in_service", nothing)
        self._has_output = np.isin(np.arange(len(gen)), self._output.positions)
        self._has_status = np.isin(np.arange(len(gen)), self._status.positions)
        self._is_served = served_buses(case)[case.gen_index]
        self._usual_mw = _balanced_schedule(case)
        self._weights = _weights(case, self._usual_mw) * ~(self._has_output | gen.is_fixed) * self._is_served
        may_run = gen.in_service.copy()
        may_run[self._status.positions] = self._status.values.any(axis=0)
        self._is_whole = not self._weights[may_run].any()  # no unit is left to make up the load

    def at(self, rows: Ints) -> Dispatch:
        """Return the units' outputs and statuses in these intervals."""
        gen = self._case.generators
        pg_mw = self._stated_mw(rows)
        # A unit that the case runs at 0 MW is a condenser, or a slack whose output is left open.
        by_output = (np.abs(pg_mw) > _NEGLIGIBLE_MW) | (gen.in_service & (gen.pg_mw == 0))
        in_service = np.where(self._has_output, by_output, gen.in_service)
        in_service[:, self._status.positions] = self._status.values[rows]
        if not self._is_whole:
            weights = self._weights * in_service
            is_set = in_service & self._is_served & (weights == 0)
            needed_mw = self._usual_total_mw(rows) - (pg_mw * is_set).sum(axis=1)
            pg_mw = np.where(weights > 0, _shared(needed_mw, weights, *self._limits()), pg_mw)
        return Dispatch(pg_mw * in_service, in_service)

    def checked_notes(self) -> list[str]:
        """Return a sentence for each rule that filled something in. Refuse generation that is far from the load."""
        gen = self._case.generators
        low_mw, high_mw = self._limits()
        least_mw = np.minimum(gen.pg_min, gen.pg_mw).clip(max=0)
        generation_mw = np.empty(len(self._load_mw))
        found = {name: np.zeros(len(gen), bool) for name in _RULES}
        may_start = np.zeros(len(gen), bool)
        for rows in row_blocks(self._case, len(self._load_mw)):
            pg_mw, in_service = self.at(rows)
            is_given_mw = self._has_output & (np.abs(self._stated_mw(rows)) > _NEGLIGIBLE_MW)
            is_inferred = self._has_output & ~self._has_status
            generation_mw[rows] = pg_mw @ self._is_served
            may_start |= (in_service & ~gen.in_service).any(axis=0)
            found["started"] |= (is_inferred & in_service & ~gen.in_service).any(axis=0)
            found["stopped"] |= (is_inferred & ~in_service & gen.in_service).any(axis=0)
            found["idle"] |= (is_inferred & in_service & ~is_given_mw).any(axis=0)
            found["dropped"] |= (is_given_mw & ~(in_service & self._is_served)).any(axis=0)
            found["high"] |= (self._has_output & (pg_mw > 1.01 * high_mw + 0.1)).any(axis=0)
            found["negative"] |= (self._has_output & (pg_mw < 1.01 * least_mw - 0.1)).any(axis=0)
            found["low"] |= (in_service & (self._weights > 0) & (pg_mw < low_mw - _NEGLIGIBLE_MW)).any(axis=0)
        is_at_load_bus = self._case.buses.type[self._case.gen_index] == BusType.PQ
        found["unregulated"] = may_start & is_at_load_bus & (gen.qg_max > gen.qg_min)
        found["following"] = (self._weights > 0) & (gen.in_service | self._has_status) & (not self._is_whole)
        notes = [f"{rule}: {self._units(found[name])}." for name, rule in _RULES.items() if found[name].any()]
        if self._is_whole and self._hours.peak_factor != 1:
            notes.append("profile.peak scales the units' outputs as it does the loads.")
        return notes + self._balance_notes(generation_mw)

    def _levels(self, rows: Ints) -> Floats:
        """Return the multiples of the case's load that is not fixed, of shape (rows, 1)."""
        case = self._case
        return (self._load_mw[rows, None] - fixed_load_mw(case)) / varying_load_mw(case, self._hours.source)

    def _stated_mw(self, rows: Ints) -> Floats:
        """Return the stated outputs, and for the other units the case's, following the load."""
        pg_mw = self._case.scaled_generation(self._levels(rows))
        pg_mw[:, self._output.positions] = self._output.values[rows] * (
            self._hours.peak_factor if self._is_whole else 1
        )
        return pg_mw

    def _usual_total_mw(self, rows: Ints) -> Floats:
        """Return the generation that would meet the load if the case's dispatch followed it, losses included."""
        gen = self._case.generators
        return (self._usual_mw * np.where(gen.is_fixed, 1.0, self._levels(rows))) @ (gen.in_service & self._is_served)

    def _limits(self) -> tuple[Floats, Floats]:
        """Return each unit's least and greatest MW. A unit that the case runs beyond a limit may go that far."""
        gen = self._case.generators
        own_mw = np.where(gen.in_service, gen.pg_mw, np.nan)
        high_mw = np.where((gen.pg_max <= 0) & (self._usual_mw > 0), np.inf, np.fmax(gen.pg_max, own_mw))
        return np.fmin(gen.pg_min, np.where(own_mw > 0, own_mw, np.nan)).clip(0, high_mw.clip(min=0)), high_mw

    def _units(self, is_meant: Bools) -> str:
        return listing(map(names_of(self._case).generator_label, np.flatnonzero(is_meant).tolist()), 3)

    def _balance_notes(self, generation_mw: Floats) -> list[str]:
        """Compare generation with the load. It may also be as far off as the case's own, whose slack may have 0."""
        case, hours, load_mw = self._case, self._hours, self._load_mw
        gen = case.generators
        rows = np.arange(len(load_mw))
        like_case_mw = case.scaled_generation(self._levels(rows)) @ (gen.in_service & self._is_served)
        accepted_mw = np.array([load_mw - _imported_mw(case), self._usual_total_mw(rows), like_case_mw])
        excess = (generation_mw - generation_mw.clip(accepted_mw.min(axis=0), accepted_mw.max(axis=0))) / load_mw
        worst = int(np.abs(excess).argmax())
        figures = (
            f"at {hours.intervals.label(worst)} the running units give {generation_mw[worst]:,.0f} MW for a load of "
            f"{load_mw[worst]:,.0f} MW"
        )
        if count := int((np.abs(excess) > _REFUSED_IMBALANCE).sum()):
            fix = "Check that the outputs are in MW, that they cover the running units, and that the times match."
            if not self._is_whole and excess[worst] < 0:
                fix = "The units without a given output are at their maximum: run more units, or lower the load."
            tables = " with ".join([hours.source, *hours.unit_sources])
            raise InputError(
                f"{tables}: {figures}. The slack would have to take over {_REFUSED_IMBALANCE:.0%} of the load "
                f"in {count:,} of {len(rows):,} intervals. {fix}"
            )
        if count := int((np.abs(excess) > _NOTED_IMBALANCE).sum()):
            return [
                f"generation and load are over {_NOTED_IMBALANCE:.0%} apart in {count:,} of {len(rows):,} intervals, "
                f"and the slack takes the difference: {figures}."
            ]
        return []


def _imported_mw(case: Case) -> float:
    """Return the net MW that the DC links bring in."""
    converters = case.converters
    return float(converters.p_mw @ (converters.in_service & served_buses(case)[case.converter_index]))


def _balanced_schedule(case: Case) -> Floats:
    """Return the case's outputs. If they are far from its load, as when a slack has 0, the slack's are made to fit."""
    gen = case.generators
    pg_mw = gen.pg_mw.copy()
    net_load_mw = case_load_mw(case) - _imported_mw(case)
    losses_mw = pg_mw @ (gen.in_service & served_buses(case)[case.gen_index]) - net_load_mw
    slacks = balancing_units(case)
    if slacks.size and not 0 <= losses_mw <= _MOST_LOSS * net_load_mw:
        pg_mw[slacks] -= losses_mw / len(slacks)
    return pg_mw


def _weights(case: Case, usual_mw: Floats) -> Floats:
    """Return each unit's usual MW. One that is off in the case is as heavily loaded as the running ones are."""
    gen = case.generators
    is_rated = gen.in_service & (usual_mw > 0) & np.isfinite(gen.pg_max) & (gen.pg_max > 0)
    loading = min(usual_mw[is_rated].sum() / gen.pg_max[is_rated].sum(), 1.0) if is_rated.any() else 1.0
    rated_mw = np.where(np.isfinite(gen.pg_max), gen.pg_max, usual_mw.max())
    return np.where(gen.in_service, usual_mw, loading * rated_mw).clip(min=0)


def _shared(needed_mw: Floats, weights: Floats, low_mw: Floats, high_mw: Floats) -> Floats:
    """Return outputs of shape (intervals, units) that add up to `needed_mw`, as the `weights` times one factor.

    Each stays within its limits. If the minimums add up to more than is needed, all are lowered alike.
    """
    runs = weights > 0
    needed_mw = needed_mw.clip(min=0)[:, None]
    low_mw = low_mw * runs
    low_mw *= np.minimum(1, needed_mw / low_mw.sum(axis=1, keepdims=True).clip(min=_NEGLIGIBLE_MW))
    below = np.zeros_like(needed_mw)
    above = np.divide(np.minimum(high_mw, needed_mw), weights, out=np.zeros_like(weights), where=runs)
    above = above.max(axis=1, keepdims=True)
    for _ in range(_HALVINGS):
        factor = (below + above) / 2
        is_short = np.clip(factor * weights, low_mw, high_mw).sum(axis=1, keepdims=True, where=runs) < needed_mw
        below, above = np.where(is_short, factor, below), np.where(is_short, above, factor)
    return np.clip(above * weights, low_mw, high_mw)
