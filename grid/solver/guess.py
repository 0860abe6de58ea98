"""Guesses starting voltages for a case that has not been solved yet."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from ...common.arrays import Bools, Complexes, Floats
from ..network.case import Case
from ..network.plants import plant_totals
from ..network.regulation import held_voltages
from ..network.topology import energised_buses, islands, slack_buses, usable_branches
from .preparation import series_admittance


def linear_guess(case: Case, loaded: bool = True) -> Complexes:
    """Guess the angles by a DC power flow, and the magnitudes by spreading the set points through the taps."""
    bus = case.buses
    gen = case.generators
    branch = case.branches
    slack = slack_buses(case)
    dead = ~energised_buses(case, branch.in_service)
    weight = np.abs(series_admittance(case)) * (branch.in_service & usable_branches(case))

    # Losses and any imbalance are spread over the loads. Left to the slack, they would swing the angles.
    generation = plant_totals(case, gen.pg_mw)
    generation += np.bincount(case.converter_index, case.converters.p_mw * case.converters.in_service, len(bus))
    injection = generation - bus.pd_mw - bus.gs_mw
    load = np.abs(bus.pd_mw)
    island = islands(case, branch.in_service)
    island_load = np.bincount(island, load)
    injection -= load * (np.bincount(island, injection) / np.maximum(island_load, 1e-12))[island]

    signed = np.where(branch.x < 0, -weight, weight) / branch.tap
    shift = np.radians(branch.shift_deg)
    angle = _potentials(
        case,
        signed,
        shift,
        loaded * injection / case.base_mva,
        slack | dead,
        np.radians(np.where(slack, bus.va_deg, 0)),
    )
    held = held_voltages(case)
    controlled = held > 0
    log_set_point = np.log(np.where(controlled, held, 1.0))
    log_vm = _potentials(case, weight, np.log(branch.tap), np.zeros(len(bus)), controlled | dead, log_set_point)
    return np.exp(log_vm + 1j * angle)


def stored_guess(case: Case) -> Complexes:
    """Return the voltages in the file, with 1 p.u. and 0 degrees for those that cannot be meant."""
    vm = np.where((case.buses.vm > 0.3) & (case.buses.vm < 2), case.buses.vm, 1.0)
    return vm * np.exp(1j * np.radians(np.where(np.isfinite(case.buses.va_deg), case.buses.va_deg, 0.0)))


def _potentials(case: Case, weight: Floats, offset: Floats, injection: Floats, given: Bools, known: Floats) -> Floats:
    """Solve for x where a branch carries weight * (x_from - x_to - offset) and x is `known` where `given`."""
    count = len(weight)
    free = ~given
    ends = (np.tile(np.arange(count), 2), np.r_[case.from_index, case.to_index])
    incidence = coo_array((np.repeat([1.0, -1.0], count), ends), (count, len(given))).tocsr()
    laplacian = (incidence.T @ (incidence * weight[:, None])).tocsr()
    values = np.where(given, known, 0.0)
    balance = injection + incidence.T @ (weight * offset) - laplacian @ values
    try:
        values[free] = splu(laplacian[free][:, free].tocsc()).solve(balance[free])
    except (RuntimeError, ValueError):  # singular or empty
        values[free] = values[given].mean()
    return values
