from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nosepoint.control.dispatch.policy import Policy
from nosepoint.control.dispatch.results import broken_by_interval
from nosepoint.control.dispatch.schedule import Dispatch
from nosepoint.control.formulation.limits import Requirements
from nosepoint.control.formulation.wording import broken_limits
from nosepoint.grid import Physics, Solver, load_case
from nosepoint.grid.hours.daily_curve import daily_curve, scaled_points
from nosepoint.grid.hours.series import TimeSeries
from nosepoint.grid.network.controls import Bank, Controls, SetPoint
from nosepoint.optim.population.aco import AntColony
from support import DATA
from support.grids import cached_case, ieee30_controls, ieee118_controls, two_bus, two_bus_margin
from support.relaxation import relaxed_day


def schedule(controls, levels, min_margin=1.06, bound=None, vm_min=0.9, generations=30, hours=0.25, seed=0, **policy):
    case = controls.case
    limits = Requirements(np.full(len(case.buses), vm_min), np.full(len(case.buses), 1.1), min_margin)
    day = TimeSeries.even(scaled_points(case, np.array(levels)), hours)
    dispatch = Dispatch(Solver(case, workers=1), controls, limits, Policy(**policy), bound)
    return dispatch.schedule(day, AntColony(generations=generations), seed)


def total_cost(found, controls, hours):
    return 60 * hours * found.after.flow.loss_mw.sum() + (found.steps @ controls.step_cost).sum()


@pytest.mark.parametrize("method", ["refined", "colony", "paper"])
def test_it_switches_just_enough_steps_to_keep_the_margin(method):
    # A shunt B at the load raises both the source voltage and its reactance, and so the margin, by 1 / (1 - B X).
    def margin(steps, level):
        return two_bus_margin(level, 0.4 * level) / (1 - steps * 0.05 * 0.2)

    levels, wanted, controls = [1.0, 1.1, 1.18, 1.0], 1.6, Controls(two_bus(1, 0.4), banks=[Bank(2, 65)])
    found = schedule(controls, levels, wanted, vm_min=0.5, objective="switching", method=method)
    needed = [next(steps for steps in range(14) if margin(steps, level) >= wanted) for level in levels]
    assert needed == [0, 4, 11, 0]
    assert found.settings[:, 0].tolist() == [0, 4, 11, 11]
    assert found.steps[:, 0].tolist() == [0, 4, 7, 0]
    assert list(map(broken_limits, found.verdicts_before)) == [[], ["margin"], ["margin"], []] and found.feasible.all()
    assert found.after.margin == pytest.approx(margin(found.settings[:, 0], np.array(levels)))


def test_the_surrogates_bound_is_the_constraint_of_the_search():
    controls = ieee30_controls()
    solver = Solver(controls.case)

    def pessimist(flow):
        return solver.margins(flow.points).margin - 0.1

    found = schedule(controls, [1.5], 1.1, pessimist, generations=300, method="colony")
    assert found.after.margin[0] >= 1.2 and not found.repaired[0] and found.surrogate_share > 0.9


def test_outside_its_domain_the_margin_is_exact():
    controls = ieee30_controls()
    found, exact = (
        schedule(controls, [1.5], 1.2, bound, generations=300, method="colony")
        for bound in (lambda flow: np.full(len(flow.status), np.nan), None)
    )
    assert found.settings.tolist() == exact.settings.tolist()
    assert found.surrogate_share == 0 and found.feasible.all()


@pytest.mark.parametrize("method", ["refined", "colony", "paper"])
def test_an_optimistic_surrogate_is_caught_and_repaired(method):
    def optimist(flow):
        return np.full(len(flow.status), 9.0)

    found = schedule(ieee30_controls(), [1.0, 1.5], 1.2, optimist, generations=100, method=method)
    assert found.repaired.tolist() == [False, True] and found.feasible.all()
    assert found.before.margin[1] == pytest.approx(1.031, abs=5e-4) and found.after.margin.min() >= 1.2


def test_the_worst_outage_can_be_the_constraint():
    controls, levels = ieee30_controls(), [0.8, 0.87]
    found = schedule(controls, levels, 1.2, n1=True)
    assert found.feasible.all() and found.n1.before.margin[1] < 1.15 and found.steps[1].any()
    assert not schedule(controls, levels, 1.2).steps.any()
    whole = np.setdiff1d(np.arange(41), [12, 15, 33])  # the other three lines feed buses 11, 13 and 26 alone
    outages = found.after.flow.points[1].replace(in_service=np.arange(41) != whole[:, None])
    margins = Solver(controls.case).margins(outages).margin
    assert 1.2 <= margins.min() == found.n1.after.margin[1] < 1.21
    assert found.n1.after.contingency[1].branch == whole[margins.argmin()]


def test_each_objective_wins_on_its_own_measure():
    controls = ieee30_controls()
    found = {name: schedule(controls, [1.2, 1.45], objective=name) for name in ("total", "loss", "switching")}
    loss = {name: 15 * day.after.flow.loss_mw.sum() for name, day in found.items()}
    switching = {name: (day.steps @ controls.step_cost).sum() for name, day in found.items()}
    assert loss["loss"] < loss["total"] < loss["switching"]
    assert switching["switching"] <= switching["total"] < switching["loss"]
    assert min(found, key=lambda name: loss[name] + switching[name]) == "total"


@pytest.mark.parametrize(("devices", "levels"), [(ieee30_controls, [0.8, 1.1, 1.3, 1.5]), (ieee118_controls, [1.3])])
def test_the_loss_is_near_that_of_the_continuous_relaxation(devices, levels):
    controls = devices()
    least = relaxed_day(controls, levels)
    rough, refined = (
        schedule(controls, levels, objective="loss", method=method).after.flow.loss_mw.sum()
        for method in ("colony", "refined")
    )
    assert least < refined < 1.001 * least < rough


def test_the_day_plan_is_near_the_relaxation_of_the_whole_day():
    controls, levels = ieee30_controls(), daily_curve(1.5)[::6]
    by_interval, planned = (schedule(controls, levels, hours=1.5, horizon=name) for name in ("interval", "day"))
    least, cost = relaxed_day(controls, levels, mw_cost=90, switching=True), total_cost(planned, controls, 1.5)
    assert planned.feasible.all() and least < cost < 1.005 * least
    assert planned.saving == pytest.approx(total_cost(by_interval, controls, 1.5) - cost) and planned.saving > 100


def test_the_day_plan_makes_a_move_that_pays_only_over_hours():
    controls = Controls(two_bus(1, 0.4, r=0.05), banks=[Bank(2, 45, steps=3, cost=10)])
    levels, positions = np.array([1.0, 1.0, 0.9, 1.0, 1.1, 1.0]), np.arange(4.0)[:, None]
    solver, day = Solver(controls.case), scaled_points(controls.case, levels)
    loss = np.array([solver.power_flow(controls.apply(day[t], positions)).loss_mw for t in range(6)])
    plans = np.array(list(product(range(4), repeat=6)))
    costs = 6 * loss[np.arange(6), plans].sum(axis=1) + 10 * np.abs(np.diff(plans, prepend=0)).sum(axis=1)
    by_interval, planned = (schedule(controls, levels, vm_min=0.5, hours=0.1, horizon=h) for h in ("interval", "day"))
    assert not by_interval.steps.any() and planned.steps.any()
    assert planned.settings[:, 0].tolist() == plans[costs.argmin()].tolist()


@settings(max_examples=12)
@given(
    st.lists(st.floats(0.2, 1.6), min_size=1, max_size=6),
    st.sampled_from([None, 0, 2, 5]),
    st.integers(0, 6),
    st.integers(0, 99),
)
def test_the_day_plan_keeps_its_rations_and_is_never_dearer(levels, most, start, seed):
    controls = Controls(two_bus(1, 0.4, r=0.05), banks=[Bank(2, 90, steps=6, start=start, max_operations=most)])
    by_interval, planned = (schedule(controls, levels, seed=seed, horizon=name) for name in ("interval", "day"))
    assert max(by_interval.steps.sum(), planned.steps.sum()) <= controls.max_operations[0]
    assert planned.feasible.sum() >= by_interval.feasible.sum()
    if planned.feasible.sum() == by_interval.feasible.sum():
        assert not total_cost(planned, controls, 0.25) > total_cost(by_interval, controls, 0.25) + 1e-9


def test_the_day_plan_saves_a_ration_for_the_peak():
    controls = Controls(two_bus(1, 0.4, r=0.05), banks=[Bank(2, 65, start=6, max_operations=7)])
    by_interval, planned = (schedule(controls, [0.3, 1.2], objective="loss", horizon=h) for h in ("interval", "day"))
    assert broken_by_interval(by_interval) == [[], ["voltage at bus 2", "operations of bank_bus2"]]
    assert planned.feasible.all() and planned.steps.sum() <= 7


def test_a_failed_search_leaves_the_grid_no_worse_than_the_day_began():
    controls = ieee118_controls()
    found = schedule(controls, [1.0], vm_min=0.94, generations=1, method="paper")
    assert found.settings[0].tolist() == controls.initial().tolist() and found.feasible.all()


def test_a_rating_binds():
    controls, free = ieee30_controls(), schedule(ieee30_controls(), [1.2], objective="loss")
    rating = np.where(np.arange(41) == 15, 0.5 * free.after.flow.st_mva[0, 15], 0)
    case = replace(controls.case, branches=replace(controls.case.branches, rating_mva=rating))
    kinds = (controls.taps, controls.banks, controls.reactors, controls.set_points)
    rated = Controls(case, *(controls.devices[kind] for kind in kinds))
    found, least = schedule(rated, [1.2], objective="loss"), relaxed_day(rated, [1.2])
    flow = found.after.flow
    assert found.feasible.all() and max(flow.sf_mva[0, 15], flow.st_mva[0, 15]) <= rating[15]
    assert free.after.flow.loss_mw[0] < least < flow.loss_mw[0] < 1.0005 * least


def test_a_slack_that_is_a_control_has_no_reactive_limit():
    controls = Controls(cached_case("case_ieee30"), set_points=[SetPoint(1, 1.0, 1.1)])
    assert schedule(controls, [1.3], generations=1).settings[0, 0] > 1.09


@pytest.mark.parametrize("horizon", ["interval", "day"])
def test_an_interval_that_cannot_be_secured_names_its_limits(horizon):
    case = two_bus(1, 0.4)
    rated = replace(case, branches=replace(case.branches, rating_mva=[110.0]))
    found = schedule(Controls(rated, banks=[Bank(2, 65)]), [1.0, 1.2, 5.0], horizon=horizon)
    assert broken_by_interval(found) == [[], ["rating of branch 1"], ["no power-flow solution"]]
    assert found.settings[2, 0] == 13


@pytest.mark.parametrize("horizon", ["interval", "day"])
def test_a_grid_without_controls_is_only_checked(horizon):
    found = schedule(Controls(two_bus(1, 0.4)), [0.5, 1.68], horizon=horizon)
    before = list(map(broken_limits, found.verdicts_before))
    assert broken_by_interval(found) == before == [[], ["voltage at bus 2", "margin"]]


def test_the_margins_price_is_what_a_little_more_of_it_costs():
    controls = ieee30_controls()
    tight, tighter = (schedule(controls, [1.45], least, objective="loss", hours=1) for least in (1.2, 1.204))
    prices = [day.prices[0][-1] for day in (tight, tighter)]
    assert 0 < min(prices) * 0.5 < (tighter.least_cost[0] - tight.least_cost[0]) / 0.004 < max(prices) * 1.5


def test_the_stated_gap_is_that_to_an_independent_relaxation():
    controls = ieee30_controls()
    day = schedule(controls, [1.3], objective="loss", hours=1)
    assert day.least_cost[0] == pytest.approx(60 * relaxed_day(controls, [1.3]), rel=1e-5)
    assert day.least_cost[0] < day.cost[0] == pytest.approx(60 * day.after.flow.loss_mw[0])


def test_an_overload_that_no_control_relieves_stands_apart_and_the_rest_is_optimised():
    """Branch 34 feeds the 3.5 MW of bus 26 alone."""
    free = ieee30_controls()
    case = replace(free.case, branches=replace(free.case.branches, rating_mva=2.0 * (np.arange(41) == 33)))
    rated = Controls(case, free.tap_changers, free.capacitor_banks, free.shunt_reactors, free.plants)
    unrated, day = (schedule(controls, [1.2], objective="loss") for controls in (free, rated))
    verdict = day.verdicts[0]
    preexisting = broken_limits(verdict, among=verdict.preexisting(day.verdicts_before[0]))
    assert broken_by_interval(day) == [["rating of branch 34"]] == [preexisting]
    assert day.after.flow.loss_mw[0] == pytest.approx(unrated.after.flow.loss_mw[0], rel=2e-3)


@settings(max_examples=10)
@given(st.floats(0.6, 1.3), st.sampled_from(["total", "loss"]), st.sampled_from(["refined", "rounded", "colony"]))
def test_it_is_never_dearer_than_touching_nothing_where_that_is_secure(level, objective, method):
    controls = ieee30_controls()
    day = schedule(controls, [level], objective=objective, method=method, generations=3)
    unmoved = Solver(controls.case).power_flow(
        controls.apply(scaled_points(controls.case, np.array([level])), controls.initial()[None])
    )
    assert unmoved.vm.min() < 0.9 or (day.feasible.all() and day.cost[0] <= 15 * unmoved.loss_mw[0] + 1e-9)


@pytest.mark.parametrize("physics", [Physics(), Physics(regulation=("shunts",), slack="distributed")])
@pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
def test_with_remote_control_and_a_statcom_no_neighbouring_set_point_is_better(physics):
    case = load_case(DATA / "formats" / "devices.raw")
    controls = Controls(case, set_points=[SetPoint(5, 0.95, 1.08)])
    limits = Requirements(np.full(8, 0.8), np.full(8, 1.2), 1.06)
    solver = Solver(case, physics, 1)
    day = TimeSeries.even(scaled_points(case, np.array([1.3])), 1.0)
    dispatched = Dispatch(solver, controls, limits, Policy("loss")).schedule(day, AntColony(), 0)
    swept = solver.power_flow(controls.apply(day.points, np.linspace(0.95, 1.08, 131)[:, None])).loss_mw
    assert dispatched.feasible.all() and dispatched.after.flow.loss_mw[0] == pytest.approx(swept.min(), rel=2e-3)


def test_an_interval_that_cannot_be_secured_has_no_prices():
    day = schedule(ieee30_controls(), [1.0, 1.45], 1.5)
    assert np.isfinite(day.prices[0]).all() and np.isnan(day.prices[1]).all()


def test_an_overvoltage_that_replaces_an_undervoltage_is_not_preexisting():
    """With Q = 0.6 and X = 0.2, (1 - B X) V^2 - V + Q X = 0. So V is 0.861 without the bank, and 1.116 with it."""
    day = schedule(Controls(two_bus(0.0, 0.6), [], [Bank(2, 100, 1)]), [1.0], generations=3)
    before, after = day.verdicts_before[0], day.verdicts[0]
    assert [before.values[0], after.values[0]] == pytest.approx([(1 + 0.52**0.5) / 2, (1 + 0.616**0.5) / 1.6])
    assert not after.feasible and not after.preexisting(before).any()
