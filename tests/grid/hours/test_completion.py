"""Hours with loads alone: shunts follow the voltage, and units start in merit order."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import nosepoint
from nosepoint.grid import InputError, Physics, Solver, SwitchedShunts
from nosepoint.grid.hours.completion import Completion, completed_series
from nosepoint.grid.hours.profile import read_profile
from nosepoint.grid.network.controls import Controls, fixed_shunts_as_banks
from nosepoint.grid.network.costs import Polynomial
from support.grids import cached_case, changed, two_bus, two_bus_margin

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
LEVELS = pd.DataFrame({"hour": [0, 1, 2], "load_scale": [1.0, 0.6, 0.2]})
# The bank makes up the load's 80 MVAr at the peak.
COMPENSATED = changed(two_bus(0.5, 0.8), "buses", bs_mvar=[0, 80])


def margins(case, profile=LEVELS, **options):
    return nosepoint.analyze(case, profile=profile, curves=False, progress=False, **options)


def test_banks_follow_the_voltage_and_are_then_held():
    result = margins(COMPENSATED, grid={"shunt_steps": 20})
    table = result.margins
    assert table["shunt_mvar"][0] == 80 and table["shunt_mvar"].is_monotonic_decreasing
    assert table["shunt_mvar"][2] < 25
    # Behind a fixed shunt B, the source is 1 / (1 - X B) behind X / (1 - X B).
    expected = two_bus_margin(0.5, 0.8) / LEVELS["load_scale"] / (1 - 0.2 * table["shunt_mvar"] / 100)
    assert table["margin"].to_numpy() == pytest.approx(expected.to_numpy())
    assert any("first follow the voltage" in note for note in result.summary["notes"])


def test_a_switched_shunt_keeps_the_band_of_its_file():
    shunts = SwitchedShunts(bus=[2], levels=[np.arange(-80, 1, 2.0)], vm_low=[0.95], vm_high=[0.97])
    case = replace(COMPENSATED, switched_shunts=shunts)
    series = completed_series(read_profile(LEVELS, case), Controls(case), Physics(), Completion(deadband=0.01))
    vm = Solver(case).power_flow(series.points).vm[:, 1]
    assert ((vm > 0.95 - 1e-6) & (vm < 0.97 + 1e-6)).all()


def test_shunts_stay_if_the_key_or_a_fuller_table_says_so():
    keys = {"grid": {"shunt_steps": 20}}
    stored = nosepoint.analyze(COMPENSATED, profile=LEVELS, curves=False, **keys, **{"profile.shunts": "stored"})
    assert set(stored.margins["shunt_mvar"]) == {80}
    assert set(margins(COMPENSATED, LEVELS.assign(vg_gen1=1.0), **keys).margins["shunt_mvar"]) == {80}


def test_an_hour_does_not_depend_on_the_others():
    case = cached_case("case300")
    shunts = Controls(case, banks=fixed_shunts_as_banks(case, 4, ()))
    series = read_profile(pd.DataFrame({"hour": range(4), "load_scale": [0.99, 0.7, 0.85, 0.72]}), case)
    whole = completed_series(series, shunts, Physics(), Completion(0.01)).points.bs_mvar
    alone = completed_series(series.part(np.array([3])), shunts, Physics(), Completion(0.01)).points.bs_mvar
    assert (whole[3] == alone[0]).all() and (whole[3] != case.buses.bs_mvar).any()


def test_the_answer_says_when_no_shunt_can_switch():
    assert any("80 MVAr of shunts are fixed" in note for note in margins(COMPENSATED).notes)
    assert not any("shunts are fixed" in note for note in margins(COMPENSATED, shunts="stored").notes)


def priced_case9():
    """Unit 3 is cheaper than unit 2. Unit 1 is the dearest, but it is the slack's."""
    costs = [Polynomial((price, 0.0)) for price in (50.0, 30.0, 20.0)]
    return changed(cached_case("case9"), "generators", cost=costs, pg_max=[100, 300, 150])


def test_units_start_in_merit_order_until_load_and_reserve_are_covered():
    case = priced_case9()
    series = read_profile(LEVELS, case)
    points = completed_series(series, Controls(case), Physics(), Completion(reserve=0.1)).points
    assert points.gen_in_service.tolist() == [[True, True, True], [True, False, True], [True, False, False]]
    assert points.pg_mw.sum(axis=1) == pytest.approx(series.points.pg_mw.sum(axis=1))
    through = (points.pg_mw[1] - 10) / (case.generators.pg_max - 10)
    assert through[0] == pytest.approx(through[2])
    # 0.6 of 320.3 MW, and 40% of 189 MW, are more than the 250 MW of units 1 and 3.
    assert completed_series(series, Controls(case), Physics(), Completion(reserve=0.4)).points.gen_in_service[1].all()


def test_a_wind_farm_stays_within_its_pmax_and_the_others_make_up_the_rest():
    case = changed(priced_case9(), "generators", fuel=["coal", "ng", "wind"], pg_max=[100, 300, 85])
    series = read_profile(LEVELS.assign(load_scale=[1.2, 1.0, 0.6]), case)
    points = completed_series(series, Controls(case), Physics(), Completion(reserve=0.1)).points
    assert points.pg_mw[:, 2] == pytest.approx([85, 85, 0.6 * 85])
    assert points.pg_mw.sum(axis=1) == pytest.approx(series.points.pg_mw.sum(axis=1))


def test_more_units_start_where_the_charging_leaves_no_power_flow():
    case = changed(priced_case9(), "buses", bs_mvar=[0, 0, 0, 0, 0, 60, 0, 60, 0])
    case = changed(case, "generators", qg_min=[-10, -300, -300])
    physics = Physics(slack_q_limits=True)
    points = completed_series(read_profile(LEVELS, case), Controls(case), physics, Completion(reserve=0.1)).points
    assert points.gen_in_service[2].sum() > 1
    assert Solver(case, physics).power_flow(points).solved.all()


@pytest.mark.parametrize(
    ("case", "profile", "keys", "message"),
    [
        (two_bus(1, 0), LEVELS, {"merit_order": True}, "generator 1 of star has no cost"),
        (priced_case9(), LEVELS.assign(gen_in_service_gen2=1), {"merit_order": True}, "already gives the units'"),
        (priced_case9(), LEVELS, {"reserve": 0.2}, "Add profile.merit_order=true"),
        (priced_case9(), LEVELS, {"shunts": "stored", "deadband": 0.02}, "Add profile.shunts=follow"),
    ],
)
def test_a_rule_that_cannot_apply_is_refused(case, profile, keys, message):
    with pytest.raises(InputError, match=message):
        margins(case, profile, **{f"profile.{key}": value for key, value in keys.items()})


@pytest.mark.slow
def test_the_texas_year_has_a_margin_in_99_percent_of_its_hours():
    result = nosepoint.analyze(grid="texas2000", profile="scenarios_ACTIVSg2000", curves=False, progress=False)
    assert len(result.margins) == 8784 and result.margins["margin"].notna().mean() >= 0.99
    assert result.margins["vm_max"].max() < 1.15
