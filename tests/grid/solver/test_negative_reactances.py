"""A reactance X is the same as X + a and -a in series, as in the star of a three-winding transformer."""

from dataclasses import replace

import numpy as np
import pytest

from nosepoint.grid import OperatingPoints, Solver
from nosepoint.grid.solver.batch import stepper_of
from nosepoint.grid.solver.kernel import layout
from support.grids import cached_case, cached_solver, random_points, two_bus, two_bus_margin


def with_negative_legs(case, seed, share):
    """Some branches without charging get a bus in the middle. The new buses and second legs come last."""
    random, branch = np.random.default_rng(seed), case.branches
    rows = np.flatnonzero((branch.b == 0) & (branch.x > 0) & (random.random(len(branch)) < share))
    middle, zeros = case.buses.number.max() + 1 + np.arange(len(rows)), np.zeros(len(rows))
    unloaded = dict.fromkeys(("pd_mw", "qd_mvar", "gs_mw", "bs_mvar"), zeros)
    buses = replace(case.buses.rows(case.to_index[rows]), number=middle, type=zeros.astype(int) + 1, **unloaded)
    negative = -branch.x[rows] * random.uniform(0.02, 0.3, len(rows))
    is_negative_first = random.random(len(rows)) < 0.5
    r, x, to_bus = branch.r.copy(), branch.x.copy(), branch.to_bus.copy()
    r[rows] *= ~is_negative_first
    x[rows] = np.where(is_negative_first, negative, x[rows] - negative)
    to_bus[rows] = middle
    rest = {"r": (branch.r - r)[rows], "x": (branch.x - x)[rows], "tap": zeros + 1, "shift_deg": zeros}
    second_legs = replace(branch.rows(rows), from_bus=middle, **rest)
    branches = replace(branch, r=r, x=x, to_bus=to_bus).joined(second_legs)
    return replace(case, buses=case.buses.joined(buses), branches=branches)


def same_points(points, case):
    """For a case with more buses and branches, which keep their own values."""
    own = OperatingPoints.of(case).expanded()
    given = points.expanded().items()
    columns = {name: np.c_[part, own[name][:, part.shape[1] :].repeat(len(points), 0)] for name, part in given}
    return OperatingPoints.of(case, **columns)


@pytest.mark.parametrize("share", [0.3, 1.0])
@pytest.mark.parametrize("name", ["case39", "case118", "case_ACTIVSg200"])
def test_negative_legs_change_no_margin(name, share):
    plain = cached_solver(name)
    split = Solver(with_negative_legs(plain.case, 0, share))
    points = random_points(plain.case, 0, 100, heaviest=1.1)
    np.testing.assert_allclose(
        split.margins(same_points(points, split.case)).margin, plain.margins(points).margin, atol=1e-6
    )


def test_plants_that_reach_their_limits_behind_negative_legs_leave_the_count_of_pivots():
    solver = Solver(with_negative_legs(cached_case("case_ACTIVSg200"), 0, 1.0))
    stepper, counts = stepper_of(solver, layout.TRACE, pivoting=False), set()
    while stepper.step() and not stepper.work.lane["past_nose"][0]:
        counts.add(stepper.work.lane["anchor_negatives"][0])
    assert counts == {2 * (solver.case.branches.x < 0).sum()}


@pytest.mark.parametrize("is_one_open", [False, True])
def test_rows_start_from_the_solution_although_fixed_plants_sit_behind_negative_legs(is_one_open):
    case = with_negative_legs(cached_case("case39"), 0, 1.0)
    gen, branch = case.generators, case.branches
    is_fixed = np.isin(gen.bus, [32, 33, 34, 35, 36])
    limits = {name: np.where(is_fixed, gen.qg_mvar, getattr(gen, name)) for name in ("qg_min", "qg_max")}
    spare = replace(branch.rows(np.flatnonzero(branch.x < 0)[:1]), in_service=[False])
    branches = branch.joined(spare) if is_one_open else branch
    stepper = stepper_of(
        Solver(replace(case, generators=replace(gen, **limits), branches=branches)), layout.MARGIN, False
    )
    stepper.step()
    assert stepper.work.shared["correction"][0, 0] < 1e-6


def test_a_series_capacitor_that_is_open_in_the_case_can_be_closed():
    case = with_negative_legs(two_bus(0.5, 0.1), 0, 1.0)
    doubled = replace(case.branches, in_service=[False, False], from_bus=[1, 4], to_bus=[4, 2])
    buses = case.buses.joined(replace(case.buses.rows([2]), number=[4]))
    solver = Solver(replace(case, buses=buses, branches=case.branches.joined(doubled)))
    closed = OperatingPoints.of(solver.case, in_service=np.ones(4, bool))
    assert solver.margins(closed).margin[0] == pytest.approx(two_bus_margin(0.5, 0.1, x=0.1))
