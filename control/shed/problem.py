"""Plans under-voltage load shedding.

    minimise    sum over buses of price * fraction * load,  or the three weighted terms of Kisengeu et al.
    subject to  the power flow, with its reactive limits; every voltage >= the floor; margin >= its minimum;
                each candidate's fraction within its bounds; and, as asked, the units' and the branches' limits

Plants keep their set points. A plan with no power-flow solution still has a margin, below 1, and that leads a search
to plans that have one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.arrays import Bools, Floats
from ...common.progress import Progress, silent
from ...grid import InputError, Margins, OperatingPoints, PowerFlow, Solver
from ...grid.limits.coverage import Omitted
from ...grid.limits.solved_points import SolvedPoints
from ...grid.limits.table import is_violated
from ...grid.limits.verdict import Verdict, verdicts_on
from ...grid.network.controls import Controls
from ...grid.network.plants import shares_imbalance
from ...grid.network.regulation import plant_set_points
from ...grid.network.topology import energised_buses
from ...optim.constraints import best_of
from ...optim.local.program import OBJECTIVE
from ...optim.problem import Optimiser, Space, until
from ..formulation.decisions import Decision, DecisionSpace, Generation
from ..formulation.limits import OperatingLimits, Requirements
from ..formulation.margins import MarginConstraint
from ..formulation.model import OpfModel
from ..formulation.optimisation import OFF_THE_NOSE, Optimisation
from ..formulation.search import Answer, Objective, SearchState
from .loads import EVEN_SHARES, SheddableLoads, after_shedding, load_buses, margin_gain
from .sharing import with_shared_imbalance

_FEW_CANDIDATES = 150  # up to here, it is cheap to solve from several starts
_LEAST_SHED = 1e-4  # of a load; less is not shed
_LEAST_KEPT = 2e-3  # and less is not kept
_REDISPATCH_PRICE = 1e-3  # of the cheapest load's, so that no unit moves for nothing
_NO_SETTINGS = np.empty(0)


@dataclass(frozen=True, eq=False)
class Plan:
    """Holds what each bus sheds, and the grid after that."""

    fractions: Floats  # for each bus
    after: Margins  # one row
    verdict: Verdict
    objective: float
    shed_mw: float
    cost: float  # $/h
    prices: Floats | None = None  # per limit, where IPOPT found them

    @property
    def feasible(self) -> bool:
        """Tell whether every limit holds."""
        return self.verdict.feasible


class Shedding:
    """States and solves one load-shedding problem."""

    def __init__(
        self,
        solver: Solver,
        loads: SheddableLoads,
        vm_min: float,
        min_margin: float | None = None,
        weights: Sequence[float] | None = None,
        generation: Generation = "shared",
        ratings: bool = False,
    ) -> None:
        """Set up the problem.

        `weights` are those of loss, interruption cost and voltage deviation. With none, the cost alone counts.
        """
        case = solver.case
        self._solver = solver
        self._weights = weights
        self._live = energised_buses(case, case.branches.in_service)
        self._candidates = np.flatnonzero(loads.sheddable)
        bounds = loads.min_fraction[self._candidates], loads.max_fraction[self._candidates]
        self._space = Space(*bounds, np.zeros(len(self._candidates), bool))
        self._demand_mw = float(case.buses.pd_mw @ load_buses(case))
        self._full_cost = np.where(loads.sheddable, loads.price * case.buses.pd_mw, 0.0)
        self._cost_term = self._full_cost if weights is None else self._cost_by_sensitivity(loads.price)

        floor = np.full(len(case.buses), vm_min)
        required = Requirements(floor, floor + np.inf, min_margin, branches=ratings, slack_mw=generation != "slack")
        self._limits = OperatingLimits(case, required)
        ranges = ((_NO_SETTINGS, _NO_SETTINGS), generation, (loads.min_fraction, loads.max_fraction))
        self._decisions = DecisionSpace(Controls(case), OperatingPoints.of(case), *ranges)
        self._margin = MarginConstraint(solver, min_margin or 1.0)
        set_point = plant_set_points(case)
        self.held_low: Bools = self._live & (set_point > 0) & is_violated(vm_min - set_point)  # below the floor
        self.unshed = self.checked(np.zeros(len(case.buses)))

    def search(
        self,
        optimiser: Optimiser | None,
        random: np.random.Generator,
        progress: Progress = silent,
        deadline: float = np.inf,
    ) -> Plan:
        """Return the optimiser's plan, or without one the best even cut. A grid that meets the limits sheds nothing."""
        if self.unshed.feasible or not self._candidates.size:
            return self.unshed

        def evaluate(x: Floats) -> tuple[Floats, Floats]:
            fractions = self._per_bus(x)
            after = self._after(fractions)
            short = np.where(after.flow.solved & ~after.found, 0.0, OFF_THE_NOSE - after.margin).clip(min=0)
            advance(len(x))
            return self._objective(fractions, after.flow), np.c_[self._limits.violations(self._state(after)), short]

        with progress("Search", None) as advance:
            # On many buses every random plan sheds about half, while the slack can balance only a narrow range.
            even = self._even(EVEN_SHARES if optimiser else EVEN_SHARES[::4])
            known = even[[best_of(*evaluate(even)), 0, -1]]
            best = (
                optimiser.minimise(until(deadline, evaluate), self._space, random, known).x if optimiser else known[0]
            )
        return self.checked(self._per_bus(best))

    def refined(self, plan: Plan, progress: Progress = silent, deadline: float = np.inf) -> Plan:
        """Return IPOPT's answer from `plan`, or `plan` if that is better."""
        decisions = self._decisions
        if self.unshed.feasible or not (self._candidates.size or decisions.generation == "free"):
            return plan
        with progress("IPOPT", None) as advance:
            search = SearchState(deadline=deadline, advance=advance)
            # The least fractions apply only if anything is shed.
            if decisions.generation == "free" and self._space.lower.any():
                spared = self._solved(replace(decisions, fractions=None), self.unshed, replace(search))
                if spared.feasible:
                    return spared
            plans = [plan, self._solved(decisions, plan, replace(search))]
            # Plants that reach and leave their limits make local optima.
            shares = np.array([0, 0.25, 1] if len(self._candidates) <= _FEW_CANDIDATES else [])
            for share, fractions in zip(shares, self._per_bus(self._even(shares)), strict=True):
                wider = replace(search, includes_every_q_min=bool(share > 0))
                plans.append(self._solved(decisions, self.checked(fractions), wider))
        return min(
            plans,
            key=lambda one: (round(one.verdict.violation, 3), not one.feasible, one.objective, one.verdict.violation),
        )

    def checked(self, fractions: Floats) -> Plan:
        """Return the plan that sheds these `fractions` (buses,), with its exact margin and its verdict."""
        return self._plan(fractions, self._after(fractions))

    def even_share_needed(self, buses: Bools) -> float | None:
        """Return the least share, in steps of 1%, that meets the limits if all these loads shed it.

        Their bounds do not count.
        """
        verdicts = verdicts_on(self._limits, self._state(self._after(EVEN_SHARES[:, None] * buses)))
        return next((float(share) for share, one in zip(EVEN_SHARES, verdicts, strict=True) if one.feasible), None)

    def omitted(self) -> set[Omitted]:
        """Return what the verdict does not check."""
        return self._limits.omitted(self._solver.physics, self._decisions.generation) | {Omitted.OUTAGES}

    def _solved(self, decisions: DecisionSpace, start: Plan, search: SearchState) -> Plan:
        optimisation = Optimisation(self._solver.physics, self._limits, self._solve_exactly, search)
        objective = Objective(self._add_objective, self._weight())
        decision = replace(decisions.decision(_NO_SETTINGS, start.fractions), pg_mw=start.after.flow.points.pg_mw[0])
        answer = optimisation.solve(decisions, objective, optimisation.judged(decision))
        if not answer.verdict.feasible:
            answer = optimisation.solve_with_preexisting(decisions, objective, answer, self.unshed.verdict)
        answer = self._snapped_to_bounds(optimisation, decisions, objective, answer)
        after = self._solver.margins(answer.state.flow.points)
        return self._plan(answer.decision.fractions, after, answer.prices)

    def _snapped_to_bounds(
        self, optimisation: Optimisation, decisions: DecisionSpace, objective: Objective, answer: Answer
    ) -> Answer:
        """Fix each fraction that is nearly at a bound there, and solve again.

        IPOPT stays just inside each bound, so the plan would otherwise name buses that have nothing to do.
        """
        if decisions.fractions is None:
            return answer
        low, high = decisions.fractions
        fractions = answer.decision.fractions
        is_least = fractions < low + _LEAST_SHED
        is_most = ~is_least & (fractions > high - _LEAST_KEPT)
        bounds = (np.where(is_most, high, low), np.where(is_least, low, high))
        start = optimisation.judged(replace(answer.decision, fractions=fractions.clip(*bounds)))
        snapped = optimisation.solve(replace(decisions, fractions=bounds), objective, start)
        return snapped if snapped.verdict.violation <= 1.001 * answer.verdict.violation else answer

    def _solve_exactly(self, decision: Decision) -> SolvedPoints:
        point = self._decisions.points(decision)
        if self._decisions.generation == "shared" and not shares_imbalance(self._solver.case, self._solver.physics):
            point = with_shared_imbalance(self._solver, point, is_guess=True)
        return self._margin.linearised(point)

    def _plan(self, fractions: Floats, after: Margins, prices: Floats | None = None) -> Plan:
        objective = float(self._objective(fractions[None], after.flow)[0])
        shed_mw = float(fractions @ self._solver.case.buses.pd_mw)
        verdict = self._limits.verdict(self._state(after))
        return Plan(fractions, after, verdict, objective, shed_mw, float(fractions @ self._full_cost), prices)

    def _after(self, fractions: Floats) -> Margins:
        points = after_shedding(self._solver.case, fractions)
        if self._decisions.generation != "slack" and not shares_imbalance(self._solver.case, self._solver.physics):
            points = with_shared_imbalance(self._solver, points)
        return self._solver.margins(points)

    def _state(self, after: Margins) -> SolvedPoints:
        return SolvedPoints(after.flow, self._solver.physics, after.margin)

    def _even(self, shares: Floats) -> Floats:
        return self._space.lower + shares[:, None] * (self._space.upper - self._space.lower)

    def _per_bus(self, x: Floats) -> Floats:
        fractions = np.zeros((*x.shape[:-1], len(self._live)))
        fractions[..., self._candidates] = x
        return fractions

    def _objective(self, fractions: Floats, flow: PowerFlow) -> Floats:
        cost = np.where(flow.solved, fractions @ self._cost_term, np.nan)
        if self._weights is None:
            return cost
        deviation = np.abs(1 - flow.vm[:, self._live]).mean(axis=1)
        return np.column_stack([flow.loss_mw / self._demand_mw, cost, deviation]) @ self._weights

    def _rates(self) -> Floats:
        """Return, per candidate, what shedding a MW adds to the cost term."""
        rates = self._cost_term[self._candidates] / self._solver.case.buses.pd_mw[self._candidates]
        return rates[rates > 0] if rates.any() else np.ones(1)

    def _weight(self) -> float:
        base = self._solver.case.base_mva
        if self._weights is None:
            return 10 / (float(np.median(self._rates())) * base)
        return 10 / (max(self._weights) * base / self._demand_mw)

    def _add_objective(self, model: OpfModel) -> None:
        program = model.program
        base = model.case.base_mva
        of_loss, of_cost, of_deviation = self._weights or (0.0, 1.0, 0.0)
        program.add_linear(OBJECTIVE, model.fractions, of_cost * self._cost_term)
        if of_loss:
            model.add_loss(of_loss / self._demand_mw)
        if of_deviation:
            program.add_distances("deviations", model.vm[self._live], 1.0, of_deviation / self._live.sum())
        if model.decisions.generation == "free":
            units = model.moved_units
            price = _REDISPATCH_PRICE * float(self._rates().min()) * base
            program.add_distances("moves", model.pg[units], model.case.generators.pg_mw[units] / base, price)

    def _cost_by_sensitivity(self, price: Floats) -> Floats:
        """Return each bus's cost term, which is price * load / (margin won per MW).

        It is scaled so that at the median bus it is the share of the demand that is shed.
        """
        case = self._solver.case
        term = np.zeros(len(price))
        chosen = self._candidates
        if chosen.size:
            gain = margin_gain(self._solver)[chosen]
            if not gain.max() > 0:
                raise InputError(
                    f"shed.objective=weighted divides by the margin that shedding wins, and in {case.name} "
                    "no candidate wins any. Use shed.objective=cost."
                )
            # A load whose shedding does not help is dear, and never a gain.
            rate = price[chosen] / np.maximum(gain, 1e-3 * gain.max())
            term[chosen] = rate / np.median(rate) * case.buses.pd_mw[chosen] / self._demand_mw
        return term
