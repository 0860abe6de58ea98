import numpy as np
import pandas as pd
import pytest

from nosepoint.grid import InputError, load_case
from nosepoint.grid.hours.profile import read_profile
from support import DATA
from support.grids import cached_case, quirk

# case9 has 90 + j30 at bus 5, 100 + j35 at bus 7 and 125 + j50 at bus 9, and makes 163 MW at bus 2.
LOADED = [4, 6, 8]


@pytest.fixture
def read(tmp_path):
    def read(text, load_scale=1.0):
        (tmp_path / "day.csv").write_text(text.replace("|", "\n"))
        return read_profile(str(tmp_path / "day.csv"), cached_case("case9").stressed(load_scale), load_scale)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "time,load_mw|06:00,315|06:10,630|07:10,157.5",
        "Hour;Load scale|6;1|6,16666666667;2|7,16666666667;0,5",
        "time,pd_mw_bus5,Bus 7,9|6:00,90,100,125|6:10,180,200,250|7:10,45,50,62.5",
    ],
)
def test_each_way_to_give_the_load_and_uneven_steps(read, text):
    day, level = read(text), np.array([[1], [2], [0.5]])
    assert day.hours == pytest.approx([1 / 6, 1, 1]) and day.starts[0] == 6
    assert day.points.pd_mw[:, LOADED] == pytest.approx(level * [90, 100, 125])
    assert day.points.qd_mvar[:, LOADED] == pytest.approx(level * [30, 35, 50])
    assert day.points.pg_mw[:, 1:2] == pytest.approx(level * 163)


def test_buses_that_are_not_listed_keep_their_load(read):
    day = read("hour,pd_mw_bus5,pd_mw_bus4,qd_mvar_bus7,Bus 4 (MVAr)|0,45,45,1,2|1,90,63,3,4")
    assert day.points.pd_mw[:, [3, *LOADED]] == pytest.approx(np.array([[45, 45, 100, 125], [63, 90, 100, 125]]))
    assert day.points.qd_mvar[:, [3, *LOADED]] == pytest.approx(np.array([[2, 15, 1, 50], [4, 30, 3, 50]]))
    assert day.points.pg_mw[:, 1] == pytest.approx([163, 1.2 * 163])


def test_stress_scales_a_profiles_loads_and_not_generation(read):
    day = read("hour,load_mw,load_mvar|0,315,230|1,630,115", load_scale=1.1)
    assert day.load_mw(cached_case("case9")) == pytest.approx([346.5, 693]) and day.points.pg_mw[:, 1] == pytest.approx(
        [163, 326]
    )
    assert day.points.qd_mvar[:, 4] == pytest.approx([66, 33])


def test_the_hour_that_the_clocks_skip_costs_nothing(read):
    day = read("time,load_mw|2026-03-29T01:00+01:00,300|2026-03-29T03:00+02:00,310")
    assert day.hours.tolist() == [1, 1]


def test_a_column_that_is_not_used_is_named(read):
    with pytest.warns(UserWarning, match="margin is not used"):
        read("hour,load_mw,margin|0,300,1|1,310,1")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("load_mw,x|300,1|310,1", "no column holds the times"),
        ("time,load_mw|00:00,300", "at least two"),
        ("time,north,south|00:00,300,20|01:00,310,25", "profile.load_columns"),
        ("time,load_mw,load_scale|00:00,300,1|01:00,310,1", "both give the total load"),
        ("time,bus10|00:00,30|01:00,31", "column 'bus10': case9 has no bus 10"),
        ("time,bus5,pd_mw_bus5|00:00,30,30|01:00,31,31", "already gives this load of bus 5"),
        ("time,load_mw|00:00,300|01:00,0", "line 3: the total load is not above 0"),
        ("time,load_mw|01:00,300|01:00,310", "not later"),
    ],
)
def test_a_profile_that_cannot_be_used(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_isolated_buss_load_is_no_part_of_the_total():
    case = quirk("isolated_bus")
    served = case.buses.type != 4
    assert case.buses.pd_mw[~served].sum() > 0
    day = read_profile(pd.DataFrame({"hour": [0, 1], "load_mw": [100, 200]}), case)
    assert day.points.pd_mw @ served == pytest.approx([100, 200]) and day.load_mw(case) == pytest.approx([100, 200])


def test_fixed_loads_stay_put_through_a_profile():
    case = load_case(DATA / "formats/devices.raw")  # 70 of its 350 MW, at bus 4, are fixed
    day = read_profile(pd.DataFrame({"hour": [0, 1], "load_mw": [210, 630]}), case)
    assert day.points.pd_mw[:, [1, 3]].tolist() == [[45, 70], [180, 70]]
