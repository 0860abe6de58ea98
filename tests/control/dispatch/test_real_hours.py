"""Each interval is dispatched with its own units, outputs and branches."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import nosepoint
from nosepoint.grid import Solver
from support.grids import cached_case, changed, two_bus, two_bus_margin

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
# The unit at bus 13 is off in the case. In turn: the case's units; the slack off; that unit on; and a line out.
CASE = changed(cached_case("case30"), "generators", in_service=[True] * 5 + [False])
HOURS = pd.DataFrame(
    {
        "hour": range(4),
        "load_scale": 0.7,
        "gen_in_service_gen1": [1, 0, 1, 1],
        "gen_in_service_gen6": [0, 0, 1, 1],
        "pg_mw_gen6": [0, 0, 20, 20],
        "in_service_branch7": [1, 1, 1, 0],
    }
)
BANK = {"banks": [{"bus": 8, "max_mvar": 20, "steps": 4}]}


def dispatched(hours=HOURS, case=CASE, **options):
    return nosepoint.dispatch(case, profile=hours, margin_source="exact", progress=False, grid=BANK, **options)


@pytest.fixture(scope="module")
def day():
    return dispatched()


def test_the_figures_before_are_those_of_the_real_hours(day):
    analysed = nosepoint.analyze(CASE, profile=HOURS, curves=False, progress=False).margins
    assert day.schedule["margin_before"].to_numpy() == pytest.approx(analysed["margin"].to_numpy())
    assert day.schedule["margin_before"].nunique() == 4
    assert day.schedule["feasible"].all() and (day.schedule["loss_mw"] < day.schedule["loss_mw_before"]).all()


def test_a_plant_that_is_off_in_the_case_gets_a_set_point(day):
    assert day.schedule["vg_bus13"][2] != pytest.approx(CASE.generators.vg[5], abs=1e-3)


def test_the_programme_shares_the_slacks_power_as_the_solver_does(day):
    """The relaxation's least cost comes from the programme, and the schedule's from the exact solver."""
    assert (np.abs(day.schedule["gap_pct"]) < 0.5).all()


def test_the_outages_and_the_day_plan_follow_each_intervals_branches():
    result = dispatched(n1=True, horizon="day")
    schedule = result.schedule
    point = result._solved.after.flow.points[3]
    outages = point.replace(in_service=point.in_service & ~np.eye(41, dtype=bool))
    least = np.nanmin(Solver(CASE).margins(outages).margin)
    assert schedule["n1_margin"][3] == pytest.approx(least) and schedule["feasible"].all()


def test_the_answer_does_not_hide_an_hour_without_a_power_flow():
    case = changed(cached_case("case30"), "generators", pg_max=[800] * 6)
    result = dispatched(pd.DataFrame({"hour": [0, 1], "load_scale": [1.5, 6.0]}), case)
    assert "There is no power flow in 1 of them" in result.answer and "in interval 1" in result.answer


def test_all_outages_include_a_unit_that_runs_only_in_the_hours():
    """Two units at the slack feed a load over two lines. Its own unit covers nearly all of it, until that trips."""
    case = two_bus(2.0, 0.5, condenser=(1.0, 0.0, 0.0))
    units = replace(case.generators.rows(np.array([0, 0, 1])), in_service=[True, True, False], pg_max=[1e4, 1e4, 200])
    case = replace(case, generators=units, branches=case.branches.rows(np.array([0, 0])))
    hours = pd.DataFrame({"hour": range(24), "load_mw": 200, "pg_mw_gen1": 10, "gen_in_service_gen3": 1})
    hours["pg_mw_gen3"] = 190
    expected = two_bus_margin(2.0, 0.5, x=0.1)

    options = {"contingencies": "all", "progress": False}
    day = nosepoint.dispatch(case, profile=hours[:2], margin_source="exact", **options)
    assert day.schedule["n1_margin"][0] == pytest.approx(expected, rel=1e-5)
    rows = nosepoint.generate(case, history=hours, samples=40, **options).rows.query("as_recorded")
    assert len(rows) and rows["n1_margin"].to_numpy() == pytest.approx(expected, rel=1e-5)
