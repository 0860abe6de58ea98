"""`nosepoint dispatch` and its study on short days."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nosepoint.control.dispatch.schedule import Dispatch
from nosepoint.pipelines.cli import run_command
from support import DATA
from support.commands import summary

MODEL = f"model={DATA}/format1/model"
GRID = """
defaults: [custom]
case: case14
vm_min: 0.95
vm_max: 1.1
taps: [{branch: 8, positions: 17, cost: 1, start: 2}, {branch: 9, cost: 1, max_operations: 3}]
banks: [{bus: 14, max_mvar: 15, steps: 5, cost: 0.5, start: 5}]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("dispatch")


@pytest.fixture(autouse=True)
def inside(folder, monkeypatch, shared_store):
    monkeypatch.chdir(folder)


def run(arguments, profile="hour,load_scale|0,1|8,1.5|16,1.2"):
    Path("day, 1.csv").write_text(profile.replace("|", "\n"))
    return run_command([*arguments.split(), "dispatch.profile=day, 1.csv", "aco.generations=20", "workers=1"])


def test_a_users_devices_starts_rations_and_uneven_steps():
    Path("mine/grid").mkdir(parents=True)
    Path("mine/grid/north.yaml").write_text(GRID)
    keys = "dispatch.margin_source=exact dispatch.horizon=day dispatch.max_tap_operations=1 dispatch.energy_price=80"
    profile = "time,load_mw|06:00,200|06:05,259|08:05,330|12:05,300"
    assert run(f"dispatch --config-dir mine grid=north {keys} out=own", profile) == 0
    table, totals = pd.read_csv("own/schedule.csv"), summary("own")
    assert table["time"].tolist() == ["06:00", "06:05", "08:05", "12:05"] and table["hour"][0] == 6
    assert table["load_mw"].tolist() == pytest.approx([200, 259, 330, 300])
    steps = np.abs(np.diff(table[["tap_branch8", "tap_branch9", "bank_bus14"]], axis=0, prepend=[[2, 7, 5]])).sum(0)
    assert steps[0] <= 1 and steps[1] <= 3  # a device's own ration replaces the general one
    assert totals["total_cost"] == pytest.approx(80 * table["loss_mw"] @ [1 / 12, 2, 4, 4] + steps @ [1, 1, 0.5])
    assert totals["total_cost_by_interval"] - totals["total_cost"] == pytest.approx(totals["day_saving"])
    assert totals["day_saving"] >= 0


def test_an_insecure_interval_is_marked_and_the_rest_is_written(capsys):
    keys = "dispatch.margin_source=exact dispatch.n1=true dispatch.horizon=day"
    assert run(f"dispatch {keys} out=short", "hour,load_scale|0,0.9|1,1.2|2,3|3,0.8") == 3
    table = pd.read_csv("short/schedule.csv", keep_default_na=False)
    assert table["broken_limits"].tolist() == ["", "N-1 margin", "no power-flow solution", ""]
    assert table["feasible"].tolist() == (table["n1_margin"] >= 1.06).tolist() and table["margin"][1] > 1.06
    assert summary("short")["total_cost"] is None and len(pd.read_parquet("short/points.parquet")) == 4
    said = capsys.readouterr().out
    assert "nosepoint shed" in said and "the margin without branch 1" in said  # one of the slack's two lines


def test_a_model_is_not_trusted_at_loads_that_it_never_saw():
    assert run(f"dispatch {MODEL} out=unseen", "hour,load_scale|0,0.3|1,0.35") == 0
    assert not pd.read_csv("unseen/schedule.csv")["in_domain"].any() and summary("unseen")["surrogate_share_pct"] == 0


@pytest.mark.slow
def test_a_model_of_the_worst_outage_makes_that_the_constraint():
    keys = "target=n1_margin data.samples=4000 trainer.epochs=20 grid.peak_load=0.95 dispatch.min_margin=1.2"
    assert run(f"run {keys} out=n1", "hour,load_scale|0,0.7|1,0.87") == 0
    table = pd.read_csv("n1/dispatch/schedule.csv")
    assert table["n1_margin_before"][1] < 1.2 <= table["n1_margin"].min() < 1.21
    assert table["n1_margin_predicted"].tolist() == pytest.approx(table["n1_margin"].tolist(), rel=0.15)
    assert table["margin_predicted"].isna().all() and summary("n1")["surrogate_share_pct"] > 50


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (MODEL, "Train one with target=n1_margin"),
        ("case=case33bw dispatch.margin_source=exact", "every outage splits case33bw"),
    ],
)
def test_an_n1_margin_that_cannot_be_had(keys, message, capsys):
    assert run(f"dispatch {keys} dispatch.n1=true out=refused") == 2
    assert message in capsys.readouterr().err and not Path("refused").exists()


@pytest.mark.long
def test_the_study_sets_our_tables_beside_the_papers():
    assert run(f"study experiment=dispatch_schemes {MODEL} out=study") == 0
    taps, banks, costs, runs = (
        pd.read_csv(f"study/{name}.csv") for name in ("tap_operations", "capacitor_operations", "loss_costs", "runs")
    )
    # The paper prints these sums and shares beside the figures that they follow from.
    assert taps.query("source == 'published'")["total"].tolist() == [72, 985, 32]
    assert banks.query("source == 'published'")["total"].tolist() == [845, 2097, 512]
    assert costs.query("source == 'published'")["reduction_pct"].tolist() == pytest.approx(
        [30.17, 33.08, -5.98], abs=0.01
    )
    assert taps.query("source == 'method=refined'")["total"].tolist() == runs["tap_operations"][3:6].tolist()
    assert runs["margin_source"][7:].tolist() == ["surrogate", "exact"]
    assert runs["margin_min"][3] < 1.2 <= runs["margin_min"][7:].min()
    assert runs["total_cost"][6] <= runs["total_cost"][3]


def test_a_stopped_dispatch_keeps_its_intervals_and_goes_on_to_the_same_schedule(monkeypatch):
    keys = "dispatch dispatch.margin_source=exact dispatch.max_capacitor_operations=6"
    assert run(f"{keys} out=whole") == 0
    solved = Dispatch._solved

    def stopped_at_the_last(dispatch, interval, *arguments):
        if interval.point.pd_mw.sum() == pytest.approx(1.2 * 283.4):
            raise KeyboardInterrupt
        return solved(dispatch, interval, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Dispatch, "_solved", stopped_at_the_last)
        assert run(f"{keys} out=stopped") == 130
    assert run(f"{keys} out=stopped") == 0 and summary("stopped")["intervals_reused"] == 2
    pd.testing.assert_frame_equal(pd.read_csv("stopped/schedule.csv"), pd.read_csv("whole/schedule.csv"), atol=1e-5)
    assert not Path("stopped/.nosepoint.intervals").exists()


def test_no_banks_means_none_and_no_devices_is_said(capsys):
    keys = f"dispatch case={DATA}/formats/devices.raw dispatch.margin_source=exact"
    profile = "hour,load_scale|0,0.8|1,0.9"
    assert run(f"{keys} out=banks", profile) == 0 and "bank_bus8" in pd.read_csv("banks/schedule.csv")
    assert run(f"{keys} grid.banks=[] grid.taps=[] grid.set_points=[] out=none", profile) == 0
    assert "bank_bus8" not in pd.read_csv("none/schedule.csv") and "only checked" in capsys.readouterr().err


def test_a_file_of_devices_applies_to_the_case_and_a_preset_says_that_it_does_not(capsys):
    Path("theirs/grid").mkdir(parents=True)
    Path("theirs/grid/south.yaml").write_text("defaults: [custom]\nbanks: [{bus: 5, max_mvar: 15}]\n")
    keys = "dispatch case=case9 dispatch.margin_source=exact"
    assert run(f"{keys} --config-dir theirs grid=south out=south") == 0 and "bank_bus5" in pd.read_csv(
        "south/schedule.csv"
    )
    assert run(f"{keys} grid=ieee30 out=preset") == 0 and "case= replaces grid=ieee30" in capsys.readouterr().err


def test_a_time_limit_ends_each_interval_and_is_said(capsys):
    assert run("dispatch dispatch.margin_source=exact dispatch.time_limit_s=1e-9 out=hurried") == 3
    assert summary("hurried")["intervals_timed_out"] == 3 and "dispatch.time_limit_s" in capsys.readouterr().out
