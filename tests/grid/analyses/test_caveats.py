"""Nothing is left out in silence, and a grid without a solution is told where it fails."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import nosepoint
from nosepoint.data_gen.sampling.sampler import Sampler, Sampling
from nosepoint.grid import CaseWarning, Physics, Solver, analyze, load_case
from nosepoint.grid.network.controls import Controls, set_points_of, tap_changers_of
from nosepoint.pipelines.cli import run_command
from support import DATA
from support.commands import summary
from support.formats import FORMATS, NET
from support.grids import cached_case, two_bus

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
DC_GRID = DATA / "cases/acdc_tables.m"


def storing(case, vm, va_deg):
    return replace(case, buses=replace(case.buses, vm=vm, va_deg=va_deg, stores_solution=np.ones(len(vm), bool)))


def test_an_omission_stands_beside_the_margin_in_the_terminal_the_summary_and_the_report(
    own_folder, shared_store, capsys
):
    assert run_command(["analyze", f"case={DC_GRID}", "out=out"]) == 0
    sentence = "This leaves out the DC grid of the 2 converters in mpc.convdc (200.0 MW, 0.0 MVAr)."
    assert sentence in capsys.readouterr().out and sentence in Path("out/report.html").read_text()
    assert (summary("out")["omitted_mw"], summary("out")["omitted_mvar"]) == (200, 0)


@pytest.mark.parametrize("call", ["generate", "opf", "shed", "loadflow"])
def test_every_result_names_it(call):
    options = {"generate": {"samples": 8}, "opf": {"objective": "loss", "evaluations": 40}, "loadflow": {"trials": 1}}
    result = getattr(nosepoint, call)(DC_GRID, load_scale=0.3, **options.get(call, {}))
    assert "mpc.convdc (200.0 MW" in result.answer and result.summary["omitted_mw"] == 200 and result.notes


def test_what_the_physics_leave_out_is_named_too():
    with pytest.warns(CaseWarning, match="physics.dc_links=false"):
        result = nosepoint.analyze(DATA / "cases/dc_export.raw", dc_links=False)
    assert result.summary["omitted_mw"] == pytest.approx(100)


def test_frozen_devices_are_counted():
    with pytest.warns(CaseWarning, match=r"1 switched shunt and 1 automatic tap changer stay as stored"):
        frozen = nosepoint.analyze(FORMATS / "devices.raw")
    moving = nosepoint.analyze(FORMATS / "devices.raw", regulation=["shunts", "taps"])
    assert [found.summary[f"frozen_{kind}"] for found in (frozen, moving) for kind in ("shunts", "taps")] == [
        1,
        1,
        0,
        0,
    ]
    assert not moving.notes and moving.devices.eval("vm_low - 1e-6 <= vm <= vm_high + 1e-6").all()


@pytest.mark.parametrize(
    ("option", "value", "named"),
    [
        ("voltage_depend_loads", False, True),
        ("enforce_q_lims", False, True),
        ("trafo_model", "t", False),
        ("numba", 0, False),
    ],
)
def test_a_stored_option_of_pandapower_is_named_if_it_changes_the_model(tmp_path, option, value, named):
    net = json.loads(NET)
    net["_object"]["user_pf_options"] = {option: value}
    (tmp_path / "net.json").write_text(json.dumps(net))
    assert any(option in note for note in load_case(tmp_path / "net.json").notes) == named


def test_the_distance_to_a_stored_solution():
    high = np.sqrt(0.5 + np.sqrt(0.25 - 0.04))
    found = analyze(storing(two_bus(1, 0), [1, high + 0.001], [0, -np.degrees(np.arcsin(0.2 / high))]))
    assert found.summary["stored_vm_difference"] == pytest.approx(0.001) and not found.notes
    assert found.summary["stored_va_difference_deg"] == pytest.approx(0, abs=1e-6)
    assert analyze(two_bus(1, 0)).summary["stored_vm_difference"] is None
    assert nosepoint.analyze("case14", load_scale=1.2).summary["stored_vm_difference"] is None


def test_a_stored_low_voltage_solution_is_not_replaced_in_silence():
    low = np.sqrt(0.5 - np.sqrt(0.25 - 0.16))
    with pytest.warns(CaseWarning, match="bus 2 has 0.8944 p.u. here and 0.4472 there.*low-voltage branch"):
        found = nosepoint.analyze(storing(two_bus(2, 0), [1, low], [0, -np.degrees(np.arcsin(0.4 / low))]))
    assert "0.447 p.u. from those that the file stores" in found.answer


def test_without_a_solution_the_mismatch_is_located():
    found = analyze(two_bus(3, 0))
    assert found.summary["mismatch_buses"][0] == 2 and found.summary["mismatch_mw"] > 0
    # What the bus lacks brings its load back onto the limit (P X)^2 + Q X = 1/4.
    p, q = 3 - found.summary["mismatch_mw"] / 100, -found.summary["mismatch_mvar"] / 100
    assert (0.2 * p) ** 2 + 0.2 * q == pytest.approx(0.25, abs=1e-4)


@pytest.mark.slow
def test_a_grid_with_no_solution_at_any_load_says_what_stands_in_the_way():
    found = nosepoint.analyze("case_ACTIVSg2000", load_scale=1.5)
    assert found.summary["limit_kind"] == "no_solution" and found.summary["mismatch_mw"] > 10_000
    assert found.summary["margin_with_slack_growth"] == pytest.approx(1.02 / 1.5, abs=0.005)


def test_every_draw_of_the_300_bus_case_has_a_margin():
    case = cached_case("case300")
    controls = Controls(
        case, tap_changers_of(case), set_points=set_points_of(case, np.full(300, 0.9), np.full(300, 1.1))
    )
    points, _ = Sampler(controls, 1.0, Sampling(), 0).draw(np.arange(600))
    assert Solver(case, Physics()).margins(points).found.all()


def test_no_note_speaks_of_a_converter_that_is_left_out():
    with warnings.catch_warnings(action="ignore"):
        kept, left_out = (
            nosepoint.analyze("case_RTS_GMLC", dc_links=has_links, curves=False, progress=False).notes
            for has_links in (True, False)
        )
    assert any("set point of a converter" in note for note in kept)
    assert not any("set point of a converter" in note or "stands at a slack" in note for note in left_out)
