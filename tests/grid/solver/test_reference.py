"""Validation cases as data: see tests/data/README.md for where each figure comes from."""

import csv
import json

import numpy as np
import pytest

from nosepoint.grid import LimitKind, Physics, Solver, load_case
from nosepoint.grid.formats.matpower.bundled import bundled_cases
from support import DATA
from support.grids import cached_case, cached_solver, quirk
from support.oracle import largest_load_factor

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")

FLOWS = list(csv.DictReader((DATA / "power_flow.csv").read_text().splitlines()))
MARGINS = list(csv.DictReader((DATA / "margins.csv").read_text().splitlines()))
QUIRKS = json.loads((DATA / "quirks.json").read_text())


@pytest.mark.parametrize(
    "row", [pytest.param(row, id=row["case"], marks=[pytest.mark.slow] * (int(row["buses"]) > 20_000)) for row in FLOWS]
)
def test_power_flow_matches_matpower(row):
    case = load_case(row["case"])
    flow = Solver(case, Physics(q_limits=False, dc_links=False)).power_flow()
    assert len(case.buses) == int(row["buses"])
    assert case.buses.pd_mw.sum() == pytest.approx(float(row["load_mw"]), abs=1e-6)
    assert flow.loss_mw[0] == pytest.approx(float(row["loss_mw"]), abs=1e-4, rel=1e-6)
    assert np.nanmin(flow.vm) == pytest.approx(float(row["vm_min"]), abs=1e-6)
    assert flow.vm[0, case.bus_index(int(row["vm_min_bus"]))] == pytest.approx(float(row["vm_min"]), abs=1e-6)


def test_the_one_case_without_a_reference_solves_too():
    assert set(bundled_cases()) - {row["case"] for row in FLOWS} == {"case16am"}
    # Its near short circuit puts rounding errors of 1e-7 into the mismatch.
    case = load_case("case16am")
    assert 0 < Solver(case).power_flow().loss_mw[0] < 0.1 * case.buses.pd_mw.sum()


@pytest.mark.parametrize("row", MARGINS, ids=lambda row: "{case}-{growth}-{q_limits}".format(**row))
def test_margin_matches_reference(row):
    physics = Physics(growth=row["growth"], q_limits=row["q_limits"] == "true")
    assert Solver(cached_case(row["case"]), physics).margins().margin[0] == pytest.approx(
        float(row["margin"]), abs=1e-5
    )


def test_the_curve_stops_where_matpower_runs_past_a_limit():
    assert cached_solver("case9").margins().limit_kind[0] == LimitKind.LIMIT_INDUCED
    assert cached_solver("case9", q_limits=False).margins().limit_kind[0] == LimitKind.SADDLE_NODE


@pytest.mark.parametrize("q_limits", [False, True])
@pytest.mark.parametrize("name", QUIRKS)
def test_quirk_matches_matpower(name, q_limits):
    case, expected = quirk(name), QUIRKS[name][f"q_limits_{q_limits:d}"]
    found = Solver(case, Physics(q_limits=q_limits)).margins()
    live = case.buses.type != 4
    assert np.isnan(found.flow.vm[0, ~live]).all()
    assert found.flow.vm[0, live] == pytest.approx(np.array(expected["vm"])[live], abs=1e-9)
    angles = found.flow.va_deg[0]
    if name == "slack_units_out":  # MATPOWER takes the angle from bus 2, and we keep it at bus 1
        angles -= angles[1]
    assert angles[live] == pytest.approx(np.array(expected["va_deg"])[live], abs=1e-7)
    assert found.flow.loss_mw[0] == pytest.approx(expected["loss_mw"], abs=1e-7)
    margin = expected["margin"]
    if (name, q_limits) == ("negative_reactance", True):
        # MATPOWER turns back at 1.729, on reaching bus 2's limit, though solutions go on well beyond it.
        margin = largest_load_factor(case, held_at_max=[2])
    assert found.margin[0] == pytest.approx(margin, abs=1e-5)
