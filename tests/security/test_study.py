"""A lossless line of reactance X from 1 p.u. delivers P = V sqrt(1 - V^2) / X to a load without MVAr."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypower.api import ppoption, runpf

import nosepoint
from nosepoint.grid import InputError, Solver
from nosepoint.security.search import first_break
from support import DATA
from support.grids import cached_case, two_bus

CASES = DATA / "cases"
TOWNS = CASES / "two_towns.raw"


def study(case, **options):
    with warnings.catch_warnings(action="ignore"):
        return nosepoint.analyze(case, **{"curves": False, "progress": False, "remedies": 0} | options)


@cache
def all_of_case39(**options):
    return study("case39", contingencies="all", **options)


def power_at(vm, x):
    return vm * np.sqrt(1 - vm**2) / x


def power_at_current(current, x):
    """The sending end is at 1 p.u., so its MVA is the current."""
    return current * np.sqrt(1 - (current * x) ** 2)


@pytest.mark.parametrize(
    ("case", "options", "margin", "outage"),
    [
        (CASES / "gsu_outage.raw", {}, 2.5 / 3, "branch 3 (3-2, T)"),
        (CASES / "three_winding_n1.raw", {"load_scale": 0.7}, 0.870, "transformer 1-2-3 (T3)"),
        ("case60nordic", {}, 0.5888, "branch 80 (13-60)"),
    ],
)
def test_the_headline_is_the_worst_of_all_outages(case, options, margin, outage):
    result = study(case, n1=True, **options)
    summary = result.summary
    assert summary["worst_margin"] == pytest.approx(margin, abs=2e-4) and summary["worst_outage"] == outage
    assert summary["n1_margin"] > 1 and not summary["secure"] and outage in result.answer
    assert sorted(result.contingencies["branch"]) == list(range(1, len(result.branches) + 1))
    assert summary["not_studied"] == ["generators"] and "outages of generators" in result.answer


def test_all_has_the_units_too_and_n1_margin_keeps_its_meaning():
    summary = all_of_case39().summary
    assert (
        summary["worst_margin"] == pytest.approx(0.866, abs=5e-4) and summary["worst_outage"] == "generator 10 (bus 39)"
    )
    assert summary["n1_margin"] == study("case39", n1=True).summary["n1_margin"] > 1
    assert summary["outages"] == 46 + 10 and summary["not_studied"] == []


def test_cutting_off_the_slack_is_as_bad_as_losing_its_unit():
    table = study("case9", contingencies="all").contingencies.set_index("name")
    line, unit = table.loc["branch 1 (1-4)"], table.loc["generator 1 (bus 1)"]
    assert line["margin_left"] == pytest.approx(unit["margin"]) and line["new_slack"] == unit["new_slack"] == 3
    assert line["load_lost_mw"] == 0


def test_a_blackout_is_the_worst_outage():
    result = study(two_bus(1, 0.3), n1=True, remedies=3)
    assert result.summary["worst_margin"] == 0 and "no load with a supply" in result.answer


def test_an_outage_without_an_answer_is_named_and_fails():
    result = study("case145", n1=True)
    unanswered = result.summary["outages_unanswered"]
    assert set(result.contingencies.query("status == 'failed'")["name"]) <= set(unanswered)
    assert unanswered[0] in result.answer and not result.summary["secure"]
    assert np.isnan(result.summary["worst_margin"]) and result.summary["worst_outage"] == unanswered[0]
    assert result.summary["least_found_margin"] == result.contingencies["margin_left"].min()
    assert result.summary["least_found_outage"] in result.answer


def test_flows_after_each_outage_agree_with_pypower():
    case = cached_case("case39")
    bus, gen, branch = case.buses, case.generators, case.branches
    tables = {
        "bus": [
            bus.number,
            bus.type,
            bus.pd_mw,
            bus.qd_mvar,
            bus.gs_mw,
            bus.bs_mvar,
            1,
            bus.vm,
            bus.va_deg,
            1,
            1,
            2,
            0,
        ],
        "gen": [gen.bus, gen.pg_mw, 0, 1e4, -1e4, gen.vg, 100, 1, gen.pg_max, *[0] * 12],
        "branch": [branch.from_bus, branch.to_bus, branch.r, branch.x, branch.b, 0, 0, 0, branch.tap, 0, 1, -360, 360],
    }
    whole = all_of_case39(q_limits=False).contingencies.query("status == 'solved' and new_slack.isna()")
    assert len(whole) > 40
    for row in whole.itertuples():
        grid = {name: np.column_stack(np.broadcast_arrays(*columns)).astype(float) for name, columns in tables.items()}
        if pd.isna(row.branch):
            grid["gen"][row.generator - 1, 7] = 0
        else:
            grid["branch"][row.branch - 1, 10] = 0
        solved, converged = runpf(grid | {"version": "2", "baseMVA": 100.0}, ppoption(VERBOSE=0, OUT_ALL=0))
        pf, qf, pt, qt = solved["branch"][:, 13:17].T
        loading = 100 * np.maximum(np.hypot(pf, qf), np.hypot(pt, qt)) / branch.rating_b_mva
        assert converged and (row.vm_min, row.loading_max_pct) == pytest.approx(
            (solved["bus"][:, 7].min(), loading.max())
        )


@pytest.mark.parametrize(
    ("options", "kind", "power", "outage"),
    [
        ({}, "vm_min", power_at(0.95, 0.2), None),
        ({"limits": ["rating"]}, "rating", power_at_current(2.0, 0.2), None),
        ({"n1": True}, "vm_min", power_at(0.9, 0.4), "branch 1 (1-2:1)"),
        ({"n1": True, "outage_vm_min": 0.5}, "rating", power_at_current(1.2, 0.4), "branch 1 (1-2:1)"),
        (
            {"n1": True, "limits": ["rating"], "outage_rating": "C"},
            "rating",
            power_at_current(1.5, 0.4),
            "branch 1 (1-2:1)",
        ),
        ({"n1": True, "outage_vm_min": 0.96}, "vm_min", power_at(0.96, 0.4), "branch 1 (1-2:1)"),  # broken already
    ],
)
def test_the_first_limit_has_its_closed_form(options, kind, power, outage):
    summary = study(TOWNS, **options).summary
    assert summary["first_limit_factor"] == pytest.approx(power / 0.8, abs=2e-5)
    assert (summary["first_limit_kind"], summary["first_limit_outage"]) == (kind, outage)
    assert summary["secure"] == (power > 0.8)


@pytest.mark.parametrize("rating", [0.2, 0.6])
def test_an_overload_is_dated_although_the_reversed_flow_of_a_light_load_overloads_too(rating):
    """A unit of 120 MW holds 1 p.u. at a load of 200 MW. The line has |S| = 2 sin(d / 2) / X and P = sin(d) / X."""
    case = two_bus(2.0, 0.0, condenser=(1.0, -9.0, 9.0))
    generators = replace(case.generators, pg_mw=[0, 120], pg_max=[1e4, 120])
    case = replace(case, generators=generators, branches=replace(case.branches, rating_mva=[100 * rating]))
    imported = np.sin(2 * np.arcsin(rating * 0.2 / 2)) / 0.2
    summary = study(case, growth="slack").summary
    assert summary["first_limit_factor"] == pytest.approx((1.2 + imported) / 2.0, abs=2e-5)


def test_a_line_is_overloaded_long_before_collapse():
    summary = study("case_ACTIVSg200").summary
    assert summary["first_limit_factor"] == pytest.approx(1.394, abs=1e-3) and summary["first_limit_kind"] == "rating"


def test_a_voltage_that_is_too_high_now_does_not_hide_the_next_limit():
    summary = study("case14").summary  # bus 8 is held at 1.09 p.u., above its 1.06
    assert (summary["first_limit_factor"], summary["first_limit_element"][:5]) == (0, "bus 8")
    assert 1 < summary["next_limit_factor"] < summary["margin"] and summary["next_limit_kind"] == "vm_min"


def test_an_overload_of_the_intact_grid_does_not_hide_a_worse_one():
    case = cached_case(TOWNS)
    tight = replace(case.branches, rating_mva=[20, 20, 0, 0], rating_b_mva=[80, 80, 0, 0])
    violations = study(replace(case, branches=tight), n1=True).violations
    assert violations["outage"].isna().sum() == violations["outage"].notna().sum() == 2


def test_the_criteria_decide_pass_or_fail():
    def failed(**options):
        return study(TOWNS, n1=True, **options).summary["criteria_failed"]

    vm = np.sqrt([(1 + np.sqrt(1 - 4 * (0.8 * x) ** 2)) / 2 for x in (0.2, 0.4)])
    assert failed(outage_margin=1.56, max_voltage_drop=vm[0] - vm[1] + 1e-4) == []
    assert failed(outage_margin=1.57, max_voltage_drop=vm[0] - vm[1] - 1e-4) == [
        "margin (outage)",
        "voltage_drop (outage)",
    ]
    weak = replace(case := cached_case(TOWNS), generators=replace(case.generators, pg_max=[129]))
    assert study(weak).violations[["kind", "value", "limit"]].iloc[0].tolist() == ["pmax", pytest.approx(130), 129]


def test_an_areas_reserve_is_what_its_plants_can_still_give():
    result = study(TOWNS, n1=True)
    assert result.areas["reserve_mvar"].tolist() == pytest.approx([200 - result.buses["qg_mvar"][0], 0, 0])
    after = study(TOWNS, outages=[1]).areas["reserve_mvar"]
    assert result.areas["reserve_after_outage_mvar"].tolist() == pytest.approx(after.tolist())


@pytest.mark.parametrize("sink", [{"areas": [2]}, {"zones": [20]}, {"buses": ["NORTH"]}])
def test_transfer_limits_have_their_closed_forms(sink):
    result = study(TOWNS, n1=True, transfer={"source": {"areas": [1]}, "sink": sink}, max_voltage_drop=0.5)
    limits = result.transfer_limits.set_index(["state", "criterion"])["transfer_mw"]
    expected = {
        **{("intact", "vm_min"): power_at(0.95, 0.2), ("intact", "margin"): 2.5 / 1.05, ("intact", "collapse"): 2.5},
        **{("outage", "vm_min"): power_at(0.9, 0.4), ("outage", "margin"): 1.25 / 1.05, ("outage", "collapse"): 1.25},
    }
    assert limits.to_dict() == pytest.approx({key: 100 * power - 80 for key, power in expected.items()}, abs=0.02)
    assert result.summary["transfer_outage_limit_mw"] == limits["outage", "vm_min"]
    curve = result.transfer_curves.dropna(subset="outage")
    assert (100 * power_at(curve["vm_bus2"], 0.4) - 80).tolist() == pytest.approx(
        curve["transfer_mw"].tolist(), abs=1e-4
    )
    assert "transfer" in result.plot_names


def test_a_transfer_to_generation_ends_at_the_sinks_pmin():
    transfer = {"source": {"buses": [2]}, "sink": {"buses": [3]}, "sink_change": "generation"}
    summary = study("case9", transfer=transfer).summary  # its third unit gives 85 MW, and at least 10
    assert (summary["transfer_limit_mw"], summary["transfer_limit_kind"]) == (75, "sink_pmin")


@pytest.mark.parametrize(
    ("transfer", "message"),
    [
        ({"source": {"areas": [1]}}, "transfer.sink is empty"),
        ({"source": {"areas": [1]}, "sink": {"zones": [2]}}, "no zone 2. Choose from 1, 20, 30"),
        ({"source": {"areas": [1, 2]}, "sink": {"zones": [20]}}, "bus 2 is in both"),
        ({"source": {"areas": [3]}, "sink": {"zones": [20]}}, "no unit in service"),
    ],
)
def test_a_transfer_that_makes_no_sense_is_refused(transfer, message):
    with pytest.raises(InputError, match=message):
        study(TOWNS, transfer=transfer)


def test_a_capacitor_goes_where_it_helps_and_is_checked_exactly():
    best = study(TOWNS, n1=True, remedies=1, capacitor_mvar=25).remedies.iloc[0]
    assert (best["kind"], best["element"]) == ("new_capacitor", "bus 2 (NORTH)")
    assert best["margin"] == pytest.approx(1.25 / (1 - 0.25 * 0.4) / 0.8)
    assert best["predicted_margin"] == pytest.approx(1.25 * (1 + 0.25 * 0.4) / 0.8, rel=1e-4)


def test_a_checked_control_gives_that_worst_margin_in_a_new_study():
    best = study("case9", contingencies="all", remedies=1).remedies.query("kind == 'set_point'").iloc[0]
    gen = (case := cached_case("case9")).generators
    raised = replace(gen, vg=gen.vg + best["change"] * (gen.bus == int(best["element"].split()[1])))
    assert study(replace(case, generators=raised), contingencies="all").summary["worst_margin"] == pytest.approx(
        best["margin"]
    )


@pytest.mark.parametrize("hours", [24, 24 * 9])
def test_each_hours_margin_falls_as_its_load_rises(hours):
    times = pd.date_range("2025-07-01", periods=hours, freq="h")
    level = np.random.default_rng(0).uniform(0.6, 2.0, hours)
    level[7] = 3.3
    result = study(TOWNS, profile=pd.DataFrame({"time": times, "load_mw": 130 * level}))
    assert result.margins.columns[:3].tolist() == ["time", "load_mw", "margin"]
    assert result.margins["margin"].tolist() == pytest.approx(2.5 / 0.8 / level)
    assert "2025-07-01 07:00" in result.summary["worst_times"][0] and result.summary["hours_below_margin"] == 1
    assert {"margin_duration", "margin_calendar"} <= set(result.plot_names) and not result.summary["secure"]


def test_crossed_voltage_limits_do_not_stop_the_study():
    result = study("case9", n1=True, remedies=1, vm_min=1.2)
    assert "no control is tried" in result.notes[0] and set(result.remedies["kind"]) == {"new_capacitor"}


def test_the_margin_is_traced_once(monkeypatch):
    calls = []
    margins = Solver.margins
    monkeypatch.setattr(Solver, "margins", lambda *given, **named: calls.append(1) or margins(*given, **named))
    study("case14")
    assert len(calls) == 1


@given(st.lists(st.floats(0, 2), min_size=1, max_size=60), st.integers(0, 5))
def test_the_search_finds_the_least_of_any_thresholds(thresholds, split):
    thresholds = np.array(thresholds)
    groups = np.split(np.arange(len(thresholds)), [split])
    found = first_break(lambda which, stress: 1.0 * (stress > thresholds[which]), groups, 0.0, 1.0, 1e-4)
    if thresholds.min() >= 1:
        assert found is None
    else:
        assert found.held <= thresholds.min() <= thresholds[found.contingency] < found.broken <= found.held + 1e-4
