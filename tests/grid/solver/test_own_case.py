"""A row of a batch has the same answer as that hour saved as a case of its own."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nosepoint.grid import Converters, OperatingPoints, Solver, Status, analyze, load_case
from nosepoint.grid.formats.matpower.writer import case_text
from nosepoint.grid.network.points import case_at
from support import DATA
from support.grids import cached_case, cached_solver, changed, star, two_bus, two_bus_margin

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")


def random_hours(case, seed, count):
    """Units start and stop, the slack's too. Loads and outputs vary, and up to two branches are out."""
    random, gen, buses = np.random.default_rng(seed), case.generators, case.buses
    load = random.uniform(0.6, 1.15, (count, 1)) * random.normal(1, 0.05, (count, len(buses)))
    is_on = gen.in_service ^ (random.random((count, len(gen))) < random.uniform(0, 0.25, (count, 1)))
    is_on[::2] &= buses.type[case.gen_index] != 3
    pg_mw = np.where(gen.in_service, gen.pg_mw, gen.pg_max / 2) * random.uniform(0.7, 1.3, is_on.shape)
    pg_mw *= (1.02 * load @ buses.pd_mw / np.maximum((pg_mw * is_on).sum(axis=1), 1))[:, None]
    is_closed = np.tile(case.branches.in_service, (count, 1))
    for row in is_closed:
        row[random.integers(len(row), size=random.integers(3))] = False
    loads = {"pd_mw": load * buses.pd_mw, "qd_mvar": load * buses.qd_mvar}
    return OperatingPoints.of(case, **loads, pg_mw=pg_mw, gen_in_service=is_on, in_service=is_closed)


@pytest.mark.parametrize("name", ["case9", "case14", "case39", "case_RTS_GMLC", "case_ACTIVSg200"])
@settings(max_examples=4, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 2**32),
    physics=st.sampled_from([{}, {"slack_q_limits": True}, {"slack": "distributed"}, {"p_limits": True}]),
)
def test_a_row_has_the_answer_of_its_own_case(name, seed, physics):
    solver = cached_solver(name, **physics)
    points = random_hours(solver.case, seed, 6)
    batch = solver.margins(points, gradient=True)
    for row in range(len(points)):
        alone = Solver(case_at(solver.case, points[row]), solver.physics).margins(gradient=True)
        assert batch.flow.status[row] == alone.flow.status[0]
        assert batch.margin[row] == pytest.approx(alone.margin[0], rel=1e-6, nan_ok=True)
        assert batch.flow.vm[row] == pytest.approx(alone.flow.vm[0], abs=1e-6, nan_ok=True)
        assert batch.flow.settled.expanded()["pg_mw"][row] == pytest.approx(alone.flow.settled.pg_mw[0], abs=1e-3)
        assert batch.gradient.pd_mw[row] == pytest.approx(alone.gradient.pd_mw[0], abs=1e-5, nan_ok=True)


def test_a_row_has_the_answer_of_its_own_file(tmp_path):
    solver = cached_solver("case_RTS_GMLC")
    points = random_hours(solver.case, 0, 4).replace(in_service=solver.case.branches.in_service)
    for row, margin in enumerate(solver.margins(points).margin):
        (tmp_path / "hour.m").write_text(case_text(case_at(solver.case, points[row]), "hour"))
        assert Solver(load_case(tmp_path / "hour.m")).margins().margin[0] == pytest.approx(margin, rel=1e-6)


def test_a_row_far_from_the_cases_solution_finds_its_margin():
    point = json.loads((DATA / "case300_point.json").read_text())
    hour = OperatingPoints.of(cached_case("case300").stressed(outages=[93]), **point)
    found = cached_solver("case300").margins(hour)
    assert found.margin[0] == pytest.approx(0.979, abs=5e-4)


def test_a_row_may_close_the_branch_to_an_island():
    case = changed(star([(1, 0.2), (0, 0)]), "branches", in_service=[True, False])
    found = Solver(case).margins(OperatingPoints.of(case, in_service=[True, True], pd_mw=[0, 100, 200]))
    assert found.margin[0] == pytest.approx(two_bus_margin(2, 0))


def with_wind_unit(case, bus):
    """It comes last, and has no reactive range and a placeholder for its set point."""
    zero = np.zeros(1)
    wind = replace(case.generators.rows(np.array([0])), bus=[bus], pg_mw=zero, qg_min=zero, qg_max=zero, vg=[0.9])
    return replace(case, generators=case.generators.joined(replace(wind, in_service=[False])))


def test_a_unit_without_a_reactive_range_does_not_set_its_plants_voltage():
    case = with_wind_unit(two_bus(1, 0.2, condenser=(1.02, -1, 1)), 2)
    running = OperatingPoints.of(case, gen_in_service=[True] * 3)
    found = Solver(case).margins(running, gradient=True)
    assert found.flow.vm[0, 1] == pytest.approx(1.02)
    assert found.gradient.vg[0, 2] == 0
    assert Solver(case_at(case, running)).power_flow().vm[0, 1] == pytest.approx(1.02)


def test_a_slack_keeps_its_set_point_while_only_a_wind_unit_runs_there():
    case = with_wind_unit(two_bus(1, 0.2), 1)
    found = Solver(case).margins(OperatingPoints.of(case, gen_in_service=[False, True]), gradient=True)
    assert found.margin[0] == pytest.approx(two_bus_margin(1, 0.2))
    # The margin goes with the square of the source's voltage.
    assert found.gradient.vg[0] == pytest.approx([2 * found.margin[0], 0], rel=1e-4)


def test_a_self_excited_solution_is_not_believed():
    """A light area hangs on one line, with more charging than its condenser can absorb."""
    case = changed(two_bus(0.2, 0, condenser=(1.0, -0.1, 1)), "buses", bs_mvar=[0, 240])
    found = Solver(case).margins()
    # V = 1 / (1 - X B) = 1.9 at no load, which the equations allow and no machine survives.
    assert found.flow.status[0] == Status.FAILED and np.isnan(found.margin[0])


def test_a_load_that_is_too_light_is_named_as_the_cause():
    case = changed(two_bus(0.5, 1.2, condenser=(1.0, -0.1, 1)), "buses", bs_mvar=[0, 230])
    summary = analyze(case, curves=False).summary
    assert not summary["solved"] and np.isnan(summary["margin"])
    heavier = Solver(case.stressed(summary["least_load_factor"])).power_flow()
    assert heavier.vm.max() < 1.5


@pytest.mark.parametrize("limit_mvar", [2000, 9000, 9999, np.inf])
def test_a_converter_with_vast_limits_outweighs_the_plant_at_its_bus(limit_mvar):
    limits = {"q_min": [-limit_mvar], "q_max": [limit_mvar]}
    statcom = Converters(bus=[316], kind=["vsc"], vm_set=[1.0], **limits)
    case = replace(cached_case("case_RTS_GMLC"), converters=statcom)
    assert Solver(case).power_flow().vm[0, case.bus_index(316)] == pytest.approx(1.0, abs=1e-5)
