from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

from nosepoint.grid import LoadModel, OperatingPoints, Physics, Solver
from nosepoint.grid.heavy_load.equations import Equations, Mismatch
from nosepoint.grid.heavy_load.search import Search, fitness, random_voltages, search
from nosepoint.grid.heavy_load.trials import branch_of, highest_factor, run_searches, solve_loadflow
from nosepoint.grid.network.modelled import with_single_slacks
from support import DATA
from support.grids import cached_case, cached_solver, quirk, two_bus, two_bus_margin
from support.oracle import admittances, per_bus, worst_residual

SLACK = Physics(growth="slack")
QUIRKS = sorted(path.stem for path in (DATA / "quirks").glob("*.m"))


def heavy(name, loading):
    return Solver(cached_case(name).stressed(loading), SLACK, workers=1)


def residual(case, voltage):
    return worst_residual(case, {name: row[0] for name, row in OperatingPoints.of(case).columns().items()}, voltage)


def voltages(found):
    return (found.buses["vm"] * np.exp(1j * np.radians(found.buses["va_deg"]))).to_numpy()


@pytest.mark.parametrize(("name", "loading"), [("case_ieee30", 1.5286), ("case57", 1.4067)])
@pytest.mark.long
def test_every_trial_of_the_hybrid_solves_the_papers_heavy_loads(name, loading):
    solver = heavy(name, loading)
    table, outcomes = run_searches(solver, Search(), 50, seed=0)
    assert table["success"].all() and (table["mismatch"] <= 1e-3).all()
    equations = Equations(solver)
    assert max(residual(solver.case, equations.bus_voltages(each.voltage)) for each in outcomes) < 2e-8


@pytest.mark.slow
def test_none_of_fifty_trials_succeeds_well_past_the_nose():
    assert not run_searches(heavy("case_ieee30", 1.56), Search(), 50, seed=0)[0]["within_tolerance"].any()


def test_meeting_the_tolerance_past_the_nose_is_no_success():
    """The paper's 1.4078 lies beyond the nose of case57, at 1.40678."""
    table, _ = run_searches(heavy("case57", 1.4078), Search(), 3, seed=0)
    assert table["within_tolerance"].all() and not table["success"].any()


@pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
@pytest.mark.parametrize("method", ["cga_pso", "acga", "newton"])
@pytest.mark.parametrize("name", QUIRKS)
def test_each_method_finds_the_operating_point_of_odd_grids(name, method):
    solver = Solver(with_single_slacks(quirk(name)))
    found = solve_loadflow(solver, Search(method=method), 2, seed=0, max_loading=False)
    assert found.summary["branch"] == "upper"
    assert voltages(found) == pytest.approx(solver.power_flow().voltage[0], abs=1e-7, nan_ok=True)


@pytest.mark.parametrize(
    "physics",
    [
        Physics(q_limits=False),
        Physics(p_limits=True, growth_buses=(3, 9, 14)),
        Physics(loads=(LoadModel(zip_p=(0.2, 0.2, 0.6), exponent_q=1.0),)),
        Physics(growth_buses=(1,)),
    ],
)
def test_the_maximum_loading_follows_the_physics(physics):
    summary = solve_loadflow(Solver(cached_case("case14"), physics), Search(generations=15), 1, seed=0).summary
    assert summary["max_loading"] == pytest.approx(summary["max_loading_continuation"], abs=1e-3)


@pytest.mark.parametrize(
    ("case", "physics", "scale", "nose"),
    [
        (two_bus(1.0, 0.5), SLACK, 4.0, two_bus_margin(1.0, 0.5)),
        (cached_case("case9"), Physics(), 1.0, 2.566),  # limit-induced
        (cached_case("case57"), SLACK, 1.2, 1.40678),
    ],
)
def test_the_maximum_loading_is_a_multiple_of_the_unscaled_load(case, physics, scale, nose):
    found = solve_loadflow(Solver(case.stressed(scale), physics), Search(generations=20), 1, 0, load_scale=scale)
    assert nose - 1e-3 < found.summary["max_loading"] < nose + 1e-5


@given(st.floats(0.02, 1e4), st.floats(0.1, 10))
def test_bisection_ends_just_below_the_limit(limit, usual):
    assert limit * (1 - 2e-5) <= highest_factor(lambda factor: factor <= limit, usual) <= limit


def test_the_two_roots_of_two_buses_are_told_apart():
    solver, (p, q, x) = Solver(two_bus(1.0, 0.5)), (1.0, 0.5, 0.2)
    equations = Equations(solver)
    low, high = (
        np.array([[u + q * x - 1j * p * x]]) for u in sorted(np.roots([1, 2 * q * x - 1, (p**2 + q**2) * x**2]))
    )
    operating = solver.power_flow().voltage[0]
    assert equations.mismatch(np.r_[low, high]).largest.max() < 1e-12
    assert [branch_of(equations, root, operating) for root in (low, high)] == ["lower", "upper"]
    assert branch_of(equations, high, operating * np.nan) == "other"
    assert equations.constrained(low) == pytest.approx(high)


def test_a_plant_beyond_its_limit_or_wrongly_held_at_it_is_no_solution():
    free = Solver(two_bus(0.0, 0.5, condenser=(1.0, -9, 9))).power_flow().voltage[:, 1:]
    assert Equations(Solver(two_bus(0.0, 0.5, condenser=(1.0, -9, 0.3)))).mismatch(free).largest == pytest.approx(0.2)
    above = np.array([[1.1 + 0j]])  # takes 0.55 p.u.
    assert Equations(Solver(two_bus(0.0, 0.0, condenser=(1.0, -9, 0.55)))).mismatch(above).largest == pytest.approx(0.1)


@given(st.integers(0, 10_000))
def test_the_mismatch_of_any_voltages_is_pypowers(seed):
    solver = cached_solver("case57")
    equations = Equations(solver)
    drawn = random_voltages(11, len(equations.buses), np.random.default_rng(seed))
    assert ((np.abs(drawn) >= 0.9) & (np.abs(drawn) <= 1.2) & (np.abs(np.angle(drawn, deg=True) + 15) <= 15)).all()
    expected = [residual(solver.case, equations.bus_voltages(row[None])) for row in drawn]
    assert equations.mismatch(drawn).largest == pytest.approx(expected)


def test_a_solution_is_left_alone_by_both_steps():
    solver = Solver(cached_case("case118").stressed(1.5), Physics(loads=(LoadModel(zip_q=(0.3, 0.3, 0.4)),)))
    equations = Equations(solver)
    solution = solver.power_flow().voltage[:, equations.buses] * np.exp(-1j * np.radians(30))
    assert equations.constrained(solution) == pytest.approx(solution, abs=1e-7)
    assert equations.newton_step(solution, equations.mismatch(solution).mode)[0] == pytest.approx(solution, abs=1e-7)


def test_fitness_is_the_papers_and_stays_positive():
    by_bus = np.array([[3 + 4j, 1 + 2j], [0.01, 0.01], [np.nan, 0]])
    mismatch = Mismatch(by_bus, np.array([[False, True]] * 3), np.zeros((3, 1)))
    assert fitness(mismatch) == pytest.approx([1 / (1e-5 + 2 * 30 - 2 - 4), 1 / (1e-5 + 2e-4), 0])


def test_every_method_starts_from_the_same_random_population():
    equations, settings = Equations(heavy("case_ieee30", 1.5)), Search(generations=0, start="random")
    firsts = [
        search(equations, replace(settings, method=method), np.random.default_rng(1))
        for method in ("cga_pso", "acga", "newton")
    ]
    assert all((first.voltage == firsts[0].voltage).all() and first.mismatch > 1 for first in firsts)


def test_threads_change_no_result():
    tables = [
        run_searches(Solver(cached_case("case_ACTIVSg500"), workers=workers), Search(generations=8), 4, seed=3)[0]
        for workers in (1, 2)
    ]
    assert tables[0].drop(columns="seconds").equals(tables[1].drop(columns="seconds"))


def test_the_least_mismatch_is_scipys():
    """Past the nose of this grid, every plant is at Qmax."""
    solver = heavy("case_ieee30", 1.56)
    case, gen, (admittance, _) = solver.case, solver.case.generators, admittances(solver.case)
    scheduled = per_bus(case, gen.pg_mw) - case.buses.pd_mw + 1j * (per_bus(case, gen.qg_max) - case.buses.qd_mvar)

    def lacking(x):
        voltage = np.r_[1.06, np.ascontiguousarray(x).view(complex)]
        return (100 * voltage * np.conj(admittance @ voltage) - scheduled)[1:].view(float)

    expected = least_squares(lacking, np.tile([1.0, 0.0], 29), xtol=1e-14, ftol=1e-14).fun
    found = solve_loadflow(solver, Search(generations=20), 1, seed=0, max_loading=False)
    assert found.summary["mismatch_mva"] == pytest.approx(np.linalg.norm(expected), rel=1e-6)
    assert found.buses[["mismatch_mw", "mismatch_mvar"]][1:].to_numpy().ravel() == pytest.approx(expected, abs=1e-4)
