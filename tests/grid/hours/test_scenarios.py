import numpy as np
import pytest
from scipy.io import savemat

from nosepoint.grid import InputError
from nosepoint.grid.hours.choices import ProfileChoices
from nosepoint.grid.hours.profile import read_profile
from nosepoint.grid.outages.lists import read_contingencies
from support.grids import cached_case
from support.hours import CASE, LOADED, notes

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")


@pytest.fixture
def table(tmp_path):
    def table(*rows, after=""):
        path = tmp_path / "changes.m"
        lines = "".join(f"\t{row};\n" for row in rows)
        path.write_text(f"function chgtab = changes\ndefine_constants;\nchgtab = [\n{lines}];\n{after}")
        return path

    return table


def test_each_label_makes_its_changes_in_their_order(table):
    path = table(
        "7 0 CT_TAREALOAD 1 CT_LOAD_ALL_PQ CT_REP 380",
        "3 0 CT_TLOAD 0 CT_LOAD_FIX_PQ CT_REL 0.5",
        "7 0 CT_TBUS 5 PD CT_ADD -80",
        "7 0 CT_TLOAD 9 CT_LOAD_ALL_P CT_ADD -25",
        "3 0 CT_TBUS 5 BS CT_REP 10",
        "3 0 CT_TAREABRCH 2 BR_STATUS CT_REP 0",
        "3 0 CT_TBRCH 1 TAP CT_REP 1.05",
        after="chgtab = [chgtab; 7 0 CT_TGEN 3 GEN_STATUS CT_REP 0];",
    )
    series = read_profile(path, CASE)
    points = series.points
    assert series.times == ["3", "7"]
    assert points.pd_mw[:, LOADED] == pytest.approx(np.array([[45, 50, 62.5], [100, 200, 100]]))
    assert points.qd_mvar[:, LOADED] == pytest.approx(np.array([[15, 17.5, 25], [60, 70, 50]]))
    assert points.bs_mvar[:, 4].tolist() == [10, 0] and points.tap[:, 0].tolist() == [1.05, 1]
    assert np.argwhere(~points.in_service).tolist() == [[0, 7], [0, 8]]
    assert points.gen_in_service[:, 2].tolist() == [True, False]
    assert points.pg_mw.sum(axis=1) == pytest.approx(np.array([157.5, 400]) * 320 / 315)


def test_changes_of_mw_alone_keep_the_power_factor_unless_told(tmp_path):
    savemat(tmp_path / "changes.mat", {"chgtab": np.array([[1.0, 0, 8, 2, 4, 1, 250]])})
    series = read_profile(tmp_path / "changes.mat", CASE)
    assert series.points.qd_mvar[0, 8] == 100 and "MATPOWER would keep the case's MVAr" in notes(series)
    as_matpower = read_profile(tmp_path / "changes.mat", CASE, choices=ProfileChoices(constant_mvar=True)).points
    assert (as_matpower.pd_mw[0, 8], as_matpower.qd_mvar[0, 8]) == (250, 50)


def test_matpowers_own_year_goes_by_name_and_has_dates():
    case = cached_case("case_ACTIVSg200")
    series = read_profile("scenarios_ACTIVSg200", case, choices=ProfileChoices(day="2017-01-01..2017-01-02"))
    assert len(series) == 48 and series.times[1] == "2017-01-01 01:00:00"
    by_zone = np.bincount(case.buses.zone, series.points.pd_mw[1])[2:]
    assert by_zone == pytest.approx([378.4, 127.9, 188.2, 190.4, 56.9, 315.8])  # the file's label 2
    with pytest.raises(InputError, match="Did you mean 'scenarios_ACTIVSg200'"):
        read_profile("scenarios_ACTIVSg20", case)


@pytest.mark.parametrize(
    ("row", "after", "message"),
    [
        ("1 0 CT_TGEN 2 PMAX CT_REP 10", "", r"change 1 \(label 1\): an hour cannot change PMAX of CT_TGEN"),
        ("1 0 CT_TGENCOST 2 CT_MODCOST_F CT_REL 2", "", "cannot change -1 of CT_TGENCOST"),
        ("1 0 CT_TAREALOAD 5 CT_LOAD_ALL_P CT_REP 10", "", "has no area 5"),
        ("1 0 CT_TBUS 10 PD CT_REP 10", "", "has 9 buses"),
        ("1 0 CT_TLOAD 1 CT_LOAD_ALL_PQ CT_REP 10", "", "no load there to scale"),
        ("1 0 CT_TBUS 1 PD 4 10", "", "it is no change"),
        ("1 0 CT_TBUS 1 PD CT_REP 10", "system('ls');", "line 6: .* never run"),
    ],
)
def test_what_an_hour_cannot_change_is_refused(table, row, after, message):
    with pytest.raises(InputError, match=message):
        read_profile(table(row, after=after), CASE)


def test_a_change_table_is_a_list_of_outages_too(table):
    path = table("4 0 CT_TBRCH 2 BR_STATUS CT_REP 0", "4 0 CT_TGEN 3 GEN_STATUS CT_REP 0", "5 0 2 2 8 1 0")
    events = read_contingencies(path, CASE).contingencies
    assert [(one.name, one.branches, one.generators) for one in events] == [("4", (1,), (2,)), ("5", (), (1,))]
    assert len(read_contingencies("contab_ACTIVSg200", cached_case("case_ACTIVSg200")).contingencies) == 245
    with pytest.raises(InputError, match="it changes BR_X of CT_TBRCH, and that is no outage"):
        read_contingencies(table("1 0 CT_TBRCH 2 BR_X CT_REL 2"), CASE)
