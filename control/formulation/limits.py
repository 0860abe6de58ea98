"""The limits of `opf`, `dispatch` and `shed`, and the one verdict on them.

An answer is *feasible* if the exact solver finds its power flow, and no limit is passed by more than TOLERANCE.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...common.arrays import Bools, Floats, Ints
from ...grid import Case
from ...grid.analyses.indices import LINE_INDICES
from ...grid.network.plants import balancing_units, reactive_limits
from ...grid.network.topology import controlled_buses, energised_buses, live_branches, rated_branches
from ...grid.solver.flows import loading_mva
from .linear import linear_limits
from .state import SolvedPoints

Index = Literal["lmn", "vcpi", "fvsi"]
TOLERANCE = 1e-5  # p.u., radians, or of the margin
ROUNDING = 1e-9  # a set point exactly on a limit must count as within it
_UNSOLVED = 1e6  # as a violation: worse than that of any point with a power flow
# How much of its least excess a standing violation may take back, so that the rest can still be optimised.
_VOLTAGE_PLAY_PU = 0.001
_RATING_PLAY = 0.1  # of the rating


@dataclass(frozen=True, eq=False)
class Limits:
    """Which limits apply. Voltages are per bus in p.u., and infinite where there is no limit."""

    vm_min: Floats
    vm_max: Floats
    min_margin: float | None = None
    branches: bool = True  # ratings at both ends, and angle differences
    slack_mw: bool = False  # Pmin and Pmax of the unit that balances each slack
    units: bool = False  # every plant holds its set point, within its reactive limits and its units' other limits
    largest: Mapping[Index, float] = field(default_factory=dict)  # of each line index
    rating_name: str = "rating of branch {}"
    margin_name: str = "margin"


class _Band(NamedTuple):
    """low <= quantity <= high, for the buses, generators or branches at `positions`."""

    positions: Ints
    names: list[str]
    low: Floats | float
    high: Floats | float
    unit: list[str] | str = ""
    per_unit: Floats | float = 1.0


def indexed_branches(case: Case) -> Ints:
    """The positions of the branches that have line indices."""
    return np.flatnonzero(live_branches(case) & (case.branches.x > 0))


class LimitCheck:
    """A case's limits in one list. `part[kind]` is each kind's slice of it, and `positions[kind]` its elements.

    `low` and `high` are in each limit's own unit, of which 1 p.u. is `per_unit`.
    """

    def __init__(self, case: Case, limits: Limits) -> None:
        self.case = case
        self.limits = limits
        self.linear = linear_limits(case, limits.branches, limits.units)
        bands = self._bands()
        ends = np.cumsum([0, *(len(band.positions) for band in bands.values())]).tolist()
        self.part = dict(zip(bands, map(slice, ends, ends[1:]), strict=True))
        self.positions = {kind: band.positions for kind, band in bands.items()}
        self.names = [name for band in bands.values() for name in band.names]
        self.low, self.high, self.units, self.per_unit = (
            np.concatenate([np.broadcast_to(getattr(band, name), len(band.positions)) for band in bands.values()])
            for name in ("low", "high", "unit", "per_unit")
        )

    def values(self, state: SolvedPoints) -> Floats:
        """Of shape (points, limits)."""
        columns = [self._values(kind, at, state) for kind, at in self.positions.items() if len(at)]
        return np.concatenate([np.empty((len(state.flow.solved), 0)), *columns], axis=1)

    def excess(self, values: Floats) -> Floats:
        """How far the values are beyond their limits, per unit. It is negative within them."""
        with np.errstate(invalid="ignore"):  # an infinite margin against no upper limit
            return np.fmax(self.low - values, values - self.high) / self.per_unit

    def violations(self, state: SolvedPoints) -> Floats:
        """For a population's search, of shape (points, limits): 0 within a limit, and NaN where it is not known."""
        return np.maximum(self.excess(self.values(state)) - ROUNDING, 0.0)

    def verdict(self, state: SolvedPoints, row: int = 0) -> "Verdict":
        """That on one of the points."""
        return self.verdicts(state)[row]

    def verdicts(self, state: SolvedPoints) -> list["Verdict"]:
        """That on each point."""
        margins = np.full(len(state.flow.solved), np.nan) if state.margin is None else state.margin
        return [
            Verdict(self, *row) for row in zip(self.values(state), state.flow.solved.tolist(), margins, strict=True)
        ]

    def eased(self, before: "Verdict", least: "Verdict") -> "LimitCheck | None":
        """With room for the standing violations, or None if there are none. `least` is of the least violating answer.

        Each may be as it is there and a little more, but no worse than before. Any other broken limit stays as it is.
        """
        standing = least.standing(before)
        if not standing.any():
            return None
        play = np.full(len(self.low), _VOLTAGE_PLAY_PU) * self.per_unit
        play[self.part["rating"]] = _RATING_PLAY * self.high[self.part["rating"]]
        room = ((before.excess - least.excess) * self.per_unit).clip(TOLERANCE * self.per_unit, play)
        room = np.where(standing, room, 10 * TOLERANCE * self.per_unit)
        is_eased = least.excess > TOLERANCE
        is_eased[self.part["margin"]] = False
        eased = copy(self)
        eased.low = np.where(is_eased & (least.values < self.low), least.values - room, self.low)
        eased.high = np.where(is_eased & (least.values > self.high), least.values + room, self.high)
        return eased

    def _bands(self) -> dict[str, _Band]:
        case = self.case
        limits = self.limits
        gen = case.generators
        base = case.base_mva
        linear = self.linear

        def named(pattern: str, numbers: Ints) -> list[str]:
            return [pattern.format(number) for number in numbers.tolist()]

        is_live = energised_buses(case, case.branches.in_service)
        buses = np.flatnonzero(is_live & (np.isfinite(limits.vm_min) | np.isfinite(limits.vm_max)))
        slacks = balancing_units(case)[: None if limits.slack_mw else 0]
        plants = np.flatnonzero(is_live & controlled_buses(case, gen.in_service) & limits.units)
        q_min, q_max = (limit[plants] for limit in reactive_limits(case))
        rated = rated_branches(case)[: None if limits.branches else 0]
        lines = indexed_branches(case)
        voltage_names = named("voltage at bus {}", case.buses.number[buses])
        slack_names = named("output of generator {}", slacks + 1)
        plant_names = named("reactive output at bus {}", case.buses.number[plants])
        rating_names = named(limits.rating_name, rated + 1)
        has_margin = limits.min_margin is not None
        return {
            "voltage": _Band(buses, voltage_names, limits.vm_min[buses], limits.vm_max[buses], "p.u."),
            "output": _Band(slacks, slack_names, gen.pg_min[slacks], gen.pg_max[slacks], "MW", base),
            "reactive": _Band(plants, plant_names, q_min, q_max, "MVAr", base),
            "rating": _Band(rated, rating_names, -np.inf, case.branches.rating_mva[rated], "MVA", base),
            "linear": _Band(np.arange(len(linear.names)), linear.names, *linear[2:]),
            **{
                index: _Band(lines, named(f"{index} of branch {{}}", lines + 1), -np.inf, limit)
                for index, limit in limits.largest.items()
            },
            "margin": _Band(np.arange(has_margin), [limits.margin_name] * has_margin, limits.min_margin or 0.0, np.inf),
        }

    def _values(self, kind: str, positions: Ints, state: SolvedPoints) -> Floats:
        flow = state.flow
        match kind:
            case "voltage":
                return flow.vm[:, positions]
            case "output":
                return state.unit_mva.real[:, positions]
            case "reactive":
                return state.bus_mva.imag[:, positions]
            case "rating":
                return loading_mva(state.flow, positions)
            case "linear":
                outputs = np.zeros((len(flow.solved), len(self.case.generators)))
                units = state.unit_mva / self.case.base_mva if self.limits.units else outputs
                quantities = np.nan_to_num(np.hstack([state.angles, flow.vm, units.real, units.imag]))
                return np.where(flow.solved[:, None], quantities @ self.linear.matrix.T, np.nan)
            case "margin":
                return np.c_[state.margin]
        return LINE_INDICES[kind](flow)[:, positions]


@dataclass(frozen=True, eq=False)
class Verdict:
    """One point against every limit. The arrays are per limit."""

    check: LimitCheck
    values: Floats
    solved: bool
    margin: float  # NaN if none was found or sought

    @cached_property
    def excess(self) -> Floats:
        """Per unit, and negative within the limit."""
        return self.check.excess(self.values)

    @property
    def is_broken(self) -> Bools:
        """A limit that cannot be judged counts as broken."""
        return ~(self.excess <= TOLERANCE)

    @property
    def feasible(self) -> bool:
        """Whether there is a power flow that meets every limit."""
        return self.solved and not self.is_broken.any()

    @property
    def violation(self) -> float:
        """0 if it is feasible, and otherwise the sum of the excesses. Without a solution, the margin ranks it."""
        if not self.solved:
            return _UNSOLVED - float(np.nan_to_num(min(self.margin, 1.0), nan=-1.0))
        return float(np.nan_to_num(self.excess[self.is_broken], nan=1.0).sum())

    def broken(self, among: Bools | bool = True) -> list[str]:
        """The names of the broken limits."""
        if not self.solved:
            return ["no power-flow solution"]
        return [self.check.names[k] for k in np.flatnonzero(self.is_broken & among)]

    def standing(self, before: "Verdict") -> Bools:
        """The limits of buses and branches that were broken `before` any control moved, and still are."""
        is_local = np.zeros(len(self.values), bool)
        is_local[self.check.part["voltage"]] = is_local[self.check.part["rating"]] = True
        return is_local & (self.excess > TOLERANCE) & (before.excess > TOLERANCE)

    def table(
        self, prices: Floats | None = None, before: "Verdict | None" = None, only_tight: bool = False
    ) -> pd.DataFrame:
        """A row for each limit, or only for those that bind or are broken. The margin's price is per 0.01."""
        check = self.check
        price = np.full(len(self.values), np.nan) if prices is None else np.where(self.is_broken, np.nan, prices)
        price[check.part["margin"]] *= 0.01
        columns = {"value": self.values, "min": check.low, "max": check.high, "unit": check.units}
        standing = self.standing(before) if before else np.zeros(len(price), bool)
        columns |= {"excess_pu": self.excess, "price": price, "standing": standing}
        rows = np.flatnonzero((self.excess >= -TOLERANCE) | (price > 0) | (not only_tight))
        names = pd.Series([check.names[row] for row in rows], dtype=str)
        return pd.DataFrame({"limit": names, **{name: values[rows] for name, values in columns.items()}})


def limit_totals(table: pd.DataFrame) -> dict[str, object]:
    """For a summary, from a verdict's table."""
    prices = table.loc[table["limit"].str.endswith("margin"), "price"]
    return {"standing_violations": table.loc[table["standing"], "limit"].tolist(), "margin_price": float(prices.max())}
