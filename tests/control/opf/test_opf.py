"""Optima against IPOPT and MATPOWER, and what makes an answer feasible."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nosepoint.control.formulation.wording import OPF_WORDING, broken_limits, limit_rows, worded
from nosepoint.control.opf.controls import OpfControls
from nosepoint.control.opf.problem import Opf, Stability
from nosepoint.grid import Physics, Solver
from nosepoint.grid.formats.matpower.solution import solved_case
from nosepoint.grid.network.controls import Bank, Controls, SetPoint
from nosepoint.optim.population.salp import SalpSwarm
from support.grids import cached_case, two_bus, two_bus_margin
from support.opf import opf_problem
from support.optimal_flow import optimal_flow

HEAVY = "stress.load_scale=1.4"
FULL, BRIEF = SalpSwarm(40, 499), SalpSwarm(40, 40)


def refined(problem, swarm=BRIEF, seed=0):
    answer = problem.solve(swarm, seed, refined=True).answer
    assert answer.feasible
    return answer


@pytest.mark.parametrize(
    ("keys", "by_ipopt"),
    [
        (HEAVY, 1264.396),
        ("stress.outages=[12]", 800.915),
        (f"grid=ieee118 {HEAVY}", 198_456.10),
        ("grid=ieee118 stress.outages=[106]", 129_616.03),
        ("benchmark=least_cost", 800.411),
        ("benchmark=least_loss", 4.5128),
    ],
)
def test_the_reference_optima_are_reached_and_not_passed(keys, by_ipopt):
    assert refined(opf_problem(keys)).objective == pytest.approx(by_ipopt, rel=2e-5)


@pytest.mark.parametrize(("keys", "published"), [(HEAVY, 1268.57), ("stress.outages=[12]", 802.27)])
def test_the_swarm_alone_is_no_dearer_than_the_paper_within_30_runs(keys, published):
    problem = opf_problem(keys)
    answers = (problem.solve(FULL, seed, refined=False).answer for seed in range(30))
    assert any(answer.feasible and answer.objective <= published for answer in answers)


@pytest.mark.parametrize(
    ("keys", "asked"),
    [
        (f"{HEAVY} opf.objective=lmn", {"objective": "lmn"}),
        ("stress.outages=[12] opf.objective=fvsi", {"objective": "fvsi"}),
        ("opf.max_fvsi=0.05", {"largest": {"fvsi": 0.05}}),
        ("opf.max_lmn=0.06 opf.objective=loss", {"largest": {"lmn": 0.06}, "objective": "loss"}),
        ("opf.min_margin=3.25 physics.q_limits=false", {"min_margin": 3.25}),
        ("grid=custom case=case24_ieee_rts", {}),  # several units at a bus, and at the slack
        ("grid=custom case=case89pegase", {}),  # phase shifters and conductances
    ],
)
def test_each_formulation_reaches_ipopts_optimum(keys, asked):
    problem = opf_problem(keys)
    assert refined(problem).objective == pytest.approx(optimal_flow(problem.controls.case, **asked), rel=2e-4)


@pytest.mark.parametrize(("name", "by_runopf"), [("case30pwl", 5835.07), ("case9Q", 5301.105), ("case5", 17_551.89)])
def test_piecewise_reactive_and_linear_costs_reach_matpowers_optimum(name, by_runopf):
    assert refined(opf_problem(f"grid=custom case={name}")).objective == pytest.approx(by_runopf, rel=1e-4)


def test_the_refinement_keeps_a_dip_in_vcpi_that_the_swarm_found():
    outcome = opf_problem(f"{HEAVY} opf.objective=vcpi").solve(FULL, 0, refined=True)
    assert outcome.answer.feasible and outcome.answer.objective < 0.999 * outcome.swarm.objective


@pytest.mark.parametrize(("keys", "least"), [("", 2.4), (f"grid=ieee118 {HEAVY}", 2.4)])
def test_a_margin_with_reactive_limits_binds_and_costs_more(keys, least):
    problem = opf_problem(f"{keys} opf.min_margin={least}")
    outcome = problem.solve(None, 0, refined=True)
    assert outcome.answer.feasible and outcome.answer.state.margin[0] == pytest.approx(least + 1e-3, abs=1e-3)
    assert optimal_flow(problem.controls.case) < outcome.answer.objective


def two_bus_problem(stability, load_scale=1.0, bank=()):
    case = two_bus(1.0, 0.3, r=0.05).stressed(load_scale)
    case = replace(case, buses=replace(case.buses, vm_min=np.array([0.9, 0.5])))
    controls = OpfControls(Controls(case, banks=bank, set_points=[SetPoint(1, 0.9, 1.1)]))
    return Opf(controls, Physics(), "loss", stability)


def test_on_two_buses_the_largest_margin_is_that_of_the_highest_voltage():
    most = 1.1**2 * two_bus_margin(1.0, 0.3, r=0.05)
    assert refined(two_bus_problem(Stability(min_margin=most - 1e-3))).decision.settings == pytest.approx([1.1])
    nearest = two_bus_problem(Stability(min_margin=most + 1e-3)).solve(BRIEF, 0, refined=True).answer
    assert broken_limits(nearest.verdict) == ["margin"] and nearest.state.margin[0] == pytest.approx(most, abs=1e-5)


def test_the_margin_leads_to_a_solution_where_the_first_candidates_have_none():
    problem = two_bus_problem(Stability(), 1.1**2 * two_bus_margin(1.0, 0.3, r=0.05) - 1e-3)
    assert not Solver(problem.controls.case).power_flow().solved[0]
    assert refined(problem, SalpSwarm(4, 40)).decision.settings == pytest.approx([1.1], abs=1e-4)


def test_a_switched_shunt_is_reported_at_the_mvar_that_it_gives():
    problem = two_bus_problem(Stability(), bank=[Bank(2, 15, 2, levels=(-10, 0, 15))])
    answer = refined(problem)
    bank = problem.controls.table(answer.decision).iloc[0]
    assert [bank["value"], bank["min"], bank["max"]] == pytest.approx([15, -10, 15])
    assert answer.state.flow.case.buses.bs_mvar[1] == pytest.approx(15)


@pytest.mark.parametrize(
    ("table", "column", "row", "limit", "sign", "unit"),
    [
        ("buses", "vm_min", 4, "voltage at bus 5", 1, 1),
        ("buses", "vm_max", 4, "voltage at bus 5", -1, 1),
        ("generators", "pg_max", 0, "output of generator 1", -1, 100),
        ("generators", "qg_min", 0, "reactive output at bus 1", 1, 100),
        ("generators", "qg_max", 1, "reactive output at bus 2", -1, 100),
        ("branches", "rating_mva", 2, "flow on branch 3", -1, 100),
    ],
)
def test_a_limit_is_broken_from_1e_5_per_unit(table, column, row, limit, sign, unit):
    def confirmed(case):
        controls = OpfControls(Controls(case))
        return Opf(controls, Physics(), "cost", Stability()).confirm(controls.decision(np.array([163.0, 85.0]))).verdict

    case = cached_case("case9")
    verdict = confirmed(case)
    rows = limit_rows(verdict, np.arange(len(verdict.limits)))
    value = worded(rows, case, OPF_WORDING).set_index("limit")["value"][limit]
    for excess, broken in ((0.9e-5, []), (1.1e-5, [limit])):
        values = getattr(getattr(case, table), column).astype(float)
        values[row] = value + sign * excess * unit
        tight = replace(case, **{table: replace(getattr(case, table), **{column: values})})
        assert broken_limits(confirmed(tight), OPF_WORDING) == broken


def test_a_search_from_an_answer_is_no_worse_than_it():
    problem = opf_problem("stress.outages=[12]")
    answer = refined(problem)
    solved = solved_case(answer.state.flow, problem.physics)
    again = replace(problem, controls=OpfControls(Controls(solved))).solve(SalpSwarm(4, 0), 0, refined=False).answer
    assert again.feasible and again.objective == pytest.approx(answer.objective)


@given(st.integers(0, 2**32), st.sampled_from(["cost", "loss"]))
def test_the_refinement_never_makes_an_answer_worse(seed, objective):
    outcome = opf_problem(f"grid=custom case=case9 opf.objective={objective}").solve(SalpSwarm(4, 2), seed, True)
    assert outcome.answer.feasible and outcome.answer.rank() <= outcome.swarm.rank()
