from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nosepoint
from nosepoint.grid import InputError
from nosepoint.grid.hours.profile import read_profile
from support.hours import CASE, frame, hours, notes

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
# The case's units give 75, 160 and 85 MW for 315 MW of load. Unit 5 is a condenser, and units 4 and 6 are off.
THERMAL = "pg_mw_gen1,pg_mw_gen2,pg_mw_gen3"
LOADS = "time,load_mw|2020-07-05 00:00,315|2020-07-05 01:00,315"


def test_an_output_tells_a_units_status():
    series = hours(f"hour,load_mw,{THERMAL},pg_mw_gen5,pg_mw_gen6|0,315,120,100,0,0,100|1,315,75,160,85,0,0")
    assert series.points.gen_in_service.astype(int).tolist() == [[1, 1, 0, 0, 1, 1], [1, 1, 1, 0, 1, 0]]
    assert series.points.pg_mw[0].tolist() == [120, 100, 0, 0, 0, 100] and series.given == {"pd_mw", "pg_mw"}
    assert "runs when it is given MW: generator 6" in notes(series) and "0 MW: generator 3" in notes(series)


def test_a_status_overrules_an_output():
    series = hours(f"hour,{THERMAL},gen_in_service_gen3|0,125,160,35,0|1,160,160,0,1")
    assert series.points.pg_mw[0, :3].tolist() == [125, 160, 0]
    assert series.points.gen_in_service[:, 2].tolist() == [False, True]
    assert "does not give the MW that it is given: generator 3" in notes(series)


def test_the_other_units_make_up_the_load_within_their_limits():
    series = hours("hour,pg_mw_Wind 4|0,160|1,240|2,280")
    assert series.points.pg_mw[0, :4] == pytest.approx([37.5, 80, 42.5, 160])
    assert series.points.pg_mw[1, :4] == pytest.approx([10, 60, 10, 240])
    assert series.points.pg_mw[2, :4] == pytest.approx([5, 30, 5, 280]) and "below their minimum" in notes(series)


def test_with_statuses_alone_the_running_units_share_the_load():
    series = hours("hour,gen_in_service_gen3,gen_in_service_gen6|0,0,0|1,1,1")
    assert series.points.pg_mw[0] == pytest.approx([120, 200, 0, 0, 0, 0])
    usual = np.array([75, 160, 85, 0, 0, 100 * 320 / 720])
    assert series.points.pg_mw[1] == pytest.approx(usual * 320 / usual.sum())


@given(
    st.lists(st.tuples(st.floats(200, 440), st.floats(0, 100), st.booleans(), st.booleans()), min_size=2, max_size=4)
)
def test_generation_meets_the_load_within_the_limits(rows):
    table = pd.DataFrame(rows, columns=["load_mw", "pg_mw_gen4", "gen_in_service_gen3", "gen_in_service_gen6"])
    points = read_profile(table.rename_axis("hour"), CASE).points
    gen = CASE.generators
    assert points.pg_mw.sum(axis=1) == pytest.approx(table["load_mw"].to_numpy() * 320 / 315)
    assert (points.pg_mw <= gen.pg_max * points.gen_in_service + 1e-9).all()
    assert (points.pg_mw >= gen.pg_min * points.gen_in_service - 1e-9).all()


def test_a_negative_output_is_named():
    assert "a negative output is used" in notes(hours(f"hour,{THERMAL}|0,75,160,85|1,150,180,-10"))
    assert "negative" not in notes(hours(f"hour,{THERMAL}|0,75,160,85|1,150,170,0"))


def test_generation_far_from_the_load_is_refused_and_nearer_is_named():
    with pytest.raises(InputError, match=r"at 1 the running units give 3 MW for a load of 315 MW.*1 of 2 intervals"):
        hours(f"hour,{THERMAL}|0,75,160,85|1,0.75,1.6,0.85")
    with pytest.raises(InputError, match="at their maximum"):
        hours("hour,gen_in_service_gen1,gen_in_service_gen3|0,0,0|1,1,1")
    assert "over 5% apart in 1 of 2" in notes(hours(f"hour,{THERMAL}|0,75,160,85|1,40,160,85"))


def test_generation_far_from_the_load_names_the_table_of_units():
    halved = frame("time,gen1,gen2,gen3|2020-07-05 00:00,37,80,42|2020-07-05 01:00,37,80,42")
    with pytest.raises(InputError, match=r"with profile\.generation: at 2020-07-05 00:00"):
        hours(LOADS, generation=(halved,))


def test_stress_and_peak_are_no_imbalance():
    text = f"hour,load_mw,{THERMAL}|0,315,75,160,85|1,157.5,40,80,40"
    assert hours(text, load_scale=1.5).points.pg_mw[0, :3].tolist() == [75, 160, 85]
    assert hours(text, peak=0.5).points.pg_mw[1, :3].tolist() == [20, 40, 20]
    assert hours("hour,load_mw,pg_mw_gen4|0,3150,50|1,3000,50", peak=1).points.pg_mw[:, 3].tolist() == [50, 50]


def test_a_slack_may_have_0_as_in_its_case():
    case = replace(CASE, generators=replace(CASE.generators, pg_mw=[0, 100, 85, 0, 0, 0]))
    series = hours(f"hour,{THERMAL}|0,0,100,85|1,130,100,85", case)
    assert series.points.gen_in_service[:, 0].all() and "apart" not in notes(series)
    assert hours("hour,pg_mw_gen1|0,130|1,130", case).points.pg_mw[0, :3] == pytest.approx([130, 100, 85])


def test_tables_of_units_are_joined_on_time():
    wind = frame("Year,Month,Day,Period,Wind 4|2020,7,4,24,1|2020,7,5,1,10|2020,7,5,2,20")
    others = frame("time,gas 2,gen3|05.07.2020 00:00,150,80|05.07.2020 01:00,140,0").assign(note="final")
    commitment = frame("time,Hydro-3,Condenser|2020-07-05T00:00,1,0|2020-07-05T01:00,1,0")
    series = hours(LOADS, generation=(wind, others), commitment=(commitment,), day_first=True)
    assert series.points.pg_mw[:, :4] == pytest.approx(np.array([[80, 150, 80, 10], [160, 140, 0, 20]]))
    assert series.points.gen_in_service[:, [2, 4]].all() and "never commits stays in service" in notes(series)


def test_offsets_line_up_tables_in_different_time_zones():
    wind = frame("time,Wind 4|2020-07-04T22:00Z,10|2020-07-04T23:00Z,20|2020-07-05T00:00Z,30|2020-07-05T01:00Z,40")
    assert hours(LOADS.replace(":00", ":00+02:00"), generation=(wind,)).points.pg_mw[:, 3].tolist() == [10, 20]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["time,Wind 5|2020-07-05 00:00,1|2020-07-05 01:00,1"], "column 'Wind 5': there is no generator.*wind 4"),
        (["time,Wind 4|2020-07-05 01:00,1|2020-07-05 02:00,1"], "no row for 2020-07-05 00:00, and lacks 1 of the 2"),
        (["hour,Wind 4|0,1|1,1"], "has no dates"),
        (["time,Wind 4|2020-07-05 00:00,1|2020-07-05 01:00,1"] * 2, "already gives the generation of generator 4"),
    ],
)
def test_tables_that_do_not_fit(texts, message):
    with pytest.raises(InputError, match=message):
        hours(LOADS, generation=tuple(map(frame, texts)))


def test_the_message_names_the_days_that_the_tables_share():
    loads = pd.DataFrame({"load_mw": 315.0}, pd.date_range("2020-07-01", periods=96, freq="h"))
    wind = pd.DataFrame({"Wind 4": 100.0}, loads.index[24:72])
    keys = {"profile": loads, "generation": wind, "curves": False, "progress": False}
    with pytest.raises(InputError, match=r"profile\.day=2020-07-02\.\.2020-07-03"):
        nosepoint.analyze(CASE, **keys)
    margins = nosepoint.analyze(CASE, day="2020-07-02..2020-07-03", **keys).margins["margin"]
    pg_mw = np.array([75, 160, 85, 0, 0, 0]) * 220 / 320 + [0, 0, 0, 100, 0, 0]
    own = replace(CASE, generators=replace(CASE.generators, pg_mw=pg_mw, in_service=[1, 1, 1, 1, 1, 0]))
    assert margins.tolist() == pytest.approx([nosepoint.analyze(own, curves=False, progress=False).margin] * 48, 1e-5)
