from dataclasses import replace

import numpy as np
import pytest

from nosepoint.grid import ContingencyStatus, InputError, OperatingPoints, Physics, Solver, contingency_margins
from nosepoint.grid.hours.growth import grown_points
from nosepoint.grid.network.topology import meshed_branches
from nosepoint.grid.outages.contingencies import non_islanding_branches
from nosepoint.grid.outages.post_contingency import ContingencySolver
from nosepoint.grid.outages.screening import margins_below
from nosepoint.grid.outages.sweep import worst_contingencies
from support.grids import cached_case, cached_solver, changed, two_bus, two_bus_margin
from support.oracle import largest_load_factor


def test_only_the_three_spurs_of_the_30_bus_grid_split_it():
    case = cached_case("case_ieee30")
    assert set(range(41)) - set(meshed_branches(case, case.branches.in_service)) == {12, 15, 33}


def test_one_of_two_parallel_lines_may_go_but_not_the_other_too():
    case = cached_case("case24_ieee_rts")  # rows 32 and 33 join buses 18 and 21, and row 30 joins 17 and 18
    closed = ~np.isin(np.arange(38), [29, 31])
    assert 32 in meshed_branches(case, case.branches.in_service) and 32 not in meshed_branches(case, closed)


def test_the_worst_outage_agrees_with_an_optimiser_and_may_be_below_1():
    solver, ring = cached_solver("case9", q_limits=False), (2, 3, 5, 6, 8, 9)
    worst = min(largest_load_factor(solver.case.stressed(outages=[row])) for row in ring)
    own, level = OperatingPoints.of(solver.case), np.array([[1.0], [2.0]])
    points = own.replace(**{name: level * getattr(own, name) for name in ("pd_mw", "qd_mvar", "pg_mw")})
    assert worst_contingencies(solver, points).margin == pytest.approx([worst, worst / 2], abs=1e-6)
    assert worst / 2 < 1


def test_a_radial_grid_keeps_its_own_margin():
    case = two_bus(1, 0.3)
    worst = worst_contingencies(Solver(case), OperatingPoints.of(case))
    assert worst.margin == pytest.approx([two_bus_margin(1, 0.3)]) and worst.contingency == [None]


@pytest.mark.parametrize(
    "physics", [Physics(), Physics(growth="slack"), Physics(growth_buses=(15, 44, 59, 80), p_limits=True)]
)
def test_screening_by_power_flows_finds_just_the_outages_that_tracing_does(physics):
    solver = Solver(case := cached_case("case118"), physics)
    point, outages = OperatingPoints.of(case), ContingencySolver(solver, non_islanding_branches(case))
    every = np.flatnonzero(~outages.is_skipped)
    traced = margins_below(outages, point, every, np.inf)
    ceiling = np.sort(traced)[10:12].mean()
    screened = margins_below(outages, point, every, ceiling)
    assert (screened[traced < ceiling] == traced[traced < ceiling]).all() and np.isinf(screened).sum() > 150
    grown = solver.margins(grown_points(case, physics, point, 1.2))
    assert physics.p_limits or grown.margin[0] == pytest.approx(solver.margins().margin[0] / 1.2, rel=1e-6)


def test_screening_does_not_clear_an_outage_that_has_no_power_flow_at_a_light_load():
    """A bank gives 3 V^2, and a load and a condenser at its limit take 1 each. The line takes (V^2 - V) / x.

    Over both lines, 7 V^2 - 10 V + 2 = 0. Over one, V is 2 p.u., which is no solution. A heavier load holds it.
    """
    case = changed(two_bus(0.0, 1.0, condenser=(1.0, -1.0, 5.0)), "buses", bs_mvar=[0, 300])
    case = replace(case, branches=case.branches.rows(np.array([0, 0])))
    solver, point = Solver(case), OperatingPoints.of(case)
    assert solver.power_flow().vm[0, 1] == pytest.approx((10 + np.sqrt(44)) / 14)
    heavier = grown_points(case, solver.physics, point, 2.5).replace(in_service=[True, False])
    assert solver.power_flow(heavier).vm[0, 1] == pytest.approx(1.0)
    outages = ContingencySolver(solver, non_islanding_branches(case))
    assert np.isnan(margins_below(outages, point, np.arange(2), 2.5)).all()


def test_a_case_in_the_place_of_a_solver_is_refused():
    with pytest.raises(InputError, match=r"Give Solver\(case\)"):
        contingency_margins(cached_case("case9"))


@pytest.mark.parametrize(("name", "physics"), [("case118", Physics()), ("case_ACTIVSg200", Physics(growth="slack"))])
def test_the_screened_worst_outage_is_the_full_sweeps(name, physics):
    solver = Solver(case := cached_case(name), physics)
    random = np.random.default_rng(0)
    shares = random.uniform(0.7, 1.3, (6, len(case.buses))) * np.linspace(0.7, 1.9, 6)[:, None]
    points = OperatingPoints.of(case, pd_mw=case.buses.pd_mw * shares, qd_mvar=case.buses.qd_mvar * shares)
    swept = contingency_margins(solver, points, None, screening=False)
    screened = contingency_margins(solver, points, None)
    assert screened.worst_margin.tolist() == np.nanmin(swept.margin, axis=1).tolist()
    assert screened.worst_outage == [swept.names[position] for position in np.nanargmin(swept.margin, axis=1)]
    is_screened = screened.status == ContingencyStatus.SCREENED
    assert is_screened.mean() > 0.5 and np.isnan(screened.margin[is_screened]).all()
    np.testing.assert_array_equal(screened.margin[~is_screened], swept.margin[~is_screened])
