"""The optimal power flow by IPOPT, with every voltage a variable and no power-flow solver inside."""

import casadi as ca
import numpy as np


def optimal_flow(case, objective="cost", taps=None, largest=None, min_margin=None):
    """The least value. `taps` are the rows free in 0.9 to 1.1: by default, those off nominal.

    `largest` limits indices by name. `min_margin` asks for a second solution at that load, with no reactive limits.
    """
    bus, gen, lines, base = case.buses, case.generators, case.branches, case.base_mva
    nlp, slack = ca.Opti(), np.flatnonzero(bus.type == 3).tolist()

    def variable(low, high):
        x = nlp.variable(len(low))
        nlp.subject_to(nlp.bounded(low, x, high))
        nlp.set_initial(x, (np.maximum(low, -10) + np.minimum(high, 10)) / 2)
        return x

    free = lines.tap != 1 if taps is None else np.isin(np.arange(len(lines)) + 1, taps)
    tap = variable(np.where(free, 0.9, lines.tap), np.where(free, 1.1, lines.tap))
    vm, turn = variable(bus.vm_min, bus.vm_max), 3.0 * (bus.type != 3)
    pg, qg = (
        variable(low * gen.in_service / base, high * gen.in_service / base)
        for low, high in ((gen.pg_min, gen.pg_max), (gen.qg_min, gen.qg_max))
    )
    at = _incidence(case, case.gen_index)
    ends, p, q = _network(case, vm, variable(-turn, turn), tap)
    nlp.subject_to(ca.vertcat(p + bus.pd_mw / base - at @ pg, q + bus.qd_mvar / base - at @ qg) == 0)
    rated = np.flatnonzero((lines.rating_mva > 0) & lines.in_service).tolist()
    for end in ends if rated else ():
        nlp.subject_to((end["p"] ** 2 + end["q"] ** 2)[rated] <= (lines.rating_mva[rated] / base) ** 2)
    for index, limit in (largest or {}).items():
        for end in ends:
            nlp.subject_to(end[index] <= limit)
    if min_margin:
        heavy_vm = variable(np.full(len(bus), 0.3), np.full(len(bus), 1.3))
        _, p, q = _network(case, heavy_vm, variable(-turn, turn), tap)
        plants, loads = (np.flatnonzero(bus.type == kind).tolist() for kind in (2, 1))
        nlp.subject_to((p + min_margin * (bus.pd_mw / base - at @ pg))[plants + loads] == 0)
        nlp.subject_to((q + min_margin * bus.qd_mvar / base)[loads] == 0)
        nlp.subject_to((heavy_vm - vm)[plants + slack] == 0)

    if objective == "cost":
        units = np.flatnonzero(gen.in_service)
        value = sum(ca.polyval(ca.DM(gen.cost[unit].coefficients), base * pg[int(unit)]) for unit in units)
    elif objective == "loss":
        value = base * ca.sum1(ends[0]["p"] + ends[1]["p"])
    else:
        above = variable(np.zeros(len(lines)), np.ones(len(lines)))
        for end in ends:
            nlp.subject_to(end[objective] <= above)
        value = ca.sum1(above)
    nlp.minimize(value)
    nlp.solver("ipopt", {"print_time": False, "expand": True, "detect_simple_bounds": True}, _QUIET)
    return float(nlp.solve().value(value))


_QUIET = {"print_level": 0, "sb": "yes"}


def _incidence(case, positions):
    return ca.sparsify(ca.DM(1.0 * (np.arange(len(case.buses))[:, None] == positions)))


def _network(case, vm, va, tap):
    """For each end, the power that enters the branch and the indices if it receives. Then what each bus sends out."""
    lines, closed = case.branches, 1.0 * case.branches.in_service
    z = lines.r + 1j * lines.x
    g, b = closed * (1 / z).real, closed * (1 / z).imag
    sides = [_incidence(case, positions) for positions in (case.from_index, case.to_index)]
    v = [sides[0].T @ vm / tap, sides[1].T @ vm]
    across = (sides[0] - sides[1]).T @ va - np.radians(lines.shift_deg)
    ends = []
    for here, there, angle in ((v[0], v[1], across), (v[1], v[0], -across)):
        p = here**2 * g - here * there * (g * ca.cos(angle) + b * ca.sin(angle))
        q = -(here**2) * b - here * there * (g * ca.sin(angle) - b * ca.cos(angle))
        fvsi = -4 * np.abs(z) ** 2 * q / (there**2 * lines.x)
        lmn = -4 * lines.x * q / (there * ca.sin(np.angle(z) + angle)) ** 2
        ends.append({"p": p, "q": q - here**2 * closed * lines.b / 2, "fvsi": fvsi, "lmn": lmn})
    p, q = (sum(side @ end[power] for side, end in zip(sides, ends, strict=True)) for power in "pq")
    return ends, p + vm**2 * case.buses.gs_mw / case.base_mva, q - vm**2 * case.buses.bs_mvar / case.base_mva
