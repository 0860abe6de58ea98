"""Outages, generation shifts, the reactive ramp, load histories and fitted ranges."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nosepoint.common.tables.table import read_table
from nosepoint.data_gen.labelling import label
from nosepoint.data_gen.sampling.ramp import ramp_buses
from nosepoint.data_gen.sampling.ranges import fitted
from nosepoint.data_gen.sampling.sampler import Sampler, Sampling
from nosepoint.data_gen.sampling.shares import Shares
from nosepoint.data_gen.storage.rows import matrix_of
from nosepoint.grid import InputError, Solver
from nosepoint.grid.hours.daily_curve import daily_curve, scaled_points
from nosepoint.grid.network.controls import Controls, set_points_of, tap_changers_of
from nosepoint.grid.network.topology import islands
from support.grids import cached_case, cached_solver, ieee30_controls, two_bus

CONTROLS = ieee30_controls()
CASE = CONTROLS.case


def test_outages_come_at_their_rate_and_never_split_the_grid():
    points, _ = Sampler(CONTROLS, 1.5, Sampling(outage_rate=0.6, max_outages=2), 0).draw(np.arange(1500))
    counts = np.bincount((~points.in_service).sum(axis=1))
    assert stats.chisquare(counts, 1500 * np.array([0.4, 0.3, 0.3])).pvalue > 1e-3
    assert all(islands(CASE, status).max() == 0 for status in np.unique(points.in_service, axis=0))
    assert (~points.in_service).any(axis=0).sum() == 38


def test_a_generation_shift_keeps_the_total():
    plain, shifted = (
        Sampler(CONTROLS, 1.5, Sampling(generation_shift=shift), 0).draw(np.arange(8000))[0].pg_mw for shift in (0, 0.1)
    )
    assert shifted.sum(axis=1) == pytest.approx(plain.sum(axis=1)) and not shifted[:, 2:].any()
    assert np.log(shifted[:, 1] / shifted[:, 0]).std() == pytest.approx(0.1 * 2**0.5, rel=0.06)


def test_a_ramp_is_uniform_up_to_the_closed_form_limit():
    """With P = 1 and X = 0.2, a solution exists up to Q = 1 / 4X - X P^2 = 1.05."""
    solver = Solver(two_bus(1, 0.05))
    sampler = Sampler(Controls(solver.case), 1, Sampling("ramp", ramp_positions=(1,)), 0)
    q = sampler.draw(np.arange(1500), solver=solver)[0].qd_mvar[:, 1]
    assert stats.kstest(q, stats.uniform(5, 100).cdf).pvalue > 1e-3 and 104 < q.max() <= 105


def test_the_ramp_takes_the_eight_load_buses_of_the_14_bus_grid():
    solver = cached_solver("case14")
    assert solver.case.buses.number[ramp_buses(solver, [])].tolist() == [4, 5, 9, 10, 11, 12, 13, 14]


@pytest.mark.parametrize("loads", ["daily", "ramp"])
def test_these_rows_too_depend_only_on_their_numbers(loads):
    sampling = Sampling(loads, generation_shift=0.1, outage_rate=0.5, max_outages=3, ramp_positions=(25, 29))
    sampler, solver = Sampler(CONTROLS, 1.5, sampling, 1), cached_solver("case_ieee30")
    whole, part = (label(sampler, solver, rows, n1=True).table for rows in (np.arange(30), np.array([7, 22])))
    for column in ("pd_mw", "qd_mvar", "pg_mw", "in_service", "vm"):
        np.testing.assert_array_equal(matrix_of(whole, column)[[7, 22]], matrix_of(part, column))
    assert whole["n1_margin"].take([7, 22]) == part["n1_margin"]


def test_sampled_shares_have_the_historys_spread_and_correlation(tmp_path):
    random, loaded = np.random.default_rng(0), np.flatnonzero(CASE.buses.pd_mw)
    regions = random.normal(0, 0.05, (3000, 3))[:, np.arange(len(loaded)) % 3]
    noise = random.normal(0, 1, regions.shape) * np.linspace(0.01, 0.08, len(loaded))
    history = CASE.buses.pd_mw[loaded] * random.uniform(0.5, 1.5, (3000, 1)) * (1 + regions + noise)
    pd.DataFrame(history, columns=[f"Bus {bus + 1}" for bus in loaded]).to_csv(tmp_path / "loads.csv", index=False)
    shares = Shares.from_history(read_table(tmp_path / "loads.csv"), CASE, 0.1)
    drawn = Sampler(CONTROLS, 1.5, Sampling(rows_per_scenario=1), 0, shares).draw(np.arange(20_000))[0].pd_mw[:, loaded]
    seen, sampled = (loads / loads.sum(axis=1, keepdims=True) for loads in (history, drawn))
    assert sampled.std(axis=0) == pytest.approx(seen.std(axis=0), rel=0.03)
    assert np.corrcoef(sampled.T) == pytest.approx(np.corrcoef(seen.T), abs=0.04)


def test_a_history_column_that_is_left_out_is_named(tmp_path):
    (tmp_path / "loads.csv").write_text("hour,bus2,bus3,q_bus3,Bus 4 (kW)\n" + "1,2,3,4,5\n" * 10)
    with pytest.warns(UserWarning, match=r"the column 'Bus 4 \(kW\)' is not used"):
        Shares.from_history(read_table(tmp_path / "loads.csv"), CASE, 0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus2,bus3\n1,2\n", "at least 10 rows"),
        ("bus2,bus99\n" + "1,2\n" * 10, "no bus 99"),
        ("2,3\n" + "0,0\n" * 10, ""),
    ],
)
def test_a_history_that_shows_nothing_is_named(tmp_path, text, message):
    (tmp_path / "loads.csv").write_text(text)
    with pytest.raises(InputError, match=f"loads.csv.*{message}"):
        Shares.from_history(read_table(tmp_path / "loads.csv"), CASE, 0.1)


@pytest.mark.parametrize("name", ["case9", "case33bw", "case39", "case2383wp"])
def test_fitted_ranges_reach_from_light_load_to_near_collapse(name):
    case, solver = cached_case(name), cached_solver(name)
    controls = Controls(
        case, tap_changers_of(case), set_points=set_points_of(case, case.buses.vm_min, case.buses.vm_max)
    )
    sampling, peak = fitted(solver, controls, Sampling(rows_per_scenario=1), None)
    labelled = label(Sampler(controls, peak, sampling, 0), solver, np.arange(64))
    margin = labelled.table["margin"].to_numpy()
    assert margin.min() < 1.06 and margin.max() > 1.5 * solver.margins().margin[0] and labelled.rejected < 40


@pytest.mark.slow
def test_the_night_is_no_lighter_than_the_grid_can_carry():
    """Under reactive limits, this grid has no solution at half of its load."""
    solver = cached_solver("case9241pegase")
    sampling, peak = fitted(solver, Controls(solver.case), Sampling(control_range=1), None)
    assert daily_curve(peak).min() < sampling.lowest_load < 0.7
    assert solver.power_flow(scaled_points(solver.case, np.array([0.95 * sampling.lowest_load]))).solved[0]
