"""Trajectories against ANDES's, closed forms and the static margin."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nosepoint
from support import DATA
from support.dynamics import GENSAL, events, simulate, two_buses, written

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
FOLDER = DATA / "dynamics"
MODELS = ["gencls", "ieeex1", "esst4b", "ieeeg1", "hygov", "gast"]


def assert_follows(trajectory, reference):
    ours = trajectory.set_index("time_s").loc[reference.index]
    for quantity, tolerance in (("vm_", 2e-4), ("speed_", 2e-5)):
        columns = reference.filter(like=quantity).columns
        np.testing.assert_allclose(ours[columns], reference[columns], 0, tolerance)


@pytest.mark.parametrize(
    ("name", "dyr", "load_scale", "shares", "end_s"),
    [
        ("calm", "ieeet1", 1, [1, 0, 0], 10),
        ("stressed", "ieeet1", 1.15, [1, 0, 0], 12),
        ("zip_sexs", "sexs", 1.2, [0.4, 0.3, 0.3], 10),
    ],
)
def test_reference_scenarios(name, dyr, load_scale, shares, end_s):
    options = {"dyr": FOLDER / f"{dyr}.dyr", "load_scale": load_scale, "zip": shares, "end_s": end_s, "q_limits": False}
    result = simulate(FOLDER / "machines14.m", FOLDER / f"{name}_events.csv", **options)
    assert_follows(result.trajectory, pd.read_csv(FOLDER / f"{name}.csv", index_col="time_s"))
    assert result.summary["verdict"] == "stable" and result.trajectory["time_s"].diff().max() <= 0.01 + 1e-9


@pytest.mark.parametrize("model", MODELS)
def test_each_other_model_against_andes(model):
    result = simulate(FOLDER / "machines14.raw", events((1, "open", 3)), dyr=FOLDER / f"{model}.dyr", end_s=6)
    rows = {f"speed_bus{bus}": f"speed_gen{row}" for row, bus in enumerate((1, 2, 3, 6, 8), start=1)}
    assert_follows(result.trajectory, pd.read_csv(FOLDER / f"{model}.csv", index_col="time_s").rename(columns=rows))


@pytest.mark.parametrize("model", [*MODELS, "ieeet1", None])
def test_nothing_drifts(model):
    slow = {"field_limit_s": 10, "load_recovery_s": 30, "zip": [0.2, 0.3, 0.5]} if model in (None, "esst4b") else {}
    trajectory = simulate(FOLDER / "machines14.raw", dyr=model and FOLDER / f"{model}.dyr", **slow).trajectory
    assert trajectory["time_s"].iloc[-1] == 20 and np.ptp(trajectory.iloc[:, 1:], axis=0).max() < 1e-8


@settings(max_examples=6)
@given(
    load_scale=st.floats(0.5, 1.3),
    case=st.sampled_from(["case39", DATA / "formats/devices.raw", DATA / "formats/net.json"]),
)
def test_any_grid_starts_at_its_power_flow(load_scale, case):
    flow = nosepoint.grid.Solver(nosepoint.load_case(case).stressed(load_scale)).power_flow()
    if flow.solved[0]:
        trajectory = simulate(case, load_scale=load_scale, end_s=0.5).trajectory
        np.testing.assert_allclose(trajectory.filter(like="vm_bus").iloc[[0, -1]], flow.vm[[0, 0]], atol=1e-7)


def test_salient_poles_start_and_decay_as_the_textbook_has_it(tmp_path):
    """Once its line opens, the machine's voltage goes to its field voltage with T'do, and a little for the damper."""
    dyr = written(tmp_path, "1 'GENCLS' 1 0 0 /", f"2 'GENSAL' 1 {GENSAL} /")
    trajectory = simulate(two_buses(), events((1, "open", 1)), dyr=dyr, end_s=8).trajectory.set_index("time_s")
    terminal = np.exp(1j * np.arcsin(0.8 * 0.4))
    current = (terminal - 1) / 0.4j
    behind_xq = terminal + 0.7j * current
    efd = abs(behind_xq) + (1.1 - 0.7) * (1j * current * abs(behind_xq) / behind_xq).real
    assert trajectory["efd_gen2"][0] == pytest.approx(efd, abs=1e-8)
    assert trajectory["angle_deg_gen2"][0] == pytest.approx(np.degrees(np.angle(behind_xq)), abs=0.01)
    left = efd - trajectory["vm_bus2"][[3, 8]].to_numpy()
    assert 5 / np.log(left[0] / left[1]) == pytest.approx(5.0 + 0.04 * 0.8 * 0.08 / 0.15**2, rel=1e-3)


def test_the_critical_clearing_time_is_that_of_equal_areas(tmp_path):
    terminal = np.exp(1j * np.arcsin(0.8 * 0.4))
    start = np.angle(terminal + 0.3j * (terminal - 1) / 0.4j)
    critical = np.arccos((np.pi - 2 * start) * np.sin(start) - np.cos(start))
    seconds = np.sqrt(4 * 5.0 * (critical - start) / (2 * np.pi * 60 * 0.8))
    faults = [events((0.1, "fault", 2), (0.1 + seconds + more, "clear", 2), scenario=more) for more in (-2e-4, 2e-4)]
    dyr = written(tmp_path, "1 'GENCLS' 1 0 0 /", "2 'GENCLS' 1 5 0 /")
    result = simulate(two_buses(), pd.concat(faults), dyr=dyr, end_s=4)
    assert result.scenarios["verdict"].tolist() == ["lost_synchronism", "stable"]
    assert float(result.summary["worst_scenario"]) > 0 and result.summary["verdict_place"].startswith("generator 2")


@pytest.mark.parametrize(("share", "verdict"), [(0.97, "stable"), (1.03, "voltage_collapse")])
def test_a_load_settles_inside_the_static_margin_and_collapses_outside(share, verdict):
    physics = {"regulation": ["taps"]}
    margin = nosepoint.analyze(FOLDER / "weak_town.raw", curves=False, progress=False, **physics).margin
    slow = {"field_limit_s": 5, "load_recovery_s": 4, "tap_delays_s": [6, 3], "end_s": 90, **physics}
    result = simulate(
        FOLDER / "weak_town.raw", events((1, "load", 3, share * margin)), dyr=FOLDER / "weak_town.dyr", **slow
    )
    summary = result.summary
    assert (summary["verdict"], summary["settled"]) == (verdict, verdict == "stable") and summary["tap_steps"] > 0
    assert summary["verdict_time_s"] > 10 if share > 1 else summary["vm_min_end"] > 0.9


def test_a_long_step_still_has_a_row_every_10_ms():
    options = {"dyr": FOLDER / "ieeet1.dyr", "q_limits": False, "step_s": 0.04, "end_s": 10}
    trajectory = simulate(FOLDER / "machines14.m", FOLDER / "calm_events.csv", **options).trajectory
    assert_follows(trajectory, pd.read_csv(FOLDER / "calm.csv", index_col="time_s").loc[1.1:])
    np.testing.assert_allclose(trajectory["time_s"], np.arange(1001) / 100)
