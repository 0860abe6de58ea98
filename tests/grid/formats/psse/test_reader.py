"""PSS/E RAW files."""

import numpy as np
import pytest

from nosepoint.grid import CaseWarning, InputError, LoadModel, Physics, Solver
from nosepoint.grid.formats.matpower.solution import solved_case
from nosepoint.grid.network.controls import Controls, TapChanger, banks_of, tap_changers_of
from support.formats import RAW, RAW35, inserted

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")


@pytest.mark.parametrize(
    "text",
    [
        RAW.replace(",", "  "),
        RAW.replace(",", "\t,\t").replace("'", '"'),
        RAW.replace("101,102,'1'", "\n@! a comment\n101,-102,'1'").replace("0.04,0.06", "4.0D-2,6E-2"),
        RAW.replace(",1,1,1,40.0,10.0,0.0,0.0,0.0,0.0,1,1,0", ",,,,40,10 / it's short"),
        RAW[: RAW.index("0 / END OF SWITCHED")] + "Q",
        RAW[: RAW.index("0 / END OF GNE")],
        RAW35.replace("GENERAL, THRSHZ=0.0001, PQBRAK=0.7\n0 / END OF SYSTEM-WIDE DATA\n", ""),
    ],
    ids=range(7),
)
def test_spellings_of_one_raw_file(read, text):
    assert read(text).fingerprint == read(RAW).fingerprint


def test_names_and_inner_buses(read):
    with pytest.warns(CaseWarning, match="'TÖWN' was read as Windows-1252"):
        case = read(RAW.replace("TOWN", "TÖWN").encode("cp1252"))
    assert case.buses.name[[1, 3, -1]].tolist() == ["LAKE, 1/2", "TÖWN", "star of TR F"]
    assert case.buses.number[-4:].tolist() == [999, 1001, 1002, 1003]
    assert (case.buses.base_kv[3], case.buses.vm_max[3], case.branches.name[-1]) == (110, 1.08, "TR F winding 3")


def test_zip_loads_of_a_raw_file(read):
    # Q = 0.2 + 0.1 V + 0.3 V^2 through x = 0.2 from 1 p.u.: V - V^2 = 0.2 Q.
    text = "0,100,33\n\n\n1,'A',1,3\n2\n0\n2,,,,,0,20,0,10,0,-30\n0\n0\n1\n0\n1,2,,0,0.2\nQ"
    case = read(text)
    flow = Solver(case).power_flow()
    assert flow.vm[0, 1] == pytest.approx(np.roots([1.06, -0.98, 0.04]).max(), abs=1e-9)
    assert Solver(solved_case(flow, Physics())).power_flow().vm == pytest.approx(flow.vm)
    constant = read(text.replace("20,0,10,0,-30", "60"))
    assert constant.fingerprint != case.fingerprint
    assert Solver(case, Physics(loads=(LoadModel(),))).power_flow().vm == pytest.approx(
        Solver(constant).power_flow().vm
    )


def test_tap_ranges_and_shunt_steps_come_from_the_file(read):
    case = read(RAW)
    assert tap_changers_of(case) == [
        TapChanger(7, pytest.approx(0.9 / 0.98), pytest.approx(1.1 / 0.98), 17),
        TapChanger(8, pytest.approx(198 / 220 * 110 / 113), pytest.approx(242 / 220 * 110 / 113), 9),
        TapChanger(14, pytest.approx(0.9), pytest.approx(1.1), 21),
    ]
    controls = Controls(case, banks=banks_of(case))
    points = controls.apply(Solver(case).power_flow().points, np.arange(5.0)[:, None])
    assert (points.bs_mvar[:, 5].tolist(), controls.initial().tolist()) == ([-8, 0, 5, 10, 22], [0])
    assert banks_of(read(RAW35)) == banks_of(case)


def test_what_only_later_raw_versions_hold(read):
    text = inserted(RAW35, "LOAD", "301,'2',1,1,1,0,0,0,0,0,0,1,1,0,3.0,1.0,1")
    case = read(inserted(text, "SYSTEM SWITCHING DEVICE", "301,302,'1',0.0001,50" + ",0" * 11 + ",0,1,1,2,'CB'"))
    gen, branch = case.generators, case.branches
    assert (gen.bus[0], gen.pg_mw[0], gen.qg_min[0], gen.qg_max[0]) == (301, 3, 1, 1)
    assert (branch.x[6], branch.rating_mva[6], branch.in_service[6]) == (0.0001, 50, False)


@pytest.mark.parametrize(
    ("text", "table"),
    [(RAW, "1, 0.9, 0.8, 1.1, 1.2"), (RAW35, "1, 0.9, 0.8, 0\n1.1, 1.2, 0, 0, 0, 0")],
    ids=["33", "35"],
)
def test_impedance_correction(read, text, table):
    case = read(inserted(text.replace("0.95,17,0", "0.95,17,1"), "IMPEDANCE CORRECTION", table))
    assert case.branches.x[6] == pytest.approx(0.15 * 0.98**2 * 1.025)


def test_wind_machines_and_remote_control(read):
    case = read(inserted(RAW, "GENERATOR", "102,'W',40,0,9,-9,1.02" + "," * 20 + "2,0.8"))
    assert (case.generators.qg_min[-1], case.generators.qg_max[-1]) == pytest.approx((-30, 30))
    remote = RAW.replace("1.02,0,200", "0.99,103,200").replace("'HILL',220.0,1,1,1,1,1.0", "'HILL',220.0,1,1,1,1,0.99")
    units = read(remote).generators
    assert (units.vg[1], units.regulated_bus[1]) == (0.99, 103)


@pytest.mark.parametrize(
    ("section", "lines", "note"),
    [
        ("TWO-TERMINAL DC", "'LINK',1,5,100,500\n101,1\n103,1", r"'LINK' \(100.0 MW\)"),
        ("VSC DC LINE", "'VSC',1,0.7\n101,1\n103,2", "DCSET is missing"),
        ("MULTI-TERMINAL DC", "'STAR',1,1,1,1\n101\n1\n1,2", "'STAR'"),
        ("FACTS DEVICE", "'UPFC',103,102,1,50,10", r"'UPFC' \(50.0 MW, 10.0 MVAr\)"),
        ("GNE DEVICE", "'G','M',1,103\n0", "GNE device at"),
        ("INDUCTION MACHINE", "301,'1',1,1,1,1,1,1,1,1,5,20,1,4", r"machine at bus 301 \(4.0 MW"),
        ("SUBSTATION", "1,'NORTH'\n0\n0\n0", "switches within substations"),
    ],
)
def test_what_is_not_modelled_is_listed(read, section, lines, note):
    with pytest.warns(CaseWarning, match=note):
        case = read(inserted(RAW35, section, lines))
    assert case.fingerprint == read(RAW35).fingerprint and len(case.omissions) == (section != "SUBSTATION")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RAW.replace("100.0, 33", "100.0, 36"), "line 1: the file states version 36"),
        (RAW.replace("0, 100.0", "1, 100.0", 1).replace("220.0,3", "220.0,2"), "may hold only changes"),
        (RAW.replace("103,'HILL'", "102,'HILL'"), "line 6: bus 102 is listed more than once"),
        (RAW.replace("'HILL'", "'HILL"), "line 6: a quote is not closed"),
        (RAW.replace("301,'1',1", "304,'1',1"), "line 20: bus 304 is not among the buses"),
        (RAW.replace("40.0,10.0", "NaN,10.0"), "line 15: PL is 'NaN'"),
        (RAW.replace("150.0,-80.0,1.02", "-90,-80.0,1.02"), r"Qmin and Qmax \(at bus 102\)"),
        (RAW.replace("1.1,0.9,1.05,0.95,17", "0.9,1.1,1.05,0.95,17"), "least tap ratio above its greatest"),
        (RAW.replace("220.0,3", "220.0,2"), "no slack"),
        (RAW.replace("1/2',220.0", "1/2',0"), "line 42: a base voltage, rating or ratio that it needs is zero"),
        (RAW.replace("210000.0", "21000000.0"), "load loss R1-2 needs more than"),
        (RAW[: RAW.index("0 / END OF TRANSFORMER")], "ends within the transformer data. Is it truncated"),
        (RAW[: RAW.index("0 / END OF ZONE")], "truncated"),
    ],
    ids=lambda value: value[:30] if len(value) < 80 else "",
)
def test_faults_name_their_place(read, text, message):
    with pytest.raises(InputError, match=f"grid.txt.*{message}"):
        read(text)
