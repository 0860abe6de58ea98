"""Holds the OPF model: a nonlinear programme, and which of its columns and rows belong to which element."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...grid import Physics
from ...grid.limits.kinds import Quantity
from ...grid.network.plants import balancing_units, reactive_limits, shares_imbalance
from ...grid.network.regulation import regulating_units
from ...grid.network.topology import controlled_buses, energised_buses, live_branches, running_units, unlimited_slacks
from ...grid.solver.preparation import series_admittance
from ...optim.local.program import OBJECTIVE, Formula, Optimum
from . import formulas
from .decisions import Decision, DecisionSpace
from .elastic import ElasticProgram
from .initial_point import InitialPoint
from .limits import OperatingLimits

CLEARANCE = 2e-7  # p.u.; how far inside a limit the model stays, so that the exact solver finds it met outright
_WIDEST_PU = 10.0  # the range that the trust region assumes for an unbounded variable
_PRICED_DISTANCE_PU = 1e-4  # a limit further off than this has no price


class ReactiveColumns(NamedTuple):
    """Tells where the programme has the generators' reactive power."""

    by_unit: Ints
    by_plant: Ints  # in the order of their buses
    plant_sums: Ints  # per plant: the row that sums its units, if they have limits of their own, or else -1


class OpfModel:
    """Holds what `build_opf` adds to the programme, and reads decisions and prices back from an optimum."""

    # The numbers of the programme's columns, which are its variables. `build_opf` fills them in. None holds a value.
    va: Ints  # per bus
    vm: Ints  # per bus
    tap: Ints  # per branch
    fractions: Ints  # per bus: the share of its load that is shed
    flows: Ints  # (4, explicit branches): P and Q into the from end, and into the to end
    pg: Ints  # per generator
    reactive: ReactiveColumns
    # The numbers of the programme's rows, which are its constraints.
    p_balance: Ints  # per bus
    q_balance: Ints  # per bus
    # The positions of the branches whose flows are variables. The others' flows are expressions in the voltages.
    explicit_branches: Ints

    def __init__(
        self,
        program: ElasticProgram,
        physics: Physics,
        decisions: DecisionSpace,
        limits: OperatingLimits,
        start: InitialPoint,
        is_enforced: Bools,
    ) -> None:
        self.program = program
        self.physics = physics
        self.decisions = decisions
        self.limits = limits
        self.start = start
        self.is_enforced = is_enforced
        self.case = case = decisions.controls.case
        self.is_live = energised_buses(case, case.branches.in_service)
        self.plant_buses = np.flatnonzero(controlled_buses(case, case.generators.in_service) & self.is_live)
        self.live_branches = np.flatnonzero(live_branches(case))
        self.admittance = series_admittance(case)
        self.settings = np.zeros(len(decisions.controls), np.int64)  # per control: its column
        self.limit_rows: list[tuple[Ints, Ints]] = []  # positions in the table of limits, and the rows that state them

    @property
    def qg(self) -> Ints:
        """Return each generator's column of reactive power."""
        return self.reactive.by_unit

    def add_branch_terms(self, formula: Formula, branches: Ints, rows: list[Ints | int], *constants: object) -> None:
        """Add to these rows a formula of each branch's voltages, tap, admittance and shift, and of more constants."""
        ends = (self.case.from_index[branches], self.case.to_index[branches])
        columns = [self.vm[ends[0]], self.vm[ends[1]], self.va[ends[0]], self.va[ends[1]], self.tap[branches]]
        admittance = self.admittance[branches]
        own = [admittance.real, admittance.imag, np.radians(self.case.branches.shift_deg[branches])]
        self.program.add_terms(formula, columns, [*own, *constants], rows)  # type: ignore[list-item]

    def add_loss(self, price_per_mw: float) -> None:
        """Add the branches' loss to the objective."""
        price = price_per_mw * self.case.base_mva
        self.program.add_linear(OBJECTIVE, self.flows[[0, 2]], price)
        implicit = np.setdiff1d(self.live_branches, self.explicit_branches)
        self.add_branch_terms(formulas.branch_loss, implicit, [OBJECTIVE], price)

    def add_injection(self, rows: Ints, values: Floats) -> None:
        """Inject a constant power, in p.u., into these rows of the power balance."""
        for bounds in (self.program.row_lower, self.program.row_upper):
            np.add.at(bounds, rows, values)

    def per_unit(self, settings: Floats) -> Floats:
        """Convert the controls' settings to the values of their variables: ratios, susceptances and voltages."""
        controls = self.decisions.controls
        values = controls.values(settings)
        values[controls.banks] /= self.case.base_mva
        values[controls.reactors] /= self.case.base_mva
        return values

    def find_decision_columns(self) -> None:
        """Find and store the columns that the margin depends on: settings, outputs that may move, and shed loads."""
        case = self.case
        generation = self.decisions.generation
        # Where the power flow itself distributes the imbalance, the outputs follow from it and are no decisions.
        is_distributed = generation == "shared" and shares_imbalance(case, self.physics)
        is_moved = running_units(case) & (generation != "slack" and not is_distributed)
        is_moved[balancing_units(case)] = False
        has_free_q = running_units(case) & ~regulating_units(case) & self.limits.requirements.unit_limits
        self.moved_units = np.flatnonzero(is_moved)
        self.mvar_units = np.flatnonzero(has_free_q)  # those at PQ buses, whose Q no set point decides
        self.shed_buses = np.arange(len(case.buses) if self.decisions.fractions else 0)
        others = [self.pg[self.moved_units], self.qg[self.mvar_units], self.fractions[self.shed_buses]]
        self.decision_columns = np.concatenate([self.settings, *others])
        self._widths = (self.program.upper - self.program.lower)[self.decision_columns].clip(1e-9, _WIDEST_PU)

    def decision_values(self, decision: Decision) -> Floats:
        """Return the values that a decision gives to the `decision_columns`."""
        base = self.case.base_mva
        powers = [decision.pg_mw[self.moved_units] / base, decision.qg_mvar[self.mvar_units] / base]
        return np.concatenate([self.per_unit(decision.settings), *powers, decision.fractions[self.shed_buses]])

    def distance(self, first: Decision, second: Decision) -> float:
        """Return the longest move of any decision variable between two decisions, as a share of its range."""
        moves = np.abs(self.decision_values(first) - self.decision_values(second))
        return float((moves / self._widths).max(initial=0.0))

    def add_trust_region(self, centre: Decision, radius: float) -> None:
        """Bound the decision variables to within this `distance` of a decision."""
        program = self.program
        columns = self.decision_columns
        middle = self.decision_values(centre)
        lower, upper = program.lower[columns], program.upper[columns]
        program.lower[columns] = (middle - radius * self._widths).clip(lower, upper)
        program.upper[columns] = (middle + radius * self._widths).clip(lower, upper)

    def decision(self, optimum: Optimum) -> Decision:
        """Return the values of the decision variables at the optimum."""
        x = optimum.x
        base = self.case.base_mva
        pg_mw = self.decisions.point.pg_mw[0].copy()
        pg_mw[self.moved_units] = x[self.pg[self.moved_units]] * base
        qg_mvar = self.case.generators.qg_mvar
        if self.limits.requirements.unit_limits:
            pg_mw = np.where(running_units(self.case), x[self.pg] * base, pg_mw)
            qg_mvar = np.where(running_units(self.case), x[self.qg] * base, qg_mvar)
        return Decision(self._settings_at(optimum), pg_mw, qg_mvar, x[self.fractions])

    def violates_omitted_q_min(self, optimum: Optimum) -> bool:
        """Tell whether a plant whose Qmin is not in the model yet absorbs more than that at the optimum."""
        if self.limits.requirements.unit_limits or not self.physics.q_limits:
            return False
        case = self.case
        q_min = np.where(unlimited_slacks(case), -np.inf, reactive_limits(case)[0])[self.plant_buses] / case.base_mva
        is_omitted = np.isinf(self.program.lower[self.reactive.by_plant])
        return bool((is_omitted & (optimum.x[self.reactive.by_plant] < q_min - CLEARANCE)).any())

    def prices(self, optimum: Optimum, excess: Floats) -> Floats:
        """Return each limit's shadow price: what the objective would gain if it were eased by one of its own units.

        `excess` is that of the exact verdict. The margin's price is left at 0.
        """
        limits = self.limits
        prices = np.zeros(len(limits))
        on_bounds = np.abs(optimum.bound_multipliers) * (self.program.lower < self.program.upper)
        prices[limits.rows[Quantity.VOLTAGE]] = on_bounds[self.vm[limits.elements(Quantity.VOLTAGE)]]
        prices[limits.rows[Quantity.OUTPUT]] = on_bounds[self.pg[limits.elements(Quantity.OUTPUT)]]
        if limits.requirements.unit_limits:
            sums = self.reactive.plant_sums
            of_units = np.abs(optimum.row_multipliers[sums]) * (sums >= 0)
            prices[limits.rows[Quantity.REACTIVE_OUTPUT]] = on_bounds[self.reactive.by_plant] + of_units
        for positions, rows in self.limit_rows:
            np.add.at(prices, positions, np.abs(optimum.row_multipliers[rows]))
        return np.where(excess > -_PRICED_DISTANCE_PU, prices / limits.base, 0.0)

    def _settings_at(self, optimum: Optimum) -> Floats:
        """Reverse `per_unit`, within the settings' ranges."""
        controls = self.decisions.controls
        values = optimum.x[self.settings]
        values[controls.banks] *= self.case.base_mva
        values[controls.reactors] *= self.case.base_mva
        return controls.settings_of(values).clip(*self.decisions.settings)
