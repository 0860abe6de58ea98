"""Describes how the buses' shares of the total load vary together: at random, or as in a user's history."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ...common.arrays import Floats
from ...common.errors import listing, warn
from ...common.tables.table import UserTable
from ...grid import Case, InputError
from ...grid.hours.headings import bus_columns
from ...grid.hours.levels import Levels
from .draws import Stream, uniforms

_RANDOM_FACTORS = 4
_MOST_FACTORS = 128
_FEWEST_ROWS = 10
_NO_LOAD_MW = 1e-6


@dataclass(frozen=True, eq=False)
class Shares:
    """Gives each bus a unit vector of weights: over the common factors, and last on a factor of its own.

    So two buses' correlation is the product of their common weights, and no buses-by-buses matrix is needed.
    """

    weights: Floats
    deviation: Floats  # relative, by bus
    centre: Floats | None = None  # each bus's mean share, as a multiple of its share in the case; None is 1

    @classmethod
    def at_random(cls, case: Case, deviation: float, seed: int) -> "Shares":
        """Return shares with random correlations, and one relative standard deviation for every bus."""
        weights = ndtri(uniforms(seed, (Stream.CORRELATION,), np.arange(len(case.buses)), _RANDOM_FACTORS + 1))
        return cls(weights / np.linalg.norm(weights, axis=1, keepdims=True), np.full(len(weights), deviation))

    @classmethod
    def from_areas(cls, levels: Levels, case: Case, deviation: float, seed: int) -> "Shares":
        """Return shares in which an area's buses move together as its load does, and besides as in `at_random`."""
        within = cls.at_random(case, deviation, seed)
        shares = levels.by_area / levels.total[:, None]
        mean = shares.mean(axis=0)
        _, singular, axes = np.linalg.svd((shares / mean - 1) / len(shares) ** 0.5, full_matrices=False)
        weights = np.hstack([(axes.T * singular)[levels.column_of_bus], within.weights * deviation])
        deviations = np.linalg.norm(weights, axis=1)
        return cls(weights / deviations[:, None].clip(min=1e-300), deviations, mean[levels.column_of_bus])

    @classmethod
    def from_history(cls, table: UserTable, case: Case, deviation: float) -> "Shares":
        """Fit the shares to a table with a column for each bus. A bus without one varies on its own, by `deviation`."""
        path = table.source
        columns = bus_columns(table, case, "pd_mw")
        if len(columns) < 2 or len(table) < _FEWEST_ROWS:
            raise InputError(
                f"{path}: {len(columns)} bus loads at {len(table)} times show no correlation. Give at least "
                f"{_FEWEST_ROWS} rows, and a column of MW for each of two or more buses, named like pd_mw_bus14."
            )
        known = {*columns.values(), *bus_columns(table, case, "qd_mvar").values()}
        named = zip(table.headings, table.columns, strict=True)
        if unread := [repr(heading) for heading, key in named if key not in known and re.search(r"\d", key)]:
            warn(path, f"the column {listing(unread)} is not used. If it is a bus's load, name it like pd_mw_bus14.")
        loads = np.column_stack([table.numbers(name) for name in columns.values()])
        total = np.abs(loads).sum(axis=1, keepdims=True)
        if not total.all():
            raise InputError(f"{table.place(int(total.argmin()))}: every load is 0. Remove the row, or fill it in.")
        shares = loads / total
        mean = shares.mean(axis=0)
        spread = shares.std(axis=0)
        varies = spread > 1e-12
        # A share multiplies the case's load, so it rises when a negative load falls.
        scores = (shares - mean) / np.where(varies, np.copysign(spread, mean), np.inf)
        _, singular, axes = np.linalg.svd(scores / len(scores) ** 0.5, full_matrices=False)
        common = (axes.T * singular)[:, :_MOST_FACTORS]

        weights = np.zeros((len(case.buses), common.shape[1] + 1))
        deviations = np.full(len(case.buses), deviation)
        weights[list(columns), :-1] = common
        weights[:, -1] = np.sqrt((1 - (weights**2).sum(axis=1)).clip(min=0))
        deviations[list(columns)] = varies * (spread / np.abs(shares).mean(axis=0).clip(min=1e-300))
        return cls(weights, deviations, _centre(case, list(columns), loads, path))

    @property
    def normals(self) -> int:
        """Return how many normal numbers a draw takes."""
        return sum(self.weights.shape) - 1

    def draw(self, normals: Floats) -> Floats:
        """Return each bus's share for these normal numbers, as a multiple of its share in the case."""
        common, own = np.split(normals, [self.weights.shape[1] - 1], axis=1)
        score = own * self.weights[:, -1]
        for factor in range(common.shape[1]):
            score += common[:, factor, None] * self.weights[:, factor]
        shares = (1 + self.deviation * score).clip(min=1e-3)
        return shares if self.centre is None else shares * self.centre


def _centre(case: Case, listed: list[int], loads_mw: Floats, path: str) -> Floats:
    """Return each bus's mean share, as a multiple of its share in the case.

    The listed buses share their part of the case's load as in `loads_mw` (times, listed). The others keep theirs.
    """
    buses = case.buses
    own_mw = (buses.pd_mw - buses.pd_fixed_mw)[listed]
    mean_mw = (loads_mw - buses.pd_fixed_mw[listed]).mean(axis=0)
    can_follow = (own_mw != 0) & (own_mw * mean_mw >= 0)
    if (is_lost := ~can_follow & (np.abs(mean_mw) > _NO_LOAD_MW)).any():
        warn(
            path,
            f"the load of bus {listing(buses.number[listed][is_lost].tolist())} is not followed, since {case.name} "
            "has no load of that sign there that could be scaled. Give the bus such a load in the case.",
        )
    centre = np.ones(len(buses))
    if followed_mw := np.abs(mean_mw[can_follow]).sum():
        scale = np.abs(own_mw[can_follow]).sum() / followed_mw
        centre[np.array(listed)[can_follow]] = scale * mean_mw[can_follow] / own_mw[can_follow]
    return centre
