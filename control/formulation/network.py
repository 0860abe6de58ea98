"""Adds the power flow's variables and equations to the OPF model.

Each bus has a row of active and a row of reactive power balance. A row sums what the bus sends into its branches,
shunts and load, less what it is given, and must be 0.
"""

import numpy as np

from ...common.arrays import Floats, Ints
from ...grid.limits.kinds import Quantity
from ...grid.network.topology import slack_buses
from . import formulas
from .model import OpfModel

_VM_RANGE = (0.1, 2.0)  # p.u.; it bounds the search where no limit does
_STIFF_PU = 1e4  # across a greater admittance, the flows are always variables
_CONSTANT_POWER = (0, 0, 1, 0)  # a load's shares of Z, I and P, and the voltage exponent of the last
_LOAD_CUT_PRICE = 30.0  # a multiple of the price of violation


def add_bus_voltages(model: OpfModel) -> None:
    """Add each bus's angle and magnitude. A slack's angle is fixed, and so is the voltage of a bus without supply."""
    start = model.start
    freedom = np.where(slack_buses(model.case) | ~model.is_live, 0.0, np.inf)
    model.va = model.program.variables("va", start.angles - freedom, start.angles + freedom, start.angles)
    lowest, highest = (np.where(model.is_live, side, 1.0) for side in _VM_RANGE)
    model.vm = model.program.variables("vm", lowest, highest, start.vm)


def add_power_balance(model: OpfModel) -> None:
    """Add each bus's two balance rows, still empty. Those of a bus without supply are unbounded."""
    unbounded = np.where(model.is_live, 0.0, np.inf)
    model.p_balance = model.program.rows("P balance", -unbounded, unbounded)
    model.q_balance = model.program.rows("Q balance", -unbounded, unbounded)


def add_taps(model: OpfModel) -> None:
    """Add each branch's ratio. It is fixed unless its tap changer is a control."""
    controls = model.decisions.controls
    ratios = model.decisions.point.tap[0] + model.start.added_tap
    model.tap = model.program.variables("fixed taps", ratios, ratios, ratios).copy()
    model.tap[controls.tap_rows] = _control_variables(model, "taps", controls.taps)


def add_shunts(model: OpfModel) -> None:
    """Add the fixed shunts, the capacitor banks and the reactors to the power balance."""
    program = model.program
    controls = model.decisions.controls
    base = model.case.base_mva
    g = model.case.buses.gs_mw / base
    b = (model.decisions.point.bs_mvar[0] + model.start.added_mvar) / base
    at = np.flatnonzero((g != 0) | (b != 0))
    program.add_terms(formulas.shunt_power, [model.vm[at]], [g[at], b[at]], [model.p_balance[at], model.q_balance[at]])
    kinds = {
        "banks": (controls.banks, controls.bank_buses, -1),
        "reactors": (controls.reactors, controls.reactor_buses, 1),
    }
    for name, (kind, buses, sign) in kinds.items():
        columns = [_control_variables(model, name, kind), model.vm[buses]]
        program.add_terms(formulas.scaled_by_voltage, columns, [sign, 2], [model.q_balance[buses]])


def add_loads(model: OpfModel) -> None:
    """Add the loads, less what is shed, to the power balance."""
    program = model.program
    case = model.case
    decisions = model.decisions
    point = decisions.point
    none = np.zeros(len(case.buses))
    model.fractions = program.variables("shed", *(decisions.fractions or (none, none)), model.start.decision.fractions)
    nominal = np.concatenate([point.pd_mw[0] * model.is_live, point.qd_mvar[0] * model.is_live]) / case.base_mva
    rows = np.concatenate([model.p_balance, model.q_balance])
    buses = np.tile(np.arange(len(none)), 2)
    coefficients = np.concatenate(np.split(model.physics.load_coefficients(case), 2, axis=1))
    is_constant_power = (coefficients == _CONSTANT_POWER).all(axis=1)
    model.add_injection(rows, -nominal * is_constant_power)
    if decisions.fractions:
        program.add_linear(rows, model.fractions[buses], -nominal * is_constant_power)
    others = np.flatnonzero(~is_constant_power)
    columns = [model.vm[buses[others]], model.fractions[buses[others]]]
    program.add_terms(
        formulas.voltage_dependent_load, columns, [nominal[others], *coefficients[others].T], [rows[others]]
    )
    if program.is_elastic:
        _add_load_cut(model, rows, nominal)


def _add_load_cut(model: OpfModel, rows: Ints, loads: Floats) -> None:
    """Let every load be cut by one common factor, so that the model has a solution even where the power flow has none.

    `rows` are those of the P balance and then of the Q balance, and `loads` are theirs in p.u.
    """
    case = model.case
    decisions = model.decisions
    cut = loads.copy()
    if decisions.fractions:  # only what cannot be shed is cut
        cut *= 1 - np.tile(decisions.fractions[1], 2)
    elif decisions.generation == "slack" and model.physics.growth == "follow":
        # The generation falls with the load, as it does along the PV curve.
        scheduled = decisions.point.pg_mw[0] * case.generators.in_service
        np.subtract.at(cut, case.gen_index, scheduled / case.base_mva)
    loaded = np.flatnonzero(cut)
    model.program.soften_together("load cut", rows[loaded], cut[loaded], _LOAD_CUT_PRICE)


def add_branch_flows(model: OpfModel) -> None:
    """Add the branches' flows to the power balance.

    A branch whose rating is enforced, or whose impedance is tiny, gets variables for its flows.
    """
    case = model.case
    program = model.program
    limits = model.limits
    has_variables = np.abs(model.admittance) > _STIFF_PU
    has_variables[limits.elements(Quantity.FLOW)] |= model.is_enforced[limits.rows[Quantity.FLOW]]
    explicit = model.explicit_branches = model.live_branches[has_variables[model.live_branches]]
    implicit = np.setdiff1d(model.live_branches, explicit)

    def balance_rows(branches: Ints) -> list[Ints]:
        ends = (case.from_index[branches], case.to_index[branches])
        return [rows[end] for end in ends for rows in (model.p_balance, model.q_balance)]

    model.add_branch_terms(formulas.branch_flows, implicit, [*balance_rows(implicit)], case.branches.b[implicit])
    count = 4 * len(explicit)
    start = _initial_flows(model, explicit).ravel()
    model.flows = program.variables("flows", np.full(count, -np.inf), np.inf, start).reshape(4, -1)
    definitions = program.equations("flows", np.zeros(count)).reshape(4, -1)
    model.add_branch_terms(formulas.branch_flows, explicit, [*definitions], case.branches.b[explicit])
    program.add_linear(definitions, model.flows, -1.0)
    program.add_linear(np.array(balance_rows(explicit)), model.flows)


def _control_variables(model: OpfModel, name: str, kind: slice) -> Ints:
    """Add the variables of one kind of control, and return their columns."""
    rows = (*model.decisions.settings, model.start.decision.settings)
    low, high, start = (model.per_unit(row)[kind] for row in rows)
    model.settings[kind] = model.program.variables(name, low, high, start)
    return model.settings[kind]


def _initial_flows(model: OpfModel, branches: Ints) -> Floats:
    """Return P and Q into both ends of these branches at the initial point, in the shape (4, branches)."""
    case = model.case
    voltage = model.start.vm * np.exp(1j * model.start.angles)
    ratio = model.program.start[model.tap[branches]] * np.exp(1j * np.radians(case.branches.shift_deg[branches]))
    ends = np.array([voltage[case.from_index[branches]] / ratio, voltage[case.to_index[branches]]])
    currents = (ends - ends[::-1]) * model.admittance[branches] + 0.5j * case.branches.b[branches] * ends
    power = ends * currents.conj()
    return np.array([power[0].real, power[0].imag, power[1].real, power[1].imag])
