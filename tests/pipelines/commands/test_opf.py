"""`nosepoint opf` and its study, as a user runs them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pypower.api import ppoption, runpf
from pypower.totcost import totcost

from nosepoint.grid.formats.matpower.matlab_statements import interpret
from nosepoint.pipelines.cli import run_command
from nosepoint.pipelines.studies.index_opf.paper import PAPER, conclusions
from support.commands import summary

QUICK = "opf optimizer.evaluations=1000 out=out"


pytestmark = pytest.mark.usefixtures("own_folder", "shared_store")


def reproduced(folder="out"):
    """solution.m solved by PYPOWER from a flat start, and held against its own limits and summary.json."""
    fields, found = interpret(Path(folder, "solution.m").read_text(), "solution.m"), summary(folder)
    written = {name: fields[name].copy() for name in ("bus", "gen", "branch")}
    written["bus"][:, 7:9] = 1, 0
    solved, converged = runpf({"version": "2", "baseMVA": 100.0, **written}, ppoption(VERBOSE=0, OUT_ALL=0))
    bus, gen, branch = solved["bus"], solved["gen"], solved["branch"]
    assert converged and found["feasible"]
    np.testing.assert_allclose(bus[:, 7], fields["bus"][:, 7], atol=1e-7)
    flow = np.maximum(np.hypot(branch[:, 13], branch[:, 14]), np.hypot(branch[:, 15], branch[:, 16]))
    for value, low, high in (
        100 * bus[:, [7, 12, 11]].T,
        gen[:, [1, 9, 8]].T,
        gen[:, [2, 4, 3]].T,
        (flow, 0, np.where(branch[:, 5] > 0, branch[:, 5], np.inf)),
    ):
        assert (value >= low - 1e-3).all() and (value <= high + 1e-3).all()
    assert found["loss_mw"] == pytest.approx(branch[:, [13, 15]].sum(), abs=1e-4)
    assert found["reactive_mvar"] == pytest.approx(gen[:, 2].sum(), abs=1e-4)
    assert found["max_load_mw"] == pytest.approx(found["margin"] * bus[:, 2].sum())
    if "gencost" in fields:
        assert found["cost"] == pytest.approx(totcost(fields["gencost"], gen[:, 1]).sum(), abs=1e-3)
    return bus, gen, branch


def test_the_solution_holds_the_stress_the_costs_and_the_limits_that_applied(capsys):
    assert run_command(f"{QUICK} stress.load_scale=1.4 stress.outages=[12]".split()) == 0
    (bus, gen, branch), found = reproduced(), summary("out")
    assert bus[:, 2].sum() == pytest.approx(1.4 * 283.4) and np.flatnonzero(branch[:, 10] == 0).tolist() == [11]
    assert gen[:, 8].tolist() == [200, 80, 50, 35, 30, 40] and branch[:3, 5].tolist() == [130, 130, 65]
    assert bus[:3, 11].tolist() == [1.1, 1.1, 1.05] and (np.abs(branch[[10, 14, 35], 8] - 1) <= 0.1 + 1e-12).all()
    assert found["cost"] < found["swarm_cost"] and found["l_index_max"] > 0
    assert capsys.readouterr().out.startswith(f"The least cost found is {found['cost']:,.3f} $/h")


def test_analyze_finds_the_limited_index_and_margin_in_the_solution():
    assert run_command(f"{QUICK} opf.max_vcpi=0.2 opf.min_margin=2.3".split()) == 0
    reproduced()
    assert run_command(["analyze", "case=out/solution.m", "out=again"]) == 0
    assert summary("again")["margin"] == pytest.approx(summary("out")["margin"], abs=1e-5)
    assert summary("again")["margin"] > 2.3 - 1e-5
    assert pd.read_csv("again/branches.csv")["vcpi"].max() == pytest.approx(0.2, abs=1e-5)


def test_an_automatic_limit_is_a_share_of_the_index_without_it():
    assert run_command(f"{QUICK} out=free".split()) == 0
    assert run_command(f"{QUICK} opf.max_fvsi=auto opf.auto_share=0.8 optimizer=aco".split()) == 0
    free, limited = summary("free"), summary("out")
    assert limited["fvsi_limit"] == pytest.approx(0.8 * free["fvsi_max"], rel=1e-2)
    assert limited["fvsi_max"] <= limited["fvsi_limit"] + 1e-5 and limited["cost"] > free["cost"]


def test_a_case_without_costs_can_minimise_loss():
    assert run_command(f"{QUICK} case=case4_dist opf.objective=loss optimizer=pso".split()) == 0
    assert summary("out")["cost"] is None and "gencost" not in Path("out/solution.m").read_text()


@pytest.mark.parametrize(
    ("scale", "reason"),
    [(1.6, "breaks the limit on: output of generator 1"), (4, "No setting that was tried has a power-flow solution")],
)
def test_with_no_feasible_answer_the_nearest_is_written_and_marked(scale, reason, capsys):
    assert run_command(f"{QUICK} stress.load_scale={scale} optimizer=abc_pso".split()) == 3
    said = "".join(capsys.readouterr())
    assert reason in said and "the generators can give 435.0 MW" in said
    assert not summary("out")["feasible"] and "No feasible answer" in Path("out/solution.m").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("case=case4gs", "case4gs has no generator costs"),
        ("opf.search=false", "leaves the optimizer keys unused"),
        ("opf.objective=price", "opf.objective"),
        ("opf.max_lmn=-1", "a number above 0, 'auto' or null"),
        ("opf.ratings=[1,2]", "has 41 branches"),
        ("opf.generators=[{generator:7}]", "has no generator 7"),
        ("opf.generators=[{generator:2,min_mw:500}]", "Pmin above Pmax"),
        ("opf.generators=[{generator:2,max_mw:50},{generator:2,max_mw:60}]", "generator 2 is listed more than once"),
    ],
)
def test_bad_input_is_refused_with_its_cause(keys, message, capsys):
    assert run_command(f"{QUICK} {keys}".split()) == 2
    assert message in capsys.readouterr().err and not Path("out").exists()


def test_the_papers_conclusions_are_counted_on_its_own_tables():
    """In its tables 1, 3, 5 and 7, VCPI, not FVSI, has the lowest L-index under heavy load."""
    counted = conclusions(PAPER)[["holds", "of"]]
    assert counted.loc["An index objective carries more load than least cost"].tolist() == [12, 12]
    assert counted.loc["The FVSI objective has the lowest L-index"].tolist() == [2, 4]


@pytest.mark.long
def test_the_study_sets_seven_formulations_beside_the_papers():
    keys = "study.grids=[ieee30] study.seeds=1 study.swarm_runs=2 optimizer.evaluations=400 out=out"
    assert run_command(f"study experiment=index_opf {keys}".split()) == 0
    table = pd.read_csv("out/formulations.csv").set_index(["situation", "formulation"])
    assert len(table) == 14 == summary("out")["feasible_runs"]
    assert table.loc[("heavy_load", "cost"), ["cost", "paper_cost"]].tolist() == pytest.approx([1264.396, 1268.5738])
    assert (table["cost"].groupby("situation").idxmin().str[1] == "cost").all()
    assert all(Path(f"out/figures/{kind}_ieee30_outage.png").exists() for kind in ("pv", "indices"))
