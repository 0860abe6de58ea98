"""Load exports as system operators lay them out. The times come from pandas' time zones."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nosepoint
from nosepoint.grid import InputError, load_case
from nosepoint.grid.hours.choices import ProfileChoices
from nosepoint.grid.hours.profile import read_profile

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
CASE = load_case("case39")
CASE_MW = CASE.buses.pd_mw.sum()
ZONES = ("North", "N.Y.C.", "West")


def loads(first, zone, step="h"):
    """Three days, of which the second may change the clock: each interval's start, and each zone's MW."""
    start = pd.Timestamp(first)
    times = pd.date_range(start, start + pd.Timedelta(days=3), freq=step, tz=zone, inclusive="left")
    wave = 1 + 0.2 * np.sin(np.arange(len(times))[:, None] / 9 + [0, 0.5, 1])
    return times, (wave * [9000, 12_000, 5000]).round(2)


def entsoe(times, mw):
    ends = times.tz_localize(None) + (times[1] - times[0])
    ranges = times.strftime("%d.%m.%Y %H:%M") + ends.strftime(" - %d.%m.%Y %H:%M")
    forecast, actual = "Day-ahead Total Load Forecast [MW] - BZN|FR", "Actual Total Load [MW] - BZN|FR"
    return pd.DataFrame({"Time (CET/CEST)": ranges, forecast: 1.1 * mw.sum(1), actual: mw.sum(1)})


def ercot(times, mw):
    ending = times.strftime("%m/%d/%Y ") + (times.hour + 1).map("{:02}:00".format)
    ending = ending.where(~ending.duplicated(), ending + " DST")
    return pd.DataFrame({"Hour Ending": ending, **dict(zip(ZONES, mw.T, strict=True)), "ERCOT": mw.sum(1)})


def numbered_hours(times, mw):
    columns = {"OperDay": times.strftime("%m/%d/%Y"), "HourEnding": times.hour + 1, "TOTAL": mw.sum(1)}
    return pd.DataFrame(columns | dict(zip(ZONES, mw.T, strict=True)) | {"DSTFlag": "N"})


def pjm(times, mw):
    stamps = {
        f"datetime_beginning_{name}": own.strftime("%m/%d/%Y %I:%M:%S %p")
        for name, own in (("utc", times.tz_convert("UTC")), ("ept", times))
    }
    zones = [*zip(ZONES, mw.T, strict=True), ("RTO", mw.sum(1))]
    rows = [
        pd.DataFrame(stamps | {"zone": "MID", "load_area": name, "mw": own, "is_verified": True}) for name, own in zones
    ]
    return pd.concat(rows).sort_index(kind="stable")


def nyiso(times, mw):
    stamps = {"Time Stamp": times.strftime("%m/%d/%Y %H:%M:%S"), "Time Zone": times.strftime("%Z")}
    rows = [pd.DataFrame(stamps | {"Name": name, "PTID": 61750 + k, "Load": mw[:, k]}) for k, name in enumerate(ZONES)]
    return pd.concat(rows).sort_index(kind="stable")


def zone_after_zone(times, mw):
    return nyiso(times, mw).drop(columns="Time Zone").sort_values("Name", kind="stable")


def in_gigawatts(times, mw):
    return pd.DataFrame(
        {"Start (UTC)": times.tz_convert("UTC").strftime("%Y-%m-%d %H:%M"), "Demand GW": mw.sum(1) / 1e3}
    )[::-1]


@pytest.fixture
def read(tmp_path):
    def read(frame, **choices):
        frame.to_csv(tmp_path / "export.csv", index=False)
        return read_profile(tmp_path / "export.csv", CASE, choices=ProfileChoices(**{"peak": 1.0} | choices))

    return read


@pytest.mark.parametrize("layout", [entsoe, ercot, numbered_hours, pjm, nyiso, zone_after_zone, in_gigawatts])
@pytest.mark.parametrize("first", ["2023-03-11", "2023-06-30", "2023-11-04"])
def test_each_layout_across_a_change_of_the_clock(read, layout, first):
    times, mw = loads(first, "America/New_York")
    day = read(layout(times, mw))
    np.testing.assert_allclose(day.load_mw(CASE), CASE_MW * mw.sum(1) / mw.sum(1).max())
    assert (day.hours == 1).all() and day.starts[0] == (
        0 if layout is not in_gigawatts else times[0].tz_convert("UTC").hour
    )


@pytest.mark.parametrize(("day", "hours"), [("2023-03-26", 23), ("2023-10-29", 25)])
def test_a_day_of_a_longer_table(read, day, hours):
    times, mw = loads(pd.Timestamp(day) - pd.Timedelta(days=1), "Europe/Paris", "15min")
    table = entsoe(times, mw)
    if hours == 23:  # the hour that does not exist has rows, without loads
        absent = pd.DataFrame(
            {table.columns[0]: [f"26.03.2023 02:{minute:02} - 26.03.2023 03:00" for minute in range(0, 60, 15)]}
        )
        table = pd.concat([table[:104], absent, table[104:]])
    picked = read(table, day=day)
    np.testing.assert_allclose(picked.load_mw(CASE), CASE_MW * mw.sum(1)[times.strftime("%F") == day] / mw.sum(1).max())
    assert picked.hours.sum() == hours and picked.starts[0] == 0
    assert "the load is 'Actual Total Load [MW] - BZN|FR'" in picked.notes[0] and "Forecast" in picked.notes[1]


def test_gaps_are_filled_and_named_or_refused(read):
    times, mw = loads("2023-10-28", "Europe/Paris")
    table = entsoe(times, mw).astype(object)
    table.iloc[[5, 6, -1], 2] = ["N/A", "", "-"]
    day = read(table.drop(index=40))
    total = day.load_mw(CASE)
    assert len(day) == len(times) - 1 and total[40] == pytest.approx(total[[39, 41]].mean())
    assert "fills the gaps at 2023-10-28 05:00, 2023-10-28 06:00, 2023-10-29 15:00" in day.notes[3]
    table.iloc[7:12, 2] = "n/e"
    with pytest.raises(InputError, match=r"missing for 7 hours from 2023-10-28 05:00.*profile\.max_gap_hours"):
        read(table)
    assert len(read(table, day="2023-10-29")) == 25 and len(read(table, max_gap_hours=7)) == len(times) - 1


@pytest.mark.parametrize(
    ("change", "choices", "key"),
    [
        (lambda table: table, {"peak": None}, "profile.peak=1"),
        (lambda table: table.drop(columns="ERCOT"), {}, "profile.load_columns"),
        (lambda table: table.assign(**{"Interval End": table["Hour Ending"]}), {}, "profile.time_column"),
        (lambda table: table, {"day": "2024-01-01"}, "runs from 2023-06-30 00:00 to 2023-07-02 23:00"),
        (lambda table: table, {"zones": ("Nort",)}, "Did you mean 'north'"),
        (lambda table: table, {"areas": (("North", 9),)}, "has no area 9"),
    ],
)
def test_what_is_unclear_names_its_key(read, change, choices, key):
    with pytest.raises(InputError, match=key):
        read(change(ercot(*loads("2023-06-30", "UTC"))), **choices)


@pytest.mark.parametrize("layout", [ercot, nyiso])
def test_areas_follow_their_zones(read, layout):
    times, mw = loads("2023-06-30", "America/New_York")
    day = read(layout(times, mw), peak=0.9, areas=(("north", 1), ("N.Y.C.", 2), ("West", 2)))
    peak = mw.sum(1).argmax()
    for area, own in ((1, mw[:, 0]), (2, mw[:, 1:].sum(1))):
        is_in = CASE.buses.area == area
        np.testing.assert_allclose(
            day.points.pd_mw[:, is_in].sum(1), 0.9 * CASE.buses.pd_mw[is_in].sum() * own / own[peak]
        )
    np.testing.assert_allclose(day.points.pg_mw.sum(1) / CASE.generators.pg_mw.sum(), day.load_mw(CASE) / CASE_MW)


@pytest.mark.parametrize("columns", [{"load_mw": [1, 4, 2]}, {"load_scale": [1, 4, 2]}, {"pd_mw_bus39": [1, 4, 2]}])
def test_the_peak_of_any_profile(read, columns):
    day = read(pd.DataFrame({"hour": [0, 1, 2], **columns}), peak=1.1)
    assert day.load_mw(CASE).max() == pytest.approx(1.1 * CASE_MW)


def test_each_command_takes_an_export():
    times, mw = loads("2023-06-30", "America/New_York")
    table = pjm(times, mw)
    analysis = nosepoint.analyze(CASE, profile=table, peak=1, day="2023-07-01", curves=False, progress=False)
    np.testing.assert_allclose(
        analysis.margins["margin"] * analysis.margins["load_mw"], analysis.margin * CASE_MW, 1e-6
    )
    assert "for 'RTO' in 'load_area'" in analysis.notes[0]
    areas = [{"zone": zone, "area": area} for area, zone in enumerate(ZONES, start=1)]
    keys = {"peak": 0.9, "areas": areas, "controls": "independent", "samples": 400, "progress": False}
    totals = nosepoint.generate(CASE, history=table, **keys).rows["pd_mw"].map(sum) / CASE_MW
    assert totals.median() == pytest.approx(0.9 * np.median(mw.sum(1)) / mw.sum(1).max(), abs=0.04)
    with pytest.raises(InputError, match=r"profile\.peak is about a table of hours"):
        nosepoint.analyze(CASE, peak=1)


TEXTS = [
    layout(*loads("2023-11-04", "America/New_York", "3h")).to_csv(index=False) for layout in (entsoe, ercot, pjm, nyiso)
]


@settings(max_examples=200)
@given(
    text=st.sampled_from(TEXTS),
    start=st.floats(0, 1),
    cut=st.sampled_from([0, 1, 2, 8, 100, 10**6]),
    junk=st.text('0-19.,:/" \nM', max_size=4),
)
def test_a_damaged_export_gives_loads_or_our_own_error(tmp_path_factory, text, start, cut, junk):
    path, at = tmp_path_factory.getbasetemp() / "damaged.csv", int(start * len(text))
    path.write_text(text[:at] + junk + text[at + cut :])
    try:
        day = read_profile(path, CASE, choices=ProfileChoices(peak=1.0))
        assert (day.hours > 0).all() and day.load_mw(CASE).max() == pytest.approx(CASE_MW)
    except InputError as error:
        assert str(path) in str(error)
