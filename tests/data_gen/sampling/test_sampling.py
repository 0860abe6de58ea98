import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from nosepoint.data_gen.labelling import label
from nosepoint.data_gen.sampling.sampler import Sampler, Sampling
from nosepoint.data_gen.storage.rows import Labels
from nosepoint.grid import InputError
from nosepoint.grid.hours.daily_curve import daily_curve
from support.grids import cached_solver, ieee30_controls

CONTROLS = ieee30_controls()
CASE = CONTROLS.case
SAMPLER = Sampler(CONTROLS, 1.5, Sampling(rows_per_scenario=1), seed=0)
POINTS, STEPS = SAMPLER.draw(np.arange(60_000))


def test_the_curve_has_96_steps_from_0_8_to_its_peak():
    curve = daily_curve(1.5)
    assert (len(curve), curve.min(), curve.max()) == (96, 0.8, 1.5)


@pytest.mark.parametrize(("field", "base"), [("pd_mw", 283.4), ("qd_mvar", 126.2)])
def test_the_forecast_error_grows_from_2_to_5_percent(field, base):
    error = getattr(POINTS, field).sum(axis=1) / (base * daily_curve(1.5)[STEPS]) - 1
    assert stats.kstest(error / (0.02 + 0.03 * STEPS / 95), "norm").pvalue > 1e-3
    assert [error[step == STEPS].std() for step in (0, 95)] == pytest.approx([0.02, 0.05], rel=0.1)


def test_generation_follows_the_total_load():
    assert POINTS.pg_mw[:, 1] == pytest.approx(40 * POINTS.pd_mw.sum(axis=1) / 283.4)


def test_bus_loads_have_the_drawn_correlation():
    # Normalising scales all buses alike, so it cancels in the ratio of two loads: its variance is 2 (1 - rho) s^2.
    loaded = np.flatnonzero(CASE.buses.pd_mw)
    rho = (SAMPLER.shares.weights[:, :-1] @ SAMPLER.shares.weights[:, :-1].T)[loaded[0], loaded[1:]]
    spread = np.log(POINTS.pd_mw[:, loaded[1:]] / POINTS.pd_mw[:, loaded[:1]]).std(axis=0)
    assert spread == pytest.approx(0.1 * np.sqrt(2 * (1 - rho)), rel=0.04)
    assert rho.min() < -0.4 and rho.max() > 0.4


@pytest.mark.parametrize(
    ("values", "count"), [((POINTS.tap[:, 10] - 0.9) / 0.01, 21), (POINTS.bs_mvar[:, 22] * 13 / 30, 14)]
)
def test_taps_and_banks_are_discrete_normal(values, count):
    assert values == pytest.approx(np.rint(values), abs=1e-9)
    expected = np.diff(stats.truncnorm(-1.5, 1.5).cdf(np.linspace(-1.5, 1.5, count + 1))) * len(values)
    assert stats.chisquare(np.bincount(np.rint(values).astype(int)), expected).pvalue > 1e-3


def test_set_points_and_the_reactor_are_uniform_and_the_slack_stays():
    assert stats.kstest(POINTS.vg[:, 3], stats.uniform(0.9, 0.2).cdf).pvalue > 1e-3
    assert stats.kstest(POINTS.bs_mvar[:, 21], stats.uniform(-10, 10).cdf).pvalue > 1e-3
    assert (POINTS.vg[:, 0] == 1.06).all()


@given(st.integers(0, 2**63 - 1), st.lists(st.integers(0, 299), min_size=1, max_size=20, unique=True))
def test_a_row_depends_only_on_the_seed_and_its_number(seed, samples):
    sampler, solver = Sampler(CONTROLS, 1.8, Sampling(), seed), cached_solver("case_ieee30")
    whole, part = label(sampler, solver, np.arange(300)), label(sampler, solver, np.array(samples))
    pd.testing.assert_frame_equal(
        whole.table.take(sorted(samples)).to_pandas(), part.table.to_pandas(), check_exact=True
    )


def test_rows_beyond_collapse_are_kept_without_their_flows():
    sampler, solver = Sampler(CONTROLS, 1.8, Sampling(), 0), cached_solver("case_ieee30")
    rows = label(sampler, solver, np.arange(100)).table.to_pandas()
    is_solved = solver.power_flow(sampler.draw(np.arange(100))[0]).solved
    assert 10 < is_solved.sum() < 90 and (rows["margin"] >= 1).tolist() == is_solved.tolist()
    beyond = rows[~is_solved]
    assert np.isnan(np.stack(beyond["vm"])).all() and np.isfinite(np.stack(beyond["margin_by_pd_mw"])).all()


def test_rejected_draws_are_counted_in_a_format_that_keeps_no_such_rows():
    sampler, solver = Sampler(CONTROLS, 1.8, Sampling(), 0), cached_solver("case_ieee30")
    unsolved = np.array([~solver.power_flow(sampler.draw(np.arange(100), attempt)[0]).solved for attempt in range(60)])
    whole = label(sampler, solver, np.arange(100), labels=Labels(margins_below_1=False))
    assert whole.rejected == unsolved.cumprod(axis=0).sum()
    assert whole.table[40:].equals(
        label(sampler, solver, np.arange(40, 100), labels=Labels(margins_below_1=False)).table
    )


def test_loads_that_never_solve_get_a_message():
    with pytest.raises(InputError, match=r"no margin .* lower grid\.peak_load"):
        label(
            Sampler(CONTROLS, 10, Sampling(), 0),
            cached_solver("case_ieee30"),
            np.arange(4),
            labels=Labels(margins_below_1=False),
        )
