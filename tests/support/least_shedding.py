"""The cheapest shedding by IPOPT, on PYPOWER's admittance matrix."""

import casadi as ca
import numpy as np

from .oracle import admittances, per_bus


def least_shedding(case, vm_min=0.95, price=1.0, low=0.0, high=1.0, impedance_share=0.0):
    """The cost in $/h. A plant's voltage is above its set point only at Qmin, and below it only at Qmax."""
    bus, gen, base, size = case.buses, case.generators, case.base_mva, len(case.buses)
    slack, plant, loaded = bus.type == 3, bus.type == 2, bus.pd_mw > 0
    set_point = np.ones(size)
    set_point[case.gen_index] = gen.vg
    q_min, q_max = (per_bus(case, limit) / base * plant for limit in (gen.qg_min, gen.qg_max))
    admittance = admittances(case)[0]
    g, b = ca.sparsify(ca.DM(admittance.real)), ca.sparsify(ca.DM(admittance.imag))

    z = ca.SX.sym("z", size, 4)
    shed, angle, vm, qg = ca.horzsplit(z)
    e, f = vm * ca.cos(angle), vm * ca.sin(angle)
    real, imaginary = g @ e - b @ f, b @ e + g @ f
    kept = (1 - shed) * (1 - impedance_share + impedance_share * vm**2) / base
    active = e * real + f * imaginary + kept * bus.pd_mw - per_bus(case, gen.pg_mw) / base
    reactive = f * real - e * imaginary + kept * bus.qd_mvar - qg
    free, plants = np.flatnonzero(~slack).tolist(), np.flatnonzero(plant).tolist()
    balance = ca.vertcat(active[free], reactive[free])
    control = ca.vertcat(((vm - set_point) * (qg - q_min))[plants], ((set_point - vm) * (q_max - qg))[plants])

    problem = {"x": ca.vec(z), "f": ca.dot(shed, price * bus.pd_mw) / base, "g": ca.vertcat(balance, control)}
    ipopt = ca.nlpsol("shed", "ipopt", problem, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}})
    start = np.r_[0.3 * loaded, np.zeros(size), set_point, np.zeros(size)]
    for looseness in (1e-2, 1e-3, 1e-4, 1e-6, 0):  # asked for at once, the either-or of a plant stalls it
        found = ipopt(
            x0=start,
            lbx=np.r_[low * loaded, -3.0 * ~slack, np.where(slack, set_point, vm_min), q_min],
            ubx=np.r_[high * loaded, 3.0 * ~slack, np.where(slack, set_point, 1.5), q_max],
            lbg=np.r_[np.zeros(balance.numel()), np.full(control.numel(), -np.inf)],
            ubg=np.r_[np.zeros(balance.numel()), np.full(control.numel(), looseness)],
        )
        start = found["x"]
    assert ipopt.stats()["success"], ipopt.stats()["return_status"]
    return float(found["f"]) * base
