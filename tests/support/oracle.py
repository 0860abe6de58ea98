"""Answers that owe nothing to our solver: PYPOWER's admittance matrices, with SciPy's optimiser."""

import numpy as np
from pypower.makeYbus import makeYbus
from scipy.optimize import minimize


def admittances(case, bs_mvar=None, tap=None, in_service=None):
    """Ybus and the from-end branch matrix."""
    lines = case.branches
    bus, branch = np.zeros((len(case.buses), 13)), np.zeros((len(lines), 13))
    bus[:, 0], bus[:, 4] = np.arange(len(bus)), case.buses.gs_mw
    bus[:, 5] = case.buses.bs_mvar if bs_mvar is None else bs_mvar
    branch[:, :5] = np.column_stack([case.from_index, case.to_index, lines.r, lines.x, lines.b])
    branch[:, 8], branch[:, 9] = lines.tap if tap is None else tap, lines.shift_deg
    branch[:, 10] = lines.in_service if in_service is None else in_service
    return [matrix.toarray() for matrix in makeYbus(case.base_mva, bus, branch)[:2]]


def per_bus(case, values):
    return np.bincount(case.gen_index, np.where(case.generators.in_service, values, 0), len(case.buses))


def worst_residual(case, row, voltage):
    """How far a voltage is from solving a row's equations with two-way reactive limits, in p.u."""
    voltage, live = np.nan_to_num(voltage), np.isfinite(voltage)
    admittance, _ = admittances(case, row["bs_mvar"], row["tap"], row["in_service"])
    needed = (
        voltage * np.conj(admittance @ voltage) * case.base_mva + row["pd_mw"] + 1j * row["qd_mvar"]
    ) / case.base_mva
    gen, kind = case.generators, case.buses.type
    set_point = np.zeros(len(kind))
    set_point[case.gen_index[gen.in_service]] = np.asarray(row["vg"])[gen.in_service]
    low, high = (per_bus(case, limit) / case.base_mva for limit in (gen.qg_min, gen.qg_max))
    # The median of the three is 0 exactly when the bus regulates within its limits or is rightly held at one.
    control = np.median([needed.imag - low, needed.imag - high, np.abs(voltage) - set_point], axis=0)
    reactive = np.select(
        [kind == 3, (kind == 2) & (set_point > 0)], [np.abs(voltage) - set_point, control], needed.imag
    )
    active = (needed.real - per_bus(case, row["pg_mw"]) / case.base_mva) * (kind != 3)
    return np.abs([active[live], reactive[live]]).max()


def largest_load_factor(case, demand=None, supply=None, held_at_max=()):
    """Maximise the load factor subject to the power flow, with no reactive limits but at the buses listed.

    `demand(lam, vm)` gives each bus's MW + j MVAr and `supply(lam)` each generator's MW; both grow by default.
    """
    bus, gen, size = case.buses, case.generators, len(case.buses)
    demand = demand or (lambda lam, vm: lam * (bus.pd_mw + 1j * bus.qd_mvar))
    supply = supply or (lambda lam: lam * gen.pg_mw)
    admittance, _ = admittances(case)
    held = np.isin(bus.number, held_at_max)
    regulating, q_given = (bus.type >= 2) & ~held, np.where(held, per_bus(case, gen.qg_max), 0)
    set_point = np.ones(size)
    set_point[case.gen_index] = gen.vg

    def equations(z):
        lam, angle, vm = z[0], z[1 : size + 1], z[size + 1 :]
        voltage = vm * np.exp(1j * angle)
        given = per_bus(case, supply(lam)) + 1j * q_given - demand(lam, vm)
        mismatch = voltage * np.conj(admittance @ voltage) - given / case.base_mva
        return np.r_[np.where(bus.type == 3, angle, mismatch.real), np.where(regulating, vm - set_point, mismatch.imag)]

    bounds = [(0, 50)] + [(-3, 3)] * size + [(0.2, 1.5)] * size
    constraint = {"type": "eq", "fun": equations}
    start, options = np.r_[1, np.zeros(size), set_point], {"ftol": 1e-12, "maxiter": 500}
    best = minimize(
        lambda z: -0.1 * z[0], start, method="SLSQP", bounds=bounds, constraints=constraint, options=options
    )
    assert np.abs(equations(best.x)).max() < 1e-8
    return best.x[0]
