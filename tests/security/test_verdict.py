"""Every command holds a point against the same limits. Expected values come from PYPOWER or from closed forms."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pypower.api import case9, ppoption, runpf

import nosepoint
from support import DATA
from support.grids import cached_case, star, two_bus


def study(case, **options):
    with warnings.catch_warnings(action="ignore"):
        return nosepoint.analyze(case, **{"curves": False, "progress": False, "remedies": 0} | options)


def changed(case, table, **columns):
    """Return the case with other values in some rows, each column given as {position: value}."""
    new = {name: getattr(getattr(case, table), name).copy() for name in columns}
    for name, values in columns.items():
        new[name][list(values)] = list(values.values())
    return replace(case, **{table: replace(getattr(case, table), **new)})


def case9_by_pypower(load_scale=1.0, scales_units=True):
    own = cached_case("case9").generators
    grid = case9()
    grid["bus"][:, 2:4] *= load_scale
    grid["gen"] = grid["gen"].astype(float)
    grid["gen"][:, 1], grid["gen"][:, 5] = own.pg_mw * (load_scale if scales_units else 1), own.vg
    solved, has_converged = runpf(grid, ppoption(VERBOSE=0, OUT_ALL=0))
    assert has_converged
    return solved


def test_a_transfer_does_not_depend_on_the_output_that_the_file_stores_for_the_slack():
    transfer = {"source": {"buses": [1, 3]}, "sink": {"buses": [5, 7, 9]}}
    case = cached_case("case9")
    as_stored = study(case, transfer=transfer).transfer_limits
    from_zero = study(changed(case, "generators", pg_mw={0: 0.0}), transfer=transfer).transfer_limits
    assert len(as_stored) == 3 and from_zero["transfer_mw"].tolist() == pytest.approx(as_stored["transfer_mw"].tolist())


def test_the_slack_can_fall_only_from_its_solved_output_to_its_pmin():
    case = cached_case("case9")
    lighter = replace(case, buses=replace(case.buses, pd_mw=0.85 * case.buses.pd_mw, qd_mvar=0.85 * case.buses.qd_mvar))
    transfer = {"source": {"buses": [3]}, "sink": {"buses": [1]}, "sink_change": "generation"}
    summary = study(lighter, transfer=transfer).summary
    slack_mw = case9_by_pypower(0.85, scales_units=False)["gen"][0, 1]
    assert summary["transfer_limit_kind"] == "sink_pmin"
    assert summary["transfer_limit_mw"] == pytest.approx(slack_mw - 10, abs=1e-4)


@pytest.mark.parametrize(("column", "sign"), [("angle_max_deg", 1), ("angle_min_deg", -1)])
def test_an_angle_limit_breaks_where_the_closed_form_says(column, sign):
    """A lossless line of reactance X delivers sin(2 angle) / 2X to a load without MVAr."""
    case = two_bus(1.0, 0.0)
    if sign < 0:
        case = changed(case, "branches", from_bus={0: 2}, to_bus={0: 1})
    x = case.branches.x[0]
    present_deg = np.degrees(np.arcsin(2 * x)) / 2

    wide = study(changed(case, "branches", **{column: {0: sign * 1.1 * present_deg}}), limits=["rating"]).summary
    assert wide["secure"] and wide["first_limit_kind"] == "angle"
    assert wide["first_limit_factor"] == pytest.approx(np.sin(np.radians(2.2 * present_deg)) / (2 * x), abs=3e-5)

    narrow = changed(case, "branches", **{column: {0: sign * 0.9 * present_deg}})
    result = study(narrow, limits=["rating"])
    assert result.summary["criteria_failed"] == ["angle (intact)"] and "the angle across branch 1" in result.answer
    assert result.violations.loc[0, ["value", "limit"]].tolist() == pytest.approx(sign * present_deg * np.r_[1, 0.9])
    assert result.summary["first_limit_factor"] == pytest.approx(
        np.sin(np.radians(1.8 * present_deg)) / (2 * x), abs=3e-5
    )
    unchecked = study(narrow, limits=[])
    assert (
        unchecked.summary["secure"]
        and "angle" in unchecked.summary["not_checked"]
        and "angle limits" in unchecked.answer
    )


def test_a_profile_fails_if_an_hour_breaks_a_limit():
    hours = pd.DataFrame({"hour": [0, 1], "load_scale": [1.0, 2.3]})
    result = study("case9", profile=hours)
    heavy = case9_by_pypower(2.3)
    flows = heavy["branch"][:, 13:17]
    mva = np.maximum(np.hypot(flows[:, 0], flows[:, 1]), np.hypot(flows[:, 2], flows[:, 3]))
    rows = result.criteria.query("state == 'profile'").set_index("criterion")

    assert not result.summary["secure"] and result.summary["hours_breaking_limits"] == 1
    assert rows["failures"].to_dict() == {"margin": 0, "rating": 1, "vm_min": 1, "vm_max": 0, "pmax": 1}
    assert rows.loc["vm_min", "worst"] == pytest.approx(heavy["bus"][:, 7].min(), abs=1e-6)
    assert rows.loc["rating", "worst"] == pytest.approx((100 * mva / heavy["branch"][:, 5]).max(), abs=1e-4)
    assert rows.loc["vm_min", ["element", "time"]].tolist() == ["bus 9", result.margins["time"][1]]
    assert result.margins["passed"].tolist() == [True, False]
    broken = [heavy["bus"][:, 7] < 0.9, mva > heavy["branch"][:, 5], heavy["gen"][:, 1] > heavy["gen"][:, 8]]
    assert result.margins["violations"].tolist() == [0, np.concatenate(broken).sum()]
    assert study("case9", profile=hours, limits=[]).summary["secure"]


def test_an_hour_is_held_to_the_rating_of_a_branch_that_is_open_in_the_case():
    case = changed(cached_case("case9"), "branches", in_service={2: False}, rating_mva={2: 10.0})
    hours = pd.DataFrame({"hour": [0, 1], "load_scale": 1.0, "in_service_branch3": [0, 1]})
    assert study(case, profile=hours, limits=["rating"]).margins["violations"].tolist() == [0, 1]


def test_the_slacks_voltage_counts_only_in_an_hour_in_which_it_has_no_unit():
    case = changed(cached_case("case9"), "buses", vm_min={0: 1.09})
    hours = pd.DataFrame({"hour": [0, 1], "load_scale": 1.0, "gen_in_service_gen1": [1, 0]})
    assert study(case, profile=hours, limits=["voltage"]).margins["violations"].tolist() == [0, 1]


def test_a_transformers_star_bus_has_no_voltage_limits():
    case = nosepoint.load_case(DATA / "cases" / "three_winding_n1.raw")
    with warnings.catch_warnings(action="ignore"):
        limits = nosepoint.opf(case, objective="loss", search=False, progress=False).limits
    limited = limits.loc[limits["kind"] == "voltage", "element"].tolist()
    assert case.buses.is_star.any() and limited == case.buses.number[~case.buses.is_star].tolist()


def test_a_star_bus_below_the_floor_is_not_the_lowest_voltage_of_a_plan():
    case = nosepoint.load_case(DATA / "formats" / "net.json")
    with warnings.catch_warnings(action="ignore"):
        plan = nosepoint.shed(case, load_scale=2, outages=[3], vm_min=0.97, search=False, progress=False)
    assert plan.plan["vm"][case.buses.is_star].min() < 0.97 <= plan.summary["vm_min"]
    assert plan.summary["shed_mw"] == 0 and plan.summary["relay_outcome"] == "secure"


def test_a_profiles_voltages_leave_out_the_star_buses():
    case = nosepoint.load_case(DATA / "formats" / "net.json")
    result = study(case, profile=pd.DataFrame({"hour": [0, 1], "load_scale": 1.0}), vm_min=0.97)
    assert result.buses["vm"][case.buses.is_star].min() < 0.97 < result.summary["profile_vm_min"]
    assert result.summary["profile_vm_min"] == pytest.approx(result.buses["vm"][~case.buses.is_star].min())


def one_outage(element, *buses):
    return pd.DataFrame({"name": "event", "element": element, "bus": buses})


def test_an_outage_is_held_to_a_tighter_limit_that_the_intact_grid_would_break_too():
    """The loss of the load at bus 3 leaves bus 2 at V = cos(angle), where sin(2 angle) = 2 P X."""
    result = study(star([(1.0, 0.0), (0.1, 0.0)]), contingencies=one_outage("load", 3), outage_vm_min=0.99)
    assert result.summary["criteria_failed"] == ["vm_min (outage)"]
    assert result.violations["value"].tolist() == pytest.approx([np.cos(np.arcsin(0.4) / 2)])


def test_the_slacks_voltage_counts_after_the_loss_of_its_last_unit():
    """The plant at bus 2 then feeds the load at bus 1, where V = cos(angle) and sin(2 angle) = 2 P X."""
    case = star([(0.0, 0.0)], condenser=(1.0, -9.0, 9.0), slack_load=2.0)
    case = changed(case, "generators", pg_max={1: 500.0})
    result = study(case, contingencies=one_outage("generator", 1))
    vm = np.cos(np.arcsin(0.8) / 2)
    assert not result.summary["secure"] and set(result.violations["element"]) == {"bus 1"}
    found = result.violations.set_index("kind")["value"].to_dict()
    assert found == pytest.approx({"vm_min": vm, "voltage_drop": 1 - vm})
    assert study(changed(case, "buses", vm_min={0: 1.05}), contingencies=one_outage("generator", 2)).summary["secure"]


def test_no_limit_passes_without_a_power_flow():
    """A line of 0.2 p.u. carries at most 1 / 2X = 2.5 p.u."""
    result = study(star([(3.0, 0.0), (0.1, 0.0)]), contingencies=one_outage("load", 3))
    assert result.criteria["criterion"].tolist() == ["margin", "margin"] and not result.criteria["passed"].any()
    assert {"vm_min", "vm_max", "pmax", "voltage_drop"} <= set(result.summary["not_checked"])


def test_a_negative_load_does_not_offset_the_load_that_is_lost():
    case = star([(0.9, 0.0), (-0.6, 0.0), (0.1, 0.0)])
    result = study(case, contingencies=one_outage("load", 2, 3), max_load_lost_mw=50)
    assert result.summary["criteria_failed"] == ["load_lost (outage)"]
    assert result.contingencies.loc[0, ["load_lost_mw", "load_cut_mw"]].tolist() == pytest.approx([90, 30])


def test_a_unit_that_is_off_does_not_make_a_bus_outage_a_multiple_one():
    """What is left has the margin 1 / (2 P X) = 1.04, between the two criteria."""
    case = star([(0.1, 0.0), (2.5 / 1.04, 0.0)], condenser=(1.0, -1.0, 1.0))
    options = {"contingencies": one_outage("bus", 2), "limits": [], "criteria": {"margin": 1.01}}
    assert study(case, **options).summary["secure"]
    without_unit = study(changed(case, "generators", in_service={1: False}), **options).summary
    assert without_unit["criteria_failed"] == ["margin (outage)"] and without_unit["worst_margin"] == pytest.approx(
        1.04
    )


def test_a_set_point_within_the_tolerance_is_not_the_first_limit():
    case = cached_case("case9")
    touching = changed(case, "buses", vm_max={1: case.generators.vg[1] - 5e-6})
    summary = study(touching).summary
    assert summary["secure"] and summary["first_limit_factor"] == study(case).summary["first_limit_factor"]


@pytest.mark.parametrize("excess_pu", [0.9e-5, 1.1e-5])
@pytest.mark.parametrize("kind", ["voltage", "rating", "angle"])
def test_the_commands_agree_on_one_point(kind, excess_pu):
    """Nothing can move, so each command judges the same power flow: V = cos(angle), and 1 p.u. = V sin(angle) / X."""
    case = changed(two_bus(1.0, 0.0), "buses", vm_min={0: 1.0, 1: 0.5}, vm_max={0: 1.0, 1: 1.5})
    case = changed(case, "generators", pg_min={0: 0.0}, pg_max={0: 500.0}, qg_min={0: -500.0}, qg_max={0: 500.0})
    angle = np.arcsin(2 * case.branches.x[0]) / 2
    floor = np.cos(angle) + excess_pu if kind == "voltage" else 0.5
    case = changed(case, "buses", vm_min={1: floor})
    if kind == "rating":
        case = changed(case, "branches", rating_mva={0: 100 * (1 / np.cos(angle) - excess_pu)})
    if kind == "angle":
        case = changed(case, "branches", angle_max_deg={0: np.degrees(angle - excess_pu)})
    hour = pd.DataFrame({"hour": [0, 1], "load_scale": 1.0})
    with warnings.catch_warnings(action="ignore"):
        optimised = [
            nosepoint.opf(case, objective="loss", search=False, progress=False),
            nosepoint.dispatch(case, profile=hour, margin_source="exact", min_margin=1.01, progress=False),
            nosepoint.shed(case, shed={"vm_min": floor}, ratings=True, protected=[2], search=False, progress=False),
        ]
    holds = excess_pu < 1e-5
    assert study(case).summary["secure"] == holds
    for result in optimised:
        assert result.summary["feasible"] == holds
        assert result.limits.query("kind == @kind")["excess_pu"].max() == pytest.approx(excess_pu, abs=1e-7)
        assert "outages" in result.summary["not_checked"]


@pytest.mark.parametrize(
    ("options", "left_out"),
    [
        ({}, ["slack_mvar", "outages"]),
        ({"n1": True, "slack_q_limits": True}, []),
        (
            {"n1": True, "q_limits": False, "limits": ["voltage"]},
            ["rating", "pmax", "slack_mw", "q_limits", "voltage_drop"],
        ),
        ({"n1": True, "profile": pd.DataFrame({"hour": [0, 1], "load_scale": 1.0})}, ["slack_mvar", "hour_outages"]),
    ],
)
def test_a_study_says_what_it_did_not_check(options, left_out):
    assert study("case9", **options).summary["not_checked"] == left_out


def test_a_lower_voltage_limit_of_zero_checks_nothing():
    case = changed(two_bus(1.0, 0.8), "buses", vm_min={0: 0.0, 1: 0.0})
    assert "vm_min" in study(case).summary["not_checked"]


def test_an_optimisation_says_what_it_did_not_check():
    hours = pd.DataFrame({"hour": [0, 1], "load_scale": 1.0})
    with warnings.catch_warnings(action="ignore"):
        opf = nosepoint.opf("case9", search=False, progress=False)
        shed = nosepoint.shed("case9", min_margin=1.1, generation="free", progress=False)
        dispatch = nosepoint.dispatch("case9", profile=hours, margin_source="exact", n1=True, progress=False)
    assert opf.summary["not_checked"] == ["margin", "outages"]
    assert shed.summary["not_checked"] == ["vm_max", "rating", "slack_mvar", "outages"]
    assert dispatch.summary["not_checked"] == ["pmax", "slack_mw", "slack_mvar", "outage_limits", "other_outages"]
    assert "Not checked: upper voltage limits; ratings;" in shed.answer
