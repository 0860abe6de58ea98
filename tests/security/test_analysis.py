import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from nosepoint.grid import InputError, LoadModel, OperatingPoints, Physics, Solver, analyze
from support.grids import cached_case, quirk, two_bus, two_bus_margin


@pytest.mark.parametrize(
    ("name", "physics", "kind"),
    [
        ("case14", Physics(), "saddle_node"),
        ("case14", Physics(q_limits=False, growth="slack"), "saddle_node"),
        ("case9", Physics(), "limit_induced"),
        ("case39", Physics(), "limit_induced"),
        ("case14", Physics(growth_buses=(9, 13, 14)), "saddle_node"),
        ("case9", Physics(p_limits=True, growth_buses=(5, 9)), "saddle_node"),
        ("case14", Physics(loads=(LoadModel(zip_p=(0.1, 0.1, 0.8), exponent_q=0.5),)), "saddle_node"),
    ],
)
def test_sensitivities_match_finite_differences(name, physics, kind):
    case = cached_case(name)
    analysis, solver, step = analyze(case, physics, curves=False), Solver(case, physics), 0.1 * np.eye(len(case.buses))
    assert analysis.summary["limit_kind"] == kind
    for field, column in (("pd_mw", "margin_per_mw"), ("qd_mvar", "margin_per_mvar")):
        more, less = (
            solver.margins(OperatingPoints.of(case, **{field: getattr(case.buses, field) + sign * step})).margin
            for sign in (1, -1)
        )
        assert analysis.buses[column].to_numpy() == pytest.approx((more - less) / 0.2, rel=1e-3, abs=1e-6)


def test_the_weakest_buses_of_the_ieee_systems_are_the_well_known_ones():
    assert analyze("case14", curves=False).summary["weakest_buses"][0] == 14
    assert analyze("case_ieee30", curves=False).summary["weakest_buses"][:3] == [30, 26, 29]


def test_both_branches_of_the_pv_curve_follow_the_closed_form():
    curve = analyze(two_bus(1, 0.4)).pv_curves
    load, upper = curve["load_mw"].to_numpy() / 100, (curve["part"] == "upper").to_numpy()
    middle = 0.5 - 0.08 * load
    root = np.sqrt((middle**2 - (0.2 * load) ** 2 * 1.16).clip(min=0))
    nose = upper.sum() - 1
    expected = np.sqrt(middle + np.where(upper, root, -root))
    assert np.delete(curve["vm_bus2"], nose) == pytest.approx(np.delete(expected, nose), abs=1e-5)
    assert load[0] == 1 and load[nose] == pytest.approx(two_bus_margin(1, 0.4), abs=1e-7)
    assert load[-1] < 1 and curve["vm_bus2"].is_monotonic_decreasing


@pytest.mark.parametrize("name", ["case_ieee30", "case39", "case118"])
def test_each_limit_event_is_where_a_power_flow_sees_the_change(name):
    case, analysis = cached_case(name), analyze(name)
    events, solver, own = analysis.limit_events, Solver(case), OperatingPoints.of(case)
    assert events["load_factor"].is_monotonic_increasing
    assert sorted(events.query("at_start")["bus"]) == sorted(case.buses.number[solver.power_flow().at_limit[0] != 0])
    assert analysis.pv_curves["load_factor"].max() == pytest.approx(analysis.margin, abs=1e-7)
    inner = events[~events["at_start"] & (events["load_factor"] < analysis.margin - 1e-4)]
    assert len(inner) >= 4
    for event in inner.itertuples():
        scale = event.load_factor + np.array([[-1e-5], [1e-5]])
        flow = solver.power_flow(
            own.replace(pd_mw=own.pd_mw * scale, qd_mvar=own.qd_mvar * scale, pg_mw=own.pg_mw * scale)
        )
        before, after = flow.at_limit[:, case.bus_index(event.bus)[0]]
        assert before != after == {"q_max": 1, "q_min": -1, "released": 0}[event.event]


def test_a_limit_induced_end_names_its_bus():
    analysis = analyze("case9")
    assert analysis.summary["limiting_bus"] == 2
    assert analysis.limit_events[["bus", "event"]].to_numpy().tolist() == [[2, "q_max"]]


@pytest.mark.parametrize(("p", "q"), [(1, 0.3), (2.43, 0.5)], ids=["a reserve", "a deficit"])
def test_qv_curve_closed_form(p, q):
    analysis = analyze(two_bus(p, q))
    vm, needed = analysis.qv_curves["vm"].to_numpy(), analysis.qv_curves["q_mvar"].to_numpy() / 100
    assert needed == pytest.approx(q + (vm**2 - np.sqrt(vm**2 - (0.2 * p) ** 2)) / 0.2, abs=1e-7)
    assert analysis.buses["q_reserve_mvar"][1] / 100 == pytest.approx(0.25 / 0.2 - p**2 * 0.2 - q, abs=1e-6)


@pytest.mark.parametrize("bus", [14, 6])
def test_using_up_the_reactive_reserve_leaves_no_margin(bus):
    case = cached_case("case14")
    reserve = analyze(case, curve_buses=[bus]).buses["q_reserve_mvar"].fillna(0).to_numpy()
    found = Solver(case).margins(OperatingPoints.of(case, qd_mvar=case.buses.qd_mvar + reserve))
    assert found.margin[0] == pytest.approx(1, abs=1e-4)


def test_generation_is_matpowers():
    buses = analyze("case9", curves=False).buses
    assert buses["pg_mw"][:3].tolist() == pytest.approx([71.64, 163, 85], abs=0.01)
    assert buses["qg_mvar"][:3].tolist() == pytest.approx([27.05, 6.65, -10.86], abs=0.01)


def test_branch_outages_are_ranked_and_splits_are_marked():
    case = cached_case("case_ieee30")
    analysis = analyze(case, n1=True, curves=False)
    table = analysis.contingencies
    assert sorted(table["branch"]) == list(range(1, 42))
    split = table[table["status"] == "islanded"].set_index("branch")
    assert split["load_cut_mw"].to_dict() == {13: 0, 16: 0, 34: 3.5}
    assert split["margin"].isna().all() and (split["margin_remaining"] > 1).all()
    whole = table.dropna(subset="margin")
    assert whole["margin"].is_monotonic_increasing and analysis.summary["n1_margin"] == whole["margin"][0]
    assert ((whole["margin"] < 1) == (whole["status"] == "no_solution")).all()
    for row in whole.iloc[::6].itertuples():
        assert row.margin == pytest.approx(Solver(case.stressed(outages=[row.branch])).margins().margin[0], abs=1e-6)


@pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
def test_generator_outages():
    plain = quirk("plain")
    unlimited = replace(plain, generators=replace(plain.generators, qg_max=[np.inf] * 2, qg_min=[-np.inf] * 2))
    table = analyze(unlimited, generator_outages=True, curves=False).contingencies.set_index("generator")
    # MATPOWER's margins for the fixtures slack_units_out and pv_units_out, in which the one unit left has no limits.
    assert table["margin"].to_dict() == pytest.approx({1: 1.902472, 2: 1.989398}, abs=1e-6)
    only = analyze(two_bus(1, 0), generator_outages=True, curves=False).contingencies
    assert only.loc[0, ["status", "load_cut_mw"]].tolist() == ["islanded", 100]


def test_a_case_made_in_python_is_checked():
    case = two_bus(1, 0)
    with pytest.raises(InputError, match="negative tap ratio"):
        analyze(replace(case, branches=replace(case.branches, tap=[-1.0])))
    with pytest.raises(InputError, match="bus 1 is a slack"):
        analyze(case, curve_buses=[1])


def test_the_python_api_needs_no_hydra_mlflow_or_torch():
    script = (
        "import sys; from nosepoint.grid import analyze; analyze('case9'); "
        "print({'hydra', 'mlflow', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
