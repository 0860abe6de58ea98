"""Describes what may be shed at each bus, at what price, and which loads are candidates."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Bools, Floats
from ...grid import Case, OperatingPoints, Solver
from ...grid.analyses.collapse import find_collapse
from ...grid.analyses.indices import fvsi
from ...grid.network.topology import energised_buses

EVEN_SHARES = np.linspace(0, 1, 101)


@dataclass(frozen=True, eq=False)
class SheddableLoads:
    """Holds each bus's price and bounds. A fraction is of the bus's load, P and Q alike."""

    price: Floats  # $/MWh; 1 everywhere makes the cost the MW shed
    min_fraction: Floats
    max_fraction: Floats  # 0 where nothing may be shed

    @classmethod
    def of(
        cls, case: Case, price: Floats | float = 1.0, low: Floats | float = 0.0, high: Floats | float = 1.0
    ) -> "SheddableLoads":
        """Make every load a candidate. Each argument is a number, or has a value for each bus."""
        everywhere = np.ones(len(case.buses))
        return cls(price * everywhere, low * everywhere, high * everywhere).only(load_buses(case))

    @property
    def sheddable(self) -> Bools:
        """Tell, per bus, whether its load is a candidate."""
        return self.max_fraction > 0

    def only(self, buses: Bools) -> "SheddableLoads":
        """Return the same loads with no candidate outside this mask of buses."""
        return replace(self, min_fraction=self.min_fraction * buses, max_fraction=self.max_fraction * buses)


def load_buses(case: Case) -> Bools:
    """Tell, per bus, whether it draws active power. A negative load is generation, and is never shed."""
    return (case.buses.pd_mw > 0) & energised_buses(case, case.branches.in_service)


def after_shedding(case: Case, fractions: Floats) -> OperatingPoints:
    """Return an operating point for each row of `fractions` (points, buses)."""
    return OperatingPoints.of(
        case, pd_mw=case.buses.pd_mw * (1 - fractions), qd_mvar=case.buses.qd_mvar * (1 - fractions)
    )


def margin_gain(solver: Solver) -> Floats:
    """Return, per bus, the margin won by shedding a MW with its share of MVAr; NaN where that is not known."""
    buses = solver.case.buses
    collapse = find_collapse(solver)
    mvar_per_mw = buses.qd_mvar / np.where(load_buses(solver.case), buses.pd_mw, np.nan)
    return -(collapse.margin_per_mw + collapse.margin_per_mvar * mvar_per_mw)


def by_sensitivity(solver: Solver, loads: SheddableLoads, threshold: float) -> Bools:
    """Choose the loads whose shedding wins at least this share of the margin that the best one's does."""
    gain = np.nan_to_num(margin_gain(solver)) * loads.sheddable
    return (gain > 0) & (gain >= threshold * gain.max())


def by_fvsi(solver: Solver, threshold: float) -> Bools:
    """Choose the loads at either end of a branch whose FVSI is above the threshold.

    A grid with no solution has no FVSI, so it is taken after the least even shedding that gives one.
    """
    case = solver.case
    flow = solver.power_flow(after_shedding(case, EVEN_SHARES[:, None] * load_buses(case)))
    weak = fvsi(flow)[flow.solved.argmax()] > threshold
    ends = np.r_[case.from_index[weak], case.to_index[weak]]
    return np.isin(np.arange(len(case.buses)), ends) & load_buses(case)
