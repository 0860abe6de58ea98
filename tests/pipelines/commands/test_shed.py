"""`nosepoint shed` and its study, as a user runs them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pypower.api import ppoption, runpf

from nosepoint.grid.formats.matpower.matlab_statements import interpret
from nosepoint.pipelines.cli import run_command
from support.commands import summary
from support.grids import cached_case
from support.least_shedding import least_shedding

EVENT = "shed case=case14 stress.load_scale=1.4 stress.outages=[1,5] out=out"
QUICK = f"{EVENT} optimizer.evaluations=500"


pytestmark = pytest.mark.usefixtures("own_folder", "shared_store")


def test_the_papers_event_sheds_the_optimum_and_pypower_reproduces_it(capsys):
    assert run_command(f"{EVENT} shed.max_fraction=1".split()) == 0
    found, plan = summary("out"), pd.read_csv("out/plan.csv")
    assert found["feasible"] and found["shed_mw"] == pytest.approx(108.24, abs=0.01) == plan["shed_mw"].sum()
    assert found["search_shed_mw"] < 108.24 * 1.03 and found["margin_before"] < 1 < found["margin"]
    assert found["relay_outcome"] == "collapse" and pd.read_csv("out/timeline.csv")["collapsed"].iloc[-1]
    assert capsys.readouterr().out.startswith("Shed 108.24 MW")

    fields = interpret(Path("out/solution.m").read_text(), "solution.m")
    written = {name: fields[name].copy() for name in ("bus", "gen", "branch")}
    written["bus"][:, 7:9] = 1, 0
    solved, converged = runpf({"version": "2", "baseMVA": 100.0, **written}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged and solved["bus"][:, 2].sum() == pytest.approx(254.36, abs=0.01)
    np.testing.assert_allclose(solved["bus"][:, 7], plan["vm"], atol=1e-7)
    assert (solved["gen"][:, 2] <= solved["gen"][:, 3] + 1e-4).all() and solved["bus"][:, 7].min() > 0.95 - 1e-7
    assert solved["gen"][1:, 3].tolist() == [50, 40, 24, 24]  # only the slack's limit is lifted
    assert found["slack_mvar"] == pytest.approx(solved["gen"][0, 2], abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("shed.max_fraction=0.2", "The caps allow too little"),
        ("shed.protected=[2,3,4,9]", "The protected loads"),
        ("shed.candidates=fvsi shed.fvsi_threshold=5", "Too few loads are candidates"),
        ("shed.vm_min=1.07 shed.refine=false", "No even cut"),
    ],
)
def test_without_a_plan_it_exits_3_and_says_why(arguments, reason, capsys):
    assert run_command(f"{QUICK} {arguments}".split()) == 3
    assert reason in capsys.readouterr().out and not summary("out")["feasible"]
    assert "NOT FEASIBLE" in Path("out/solution.m").read_text()


def test_the_users_classes_prices_bounds_and_protection_give_ipopts_cost():
    Path("my loads.csv").write_text(
        "Bus;Class;Price;Min fraction;Max fraction;Protected;Owner\n"
        "3;Industrial;;10%;;;a\n9;<b>=mill;20,5;;;no;b\n2;residential;;;0,25;;c\n14;;;;;yes;d\n"
    )
    keys = "shed.default_price=8 shed.protected=[13] shed.max_fraction=0.9 optimizer=ga"
    assert run_command([*f"{QUICK} {keys}".split(), "shed.priorities=my loads.csv"]) == 0
    price, low, high = np.full(14, 8.0), np.zeros(14), np.full(14, 0.9)
    price[[1, 2, 8]], low[2], high[[1, 12, 13]] = (5, 12, 20.5), 0.1, (0.25, 0, 0)
    least = least_shedding(cached_case("case14").stressed(1.4, [1, 5]), 0.95, price, low, high)
    assert summary("out")["cost"] == pytest.approx(least, rel=1e-4) == pd.read_csv("out/plan.csv")["cost"].sum()
    assert "<b>" not in Path("out/report.html").read_text()


def test_relays_take_their_keys_and_spare_protected_loads(capsys):
    keys = "relay.stages=[{vm:0.9,delay_s:2,fraction:0.1}] relay.clear_s=3 relay.droop=[0.1,0.08,0,0,0]"
    assert run_command(f"{QUICK} stress.load_scale=1.6 stress.outages=[5] shed.protected=[14] {keys}".split()) == 0
    plan = pd.read_csv("out/plan.csv", index_col="bus")
    assert pd.read_csv("out/timeline.csv")["time_s"].tolist()[1:] == [0, 2, 3]
    assert "If the outages clear after 3 s, the relays" in (said := capsys.readouterr().out) and "frequency" in said
    assert plan["relay_shed_mw"][[14, 13]].tolist() == pytest.approx([0, 0.1 * 1.6 * 13.5])


@pytest.mark.parametrize(
    ("arguments", "table", "message"),
    [
        ("shed.max_fraction=20", None, "less than or equal to 1"),
        ("shed.min_fraction=0.3 shed.max_fraction=0.2", None, "above shed.max_fraction"),
        ("shed.protected=[15]", None, "shed.protected: case14 has no bus 15"),
        ("shed.objective=weighted shed.weights=[0,0,0]", None, "all 0"),
        ("relay.droop=5", None, "such as 0.05"),
        ("relay.droop=[0.05]", None, "each of the 5 generators"),
        ("relay.stages.0.fraction=0.95", None, "trip 105%"),
        ("", "bus,price\n15,1", "line 2, column 'bus': '15' is not a bus"),
        ("", "bus,price\n3,1\n3,2", "line 3, column 'bus': '3' is listed twice"),
        ("", "bus,price\n3,-1", "is not a price"),
        ("", "bus,price\n3,1", "set shed.default_price"),
        ("", "bus,class\n3,farm", "'farm' has no price"),
        ("", "bus,max_fraction\n3,20", "is not a fraction"),
        ("", "bus,protected\n3,maybe", "neither yes nor no"),
        ("", "bus,class,protectd\n3,municipal,yes", "Did you mean 'protected'?"),
        ("", "bus,owner\n3,me", "says nothing"),
        ("shed.max_fraction=0.2", "bus,min_fraction\n3,0.5", "min_fraction at bus 3"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(arguments, table, message, capsys):
    if table:
        Path("loads.csv").write_text(table)
    assert run_command(f"{QUICK} {arguments} {'shed.priorities=loads.csv' * bool(table)}".split()) == 2
    assert message in capsys.readouterr().err and not Path("out").exists()


@pytest.mark.long
def test_the_study_sets_our_figures_beside_the_papers(capsys):
    study = "study experiment=load_shedding study.overloads=[] study.seeds=1 optimizer.evaluations=500 out=out"
    assert run_command(f"{study} stress.outages=[2]".split()) == 2
    assert run_command(study.split()) == 0
    found, models = summary("out"), pd.read_csv("out/load_models.csv")
    assert (found["kept_mw"], found["paper_kept_mw"]) == pytest.approx((254.36, 221.45), abs=0.01)
    assert found["cost_with_priorities"] < found["cost"] and not found["capped_feasible"]
    assert pd.read_csv("out/optimizers.csv")["shed_mw"].tolist() == pytest.approx([108.24] * 4, abs=0.01)
    assert (models.groupby("q_limits")["margin"].diff().dropna() > 0).all()
    assert pd.read_csv("out/comparison.csv")["ours"].notna().all()


def test_load_that_an_outage_cuts_off_is_lost_and_the_rest_is_planned(capsys):
    assert run_command(f"{QUICK} stress.outages=[17,20]".split()) == 0
    totals, plan = summary("out"), pd.read_csv("out/plan.csv", index_col="bus")
    assert totals["lost_mw"] == pytest.approx(1.4 * 14.9) == plan["lost_mw"][14] and np.isnan(plan["vm"][14])
    assert totals["unserved_mw"] == pytest.approx(totals["lost_mw"] + totals["shed_mw"])
    assert capsys.readouterr().out.startswith("The outages cut off 20.86 MW")
