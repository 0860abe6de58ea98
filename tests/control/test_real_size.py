"""Thousands of buses. The least losses are IPOPT's, from a separate statement of the same problems."""

from dataclasses import replace

import pandas as pd
import pytest

import nosepoint
from nosepoint.grid import OperatingPoints, Solver, contingency_margins

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")]


def dispatched(case=None, levels=(1.0, 0.8), **options):
    profile = pd.DataFrame({"hour": range(len(levels)), "load_scale": levels})
    return nosepoint.dispatch(case, profile=profile, margin_source="exact", progress=False, **options)


def test_the_least_loss_of_2000_buses():
    result = dispatched("case_ACTIVSg2000", objective="loss")
    assert result.summary["feasible"] and result.schedule["loss_mw"].tolist() == pytest.approx(
        [1444.98, 1011.57], abs=0.01
    )


def test_hundreds_of_taps_on_real_steps_stay_near_the_relaxation():
    case = nosepoint.load_case("case1354pegase")
    result = dispatched(
        replace(case, branches=replace(case.branches, rating_mva=0 * case.branches.r)), objective="loss"
    )
    gaps = 100 * (result.schedule["loss_mw"] / [1494.21, 933.31] - 1)
    assert result.summary["feasible"] and gaps.between(0, 0.2).all()
    assert result.schedule["gap_pct"].tolist() == pytest.approx(gaps.tolist(), abs=0.002)


def test_standing_overloads_do_not_keep_the_loss_from_falling():
    day = dispatched("case1354pegase").schedule
    assert (
        day["broken_limits"][0] == day["standing_violations"][0] != ""
        and (day["loss_mw"] < day["loss_mw_before"]).all()
    )


def test_a_margin_after_every_outage_of_2000_buses(tmp_path):
    result = dispatched("case_ACTIVSg2000", (1.0, 0.9), objective="loss", n1=True, min_margin=1.18, out=tmp_path)
    assert result.summary["feasible"] and result.schedule["loss_mw"][0] <= 1448.5
    case = nosepoint.load_case("case_ACTIVSg2000")
    point = OperatingPoints.of(case, vg=pd.read_parquet(tmp_path / "points.parquet")["vg"][0])
    traced = contingency_margins(Solver(case), point, None, screening=False).worst_margin
    assert 1.18 - 1e-5 <= traced.min() == pytest.approx(result.schedule["n1_margin"][0], abs=1e-6)


def test_a_day_plan_with_149_switched_shunts():
    result = dispatched(levels=(0.62, 0.8, 1.0), grid="texas2000", horizon="day")
    assert result.summary["feasible"] and result.summary["day_saving"] >= 0
    assert result.schedule.filter(like="bank_bus").shape == (3, 149)


def test_a_shedding_plan_for_2000_buses_keeps_every_unit_within_its_limits():
    result = nosepoint.shed("case_ACTIVSg2000", load_scale=1.15, progress=False)
    units = result.generators
    assert result.summary["feasible"] and 0 < result.summary["shed_mw"] < 0.02 * result.summary["kept_mw"]
    assert units["pg_mw"].between(units["min_mw"] - 1e-3, units["max_mw"] + 1e-3).all()


def test_the_cost_of_1354_buses_is_matpowers():
    assert nosepoint.opf("case1354pegase", taps=[], progress=False).summary["cost"] == pytest.approx(
        74_069.35, rel=1e-6
    )
