"""CGMES, XIIDM and UCTE, against pypowsybl's own load flow on the example networks that it builds."""

import sys
import zipfile

import numpy as np
import pypowsybl as powsybl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nosepoint.grid import InputError, Physics, Solver, load_case
from nosepoint.grid.network.tables import BusType

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
UCTE = """##C 2007.05.01
##N
##ZFR
FNORTH11 North        0 3 405.00 0.00000 0.00000 -300.00 0.00000 0.00000 -900.00 400.000 -400.00
FSOUTH11 South        0 0        200.000 50.0000 0.00000 0.00000
FSOUTH21 Town         0 0        100.000 30.0000 0.00000 0.00000
##L
FNORTH11 FSOUTH11 1 0 2.0000 30.000 150.0000   2000 Main line
##T
FSOUTH21 FSOUTH11 1 0 225.0 400.0 600.0 0.2000 12.000 -5.00000 1.0000   1500 Town tie
##R
FSOUTH21 FSOUTH11 1 1.250 10   2
"""


def example(name):
    return getattr(powsybl.network, f"create_{name}")()


def assert_same_flow(path, network):
    """From our slack, with every control but the plants' and compensators' frozen."""
    case = load_case(path)
    flow = Solver(case, Physics(q_limits=False)).power_flow()
    units = network.get_generators(all_attributes=True)
    slacks = case.generators.name[case.buses.type[case.gen_index] == BusType.SLACK]
    buses = units["bus_id"][units["name"].where(units["name"] != "", units.index).isin(slacks)]
    options = {
        "slackBusSelectionMode": "NAME",
        "slackBusesIds": ",".join(set(buses)),
        "newtonRaphsonConvEpsPerEq": "1e-9",
    }
    plain = dict.fromkeys(["distributed_slack", "use_reactive_limits", "read_slack_bus", "hvdc_ac_emulation"], False)
    powsybl.loadflow.run_ac(network, powsybl.loadflow.Parameters(**plain, provider_parameters=options))
    is_own = (case.buses.vm_min > 0) & np.isfinite(flow.vm[0])
    ours = np.sort(flow.vm[0, is_own] * case.buses.base_kv[is_own])
    np.testing.assert_allclose(ours, np.sort(network.get_buses()["v_mag"].dropna()), rtol=2e-6)
    return case


@pytest.mark.parametrize(
    "name",
    [
        "ieee57",
        "ieee300",
        "eurostag_tutorial_example1_with_tie_lines_and_areas",
        "four_substations_node_breaker_network",
        "micro_grid_be_network",
        "micro_grid_nl_network",
        "metrix_tutorial_six_buses_network",
    ],
)
def test_xiidm_gives_pypowsybls_voltages(tmp_path, name):
    network = example(name)
    network.save(tmp_path / "grid.xiidm", "XIIDM")
    assert_same_flow(tmp_path / "grid.xiidm", network)


def test_open_ends(tmp_path):
    network = example("ieee14")
    network.update_lines(id=["L2-4-1", "L1-5-1"], connected1=[False, False], connected2=[True, False])
    network.update_generators(id="B6-G", connected=False)
    network.save(tmp_path / "grid.xiidm", "XIIDM")
    assert assert_same_flow(tmp_path / "grid.xiidm", network).buses.number[:14].tolist() == list(range(1, 15))


def test_cgmes_as_a_folder_and_as_a_zip_of_zips(tmp_path):
    (tmp_path / "grid").mkdir()
    example("ieee14").save(tmp_path / "grid" / "ieee", "CGMES")
    with zipfile.ZipFile(tmp_path / "grid.zip", "w") as outer:
        for path in (tmp_path / "grid").iterdir():
            with outer.open(f"{path.stem}.zip", "w") as file, zipfile.ZipFile(file, "w") as inner:
                inner.write(path, path.name)
    for source in ("grid", "grid.zip"):
        assert_same_flow(tmp_path / source, powsybl.network.load(tmp_path / "grid"))


def test_ieee_14_has_matpowers_margin_and_plain_lines(tmp_path):
    example("ieee14").save(tmp_path / "grid.xiidm", "XIIDM")
    case = load_case(tmp_path / "grid.xiidm")
    assert Solver(case).margins().margin[0] == pytest.approx(1.778, abs=1e-3)
    assert not case.notes and (case.branches.tap != 1).sum() == 3


def test_ratings_taps_and_controls_come_along(tmp_path):
    network = example("eurostag_tutorial_example1_with_power_limits_network")
    network.save(tmp_path / "grid.xiidm", "XIIDM")
    branches = load_case(tmp_path / "grid.xiidm").to_frames()["branches"].set_index("own_name")
    assert branches.loc["NHV1_NHV2_1", ["rating_mva", "rating_b_mva"]].tolist() == [500, 1200]
    changer = branches.loc["NHV2_NLOAD"]
    assert (
        changer["tap_positions"] == 3
        and changer["tap_vm_low"] == pytest.approx(158 / 150)
        and not changer["tap_raises"]
    )


def test_ucte(tmp_path):
    (tmp_path / "grid.uct").write_text(UCTE)
    (tmp_path / "grid.txt").write_bytes(UCTE.replace("\n", "\r\n").encode())
    case = assert_same_flow(tmp_path / "grid.txt", powsybl.network.load(tmp_path / "grid.uct"))
    assert case.buses.name[case.buses.type == BusType.SLACK].tolist() == ["FNORTH11"]
    assert case.branches.rating_mva[0] == pytest.approx(3**0.5 * 380 * 2) and case.branches.tap_positions[1] == 21


def test_without_the_extra_the_message_has_the_command(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    with pytest.raises(InputError, match=r"pip install 'nosepoint\[cgmes\]'"):
        read(UCTE)


@pytest.mark.parametrize(
    ("before", "inside", "message"),
    [
        ('<!DOCTYPE n [<!ENTITY e SYSTEM "other.txt">]>', "&e;", "DOCTYPE"),
        ("", "<a>" * 60 + "</a>" * 60, "nested deeper"),
    ],
)
def test_xml_may_name_no_other_file_and_has_a_depth(read, before, inside, message):
    with pytest.raises(InputError, match=message):
        read(f'{before}<network xmlns="http://www.powsybl.org/schema/iidm/1_0">{inside}</network>')


XIIDM = example("micro_grid_be_network").save_to_string("XIIDM")


@settings(max_examples=80)
@given(
    text=st.sampled_from([UCTE, XIIDM]),
    start=st.floats(0, 1),
    cut=st.sampled_from([0, 1, 2, 8, 10**6]),
    junk=st.text('0-19." \n<>', max_size=3),
)
def test_a_damaged_file_gives_a_case_or_our_own_error(tmp_path_factory, text, start, cut, junk):
    path, at = tmp_path_factory.getbasetemp() / "damaged", int(start * len(text))
    path.write_text(text[:at] + junk + text[at + cut :])
    try:
        assert np.isfinite(load_case(path).buses.pd_mw).all()
    except InputError as error:
        assert str(error).startswith(str(path))
