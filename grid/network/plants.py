"""Treats the generators in service at one bus together, as a plant."""

import numpy as np

from ...common.arrays import Bools, Complexes, Floats, Ints
from .case import Case
from .physics import Physics
from .regulation import regulating_units
from .topology import controlled_buses, generator_slacks, islands, shared_slacks

UNLIMITED_MW = 1e7  # stands in for an infinite limit, so that headrooms can be compared
_LAST_RESORT = 1e-9  # the weight of a fixed unit beside that of a flexible one of its size
_SAME_PU = 1e-5


def plant_totals(case: Case, by_generator: Floats | Bools) -> Floats:
    """Return, per bus, the sum over its units in service."""
    in_service = np.where(case.generators.in_service, by_generator, 0.0)
    return np.bincount(case.gen_index, in_service, len(case.buses)).astype(float)


def reactive_limits(case: Case) -> tuple[Floats, Floats]:
    """Return each bus's least and greatest MVAr."""
    return plant_totals(case, case.generators.qg_min), plant_totals(case, case.generators.qg_max)


def flexible_units(case: Case) -> Bools:
    """Return, per generator, whether it may share an imbalance: it is not fixed, and its output has a range."""
    gen = case.generators
    return ~gen.is_fixed & (gen.pg_min < gen.pg_max)


def sharing_sizes(case: Case) -> Floats:
    """Return each generator's weight in an imbalance for which there is neither a slack nor headroom: its Pmax in MW.

    Fixed units and condensers count only if nothing else runs.
    """
    return case.generators.pg_max.clip(_LAST_RESORT, UNLIMITED_MW) * np.where(flexible_units(case), 1.0, _LAST_RESORT)


def plant_with_most_headroom(case: Case, bus: int) -> int:
    """Return the position of the plant in this bus's island that takes most of a shared shortfall."""
    gen = case.generators
    island = islands(case, case.branches.in_service)
    headroom_mw = plant_totals(case, (gen.pg_max.clip(max=UNLIMITED_MW) - gen.pg_mw).clip(min=0) * flexible_units(case))
    is_candidate = controlled_buses(case, gen.in_service) & (island == island[bus])
    return int(np.lexsort((case.buses.number, -headroom_mw, ~is_candidate))[0])


def shares_imbalance(case: Case, physics: Physics) -> bool:
    """Tell whether the solver shares an imbalance among the units, because the physics ask for it or a slack is off."""
    return physics.slack == "distributed" or bool(shared_slacks(case).any())


def balancing_units(case: Case) -> Ints:
    """Return the first unit in service at each slack. As in MATPOWER, it takes the balance."""
    units = np.flatnonzero(case.generators.in_service & generator_slacks(case)[case.gen_index])
    return units[np.unique(case.gen_index[units], return_index=True)[1]]


def unit_outputs(case: Case, pg_mw: Floats, bus_mva: Complexes) -> Complexes:
    """Return each generator's MW + j MVAr in the shape (points, generators), from its schedule and its bus's total.

    The units at a bus keep the case's own MVAr if those fit. Otherwise, as in MATPOWER, they stand equally far
    through their ranges.
    """
    gen = case.generators
    at = case.gen_index

    def bus_total(values: Floats) -> Floats:
        totals = np.zeros((len(case.buses), *values.shape[:-1]))
        np.add.at(totals, at, np.where(gen.in_service, values, 0.0).T)
        return totals[at].T

    mw = np.broadcast_to(pg_mw, (len(bus_mva), len(gen))).copy()
    balancing = balancing_units(case)
    mw[:, balancing] += (bus_mva.real[:, at] - bus_total(mw))[:, balancing]

    total = bus_mva.imag[:, at]
    finite = np.nan_to_num([gen.qg_min, gen.qg_max], posinf=0, neginf=0)
    ample = np.abs(total) + bus_total(np.abs(finite).sum(axis=0))  # stands in for an infinite limit
    low = np.maximum(gen.qg_min, -ample)
    width = np.minimum(gen.qg_max, ample) - low
    weight = np.where(bus_total(width) > 0, width, 1.0)
    own = gen.qg_mvar.clip(gen.qg_min, gen.qg_max)
    base = np.where(np.abs(total - bus_total(own)) < _SAME_PU * case.base_mva, own, low)
    with np.errstate(all="ignore"):  # at a bus with no unit in service
        shared = base + (total - bus_total(base)) * weight / bus_total(weight)
    return mw + 1j * np.where(regulating_units(case), shared, gen.qg_mvar)
