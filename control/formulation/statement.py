"""One whole programme: the network, the units, and the limits of a `LimitCheck`."""

import numpy as np

from ...common.arrays import Bools, Floats, Ints
from ...grid import Physics
from ...grid.network.plants import balancing_units, reactive_limits, shares_imbalance
from ...grid.network.regulation import regulating_units
from ...grid.network.topology import controlled_buses, running_units, unlimited_slacks
from ...optim.local.program import Optimum
from . import formulas
from .elastic import ElasticProgram
from .freedom import Decision, Freedom
from .limits import LimitCheck
from .network import Network
from .start import Start
from .units import add_active_power
from .voltage_control import add_reactive_power

_CLEARANCE = 2e-7  # p.u.; how far inside a limit the search stays, so that its replay meets that outright
_FLOW_BOX = 1.5  # times its rating, as a bound on each of a flow's P and Q
_VCPI_FADE = 1e-4  # p.u.
_WIDEST_PU = 10.0  # as the range of a variable that has none
_BINDING = 1e-4  # p.u.; a limit further off than this has no price
INDEX_FORMULAS = {"fvsi": formulas.fvsi_ends, "lmn": formulas.lmn_ends, "vcpi": formulas.vcpi_ends}


class Statement(Network):
    """`stated` marks the limits that it has. Most ratings and angles never bind, and are left out until they do."""

    def __init__(
        self,
        program: ElasticProgram,
        physics: Physics,
        freedom: Freedom,
        check: LimitCheck,
        start: Start,
        stated: Bools,
    ) -> None:
        rated = np.zeros(len(check.case.branches), bool)
        rated[check.positions["rating"]] = stated[check.part["rating"]]
        super().__init__(program, physics, freedom, check, start, rated)
        self.pg = add_active_power(self)
        self.reactive = add_reactive_power(self)
        self.qg = self.reactive.by_unit
        self._rows: list[tuple[Ints, Ints]] = []  # limits, and the rows that state them
        room = np.where((check.high - check.low) / check.per_unit > 10 * _CLEARANCE, _CLEARANCE, 0.0)
        self._low = check.low / check.per_unit + room
        self._high = check.high / check.per_unit - room
        self._limit_voltages()
        self._limit_flows(self._limits_of("rating", stated))
        self._limit_linear(self._limits_of("linear", stated))
        for index in check.limits.largest:
            self._limit_index(index)

        # What the margin can depend on, apart from the settings.
        case = self.case
        follows_solver = freedom.generation == "shared" and shares_imbalance(case, physics)
        is_moved = running_units(case) & (freedom.generation != "slack" and not follows_solver)
        is_moved[balancing_units(case)] = False
        self.moved_units = np.flatnonzero(is_moved)
        self.mvar_units = np.flatnonzero(running_units(case) & ~regulating_units(case) & check.limits.units)
        self.shed_buses = np.arange(len(case.buses) if freedom.fractions else 0)
        moved = [self.pg[self.moved_units], self.qg[self.mvar_units], self.fractions[self.shed_buses]]
        self.decided = np.concatenate([self.settings, *moved])
        self._widths = (program.upper - program.lower)[self.decided].clip(1e-9, _WIDEST_PU)

    def decided_values(self, decision: Decision) -> Floats:
        """The values of the columns `decided`."""
        base = self.case.base_mva
        powers = [decision.pg_mw[self.moved_units] / base, decision.qg_mvar[self.mvar_units] / base]
        return np.concatenate([self.physical(decision.settings), *powers, decision.fractions[self.shed_buses]])

    def distance(self, first: Decision, second: Decision) -> float:
        """The longest move of any decided variable, as a share of its range."""
        moves = np.abs(self.decided_values(first) - self.decided_values(second))
        return float((moves / self._widths).max(initial=0.0))

    def confine(self, centre: Decision, radius: float) -> None:
        """Keep the search within this `distance` of a decision."""
        program = self.program
        middle = self.decided_values(centre)
        lower = program.lower[self.decided]
        upper = program.upper[self.decided]
        program.lower[self.decided] = (middle - radius * self._widths).clip(lower, upper)
        program.upper[self.decided] = (middle + radius * self._widths).clip(lower, upper)

    def decision(self, optimum: Optimum) -> Decision:
        """What the optimum decides."""
        x = optimum.x
        base = self.case.base_mva
        pg_mw = self.freedom.point.pg_mw[0].copy()
        pg_mw[self.moved_units] = x[self.pg[self.moved_units]] * base
        qg_mvar = self.case.generators.qg_mvar
        if self.check.limits.units:
            pg_mw = np.where(running_units(self.case), x[self.pg] * base, pg_mw)
            qg_mvar = np.where(running_units(self.case), x[self.qg] * base, qg_mvar)
        return Decision(self.settings_at(optimum), pg_mw, qg_mvar, x[self.fractions])

    def overlooks_absorption(self, optimum: Optimum) -> bool:
        """Whether a plant whose Qmin was left out absorbs more than that."""
        if self.check.limits.units or not self.physics.q_limits:
            return False
        has_plant = controlled_buses(self.case, self.case.generators.in_service) & self.is_live
        q_min = (
            np.where(unlimited_slacks(self.case), -np.inf, reactive_limits(self.case)[0])[has_plant]
            / self.case.base_mva
        )
        is_left_out = np.isinf(self.program.lower[self.reactive.by_plant])
        return bool((is_left_out & (optimum.x[self.reactive.by_plant] < q_min - _CLEARANCE)).any())

    def prices(self, optimum: Optimum, excess: Floats) -> Floats:
        """Per limit: what the objective would gain if it were eased by one of its own units. The margin's is left 0."""
        check = self.check
        prices = np.zeros(len(check.low))
        on_bounds = np.abs(optimum.bound_multipliers) * (self.program.lower < self.program.upper)
        prices[check.part["voltage"]] = on_bounds[self.vm[check.positions["voltage"]]]
        prices[check.part["output"]] = on_bounds[self.pg[check.positions["output"]]]
        if check.limits.units:
            sums = self.reactive.plant_sums
            of_units = np.abs(optimum.row_multipliers[sums]) * (sums >= 0)
            prices[check.part["reactive"]] = on_bounds[self.reactive.by_plant] + of_units
        for limits, rows in self._rows:
            np.add.at(prices, limits, np.abs(optimum.row_multipliers[rows]))
        return np.where(excess > -_BINDING, prices / check.per_unit, 0.0)

    def _limits_of(self, kind: str, stated: Bools | None = None) -> Ints:
        limits = np.arange(len(self.check.low))[self.check.part[kind]]
        return limits if stated is None else limits[stated[limits]]

    def _limit_rows(self, name: str, limits: Ints, low: Floats | float, high: Floats | float) -> Ints:
        rows = self.program.rows(name, np.broadcast_to(low, len(limits)), high)
        self._rows.append((limits, rows))
        if self.program.is_elastic:
            self.program.give(name, rows[np.isfinite(self.program.row_upper[rows])], (-1,))
            self.program.give(name, rows[np.isfinite(self.program.row_lower[rows])], (1,))
        return rows

    def _limit_voltages(self) -> None:
        """A set point's range comes first where the two do not meet."""
        program = self.program
        limits = self._limits_of("voltage")
        columns = self.vm[self.check.positions["voltage"]]
        if program.is_elastic:
            program.add_linear(self._limit_rows("voltages", limits, self._low[limits], self._high[limits]), columns)
            return
        lower = program.lower[columns]
        upper = program.upper[columns]
        program.lower[columns] = self._low[limits].clip(lower, upper)
        program.upper[columns] = self._high[limits].clip(lower, upper)

    def _limit_flows(self, limits: Ints) -> None:
        case = self.case
        branches = self.check.positions["rating"][limits - self.check.part["rating"].start]
        flows = self.flows[:, np.searchsorted(self.explicit, branches)]
        rating = self._high[limits]
        for side, (p, q), buses in zip(
            ("from", "to"), (flows[:2], flows[2:]), (case.from_index, case.to_index), strict=True
        ):
            rows = self._limit_rows(f"ratings {side}", limits, -np.inf, 0.0)
            constants = [rating, case.branches.rates_current[branches]]
            self.program.add_terms(formulas.overload, [p, q, self.vm[buses[branches]]], constants, [rows])
        if not self.program.is_elastic:
            self.program.lower[flows] = -_FLOW_BOX * rating
            self.program.upper[flows] = _FLOW_BOX * rating
        self.program.start[flows] = self.program.start[flows].clip(-rating, rating)

    def _limit_linear(self, limits: Ints) -> None:
        rows = self._limit_rows("linear", limits, self._low[limits], self._high[limits])
        matrix = self.check.linear.matrix[limits - self.check.part["linear"].start].tocoo()
        columns = np.concatenate([self.va, self.vm, self.pg, self.qg])
        coefficients = matrix.data / self.check.per_unit[limits][matrix.row]
        self.program.add_linear(rows[matrix.row], columns[matrix.col], coefficients)

    def _limit_index(self, index: str) -> None:
        limits = self._limits_of(index)
        rows = [self._limit_rows(f"{index} {side}", limits, -np.inf, self._high[limits]) for side in ("from", "to")]
        constants = (_VCPI_FADE, 1.0, 1.0) if index == "vcpi" else ()
        self.add_branch_terms(INDEX_FORMULAS[index], self.check.positions[index], [*rows], *constants)
