"""What the solver promises of every row of every batch."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from nosepoint.grid import InputError, OperatingPoints, Physics, Solver, Status
from nosepoint.grid.solver.kernel import layout
from nosepoint.grid.solver.preparation import with_start
from nosepoint.grid.solver.stepper import Stepper
from support.grids import cached_case, cached_solver, quirk, random_points, star, two_bus
from support.oracle import worst_residual

SEEDS = st.integers(0, 2**32)
GRIDS = st.sampled_from(["case14", "case24_ieee_rts", "case_ieee30", "case39", "case118"])


def answers(margins):
    flow = margins.flow
    return [margins.margin, margins.limit_kind, flow.status, flow.voltage, flow.loss_mw, flow.sf_mva]


@given(GRIDS, SEEDS)
def test_a_row_has_the_same_answer_alone_and_in_any_batch(name, seed):
    solver = cached_solver(name)
    points, order = random_points(solver.case, seed, 150, heaviest=2), np.random.default_rng(seed).permutation(150)
    together = answers(solver.margins(points))
    for rows in (order, order[:11], order[:1]):
        for whole, part in zip(together, answers(solver.margins(points[rows])), strict=True):
            np.testing.assert_array_equal(whole[rows], part)


def test_opposed_set_points_are_solved_and_the_end_does_not_depend_on_the_start():
    solver = cached_solver("case118")
    points = OperatingPoints.of(solver.case, vg=np.random.default_rng(0).uniform(0.9, 1.1, (400, 54)))
    found = solver.margins(points)
    assert found.flow.solved.all()
    for row in range(0, 400, 10):
        values = {field: matrix[row] for field, matrix in points.expanded().items()}
        assert worst_residual(solver.case, values, found.flow.voltage[row]) < 1e-8
    level = 0.97 * found.margin[:, None]
    heavy = points.replace(**{name: level * getattr(points, name) for name in ("pd_mw", "qd_mvar", "pg_mw")})
    assert solver.margins(heavy).margin == pytest.approx(1 / 0.97, abs=1e-5)


def test_threads_change_nothing():
    case = cached_case("case118")
    one, three = (answers(Solver(case, workers=n).margins(random_points(case, 1, 2000))) for n in (1, 3))
    for left, right in zip(one, three, strict=True):
        np.testing.assert_array_equal(left, right)


@given(GRIDS, SEEDS)
def test_a_solved_row_solves_its_equations_and_any_other_holds_nan(name, seed):
    solver = cached_solver(name)
    points = random_points(solver.case, seed, 12, heaviest=2)
    flow, margins = solver.power_flow(points), solver.margins(points)
    np.testing.assert_array_equal(flow.voltage, margins.flow.voltage)
    np.testing.assert_array_equal(flow.solved, margins.margin >= 1)
    assert np.isnan(flow.voltage[~flow.solved]).all() and np.isnan(flow.loss_mw[~flow.solved]).all()
    for row in np.flatnonzero(flow.solved):
        values = {field: matrix[row] for field, matrix in points.expanded().items()}
        assert worst_residual(solver.case, values, flow.voltage[row]) < 1e-8


@pytest.mark.parametrize("q_limits", [True, False])
@pytest.mark.parametrize("name", ["case14", "case24_ieee_rts", "case39", "case89pegase"])
def test_long_steps_find_the_same_end_as_short_ones(name, q_limits):
    """On these grids, some curves turn back at a limit and recover, or pass close to another branch."""
    solver = cached_solver(name, q_limits=q_limits)
    points, traced = random_points(solver.case, 0, 250), []
    for row in range(len(points)):
        stepper = Stepper(solver._own.network, points[row], layout.TRACE)
        while stepper.step() and not stepper.work.lane["ended"][0]:
            pass
        traced.append(stepper.results.margin[0])
    np.testing.assert_allclose(solver.margins(points).margin, traced, atol=1e-6)


@given(GRIDS, st.floats(0.5, 3))
def test_scaling_load_and_generation_divides_the_margin(name, scale):
    solver = cached_solver(name)
    own = OperatingPoints.of(solver.case)
    scaled = own.replace(pd_mw=own.pd_mw * scale, qd_mvar=own.qd_mvar * scale, pg_mw=own.pg_mw * scale)
    assert solver.margins(scaled).margin[0] * scale == pytest.approx(solver.margins().margin[0], rel=1e-6)


@given(
    field=st.sampled_from(["pd_mw", "qd_mvar", "bs_mvar", "pg_mw", "vg", "tap"]),
    value=st.sampled_from([np.nan, np.inf, -np.inf, 1e300, -1e300]),
)
@example(field="tap", value=np.inf)
def test_a_hopeless_row_fails_alone(field, value):
    solver = cached_solver("case14")
    matrix = np.repeat(getattr(OperatingPoints.of(solver.case), field), 3, axis=0)
    matrix[1] = value
    found = solver.margins(OperatingPoints.of(solver.case, **{field: matrix}))
    assert found.flow.solved.tolist() == [True, False, True]
    assert found.margin[0] == found.margin[2] == solver.margins().margin[0]
    assert not found.margin[1] >= 1


@pytest.mark.parametrize("field", ["vg", "tap"])
@pytest.mark.parametrize("value", [0, -1])
@pytest.mark.parametrize("column", [0, 1])
def test_a_set_point_or_ratio_that_is_not_positive_fails(field, value, column):
    solver = cached_solver("case14")
    row = getattr(OperatingPoints.of(solver.case), field).copy()
    row[0, column] = value
    assert solver.power_flow(OperatingPoints.of(solver.case, **{field: row})).status[0] == Status.FAILED


@pytest.mark.parametrize("feeders", [1, 2])
def test_a_start_on_the_low_voltage_solution_is_not_believed(feeders):
    case = star([(2, 0)] * feeders)
    # V^4 - V^2 + (P X)^2 = 0, and sin(angle) = -P X / V.
    high, low = (np.sqrt(0.5 + sign * 0.3) for sign in (1, -1))
    start = np.r_[1, [low * np.exp(-1j * np.arcsin(0.4 / low))] * feeders]
    stored = replace(case, buses=replace(case.buses, vm=np.abs(start), va_deg=np.angle(start, deg=True)))
    solver = Solver(stored)
    assert solver.power_flow().vm[0, 1:] == pytest.approx(high)
    solver._own.network = with_start(solver._own.network, start, 0.0)
    assert solver.power_flow().vm[0, 1:] == pytest.approx(high)


def test_outages_that_cut_buses_off():
    solver = cached_solver("case_ieee30")
    # Row 34 alone feeds the load at bus 26, and row 13 alone reaches the condenser at bus 11.
    in_service = np.arange(1, 42) != np.array([[34], [13], [12]])
    found = solver.margins(OperatingPoints.of(solver.case, in_service=in_service))
    assert found.flow.status.tolist() == [Status.ISLANDED, Status.SOLVED, Status.SOLVED]
    assert np.isnan(found.margin[0]) and np.isnan(found.flow.vm[1]).tolist() == [bus == 11 for bus in range(1, 31)]
    assert found.margin[2] == pytest.approx(Solver(solver.case.stressed(outages=[12])).margins().margin[0], abs=1e-7)


def test_a_row_can_take_generators_out():
    case = quirk("plain")
    found = Solver(case).margins(OperatingPoints.of(case, gen_in_service=[[True, False], [False, False]]))
    assert found.margin[0] == pytest.approx(Solver(quirk("pv_units_out")).margins().margin[0], abs=1e-7)
    assert found.flow.status[1] == Status.ISLANDED


def test_pivoting_gives_the_kernels_answer():
    solver = cached_solver("case39")
    retried = Stepper(solver._own.network, OperatingPoints.of(solver.case), layout.MARGIN, pivoting=True).finish()
    assert retried.margin[0] == pytest.approx(1.29918, abs=1e-5)


def test_an_empty_batch_has_no_rows():
    solver = cached_solver("case14")
    assert solver.margins(OperatingPoints.of(solver.case, pd_mw=np.empty((0, 14)))).flow.loss_mw.shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda case: OperatingPoints.of(case, pd_mw=[1, 2, 3]), "pd_mw has shape .* Give 2 values"),
        (lambda case: OperatingPoints.of(case, pd_mv=[1, 2]), "Did you mean 'pd_mw'"),
        (lambda case: OperatingPoints.of(case, pd_mw=np.ones((2, 2)), vg=np.ones((3, 1))), "pd_mw has 2, vg has 3"),
        (lambda case: Solver(case).margins(OperatingPoints.of(cached_case("case9"))), "Give 2 values"),
        (lambda case: replace(case.buses, pd_mw=[1.0]), "one value for each of 2 rows"),
        (lambda case: Solver(case, workers=0), "at least 1"),
        (lambda case: Solver(case, Physics(growth_buses=(7,))), "growth_buses: star has no bus 7"),
        (lambda case: Solver(case, Physics(growth_areas=(7,))), "no area 7. Choose from 1"),
        (lambda case: Physics(growth="both"), "Use 'follow' or 'slack'"),
    ],
)
def test_misuse_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(two_bus(1, 0))
