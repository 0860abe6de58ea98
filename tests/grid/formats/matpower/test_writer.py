from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypower.api import ppoption, runpf, totcost

from nosepoint.grid import LoadModel, OperatingPoints, Physics, Solver, load_case
from nosepoint.grid.formats.matpower.bundled import bundled_cases
from nosepoint.grid.formats.matpower.matlab_statements import interpret
from nosepoint.grid.formats.matpower.writer import write_case, write_solution
from support import DATA
from support.grids import cached_case, quirk

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
QUIRKS = sorted(path.stem for path in (DATA / "quirks").glob("*.m"))


def assert_same(one, other):
    assert one.base_mva == other.base_mva
    for table in ("buses", "generators", "branches"):
        for field in fields(getattr(one, table)):
            columns = (getattr(getattr(case, table), field.name) for case in (one, other))
            np.testing.assert_array_equal(*columns, err_msg=field.name)


@pytest.mark.parametrize("name", ["case14", "case30pwl", "case9Q", "case33bw", *QUIRKS])
def test_write_then_read_gives_the_same_case(tmp_path, name):
    case = quirk(name) if name in QUIRKS else cached_case(name)
    write_case(tmp_path / "a copy.m", case)
    assert_same(load_case(tmp_path / "a copy.m"), case)


@given(
    names=st.lists(st.text(st.characters(exclude_categories=("C", "Z"))) | st.just("a' ]; %"), min_size=4, max_size=4),
    loads=st.lists(st.floats(-1e15, 1e15), min_size=4, max_size=4),
)
def test_any_names_and_numbers_come_back(tmp_path_factory, names, loads):
    case, path = quirk("plain"), tmp_path_factory.getbasetemp() / "named.m"
    case = replace(case, buses=replace(case.buses, name=names, pd_mw=loads))
    write_case(path, case)
    assert_same(load_case(path), case)


def test_a_line_end_in_a_name_or_a_note_starts_no_statement(tmp_path):
    case, text = quirk("plain"), "x';\nmpc.baseMVA = 1;\r%"
    write_case(tmp_path / "a.m", replace(case, name=text, buses=replace(case.buses, name=[text] * 4)), [text])
    read = load_case(tmp_path / "a.m")
    assert (read.base_mva, read.buses.name[0]) == (100, "x'; mpc.baseMVA = 1; %")


@pytest.mark.parametrize("name", ["case30", "case30pwl"])
def test_costs_are_those_of_pypower(name):
    table = interpret(bundled_cases()[name].read_text(), name)["gencost"]
    for mw in (0.0, 12.0, 47.3, 200.0):
        ours = [cost(mw) for cost in cached_case(name).generators.cost]
        np.testing.assert_allclose(ours, totcost(table, np.full(len(table), mw)))


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case14", "several_generators", "isolated_bus", "infinite_limits"])
def test_pypower_reproduces_a_solution(tmp_path, name):
    case = quirk(name) if name in QUIRKS else cached_case(name)
    physics = Physics(loads=(LoadModel(zip_p=(0.3, 0.2, 0.5), exponent_q=2),))
    flow = Solver(case, physics).power_flow(OperatingPoints.of(case, qd_mvar=case.buses.qd_mvar * 1.6))
    write_solution(tmp_path / "solution.m", flow, physics)

    written = interpret((tmp_path / "solution.m").read_text(), name)
    start = {key: written[key].copy() for key in ("bus", "gen", "branch")} | {"baseMVA": 100.0, "version": "2"}
    start["gen"][:, 3:5] = start["gen"][:, 3:5].clip(-1e4, 1e4)
    solved, success = runpf(start, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
    live = np.isfinite(flow.vm[0])
    assert success
    np.testing.assert_allclose(solved["bus"][live, 7], flow.vm[0, live], atol=1e-8)
    np.testing.assert_allclose(solved["bus"][:, 7:9], written["bus"][:, 7:9], atol=1e-6)
    on = case.generators.in_service & live[case.gen_index]
    np.testing.assert_allclose(solved["gen"][on, 1:3], written["gen"][on, 1:3], atol=1e-5)
