"""Prepares a case for the kernels, once: the elimination order, the fill, and the fixed data."""

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from .arrays import Complexes, Ints
from .case import BusType, Case
from .kernel import layout
from .kernel.layout import Network
from .physics import Physics
from .topology import slack_buses, usable_branches


def series_admittance(case: Case) -> Complexes:
    """1 / (r + jx). Only a branch that is out can have no impedance, and it gets 0."""
    impedance = case.branches.r + 1j * case.branches.x
    return np.divide(1, impedance, out=np.zeros_like(impedance), where=impedance != 0)


def build_network(case: Case, physics: Physics) -> Network:
    """The starting voltages and modes are left for `with_start`."""
    size = len(case.buses)
    rank = _minimum_degree_rank(case)
    order = np.argsort(rank)
    start, end = rank[case.from_index], rank[case.to_index]
    links = _pattern(start, end, size)
    filled = _filled(links)
    entry_key, filled_key = _keys(links), _keys(filled)
    diagonal_key = np.arange(size) * (size + 1)
    is_upper = filled_key % size > filled_key // size

    bus = np.zeros(size + 1, layout.BUS)
    bus["first_entry"], bus["first_column"] = links.indptr, filled.indptr
    bus["first_upper"] = np.append(0, np.cumsum(is_upper))[filled.indptr]
    real = bus[:-1]
    real["position"] = order
    real["diagonal"] = np.searchsorted(filled_key, diagonal_key) - filled.indptr[:-1]
    real["diagonal_entry"] = np.searchsorted(entry_key, diagonal_key)
    real["gs"] = case.buses.gs_mw[order] / case.base_mva
    real["grows"] = physics.growing_buses(case)[order]
    real["slack"] = slack_buses(case)[order]
    real["isolated"] = case.buses.type[order] == BusType.ISOLATED

    entry = np.zeros(links.nnz, layout.ENTRY)
    entry["column"] = links.indices
    entry["place"] = np.searchsorted(filled_key, entry_key) - filled.indptr[entry_key // size]

    admittance, shift = series_admittance(case), np.radians(case.branches.shift_deg)
    branch = np.zeros(len(case.branches), layout.BRANCH)
    branch["g"], branch["b"], branch["charging"] = admittance.real, admittance.imag, case.branches.b
    branch["cos"], branch["sin"], branch["usable"] = np.cos(shift), np.sin(shift), usable_branches(case)
    for name, row, column in (("ff", start, start), ("ft", start, end), ("tf", end, start), ("tt", end, end)):
        branch[name] = np.searchsorted(entry_key, row * size + column)

    # Rounding alone leaves a mismatch of about 1e-16 |Y|, so a near short circuit widens its bus's tolerance.
    stiffness = np.bincount(np.r_[start, end], np.tile(np.abs(admittance), 2), size)
    real["mismatch_weight"] = 1 / (1 + 1e-7 * stiffness)

    units = case.generators
    generator = np.zeros(len(units), layout.GENERATOR)
    generator["bus"] = rank[case.gen_index]
    per_unit = {"qg": units.qg_mvar, "q_max": units.qg_max, "q_min": units.qg_min, "p_max": units.pg_max}
    for name, values in per_unit.items():
        generator[name] = values / case.base_mva

    may_regulate = np.isin(case.buses.type[order], (BusType.PV, BusType.SLACK)) & (real["slack"] == 0)
    plant_buses = np.intersect1d(generator["bus"], np.flatnonzero(may_regulate))
    plant = np.zeros(len(plant_buses), layout.PLANT)
    plant["bus"] = plant_buses
    real["plant"] = -1
    real["plant"][plant_buses] = np.arange(len(plant))

    settings = np.zeros(1, layout.SETTINGS)
    settings["base_mva"], settings["step_tolerance"] = case.base_mva, max(1e-7, 1e-15 * stiffness.max())
    settings["q_limits"], settings["p_limits"] = physics.q_limits, physics.p_limits
    settings["follow"], settings["shaped_loads"] = physics.growth == "follow", bool(physics.loads)
    shape = np.ascontiguousarray(physics.load_coefficients(case)[order]).view(layout.LOAD_SHAPE).ravel()
    column = filled.indices.astype(np.uint32)
    return Network(settings, bus, entry, column, column[is_upper], branch, generator, plant, shape)


def with_start(network: Network, voltage: Complexes, mode: np.ndarray | float = 0.0, **settings: int) -> Network:
    """A copy whose rows start from these voltages (in the case's order) and plant modes."""
    bus, plant, changed = network.bus.copy(), network.plant.copy(), network.settings.copy()
    ordered = np.where(np.isfinite(voltage), voltage, 1.0)[bus["position"][:-1]]
    bus["e"][:-1], bus["f"][:-1], plant["mode"] = ordered.real, ordered.imag, mode
    for name, value in settings.items():
        changed[name] = value
    return network._replace(bus=bus, plant=plant, settings=changed)


def _pattern(start: Ints, end: Ints, size: int) -> csr_array:
    """The symmetric pattern of these links, with a full diagonal."""
    diagonal = np.arange(size)
    rows, columns = np.r_[start, end, diagonal], np.r_[end, start, diagonal]
    return coo_array((np.ones(len(rows)), (rows, columns)), (size, size)).tocsr()


def _keys(pattern: csr_array) -> Ints:
    """row * size + column for each entry, which is ascending."""
    size = pattern.shape[0]
    return np.repeat(np.arange(size), np.diff(pattern.indptr)) * size + pattern.indices


def _minimum_degree_rank(case: Case) -> Ints:
    """Each bus's turn in SuperLU's minimum-degree order, found on a dominant matrix of the same pattern."""
    links = _pattern(case.from_index, case.to_index, len(case.buses))
    dominant = (links + diags_array(links.sum(axis=1))).tocsc()
    factors = splu(dominant, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.perm_c.astype(np.int64)


def _filled(links: csr_array) -> csr_array:
    """The pattern of L + U: eliminating a bus hands its later neighbours to the first of them."""
    size, columns, bounds = links.shape[0], links.indices.tolist(), links.indptr.tolist()
    later = [{j for j in columns[bounds[i] : bounds[i + 1]] if j > i} for i in range(size)]
    for neighbours in later:
        if neighbours:
            first = min(neighbours)
            later[first] |= neighbours - {first}
    rows = np.repeat(np.arange(size), [len(neighbours) for neighbours in later])
    return _pattern(rows, np.array([j for neighbours in later for j in neighbours], dtype=np.int64), size)
