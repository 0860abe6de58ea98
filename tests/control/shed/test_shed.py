from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar

from nosepoint.control.formulation.margins import MarginConstraint
from nosepoint.control.shed.loads import SheddableLoads, after_shedding, by_fvsi, by_sensitivity, margin_gain
from nosepoint.control.shed.problem import Shedding
from nosepoint.grid import LoadModel, Physics, Solver
from nosepoint.grid.limits.solved_points import SolvedPoints
from nosepoint.optim.population.bees import BeeSwarm
from support.grids import cached_case, star, two_bus, two_bus_margin
from support.least_shedding import least_shedding
from support.oracle import worst_residual


def stressed(scale=1.4, outages=(1, 5), name="case14"):
    return cached_case(name).stressed(scale, outages)


def plan_for(case, loads=None, vm_min=0.95, physics=None, generations=20, generation="slack", **options):
    problem = Shedding(
        Solver(case, physics, 1), loads or SheddableLoads.of(case), vm_min, generation=generation, **options
    )
    return problem.refined(problem.search(BeeSwarm(20, generations), np.random.default_rng(0)))


def residual(case, plan):
    row = {name: matrix[0] for name, matrix in plan.after.flow.points.columns().items()}
    return worst_residual(case, row, plan.after.flow.voltage[0])


def two_bus_vm(p, q, x=0.2):
    half = 0.5 - q * x
    return np.sqrt(half + np.sqrt(half**2 - x**2 * (p**2 + q**2)))


@pytest.mark.parametrize(("outages", "cap", "least"), [((1, 5), 1, 108.24), ((5,), 1, 8.37), ((5,), 0.2, 8.645)])
def test_it_sheds_the_least_that_ipopt_finds(outages, cap, least):
    case = stressed(outages=outages)
    plan = plan_for(case, SheddableLoads.of(case, high=cap))
    assert plan.feasible and plan.shed_mw == pytest.approx(least, rel=1e-4) == plan.cost
    assert plan.after.flow.vm.min() >= 0.95 - 1e-8 and residual(case, plan) < 1e-7


@settings(max_examples=4)
@example(seed=0, scale=1.375, impedance=0.0)  # dropping a crumb of shedding would leave it 1e-11 below the floor
@given(seed=st.integers(0, 1000), scale=st.floats(1.1, 1.5), impedance=st.sampled_from([0.0, 0.4]))
def test_any_prices_bounds_and_zip_loads_cost_what_ipopt_finds(seed, scale, impedance):
    case, random = stressed(scale), np.random.default_rng(seed)
    price, low, high = random.uniform(5, 15, 14), random.uniform(0, 0.05, 14), random.uniform(0.5, 1, 14)
    shares = (impedance, 0, 1 - impedance)
    plan = plan_for(
        case, SheddableLoads.of(case, price, low, high), physics=Physics(loads=(LoadModel(None, shares, shares),))
    )
    assert plan.feasible and plan.cost == pytest.approx(
        least_shedding(case, 0.95, price, low, high, impedance), rel=1e-4
    )
    loaded = case.buses.pd_mw > 0
    assert plan.after.flow.vm.min() >= 0.95
    assert (plan.fractions >= low * loaded).all() and (plan.fractions <= high * loaded).all()


@pytest.mark.parametrize(("scale", "outages", "floor"), [(1.6, [8], 0.94), (1.4, [8], 0.95), (1.4, [], 0.95)])
def test_on_118_buses_it_is_no_dearer_than_ipopt(scale, outages, floor):
    case = stressed(scale, outages, "case118")
    plan = plan_for(case, vm_min=floor)
    assert plan.feasible and plan.shed_mw <= least_shedding(case, floor) * 1.001
    assert plan.after.flow.vm.min() >= floor - 1e-8 and residual(case, plan) < 1e-7


def test_the_floor_the_margin_and_the_nose_each_bind_where_the_closed_form_says():
    case, margin = two_bus(3, 1), two_bus_margin(3, 1)
    kept = brentq(lambda share: two_bus_vm(3 * share, share) - 0.95, 0, margin - 1e-9)
    assert plan_for(case).fractions[1] == pytest.approx(1 - kept, abs=1e-5)
    assert plan_for(case, vm_min=0.1, min_margin=1.5).fractions[1] == pytest.approx(1 - margin / 1.5, abs=1e-5)
    assert plan_for(case, vm_min=0.1).fractions[1] == pytest.approx(1 - margin, abs=1e-4)


def test_a_set_point_below_the_floor_is_lifted_only_past_qmin():
    """At Qmin the condenser is 0.1 p.u. more reactive load."""
    plan = plan_for(two_bus(1, 0.5, condenser=(0.9, -0.1, 1)))
    kept = brentq(lambda share: two_bus_vm(share, 0.5 * share + 0.1) - 0.95, 0, 1)
    assert plan.feasible and plan.fractions[1] == pytest.approx(1 - kept, abs=1e-5)


def test_a_healthy_grid_sheds_nothing_even_with_a_least_fraction_and_a_set_point_on_the_floor():
    case = cached_case("case14")
    plan = plan_for(case, SheddableLoads.of(case, low=0.05), vm_min=1.01)
    assert plan.feasible and not plan.fractions.any()


def test_the_margin_leads_to_a_solution_when_no_even_plan_has_one():
    """Bus 2 draws too much, and bus 3's capacitive load holds both up: shedding it does harm."""
    case = star([(4, 1), (0.01, -4)], x=0.3)
    case = replace(case, branches=replace(case.branches, from_bus=[1, 2], x=[0.3, 0.001]))
    loads = SheddableLoads.of(case, high=np.array([0, 0.3, 1]))
    problem = Shedding(Solver(case), loads, 0.5, generation="slack")
    assert (
        not Solver(case)
        .power_flow(after_shedding(case, np.linspace(0, 1, 21)[:, None] * loads.max_fraction))
        .solved.any()
    )
    assert problem.refined(problem.checked(loads.max_fraction)).feasible
    assert problem.search(BeeSwarm(4, 60), np.random.default_rng(0)).feasible


def test_the_search_finds_the_narrow_range_that_a_large_grids_slack_can_balance():
    """Of the even cuts, only those from about 15% to 22% have a solution."""
    case = stressed(1.2, (), "case300")
    plan = Shedding(Solver(case), SheddableLoads.of(case), 0.88, generation="slack").search(
        BeeSwarm(4, 1), np.random.default_rng(0)
    )
    assert plan.feasible and plan.after.flow.vm.min() >= 0.88 and residual(case, plan) < 1e-7


def test_under_too_low_a_cap_it_gives_the_plan_nearest_to_a_solution():
    case = stressed()
    plan = plan_for(case, SheddableLoads.of(case, high=0.2))
    assert not plan.feasible and plan.shed_mw == pytest.approx(0.2 * 362.6) and plan.after.margin[0] < 1


def test_the_weighted_objective_is_the_sum_of_its_three_terms():
    def objective(shed, p=1.0, q=0.5, r=0.05, x=0.2):
        p, q = p * (1 - shed), q * (1 - shed)
        half = 0.5 - p * r - q * x
        square = half + np.sqrt(half**2 - (r**2 + x**2) * (p**2 + q**2))
        return 2 * r * (p**2 + q**2) / square + 0.3 * shed + 3 * (1 - np.sqrt(square)) / 2

    best = minimize_scalar(objective, bounds=(0, 1), options={"xatol": 1e-8})
    plan = plan_for(two_bus(1, 0.5, r=0.05), vm_min=0.8, weights=[2, 0.3, 3])
    assert 0.1 < best.x < 0.9 and plan.objective == pytest.approx(best.fun, rel=1e-6)


def test_the_weighted_cost_prefers_the_load_that_wins_most_margin_for_its_price():
    case = stressed()
    plan, gain = plan_for(case, vm_min=0.5, weights=[0, 1, 0]), margin_gain(Solver(case))
    assert plan.shed_mw > 0 and plan.cost == pytest.approx(plan.shed_mw)
    price = np.nan_to_num(1 / gain)
    assert plan.fractions * case.buses.pd_mw @ price == pytest.approx(
        plan_for(case, SheddableLoads.of(case, price), vm_min=0.5).cost, rel=1e-4
    )


def test_the_margin_gain_past_collapse_matches_finite_differences():
    case = stressed()
    solver, loaded = Solver(case), case.buses.pd_mw > 0
    moved = solver.margins(after_shedding(case, 1e-4 * np.eye(14)[loaded])).margin - solver.margins().margin
    np.testing.assert_allclose(margin_gain(solver)[loaded], moved / (1e-4 * case.buses.pd_mw[loaded]), rtol=2e-3)


def test_candidates_are_the_weak_buses():
    """On a lossless line FVSI is 4 X Q: 0.4, 0.08 and 0.16. Only the weakest line's load moves the margin."""
    solver = Solver(case := star([(1, 0.5), (1, 0.1), (0.1, 0.2)]))
    assert case.buses.number[by_fvsi(solver, 0.15)].tolist() == [2, 4]
    assert case.buses.number[by_sensitivity(solver, SheddableLoads.of(case), 0.5)].tolist() == [2]
    assert by_fvsi(Solver(star([(4, 2), (0.1, 0.1)])), 0.15).tolist() == [False, True, False]  # with no solution


def outputs_of(plan):
    return SolvedPoints(plan.after.flow, Physics()).unit_mva[0].real


@pytest.mark.parametrize("scale", [1.4, 1.6, 2.0])
def test_the_other_units_move_only_once_the_slack_is_at_its_limit_and_then_by_their_headroom(scale):
    case = stressed(scale, [5])
    plan = plan_for(case, generation="shared")
    gen, pg_mw = case.generators, outputs_of(plan)
    used = ((pg_mw - gen.pg_mw) / (gen.pg_max - gen.pg_mw))[1:]
    assert plan.feasible and residual(case, plan) < 1e-7 and used == pytest.approx(used[0]) and 0 <= used[0] <= 1
    assert pg_mw[0] <= gen.pg_max[0] + 1e-3 and (used[0] < 1e-9 or pg_mw[0] == pytest.approx(gen.pg_max[0], abs=1e-3))


def test_the_papers_event_leaves_generation_fixed_and_redispatch_sheds_less():
    case = stressed()
    shared, free = (plan_for(case, generation=name) for name in ("shared", "free"))
    assert shared.shed_mw == pytest.approx(108.24, abs=0.01) and outputs_of(shared)[1:].tolist() == [40, 0, 0, 0]
    assert free.feasible and free.shed_mw < 1 and (outputs_of(free) <= case.generators.pg_max + 1e-3).all()


def test_what_generation_cannot_cover_is_shed():
    case = two_bus(1, 0)
    case = replace(case, generators=replace(case.generators, pg_max=[70.0]))
    assert plan_for(case, vm_min=0.5, generation="shared").shed_mw == pytest.approx(30, abs=1e-3)


@pytest.mark.parametrize("is_current", [False, True])
def test_a_rating_binds_in_mva_or_as_a_current(is_current):
    """A load P behind X draws the current I where P = I sqrt(1 - (X I)^2), and the slack's 1 p.u. sends I in MVA."""
    case = two_bus(1, 0)
    case = replace(case, branches=replace(case.branches, rating_mva=[80.0], rates_current=[is_current]))
    plan = plan_for(case, vm_min=0.5, ratings=True)
    assert plan.shed_mw == pytest.approx(100 - 80 * np.sqrt(1 - 0.16**2), abs=1e-3)
    assert plan.prices[-1] == pytest.approx((1 - 2 * 0.16**2) / np.sqrt(1 - 0.16**2), rel=1e-3)


def test_a_step_to_a_point_whose_margin_is_not_found_is_taken_back(monkeypatch):
    linearised = MarginConstraint.linearised

    def not_found_near_full_load(self, point):
        state = linearised(self, point)
        if point.pd_mw.sum() < 90:
            return state
        return replace(state, margin=np.full(1, np.nan), active=replace(state.active, margin=np.full(1, np.nan)))

    monkeypatch.setattr(MarginConstraint, "linearised", not_found_near_full_load)
    case = two_bus(1.0, 0.5)
    problem = Shedding(Solver(case), SheddableLoads.of(case), 0.1, 2.0, generation="slack")
    plan = problem.refined(problem.checked(np.array([0.0, 0.5])))
    assert plan.feasible and plan.fractions[1] == pytest.approx(1 - two_bus_margin(1.0, 0.5) / 2, abs=1e-4)
