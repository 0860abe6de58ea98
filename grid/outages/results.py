"""Holds the margins of operating points after contingencies, and finds each point's worst.

Every verdict and every worst margin follows one rule: a margin that was not found is worse than any that was. It is
NaN, it ranks first, it makes the worst margin NaN too, and it meets no criterion.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Bools, Floats, Ints
from .contingencies import Contingency
from .post_contingency import INTACT, ContingencySolver


class ContingencyStatus(IntEnum):
    """Tells what is known of one point's margin after one contingency."""

    SOLVED = 0  # the margin is exact, and at least 1
    NO_SOLUTION = 1  # the margin is exact and below 1, so there is no post-contingency power flow
    ISLANDED = 2  # the grid splits; the margin is that of the buses that keep their supply, and 0 if no load does
    NOT_FOUND = 3  # the curve was traced, but no margin was found
    NOT_IN_SERVICE = 4  # all that would go out is out already, so the margin is the intact grid's
    SCREENED = 5  # not traced, since a power flow proves that the margin is no less than the point's worst
    SKIPPED = 6  # not studied: the list leaves out what splits the grid, or the search stopped at a NOT_FOUND


_TRACED = (
    ContingencyStatus.SOLVED,
    ContingencyStatus.NO_SOLUTION,
    ContingencyStatus.ISLANDED,
    ContingencyStatus.NOT_FOUND,
)


class Worst(NamedTuple):
    """Holds each point's least margin, and the contingency that leaves it."""

    margin: Floats  # (points,): NaN if some margin was not found
    position: Ints  # (points,): in the list of contingencies; INTACT if the margin is that of the intact grid


@dataclass(frozen=True, eq=False)
class ContingencyMargins:
    """Holds the margin of each operating point after each contingency, with a status for each pair.

    `margin` and `status` have the shape (points, contingencies), and `intact_margin` has the shape (points,).
    A margin is NaN where the status is `NOT_FOUND`, `SCREENED` or `SKIPPED`.
    """

    _contingencies: tuple[Contingency, ...]
    margin: Floats
    status: np.ndarray
    intact_margin: Floats

    @property
    def names(self) -> list[str]:
        """Return the contingencies' names, in the order of the columns."""
        return [contingency.name for contingency in self._contingencies]

    @property
    def worst_margin(self) -> Floats:
        """Return each point's least margin. It is NaN if one was not found, and the intact one if none was studied."""
        return self._worst.margin.copy()

    @property
    def worst_outage(self) -> list[str | None]:
        """Return the name of the outage that leaves each point's `worst_margin`, or None if that is the intact one."""
        return [None if k == INTACT else self._contingencies[k].name for k in self._worst.position.tolist()]

    def to_frame(self, every_outage: bool = False) -> pd.DataFrame:
        """Return a row for each point: `intact_margin`, `worst_margin`, `worst_outage`, and that outage's `status`.

        With `every_outage`, return a row for each pair instead: `point`, `outage`, `status` and `margin`.
        """
        words = [status.name.lower() for status in ContingencyStatus]
        count, width = self.margin.shape
        if every_outage:
            name_codes, names = pd.factorize(pd.Series(self.names, dtype=object))
            cells = {
                "point": np.arange(count).repeat(width),
                "outage": pd.Categorical.from_codes(np.tile(name_codes, count), names),
                "status": pd.Categorical.from_codes(self.status.ravel(), pd.Index(words)),
                "margin": self.margin.ravel(),
            }
            return pd.DataFrame(cells)
        positions = enumerate(self._worst.position.tolist())
        points = {
            "intact_margin": self.intact_margin,
            "worst_margin": self.worst_margin,
            "worst_outage": pd.Series(self.worst_outage, dtype=object),
            "status": pd.Series([None if k == INTACT else words[self.status[row, k]] for row, k in positions]),
        }
        return pd.DataFrame(points).rename_axis("point")

    @cached_property
    def _worst(self) -> Worst:
        return worst_of(self)


def worst_of(margins: ContingencyMargins, among: Bools | None = None) -> Worst:
    """Reduce each point's margins to the least. Every N-1 figure of every command comes from here.

    `among`, of shape (contingencies,), chooses those that count. Give it only for margins that were found without
    screening, since a screened contingency could be the worst of those chosen.
    """
    chosen = np.ones(margins.status.shape[1], bool) if among is None else among
    is_traced = np.isin(margins.status, _TRACED) & chosen
    if not is_traced.any():
        return Worst(margins.intact_margin.copy(), np.full(len(is_traced), INTACT))
    key = np.where(is_traced, severity_key(margins.margin).clip(max=np.finfo(float).max), np.inf)
    position = key.argmin(axis=1)
    least = margins.margin[np.arange(len(position)), position]
    # The least is over the list alone, so it exceeds the intact margin if every outage helps, as a lost load may.
    # But a listed element that is out already leaves the intact margin, which then competes too.
    lists_one_already_out = ((margins.status == ContingencyStatus.NOT_IN_SERVICE) & chosen).any(axis=1)
    is_intact = ~is_traced.any(axis=1) | (
        lists_one_already_out & (severity_key(margins.intact_margin) < severity_key(least))
    )
    return Worst(np.where(is_intact, margins.intact_margin, least), np.where(is_intact, INTACT, position))


def severity_key(margins: Floats) -> Floats:
    """Return a key that sorts margins from the worst to the best, with those that were not found first."""
    return np.where(np.isnan(margins), -np.inf, margins)


def zero_if_not_found(margins: Floats) -> Floats:
    """Return the margins with 0, the least possible, for each that was not found. An optimiser needs a number."""
    return np.where(np.isnan(margins), 0.0, margins)


def traced_status(contingencies: ContingencySolver, positions: Ints, margins: Floats) -> np.ndarray:
    """Return the status of each traced margin (rows,), given the positions of the rows' contingencies."""
    cases = [np.isnan(margins), contingencies.splits_grid[positions], margins < 1]
    statuses = [ContingencyStatus.NOT_FOUND, ContingencyStatus.ISLANDED, ContingencyStatus.NO_SOLUTION]
    return np.select(cases, statuses, ContingencyStatus.SOLVED).astype(np.int8)
