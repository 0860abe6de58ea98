from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nosepoint
from nosepoint.grid import InputError, load_case
from nosepoint.grid.formats.matpower.writer import write_case
from nosepoint.grid.hours import snapshots
from nosepoint.grid.hours.choices import ProfileChoices
from nosepoint.grid.hours.profile import read_profile
from nosepoint.grid.hours.snapshot_files import timed
from support import DATA
from support.grids import cached_case
from support.hours import CASE, notes

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")


def changed(case, table, column, row, value):
    values = getattr(getattr(case, table), column).copy()
    values[row] = value
    return replace(case, **{table: replace(getattr(case, table), **{column: values})})


def test_a_folder_is_read_in_the_order_of_its_times(tmp_path):
    write_case(tmp_path / "b_2024-03-01_2300.m", changed(CASE, "branches", "in_service", 4, False))
    write_case(tmp_path / "a_20240302T0000.m", CASE.stressed(0.5))
    (tmp_path / "README.txt").write_text("Saved by the state estimator.")
    series = read_profile(tmp_path, CASE.stressed(1.1, [2]), 1.1, outages=[2])
    assert series.times == ["2024-03-01 23:00:00", "2024-03-02 00:00:00"] and "README.txt" in notes(series)
    assert series.load_mw(CASE) == pytest.approx([346.5, 173.25])
    assert np.argwhere(~series.points.in_service).tolist() == [[0, 1], [0, 4], [1, 1]]
    assert read_profile(tmp_path, CASE, choices=ProfileChoices(day="2024-03-02")).load_mw(CASE) == [157.5]
    assert read_profile(tmp_path / "a_20240302T0000.m", CASE).times == ["2024-03-02 00:00:00"]
    (tmp_path / "c_20240302T0100.m").write_text("")
    with pytest.raises(InputError, match=r"c_20240302T0100\.m: the file is empty"):
        read_profile(tmp_path, CASE)


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("20200705_1030_FO7_UX0.uct", "2020-07-05 10:30:00"),
        ("case118_2020-07-05T10-30-15.raw", "2020-07-05 10:30:15"),
        ("rts_2020070510.m", "2020-07-05 10:00:00"),
        ("grid 2020.07.05 h7.json", "2020-07-05 07:00:00"),
        ("2020_07_05.m", "2020-07-05 00:00:00"),
        ("case2000_12.m", "case2000_12.m"),
    ],
)
def test_the_time_in_a_name(name, time):
    assert timed([name], [])[1].labels == [time]


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_the_order_of_a_snapshots_rows_does_not_matter(seed):
    random = np.random.default_rng(seed)
    case = cached_case("case24_ieee_rts")
    unlike = replace(case.generators, name=[f"unit {row}" for row in range(len(case.generators))])
    case = replace(case, generators=unlike)
    pg_mw = case.generators.pg_mw * random.uniform(0.5, 1, len(unlike))
    hour = replace(case.stressed(0.8, [1]), generators=replace(unlike, pg_mw=pg_mw))
    tables = {name: getattr(hour, name) for name in ("buses", "generators", "branches")}
    shuffled = replace(hour, **{name: rows.rows(random.permutation(len(rows))) for name, rows in tables.items()})
    series = read_profile(shuffled, case)
    assert series.points.pg_mw[0].tolist() == pg_mw.tolist() and not series.notes
    assert series.points.pd_mw[0].tolist() == hour.buses.pd_mw.tolist()
    assert np.flatnonzero(~series.points.in_service[0]).tolist() == [0]


def test_a_snapshot_may_have_another_format(tmp_path):
    write_case(tmp_path / "devices.m", load_case(DATA / "formats/devices.raw"))
    case = load_case(tmp_path / "devices.m")
    series = read_profile(DATA / "formats/devices.raw", case)
    assert series.points.pd_mw[0].tolist() == case.buses.pd_mw.tolist() and not series.notes


def test_what_an_hour_cannot_carry_is_named():
    weaker = changed(changed(CASE, "generators", "qg_max", 1, 20), "branches", "shift_deg", 0, 5)
    shorter = replace(CASE, branches=CASE.branches.rows(np.delete(np.arange(9), 4)))
    series = read_profile([CASE, weaker, weaker, shorter], CASE)
    assert "reactive range differs from the case's, which is used" in notes(series)
    assert "generator 2 (bus 2:1, Gas_2) in case9, and likewise in 1 more" in notes(series)
    assert "a phase shift differs" in notes(series) and "lacks is taken as out: branch 5 (6-7)" in notes(series)
    assert np.argwhere(~series.points.in_service).tolist() == [[3, 4]]


@pytest.mark.parametrize(
    ("snapshot", "message"),
    [
        ("case14", r"case14: this is not the network of case9: it has bus 10, 11, 12 and 2 more"),
        (changed(CASE, "branches", "x", 1, 0.1), r"branch 2 \(4-5\) has r, x and b of 0.017, 0.1 and 0.158"),
        (changed(CASE, "branches", "to_bus", 1, 7), r"its branch 2 \(4-7\) is not in the case"),
        (changed(CASE, "generators", "bus", 4, 1), r"its generator 5 \(bus 1:2, Condenser\) is not in the case"),
    ],
)
def test_another_network_is_refused(snapshot, message):
    with pytest.raises(InputError, match=message):
        read_profile(snapshot, CASE)


def test_a_repeated_analysis_does_only_the_new_and_changed_files(tmp_path, monkeypatch):
    folder = tmp_path / "snapshots"
    folder.mkdir()
    read = []
    monkeypatch.setattr(snapshots, "load_case", lambda path: read.append(path.name) or load_case(path))

    def analysed(**keys):
        read.clear()
        return nosepoint.analyze(CASE, profile=folder, curves=False, progress=False, **keys)

    write_case(folder / "2024-03-01_10.m", changed(CASE, "buses", "gs_mw", 4, 1))
    write_case(folder / "2024-03-01_12.m", CASE.stressed(0.9))
    assert analysed(out=tmp_path / "out").summary["snapshots_reused"] == 0
    write_case(folder / "2024-03-01_11.m", CASE.stressed(0.8, [5]))
    write_case(folder / "2024-03-01_12.m", CASE.stressed(1.2))
    again = analysed(out=tmp_path / "out")
    assert read == ["2024-03-01_11.m", "2024-03-01_12.m"] and again.summary["snapshots_reused"] == 1
    fresh = analysed()
    pd.testing.assert_frame_equal(again.margins, fresh.margins)
    assert again.notes == fresh.notes and "a shunt's MW differs" in " ".join(again.notes)
    alone = nosepoint.analyze(folder / "2024-03-01_11.m", curves=False, progress=False)
    assert again.margins["margin"][1] == pytest.approx(alone.margin, 1e-6)
    assert analysed(out=tmp_path / "out", load_scale=1.1).summary["snapshots_reused"] == 0
