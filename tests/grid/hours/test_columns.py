import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nosepoint.data_gen.sampling.history import read_history
from nosepoint.grid import InputError
from nosepoint.grid.hours.choices import ProfileChoices
from nosepoint.grid.hours.profile import read_profile
from support.hours import CASE, LOADED, frame, hours, notes

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")


@pytest.mark.parametrize(
    ("headings", "cells", "mw", "mvar"),
    [
        ("pd_mw_area1,pd_mw_area2", "380,50", [180, 200, 50], [60, 70, 20]),
        ("pd_mw_zone1,pd_mw_zone2", "45,450", [45, 200, 250], [15, 70, 100]),
        ("pd_mw_area2", "250", [90, 100, 250], [30, 35, 100]),
        ("load_mw,pd_mw_area2", "405,25", [180, 200, 25], [60, 70, 10]),
        ("load_mw,pd_mw_bus5", "495,45", [45, 200, 250], [15, 70, 100]),
        ("load_scale,pd_mw_bus9,pd_mw_area1", "2,250,380", [180, 200, 250], [60, 70, 100]),
        ("pd_mw_area1,pd_mw_zone1,pd_mw_area2", "290,90,125", [90, 200, 125], [30, 70, 50]),
        ("load_mw,qd_mvar_area1,load_mvar", "315,130,140", [90, 100, 125], [60, 70, 10]),
        ("pd_mw_bus5,qd_mvar_zone2,qd_mvar_bus9", "45,77,70", [45, 100, 125], [15, 7, 70]),
    ],
)
def test_loads_nest_and_each_bus_keeps_its_share(headings, cells, mw, mvar):
    series = hours(f"hour,{headings}|0,{cells}|1,{cells}")
    assert series.points.pd_mw[1, LOADED] == pytest.approx(mw)
    assert series.points.qd_mvar[1, LOADED] == pytest.approx(mvar)
    assert series.points.pg_mw[1, 1] == pytest.approx(160 * sum(mw) / 315)
    assert series.given == {"pd_mw"} | ({"qd_mvar"} if "mvar" in headings else set())


@given(st.lists(st.tuples(*[st.floats(1, 400)] * 3), min_size=2, max_size=5), st.floats(0.5, 2), st.data())
def test_every_column_is_met_and_any_rows_can_be_asked_for(loads, load_scale, data):
    mw = np.array(loads)
    table = pd.DataFrame({"load_mw": mw.sum(1), "pd_mw_area1": mw[:, :2].sum(1), "pd_mw_bus7": mw[:, 1]})
    series = read_profile(table.rename_axis("hour"), CASE.stressed(load_scale), load_scale)
    rows = np.array(data.draw(st.lists(st.integers(0, len(mw) - 1), min_size=1, max_size=4)))
    assert series.points_at(rows).pd_mw[:, LOADED] == pytest.approx(load_scale * mw[rows])


def test_topology_and_settings_by_row_or_by_name():
    series = hours(
        "hour,in_service_branch2,In service 8-9,tap_branch1,bs_mvar_bus5,vg_Gas_2|"
        "0,1,true,1.05,20,1.01|1,0,False,0,-5,1"
    )
    points = series.points
    assert points.in_service[:, [1, 7]].tolist() == [[True, True], [False, False]] and points.in_service[:, 0].all()
    assert points.tap[:, 0].tolist() == [1.05, 1] and points.bs_mvar[:, 4].tolist() == [20, -5]
    assert points.vg[:, [1, 4]].tolist() == [[1.01, 1.01], [1, 1]]  # the condenser is of the same plant
    assert series.given == {"in_service", "tap", "bs_mvar", "vg"} and series.stated["tap"].tolist() == [0]
    assert "it gives no load" in notes(series)


def test_a_stressed_outage_stays_out():
    series = read_profile(frame("hour,in_service_branch2|0,1|1,1"), CASE.stressed(outages=[2]), outages=[2])
    assert not series.points.in_service[:, 1].any() and "stress.outages keeps branch 2" in notes(series)


@pytest.mark.parametrize(
    ("headings", "cells", "message"),
    [
        ("load_mw,qg_mvar_gen3", "300,5", "'qg_mvar_gen3': it names a quantity"),
        ("load_mw,pg_mv_gen2", "300,5", "Did you mean 'pg_mw_gen2'"),
        ("load_mw,status_branch2", "300,True", "'status_branch2': it names a quantity"),
        ("load_mw,wind_mw", "300,5", "'wind_mw': it names a quantity"),
        ("load_mw,Gas_2", "300,5", "names a unit, but not which of its quantities"),
        ("Demand,Gas_2", "300,5", "names a unit, but not which of its quantities"),
        ("Demand,qg_mvar_gen3", "300,5", "it names a quantity"),
        ("Demand,Wind", "300,5", "it names a quantity"),
        ("pg_mw_gen2,wind_mw", "160,300", "'wind_mw': it names a quantity"),
        ("load_mw,pg_mw_gen7", "300,5", "no generator 7. Its rows go from 1 to 6"),
        ("load_mw,pg_mw_Gas_3", "300,5", "no generator 'Gas_3'. Nearest: gas_2"),
        ("load_mw,pg_mw_2", "300,5", "may be a unit's row or its bus"),
        ("load_mw,pg_mw_gen2,pg_mw_Gas_2", "300,5,5", "already gives the pg_mw of generator 2"),
        ("load_mw,gen_in_service_gen2", "300,2", "'2' is no status"),
        ("load_mw,vg_gen2", "300,345", "345 is no set point in per unit"),
        ("load_mw,tap_branch1", "300,17", "17 is no tap ratio"),
        ("pd_mw_area3", "300", "has no area 3"),
        ("pd_mw_area1,pd_mw_zone2", "200,200", "neither holds the other"),
        ("load_mw,pd_mw_area1,pd_mw_area2", "400,200,100", "it gives 400.0 MW, but the other columns give 300.0"),
        ("load_mw,pd_mw_bus5", "100,120", "this leaves -20.0 MW"),
    ],
)
def test_a_quantity_that_cannot_be_used_is_refused(headings, cells, message):
    with pytest.raises(InputError, match=message):
        hours(f"hour,{headings}|0,{cells}|1,{cells}")


def test_results_labels_and_listed_columns_are_passed_over():
    text = "hour,load_mw,margin,loss_mw,status,qg_mvar_gen3|0,300,2,4,final,1|1,310,2,4,final,1"
    assert "margin, loss_mw, status is not used" in notes(hours(text, ignore_columns=("qg_mvar_*",)))


@pytest.mark.parametrize("heading", ["qg_mvar_gen3", "pg_mw_gen2", "Gas_2"])
@pytest.mark.parametrize("loads", [{"Demand": 300}, {"pd_mw_bus5": 90, "pd_mw_bus7": 100}])
def test_the_statistics_of_a_history_drop_no_quantity(heading, loads):
    table = pd.DataFrame(loads | {heading: 5}, pd.RangeIndex(12, name="hour"))
    with pytest.raises(InputError, match=f"column '{heading}': the statistics"):
        read_history(table, CASE, 0.1, 0, ProfileChoices())
    assert read_history(table, CASE, 0.1, 0, ProfileChoices(ignore_columns=(heading,))).levels is not None


def test_an_export_obeys_the_columns_of_units():
    series = hours("Hour Ending,Demand,pg_mw_gen4|2024-03-01 01:00,300,50|2024-03-01 02:00,310,0")
    assert series.points.pg_mw[:, 3].tolist() == [50, 0] and series.load_mw(CASE) == pytest.approx([300, 310])


@pytest.mark.parametrize("headings", ["pd_mw,PG&E forecast", "Total load,PG&E", "Demand,Wind speed"])
def test_an_exports_other_columns_are_no_quantities(headings):
    assert hours(f"hour,{headings}|0,300,5|1,310,6").load_mw(CASE) == pytest.approx([300, 310])


def test_numbered_columns_are_buses_unless_the_layout_has_areas():
    assert hours("hour,1,2|0,10,20|1,10,20").points.pd_mw[0, :2].tolist() == [10, 20]
    series = hours("Year,Month,Day,Period,1,2|2020,7,5,23,380,50|2020,7,5,24,190,125|2020,7,6,1,190,125")
    assert series.points.pd_mw[0, LOADED] == pytest.approx([180, 200, 50])
    assert series.times == ["2020-07-05 22:00:00", "2020-07-05 23:00:00", "2020-07-06 00:00:00"]


def test_a_whole_day_tells_the_length_of_a_period():
    table = pd.DataFrame({"Year": 2020, "Month": 1, "Day": 1, "Period": np.arange(1, 289), "load_mw": 300})
    series = read_profile(table, CASE)
    assert series.times[-1] == "2020-01-01 23:55:00" and series.hours.sum() == pytest.approx(24)
    with pytest.raises(InputError, match="no whole day tells"):
        read_profile(table[:100], CASE)


def test_a_range_of_days_has_both_ends_and_a_gap_is_not_counted():
    times = pd.date_range("2024-01-01", "2024-01-09 23:00", freq="h")
    table = pd.DataFrame({"time": times[(times.day < 4) | (times.day > 6)], "load_mw": 300})
    series = read_profile(table, CASE, choices=ProfileChoices(day="2024-01-02..2024-01-07"))
    assert (series.times[0], series.times[-1]) == ("2024-01-02 00:00:00", "2024-01-07 23:00:00")
    assert series.hours.sum() == 72 and "only 3 of the 6 days" in notes(series)
    with pytest.raises(InputError, match="ends before it starts"):
        read_profile(table, CASE, choices=ProfileChoices(day="2024-01-07..2024-01-02"))


@pytest.mark.parametrize("text", ["load_mw|630", "time,load_mw|2024-01-01 10:00,630", "hour,load_mw|3,630|3,630"])
def test_some_commands_need_no_times(text):
    assert read_profile(frame(text), CASE, needs_times=False).points.pd_mw[0, 4] == pytest.approx(180)
