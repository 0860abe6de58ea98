"""Events, relays, tap changers and verdicts."""

import numpy as np
import pandas as pd
import pytest

import nosepoint
from nosepoint.dynamics.engine import network
from nosepoint.grid import CaseWarning, InputError
from nosepoint.pipelines.cli.program import run_command
from support import DATA
from support.commands import summary
from support.dynamics import events, simulate, written

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
FOLDER = DATA / "dynamics"
MACHINES = {"dyr": FOLDER / "ieeet1.dyr", "q_limits": False}
TOWN = FOLDER / "weak_town.raw"


def test_the_frequency_settles_on_the_droop():
    """Lossless, with loads of constant power: the governors of two 100 MVA units at 5% take up 20 MW."""
    frames = nosepoint.load_case("case9").to_frames()
    frames["branches"]["r"] = 0.0
    frames["generators"] = frames["generators"].assign(pg_mw=[100.0, 195.0, 20.0], pg_max=255.0)
    result = simulate(nosepoint.Case.from_frames(frames), events((1, "trip", 3)), zip=[0, 0, 1], end_s=25)
    assert result.trajectory["frequency_hz"].iloc[-1] == pytest.approx(60 * (1 - 20 / (600 * (20 + 2))), abs=2e-3)
    assert result.summary["frequency_min_hz"] < 59.9 and result.trajectory["speed_gen3"].iloc[-1:].isna().all()
    assert "typical data" in result.answer and "typical data" in result.notes[0] and result.summary["typical_data"]


def test_a_relay_trips_after_its_filter_and_its_delay(tmp_path):
    dyr = written(tmp_path, "1 'GENCLS' 1 0 0 /", "2 'GENCLS' 1 0 0 /")
    stages = [{"vm": 0.95, "delay_s": 2, "fraction": 0.25}]
    result = simulate(TOWN, events((1, "load", 3, 2.0)), dyr=dyr, stages=stages, filter_s=0.5, end_s=6)
    before, after = result.trajectory.set_index("time_s")["vm_bus3"][[1, 1.5]]
    (trip,) = result.events.query("event == 'relay'").itertuples()
    assert trip.time_s == pytest.approx(1 + 0.5 * np.log((before - after) / (0.95 - after)) + 2, abs=0.011)
    assert trip.value == result.summary["relay_shed_mw"] == pytest.approx(0.25 * 2 * 130)


def test_a_tap_changer_waits_for_its_delays(tmp_path):
    dyr = written(tmp_path, "1 'GENCLS' 1 0 0 /", "2 'GENCLS' 1 0 0 /")
    result = simulate(TOWN, events((1, "load", 3, 1.5)), dyr=dyr, regulation=["taps"], tap_delays_s=[3, 1], end_s=6.5)
    taps = result.events.query("event == 'tap'")
    assert taps["time_s"].tolist() == pytest.approx([4, 5, 6]) and taps["value"].diff()[1:].tolist() == pytest.approx(
        [-0.01] * 2
    )


def test_a_bus_that_is_cut_off_is_lost_and_no_collapse():
    result = simulate("case9", events((1, "open", "4-5"), (1, "open", "5-6")), end_s=5)
    assert result.summary["verdict"] == "stable" and result.summary["lost_mw"] == pytest.approx(90)
    assert np.isnan(result.trajectory["vm_bus5"].iloc[-1])


def test_a_scenario_is_the_same_in_a_batch():
    tables = [events((1, "open", row), scenario=row) for row in (4, 1, 7)]
    options = {"zip": [0.5, 0.3, 0.2], "end_s": 2.5, **MACHINES}
    batch = simulate(FOLDER / "machines14.m", pd.concat(tables), **options).scenarios.set_index("scenario")
    alone = simulate(FOLDER / "machines14.m", tables[0], **options).summary
    assert batch.index[0] == "1" and batch["vm_min"]["4"] == pytest.approx(alone["vm_min"], abs=1e-6)


@pytest.mark.usefixtures("own_folder", "shared_store")
def test_a_numerical_failure_is_no_verdict(monkeypatch, capsys):
    monkeypatch.setattr(network, "_TOLERANCE", 1e-300)
    events((0.1, "open", 2)).to_csv("events.csv", index=False)
    assert run_command(["simulate", "case=case9", "simulate.events=events.csv", "simulate.zip=[0,0,1]", "out=out"]) == 3
    assert summary("out")["verdict"] is None and summary("out")["run_id"] and "NO VERDICT" in capsys.readouterr().out


def test_the_papers_event_loses_synchronism_unless_the_plan_comes_in_time():
    options = {"load_scale": 1.4, "outages": [1, 5], "generation": "slack", "search": False, "progress": False}
    result = nosepoint.shed(FOLDER / "machines14.m", dyr=FOLDER / "ieeet1.dyr", end_s=8, **options)
    figures = result.summary
    assert figures["relays_verdict"] == "lost_synchronism" and figures["relays_shed_mw"] == 0
    assert 0 < figures["latest_shed_s"] < figures["relays_verdict_time_s"] - 1 and figures["plan_verdict"] == "stable"
    plan = result.plan.query("fraction > 0")
    for delay_s, verdict in (
        (figures["latest_shed_s"], "stable"),
        (figures["latest_shed_s"] + 0.01, "lost_synchronism"),
    ):
        shedding = [(1 + delay_s, "load", row.bus, 1 - row.fraction) for row in plan.itertuples()]
        table = events((1, "open", 1), (1, "open", 5), *shedding)
        again = simulate(FOLDER / "machines14.m", table, dyr=FOLDER / "ieeet1.dyr", load_scale=1.4, end_s=8)
        assert again.summary["verdict"] == verdict
    assert f"within {figures['latest_shed_s']:g} s" in result.answer and "plan_in_time" in result.plot_names


def test_all_faults_in_the_events_come_in_one_message():
    table = events(
        (1, "opne", 1), (1, "open", "4-8"), (2, "load", 5), (2, "load", 4, 1), (3, "close", 1), (-1, "trip", 1)
    )
    with pytest.raises(InputError) as error:
        simulate("case9", table)
    parts = ("Did you mean 'open'", "Nearest: ", "a multiple of", "has no load", "closed already", "0 or more")
    assert all(part in line for part, line in zip(parts, str(error.value).split("\n")[1:], strict=True))


def test_an_event_after_the_end_is_named():
    with pytest.warns(CaseWarning, match="1 of the events come at or after"):
        assert simulate("case9", events((3, "open", 2)), end_s=0.2).events.empty
