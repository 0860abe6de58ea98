"""A slack without a unit, a slack that keeps its reactive limits, and units that do not grow."""

from dataclasses import replace

import numpy as np
import pytest
from pypower.ppoption import ppoption
from pypower.runpf import runpf

import nosepoint
from nosepoint.grid import InputError, LimitKind, OperatingPoints, Physics, Solver, analyze
from nosepoint.grid.network.plants import reactive_limits
from nosepoint.grid.solver.flows import generation
from support.grids import cached_case, changed, two_bus

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")


def without_slack_units(case):
    return changed(case, "generators", in_service=case.generators.in_service & (case.buses.type[case.gen_index] != 3))


def test_the_running_units_share_the_slacks_power_by_their_headroom():
    case = without_slack_units(cached_case("case9"))
    flow = Solver(case).power_flow()
    gen = case.generators
    added = flow.settled.pg_mw[0, 1:] - gen.pg_mw[1:]
    assert added[0] / added[1] == pytest.approx((300 - 163) / (270 - 85))

    # With those outputs, PYPOWER's slack at bus 2 has nothing to add, and the voltages are the same.
    bus, branch = case.buses, case.branches
    tables = {
        "bus": [bus.number, [1, 3, 2, *[1] * 6], bus.pd_mw, bus.qd_mvar, 0, 0, 1, 1, 0, 1, 1, 2, 0],
        "gen": [gen.bus, flow.settled.pg_mw[0], 0, 1e4, -1e4, gen.vg, 100, gen.in_service, gen.pg_max, *[0] * 12],
        "branch": [branch.from_bus, branch.to_bus, branch.r, branch.x, branch.b, 0, 0, 0, 0, 0, 1, -360, 360],
    }
    grid = {name: np.column_stack(np.broadcast_arrays(*columns)).astype(float) for name, columns in tables.items()}
    solved, _ = runpf(grid | {"baseMVA": 100.0, "version": "2"}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved["gen"][1, 1] == pytest.approx(flow.settled.pg_mw[0, 1], abs=1e-4)
    assert solved["bus"][:, 7] == pytest.approx(flow.vm[0], abs=1e-7)


def test_without_headroom_the_units_share_the_rest_by_size_and_the_empty_bus_gives_nothing():
    case = changed(without_slack_units(cached_case("case9")), "generators", pg_max=[250, 170, 85])
    flow = Solver(case).power_flow()
    beyond = flow.settled.pg_mw[0, 1:] - [170, 85]
    assert beyond[0] == pytest.approx(2 * beyond[1]) and beyond[1] > 0
    assert generation(flow, Physics())[0, 0] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("name", ["case14", "case39", "case118"])
def test_nobody_gains_unlimited_mvar(name):
    case = without_slack_units(cached_case(name))
    solver = Solver(case)
    factor = 0.999 * solver.margins().margin[0]
    loads = {"pd_mw": factor * case.buses.pd_mw, "qd_mvar": factor * case.buses.qd_mvar}
    flow = solver.power_flow(OperatingPoints.of(case, **loads, pg_mw=factor * case.generators.pg_mw))
    q_min, q_max = reactive_limits(case)
    given = generation(flow, solver.physics)[0].imag
    assert (q_min - 1e-4 <= given).all() and (given <= q_max + 1e-4).all()


@pytest.mark.parametrize("name", ["case9", "case14", "case39"])
def test_the_order_of_the_rows_does_not_matter(name):
    case = cached_case(name)
    backwards = {
        table: getattr(case, table).rows(np.arange(len(getattr(case, table)))[::-1])
        for table in ("buses", "generators")
    }
    margins = [
        np.sort(analyze(one, n1=True, generator_outages=True, curves=False).contingencies["margin_left"])
        for one in (case, replace(case, **backwards))
    ]
    assert margins[0] == pytest.approx(margins[1], rel=1e-6)


def test_an_idle_slack_may_be_cut_off():
    case = without_slack_units(cached_case("case9"))
    is_closed = np.arange(9) != 0  # its step-up transformer
    margin = Solver(case).margins().margin[0]
    assert Solver(case).margins(OperatingPoints.of(case, in_service=is_closed)).margin[0] == pytest.approx(margin)
    assert analyze(changed(case, "branches", in_service=is_closed), curves=False).margin == pytest.approx(margin)


@pytest.mark.parametrize("pg_max", [[250, 300, 270], [250, 600, 500], [250, 170, 90]])
def test_the_gradient_by_the_outputs_holds_without_a_slack(pg_max):
    case = changed(without_slack_units(cached_case("case9")), "generators", pg_max=pg_max)
    solver = Solver(case)
    steps = 0.01 * np.eye(3)
    up, down = (solver.margins(OperatingPoints.of(case, pg_mw=case.generators.pg_mw + s)) for s in (steps, -steps))
    expected = (up.margin - down.margin) / 0.02
    assert solver.margins(gradient=True).gradient.pg_mw[0] == pytest.approx(expected, abs=2e-6)


def test_the_answer_says_who_took_the_power():
    result = nosepoint.analyze("case9", generator_outages=True, curves=False, remedies=0, progress=False)
    shares = result.slack_shares
    assert shares["generator"].tolist() == [3, 2] and set(shares["outage"]) == {"generator 1 (bus 1)"}
    assert "2 of the running units share" in result.answer and "generator 3 at bus 3 takes most" in result.answer


def test_every_outage_of_200_buses_has_an_answer():
    summary = analyze(cached_case("case_ACTIVSg200"), n1=True, generator_outages=True, curves=False).summary
    assert summary["outages_unanswered"] == []


def test_a_slack_can_keep_its_reactive_limits():
    case = changed(two_bus(1, 0), "generators", qg_max=[50])
    found = Solver(case, Physics(slack_q_limits=True)).margins()
    # At unity power factor the source gives Q = X I^2, and P^2 + Q^2 = I^2 at 1 p.u.
    assert found.margin[0] == pytest.approx(np.sqrt(0.5 / 0.2 - 0.5**2), rel=1e-6)
    assert found.limit_kind[0] == LimitKind.LIMIT_INDUCED


def test_units_stop_growing_by_fuel_name_or_row():
    case = changed(cached_case("case9"), "generators", fuel=["coal", "gas", "wind"], name=["A", "B", "Ridge"])
    expected = Solver(changed(case, "generators", is_fixed=[False, False, True])).margins().margin[0]
    assert expected != pytest.approx(Solver(case).margins().margin[0])
    for chosen in (["wind", "solar"], ["Ridge"], [3]):
        assert nosepoint.analyze(case, physics={"fixed_units": chosen}, curves=False).margin == pytest.approx(expected)


@pytest.mark.parametrize(("chosen", "message"), [("wind", "gives no fuels"), (4, "has no generator 4")])
def test_a_fixed_unit_must_be_in_the_case(chosen, message):
    with pytest.raises(InputError, match=f"physics.fixed_units.*{message}"):
        Solver(cached_case("case9"), Physics(fixed_units=(chosen,)))
