"""Voltage controls, DC links, fixed loads and a distributed slack, against closed forms and other programs."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nosepoint.grid import (
    Converters,
    InputError,
    LimitKind,
    OperatingPoints,
    Physics,
    Solver,
    Status,
    SwitchedShunts,
    analyze,
    load_case,
)
from nosepoint.grid.hours.daily_curve import scaled_points
from nosepoint.grid.solver.flows import generation
from support import DATA
from support.formats import FORMATS
from support.grids import cached_case, changed, star, two_bus, two_bus_margin
from support.oracle import admittances

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
SOLUTIONS = json.loads((FORMATS / "device_solutions.json").read_text())
SHUNTS, TAPS, DISTRIBUTED = Physics(regulation=["shunts"]), Physics(regulation=["taps"]), Physics(slack="distributed")


def small(name):
    return load_case(DATA / "cases" / name)


def margin(case, physics=None):
    return Solver(case, physics).margins().margin[0]


@pytest.mark.parametrize(
    ("name", "physics", "expected"),
    [
        ("remote.raw", None, 1 / 0.4),
        ("statcom.raw", None, 2.0),  # its limit of 1 p.u. is reached at cos(angle) = 0.6
        ("switched_shunt.raw", SHUNTS, 2.0),
        ("switched_shunt.raw", None, 1.25),
        ("switched_steps.raw", SHUNTS, 1 / (0.8 * 0.68)),  # 8 steps are on at the nose
        ("sgen.json", None, 2.05),
        ("sgen.json", Physics(grow_fixed=True), 6.25),
        ("jumper.raw", None, 1.25),
        ("touching.cdf", None, 1.25),
        ("big_shunt.m", None, 1 / (2 * 0.4 * 0.48 * 1.3)),
        ("dc_export.raw", Physics(dc_links=False), 12.5),
    ],
)
def test_margins_of_closed_form(name, physics, expected):
    assert margin(small(name), physics) == pytest.approx(expected, rel=2e-6)


def test_set_points_that_differ_across_a_tie():
    assert margin(small("jumper_two_pv.raw")) == pytest.approx(1.5778, abs=1e-4)  # by a Newton march


@pytest.mark.parametrize("name", ["statcom.raw", "svc.json"])
def test_a_compensator_holds_its_set_point_and_gives_what_the_line_needs(name):
    flow = Solver(small(name)).power_flow()
    assert flow.vm[0, 1] == pytest.approx(1, abs=1e-7)
    assert flow.converter_mva[0, 0] == pytest.approx(100j * (1 - np.sqrt(1 - 0.4**2)) / 0.4, abs=1e-4)


@pytest.mark.parametrize(("kind", "exponent"), [("svc", 2), ("statcom", 1), ("vsc", 0)])
def test_a_converter_at_its_limit_gives_what_its_kind_does(kind, exponent):
    converters = Converters(bus=[2], kind=[kind], vm_set=[1.0], q_min=[-10], q_max=[10])
    flow = Solver(replace(two_bus(1, 0.5), converters=converters)).power_flow()
    vm, q = flow.vm[0, 1], 0.5 - 0.1 * flow.vm[0, 1] ** exponent
    assert flow.converter_mva[0, 0].imag == pytest.approx(10 * vm**exponent)
    assert vm**4 + (2 * q * 0.2 - 1) * vm**2 + (1 + q**2) * 0.04 == pytest.approx(0, abs=1e-8)


def test_a_dc_link_keeps_its_power_as_the_load_grows():
    case = small("dc_export.raw")
    q = -case.converters.q_mvar[0] / 100
    # With P = 0.2 m + 1 and Q = q over X = 0.2, the nose has (P X)^2 = 1/4 - Q X.
    assert margin(case) == pytest.approx((np.sqrt(0.25 - 0.2 * q) / 0.2 - 1) / 0.2, rel=1e-6)
    assert margin(changed(case, "converters", q_mvar=[0, 0])) == pytest.approx(7.5, rel=1e-6)


def test_a_matpower_dc_line_matches_matpower(tmp_path):
    """The figures are those of MATPOWER 8.1 with toggle_dcline."""
    (tmp_path / "grid.m").write_text("mpc = case_RTS_GMLC;\nmpc.dcline(1, [4 8 16 17]) = [60 1.0347 1 0.01];")
    flow = Solver(load_case(tmp_path / "grid.m"), Physics(q_limits=False)).power_flow()
    assert (flow.loss_mw[0], flow.vm.min()) == pytest.approx((157.75453256, 0.95061901), rel=1e-6)


def fed_island():
    """Bus 2 draws on the slack, and sends what the load at bus 4 needs over a link to bus 3, with 2% loss."""
    case = star([(0, 0), (0, 0), (0.5, 0)])
    case = changed(case, "branches", from_bus=[1, 1, 3], in_service=[True, False, True], x=[0.4, 0.2, 0.1])
    return replace(case, converters=Converters(bus=[2, 3], kind=["vsc", "vsc"], link=[1, 1], p_mw=[-40.8, 40]))


def test_a_link_that_feeds_an_island_carries_its_load_up_to_collapse():
    found = Solver(load_case(fed_island())).margins()
    assert found.flow.converter_mva[0].real == pytest.approx([-51, 50], abs=1e-5)
    assert found.flow.converter_mva[0, 1].imag == pytest.approx(found.flow.power_from[0, 2].imag)
    assert found.margin[0] == pytest.approx(two_bus_margin(0.51, 0, x=0.4), rel=1e-6)


def test_a_link_stops_when_a_terminal_loses_its_supply():
    case = replace(
        star([(1, 0), (0, 0)]), converters=Converters(bus=[3, 2], kind=["vsc"] * 2, link=[1, 1], p_mw=[-50, 50])
    )
    found = Solver(case).margins(OperatingPoints.of(case, in_service=[[True, True], [True, False]]))
    assert found.margin == pytest.approx([3.0, 2.5], rel=1e-6) and not found.flow.converter_mva[1].any()
    island = fed_island()
    assert Solver(island).power_flow(OperatingPoints.of(island, in_service=[0, 0, 1])).status[0] == Status.ISLANDED


@pytest.mark.parametrize("name", [name for name in SOLUTIONS if name.startswith("devices")])
def test_voltages_match_pandapower_and_powsybl_with_the_same_controls_on(name):
    file, *regulation = name.split()
    flow = Solver(load_case(FORMATS / file), Physics(regulation=regulation)).power_flow()
    assert flow.vm[0] == pytest.approx(SOLUTIONS[name]["vm"], abs=1e-6)


def test_a_distributed_slack_matches_pandapower():
    case, expected = cached_case("case30").stressed(1.2), SOLUTIONS["case30 distributed"]
    flow = Solver(case, Physics(slack="distributed", q_limits=False)).power_flow()
    assert flow.vm[0] == pytest.approx(expected["vm"], abs=1e-6)
    assert flow.settled.pg_mw[0] == pytest.approx(
        [expected["pg_mw"][str(bus)] for bus in case.generators.bus], abs=1e-4
    )


@pytest.mark.parametrize("scale", [0.02, 0.6, 1.0, 1.5, 1.9])
def test_a_distributed_slack_keeps_every_unit_within_its_limits_while_it_can(scale):
    case = changed(cached_case("case30"), "generators", pg_min=np.full(6, 5.0)).stressed(scale)
    output = generation(Solver(case, Physics(slack="distributed", q_limits=False)).power_flow(), Physics())[0].real
    low, high, pg_mw = case.generators.pg_min, case.generators.pg_max, output[case.gen_index]
    assert (pg_mw[1:] >= low[1:] - 1e-5).all() and (pg_mw[1:] <= high[1:] + 1e-5).all()
    if not low[0] <= pg_mw[0] <= high[0]:  # the slack takes only what is left once all are at their limits
        assert pg_mw[1:] == pytest.approx((high if scale > 1 else low)[1:], abs=1e-5)


def test_a_distributed_slack_shares_the_growth_until_the_units_are_full():
    case = changed(two_bus(1, 0, condenser=(1.0, 0, 0)), "generators", pg_max=[300.0, 100.0])
    assert margin(case, DISTRIBUTED) == pytest.approx(3 + 1 / 3, rel=1e-6)  # the slack's 3/4 reaches 2.5 p.u.
    assert margin(changed(case, "generators", pg_max=[150.0, 50.0]), DISTRIBUTED) == pytest.approx(3.0, rel=1e-6)


def test_two_slacks_of_one_island_cannot_be_distributed():
    with pytest.raises(InputError, match="slacks of one island"):
        Solver(load_case(DATA / "quirks/several_slacks.m"), DISTRIBUTED)


def test_plants_share_a_bus_by_their_shares_and_reach_their_limits_in_turn():
    case = changed(load_case(FORMATS / "devices.raw"), "generators", q_share=[100, 75, 25])
    flow = Solver(case).power_flow(scaled_points(case, np.array([1.0, 1.5])))
    q = generation(flow, Physics()).imag[:, [4, 5]]
    assert q[0, 0] == pytest.approx(3 * q[0, 1]) and q[1, 0] == pytest.approx(120) and 40 < q[1, 1] < 120
    assert flow.vm[:, 2] == pytest.approx(1.01, abs=1e-6)
    events = analyze(case).limit_events.query("bus in [5, 6]")
    assert events[["bus", "event"]].to_numpy().tolist() == [[5, "q_max"], [6, "q_max"]]


@pytest.mark.parametrize("named", ["slack", "isolated"])
def test_a_plant_that_names_a_slack_or_an_isolated_bus_holds_its_own(named):
    case = star([(1, 0), (0, 0)], condenser=(1.02, -9, 9))
    case = changed(
        changed(case, "buses", type=[3, 2, 4]), "generators", regulated_bus=[-1, 1 if named == "slack" else 3]
    )
    assert Solver(case).power_flow().vm[0, 1] == pytest.approx(1.02)
    assert any("hold their own bus" in note for note in load_case(case).notes)


def test_a_plant_holds_its_own_bus_once_an_outage_cuts_off_the_one_that_it_regulates():
    case = changed(star([(1, 0), (0, 0)], condenser=(1.02, -9, 9)), "branches", from_bus=[1, 2])
    case = changed(changed(case, "buses", bs_mvar=[0, 0, 20]), "generators", regulated_bus=[-1, 3])
    flow = Solver(case).power_flow(OperatingPoints.of(case, in_service=[[1, 1], [1, 0]]))
    assert flow.vm[:, 1] == pytest.approx([1.02 * (1 - 0.2 * 0.2), 1.02], abs=1e-6)


def test_a_fixed_load_does_not_grow():
    case = changed(two_bus(1, 0), "buses", pd_fixed_mw=[0, 60])
    assert margin(case) == pytest.approx((2.5 - 0.6) / 0.4, rel=1e-6)
    assert analyze(case).summary["max_load_mw"] == pytest.approx(250) and case.stressed(2).buses.pd_mw[1] == 140


def test_a_tap_changer_keeps_its_band_until_it_can_no_longer():
    """Behind the ratio t, the impedance load g is g / t^2. Its voltage is greatest at t^2 = g X."""
    case = changed(star([(0, 0), (1, 0)], x=0.4), "branches", from_bus=[1, 2], x=[0.4, 1e-4])
    band = {"tap_bus": [-1, 3], "tap_vm_low": [0, 0.99], "tap_vm_high": [0, 1.01]}
    case = changed(case, "branches", tap_positions=[0, 81], tap_min=[0, 0.7], tap_max=[0, 1.1], **band)
    case = changed(case, "buses", pd_z=[0, 0, 1])
    flow = Solver(case, TAPS).power_flow(scaled_points(case, np.array([0.1, 1.0, 1.2, 1.4])))
    tap, load = flow.settled.tap[:, 1], np.array([0.1, 1.0, 1.2, 1.4])
    assert flow.vm[:, 2] == pytest.approx(1 / tap / np.hypot(1, 0.4 * load / tap**2), abs=1e-4)
    assert tap[0] == 1 and (np.abs(flow.vm[:3, 2] - 1) <= 0.01 + 1e-6).all()
    assert tap[3] == pytest.approx(0.7) and flow.vm[3, 2] < 0.99


def test_a_tap_step_can_end_the_curve():
    case = changed(two_bus(1, 0, x=0.4), "branches", tap_raises=[True], tap_positions=[2], tap_min=[1.0], tap_max=[1.2])
    case = changed(case, "branches", tap_bus=[2], tap_vm_low=[0.85], tap_vm_high=[1.1])  # it steps the wrong way
    found = Solver(case, TAPS).margins()
    assert found.limit_kind[0] == LimitKind.DEVICE_STEP
    assert found.margin[0] == pytest.approx(0.85 * np.sqrt(1 - 0.85**2) / 0.4, abs=2e-4)
    assert analyze(case, TAPS).summary["limiting_bus"] == 2


@pytest.mark.parametrize("load", np.linspace(0.2, 1.2, 11))
def test_a_band_narrower_than_a_step_does_not_hunt(load):
    levels = np.arange(0, 201, 20.0)
    shunts = SwitchedShunts(bus=[2], levels=[levels], vm_low=[1.0], vm_high=[1.001])
    case = replace(two_bus(load, 0.3), switched_shunts=shunts)
    reachable = Solver(case).power_flow(OperatingPoints.of(case, bs_mvar=np.outer(levels, [0, 1]))).vm[:, 1]
    nearest = np.abs(reachable - 1.0005).min()
    assert abs(Solver(case, SHUNTS).power_flow().vm[0, 1] - 1.0005) <= 1.15 * nearest + 1e-3


def with_random_devices(seed):
    random, case = np.random.default_rng(seed), cached_case("case_ieee30")
    near = {2: [2, 4], 5: [5, 7], 8: [8, 28, 6], 11: [11, 9, 10], 13: [13, 12, 10]}
    regulated = [-1] + [random.choice(near[bus]) for bus in case.generators.bus[1:]]
    case = changed(case, "generators", regulated_bus=regulated, q_share=random.uniform(20, 100, 6))
    case = changed(case, "generators", vg=np.r_[1.06, random.uniform(0.99, 1.05, 5)], is_fixed=[0, 1, 0, 0, 0, 0])
    buses = random.choice([3, 7, 10, 12, 15, 21, 24, 29, 30], 4, replace=False)
    converters = Converters(
        bus=buses,
        kind=["svc", "statcom", "vsc", "lcc"],
        link=[0, 0, 1, 1],
        p_mw=[0, 0, 8, -8.2],
        q_mvar=[0, 0, 0, -4],
        vm_set=[*random.uniform(0.98, 1.04, 3), 0],
        q_min=-random.uniform(2, 20, 4),
        q_max=random.uniform(2, 20, 4),
    )
    case = changed(case, "buses", pd_fixed_mw=case.buses.pd_mw * random.choice([0, 0.5], 30))
    return replace(case, converters=converters)


@given(seed=st.integers(0, 2**32))
def test_every_regulator_holds_its_voltage_or_stands_at_the_right_limit(seed):
    """The injections are checked against PYPOWER's admittance matrix."""
    case = with_random_devices(seed)
    flow = Solver(case).power_flow()
    voltage, vm, gen, converters = flow.voltage[0], flow.vm[0], case.generators, case.converters
    given = 100 * voltage * np.conj(admittances(case)[0] @ voltage) + case.buses.pd_mw + 1j * case.buses.qd_mvar
    np.subtract.at(given, case.converter_index, flow.converter_mva[0])
    assert np.abs(np.delete(given, case.gen_index)).max() < 1e-4

    set_points = dict(zip(gen.regulated_bus[1:], gen.vg[1:], strict=True))
    scale = vm[case.converter_index[:3]] ** [2, 1, 0]
    q = np.r_[given.imag[case.gen_index[1:]], flow.converter_mva[0, :3].imag]
    low, high = np.r_[gen.qg_min[1:], converters.q_min[:3] * scale], np.r_[gen.qg_max[1:], converters.q_max[:3] * scale]
    error = np.r_[[set_points[bus] for bus in gen.regulated_bus[1:]], converters.vm_set[:3]]
    error -= vm[case.bus_index([*gen.regulated_bus[1:], *converters.bus[:3]])]
    assert np.abs(np.clip(100 * error, low - q, high - q)).max() < 1e-3


@given(seed=st.integers(0, 2**32), slack=st.sampled_from(["single", "distributed"]))
def test_the_margin_is_where_the_power_flow_ends_and_its_sensitivities_are_its_slopes(seed, slack):
    case, physics = with_random_devices(seed), Physics(slack=slack, growth="slack")
    solver, found = Solver(case, physics), analyze(case, physics, curves=False)
    pd_mw, qd_mvar = case.scaled_loads(found.margin * np.array([[0.9999], [1.0001]]))
    assert solver.power_flow(OperatingPoints.of(case, pd_mw=pd_mw, qd_mvar=qd_mvar)).solved.tolist() == [True, False]
    nudged = solver.margins(
        OperatingPoints.of(case, qd_mvar=case.buses.qd_mvar + np.outer([-0.005, 0.005], np.eye(30)[25]))
    )
    assert found.buses["margin_per_mvar"][25] == pytest.approx(np.diff(nudged.margin)[0] / 0.01, rel=0.01)


def test_a_row_with_devices_has_the_same_answer_alone_and_in_a_batch():
    case = load_case(FORMATS / "devices.raw")
    solver = Solver(case, Physics(regulation=["shunts", "taps"], slack="distributed"))
    points = scaled_points(case, np.random.default_rng(0).uniform(0.3, 1.9, 40))
    together = solver.margins(points)
    for row in range(0, 40, 7):
        alone = solver.margins(points[row])
        assert alone.margin[0] == together.margin[row]
        assert np.array_equal(alone.flow.voltage[0], together.flow.voltage[row], equal_nan=True)


def test_a_leap_does_not_pass_the_nose_behind_a_resistance():
    """Between two held voltages, at most |y| - g arrives. The plant's wide limits are only reached far past that."""
    case = two_bus(0.05, 0, r=0.003, x=0.0002, condenser=(1.0, -100, 100))
    admittance = 1 / complex(0.003, 0.0002)
    assert margin(case) == pytest.approx((abs(admittance) - admittance.real) / 0.05, rel=1e-5)
