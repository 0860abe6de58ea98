"""The reference deletes the element and the buses without supply from the grid's tables, and solves that as a case."""

import warnings

import networkx
import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import nosepoint
from nosepoint.grid import Case, ContingencyStatus, InputError, OperatingPoints, Solver, contingency_margins
from nosepoint.grid.network.points import case_at
from nosepoint.grid.outages import sweep
from support.grids import cached_case, cached_solver, changed, two_bus, two_bus_margin

PQ, SLACK = 1, 3


def really_removed(case, table, row):
    """Return the least margin of the islands that keep their supply, and whether the grid splits."""
    frames = case.to_frames()
    frames[table] = frames[table].drop(index=frames[table].index[row])
    buses, units, branches = (frames[name] for name in ("buses", "generators", "branches"))
    units, branches = units[units["in_service"]], branches[branches["in_service"]]
    graph = networkx.Graph(zip(branches["from_bus"], branches["to_bus"], strict=True))
    graph.add_nodes_from(buses["number"])
    slack = buses.loc[buses["type"] == SLACK, "number"].item()
    margins = []
    for island in networkx.connected_components(graph):
        inside = buses[buses["number"].isin(island)].copy()
        own_units = units[units["bus"].isin(island)]
        load_mw = inside["pd_mw"].sum()
        is_main_grid = buses["pd_mw"].sum() / 2 < load_mw <= own_units["pg_max"].sum()
        if load_mw and (slack in island or is_main_grid) and len(own_units):
            if slack not in island:  # a slack without a unit holds only the angle
                inside.loc[inside.index[inside["type"] == PQ][0], "type"] = SLACK
            tables = {"buses": inside, "generators": own_units, "branches": branches[branches["from_bus"].isin(island)]}
            with warnings.catch_warnings(action="ignore"):
                margins.append(Solver(Case.from_frames(frames | tables), workers=1).margins().margin[0])
    return np.min(margins) if margins else 0.0, not networkx.is_connected(graph)


@settings(max_examples=4, phases=[Phase.generate])
@given(name=st.sampled_from(["case9", "case14"]), seed=st.integers(0, 1000))
def test_each_cell_is_the_margin_of_really_removing_that_element(name, seed):
    """The case has one unit and one branch out of service, and each point has its own."""
    random = np.random.default_rng(seed)
    whole = cached_case(name)
    ring = {"case9": [1, 2, 4, 5, 7, 8], "case14": range(13)}[name]
    is_on = np.arange(len(whole.generators)) != random.integers(1, len(whole.generators) + 1, (3, 1))
    is_closed = np.arange(len(whole.branches)) != random.choice([*ring, -1, -1], (3, 1))
    case = changed(changed(whole, "generators", in_service=is_on[0]), "branches", in_service=is_closed[0])
    level = random.uniform(0.5, 1.3, (2, 1))
    load = level * random.uniform(0.8, 1.2, (2, len(case.buses)))
    points = OperatingPoints.of(
        case,
        pd_mw=case.buses.pd_mw * load,
        qd_mvar=case.buses.qd_mvar * load,
        pg_mw=case.generators.pg_mw * level,
        gen_in_service=is_on[1:],
        in_service=is_closed[1:],
    )
    result = contingency_margins(Solver(case, workers=1), points)

    elements = [(table, row) for table in ("branches", "generators") for row in range(len(getattr(case, table)))]
    for point in range(len(points)):
        own = case_at(case, points[point])
        margins, splits = np.array([really_removed(own, *element) for element in elements]).T
        assert result.margin[point] == pytest.approx(margins, rel=1e-6, nan_ok=True)
        assert result.worst_margin[point] == pytest.approx(margins.min(), rel=1e-6, nan_ok=True)
        is_out = ~np.r_[own.branches.in_service, own.generators.in_service]
        expected = np.select(
            [is_out, np.isnan(margins), splits > 0, margins < 1],
            ["not_in_service", "not_found", "islanded", "no_solution"],
            "solved",
        )
        assert result.to_frame(every_outage=True).query(f"point == {point}")["status"].tolist() == expected.tolist()


def test_whether_the_grid_outlives_its_slack_depends_on_each_points_load_and_units():
    """Behind the slack's transformer, case9 has units of 300 and 270 MW for a load of 315 MW."""
    case = cached_case("case9")
    level = np.array([[1.0], [1.9], [1.0], [0.9]])
    points = OperatingPoints.of(
        case,
        pd_mw=case.buses.pd_mw * level,
        qd_mvar=case.buses.qd_mvar * level,
        gen_in_service=[[1, 1, 1], [1, 1, 1], [1, 1, 0], [1, 1, 0]],
    )
    margins = contingency_margins(cached_solver("case9"), points).margin[:, 0]
    assert (margins == 0).tolist() == [False, True, True, False]
    assert margins == pytest.approx([really_removed(case_at(case, points[k]), "branches", 0)[0] for k in range(4)])


def test_a_unit_at_the_slack_that_runs_only_at_some_points_is_studied_there():
    case = two_bus(1.0, 0.3, condenser=(1.0, -9.0, 9.0))
    case = changed(changed(case, "generators", in_service=[False, True]), "generators", pg_max=[1e4, 500])
    result = contingency_margins(Solver(case), OperatingPoints.of(case, gen_in_service=[[0, 1], [1, 1], [1, 0]]))
    is_out = result.status[:, 1:] == ContingencyStatus.NOT_IN_SERVICE
    assert is_out.tolist() == [[True, False], [False, False], [False, True]]
    assert result.margin[1:, 2] == pytest.approx(two_bus_margin(1.0, 0.3))
    assert result.margin[1, 1] > 1 and result.margin[2, 1] == 0


def test_without_a_list_the_branches_that_split_a_points_grid_are_left_out():
    case = cached_case("case9")  # a ring of six branches, and three spurs
    points = OperatingPoints.of(case, in_service=[np.ones(9), np.arange(9) != 4])
    result = contingency_margins(cached_solver("case9"), points, None)
    assert np.flatnonzero(result.status[0] == ContingencyStatus.SKIPPED).tolist() == [0, 3, 6]
    assert (result.status[1] == ContingencyStatus.SKIPPED).sum() == 8
    assert result.worst_margin[1] == result.intact_margin[1] and result.worst_outage[1] is None


@pytest.mark.parametrize("screening", [False, True])
def test_a_margin_that_is_not_found_is_the_worst(screening):
    result = contingency_margins(cached_solver("case145"), contingencies=None, screening=screening)
    (row,) = result.to_frame().itertuples()
    assert np.isnan(row.worst_margin) and row.status == "not_found" and row.intact_margin > 1
    assert result.status[0, result.names.index(row.worst_outage)] == ContingencyStatus.NOT_FOUND


def test_a_point_that_makes_no_sense_does_not_disturb_the_others():
    case = cached_case("case14")
    points = OperatingPoints.of(case, pd_mw=case.buses.pd_mw * np.array([[np.nan], [1.0]]))
    worst = contingency_margins(cached_solver("case14"), points).worst_margin
    assert np.isnan(worst[0]) and worst[1] == contingency_margins(cached_solver("case14")).worst_margin[0]
    with pytest.raises(InputError, match="Give 9 values"):
        contingency_margins(cached_solver("case9"), points)


def test_the_size_of_the_blocks_changes_no_result(monkeypatch):
    case = cached_case("case14")
    is_closed = np.arange(20) != np.array([[2], [5], [2], [-1], [5]])
    points = OperatingPoints.of(case, pd_mw=case.buses.pd_mw * np.linspace(0.6, 1.2, 5)[:, None], in_service=is_closed)
    whole = contingency_margins(cached_solver("case14"), points)
    monkeypatch.setattr(sweep, "_CELLS_PER_BLOCK", 50)
    in_blocks = contingency_margins(cached_solver("case14"), points)
    pd.testing.assert_frame_equal(whole.to_frame(True), in_blocks.to_frame(True), check_exact=True)


def test_analyze_generate_and_the_batch_call_agree():
    rows = nosepoint.generate("case39", contingencies="all", samples=4, commitment_rate=0.2, progress=False).rows
    case = cached_case("case39")
    points = OperatingPoints.of(case, **{name: np.stack(rows[name]) for name in OperatingPoints.of(case).columns()})
    result = contingency_margins(cached_solver("case39"), points)
    assert result.worst_margin == pytest.approx(rows["n1_margin"].to_numpy())
    options = {"contingencies": "all", "curves": False, "remedies": 0, "progress": False}
    summary = nosepoint.analyze(case_at(case, points[3]), **options).summary
    assert (summary["worst_margin"], summary["worst_outage"]) == (
        pytest.approx(result.worst_margin[3]),
        result.worst_outage[3],
    )


@pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
def test_dispatch_finds_the_hour_in_which_the_grid_cannot_outlive_its_slack():
    """Without its third unit, case9 has 300 MW behind the slack's transformer, for a load of 315 MW."""
    listed = pd.DataFrame({"name": ["step-up"], "element": ["branch"], "row": [1]})
    hours = pd.DataFrame({"hour": [0, 1], "load_scale": 1.0, "gen_in_service_gen3": [1, 0]})
    day = nosepoint.dispatch("case9", profile=hours, contingencies=listed, margin_source="exact", progress=False)
    assert day.schedule["feasible"].tolist() == [True, False]
    assert day.schedule["n1_margin"][1] == 0 and day.schedule["n1_outage"][1] == "step-up"
