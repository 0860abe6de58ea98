"""Every limit in a grid's file is honoured, or refused by name.

The optima are MATPOWER 8.1's and pandapower 3.5.6's.
"""

import json
import time
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest

import nosepoint
from nosepoint.grid.network.tables import Converters
from support import DATA
from support.formats import NET, RAW
from support.grids import two_bus

pytestmark = pytest.mark.filterwarnings("ignore::nosepoint.grid.CaseWarning")
CASES = DATA / "cases"


def opf(case, **options):
    return nosepoint.opf(case, search=False, progress=False, **options)


@pytest.mark.parametrize(
    ("name", "cost", "binding"),
    [
        ("angle_limit.m", 2890.83, "angle across branch 1"),
        ("capability_curve.m", 5450.89, "capability curve of generator 2"),
        ("linear_constraint.m", 5724.63, "row 1 of mpc.A"),
        ("dispatchable_load.m", -5589.39, "power factor of generator 2"),
        ("controllable_load.json", 0.0, None),
    ],
)
def test_the_optimum_keeps_the_limit_and_so_does_the_written_solution(tmp_path, name, cost, binding):
    result = opf(CASES / name, out=tmp_path)
    assert result.summary["feasible"] and result.summary["cost"] == pytest.approx(cost, abs=0.01)
    assert binding is None or any(binding in limit for limit in result.limits.query("price > 0")["limit"])
    again = opf(tmp_path / "solution.m")
    assert again.summary["cost"] == pytest.approx(cost, abs=0.01)


def test_a_price_is_what_easing_the_limit_saves():
    case = nosepoint.load_case(CASES / "angle_limit.m")
    tight = opf(case)
    eased = opf(replace(case, branches=replace(case.branches, angle_max_deg=[5.01])))
    price = tight.limits.set_index("limit")["price"]["angle across branch 1"]
    assert price == pytest.approx((tight.summary["cost"] - eased.summary["cost"]) / 0.01, rel=1e-3)


def test_the_margins_price_is_per_hundredth():
    tight, tighter = (nosepoint.opf(min_margin=least, search=False, progress=False).summary for least in (2.39, 2.395))
    mean = (tight["margin_price"] + tighter["margin_price"]) / 2
    assert mean == pytest.approx(
        (tighter["cost"] - tight["cost"]) / (tighter["margin"] - tight["margin"]) / 100, rel=0.05
    )


def test_a_current_rating_allows_more_power_at_a_higher_voltage():
    case = nosepoint.load_case(CASES / "angle_limit.m")
    free = replace(case.branches, angle_max_deg=[360.0], x=[0.01], rating_mva=[50.0])
    in_mva, as_current = (opf(replace(case, branches=replace(free, rates_current=[flag]))) for flag in (False, True))
    assert [in_mva.generators["pg_mw"][0], as_current.generators["pg_mw"][0]] == pytest.approx([50, 55], abs=0.01)


def test_raw_and_pandapower_say_which_ratings_are_currents(tmp_path):
    (tmp_path / "net.json").write_text(NET)
    assert nosepoint.load_case(tmp_path / "net.json").branches.rates_current.all()
    head, _, rest = RAW.partition("\n")
    (tmp_path / "lines.raw").write_text(",".join([*head.split(",")[:3], "0", "1", "50"]) + "\n" + rest)
    branches = nosepoint.load_case(tmp_path / "lines.raw").branches
    assert branches.rates_current[0] and not branches.rates_current[-1]


def test_a_store_and_a_load_are_priced_by_what_they_draw(tmp_path):
    """Power costs 10. The load values it at 25, and the store at 4, so one takes all it can and the other gives."""
    net = json.loads((CASES / "controllable_load.json").read_text())

    def put(table, rows):
        net["_object"][table]["_object"] = pd.DataFrame(rows).to_json(orient="split")

    ranges = {"controllable": True, "min_p_mw": -8.0, "max_p_mw": 20.0, "min_q_mvar": 0.0, "max_q_mvar": 0.0}
    put("storage", [{"bus": 1, "p_mw": 0.0, "q_mvar": 0.0, **ranges}])
    prices = {"ext_grid": 10.0, "load": -25.0, "storage": -4.0}
    put("poly_cost", [{"element": 0, "et": kind, "cp1_eur_per_mw": price} for kind, price in prices.items()])
    (tmp_path / "net.json").write_text(json.dumps(net))
    result = opf(tmp_path / "net.json")
    assert result.generators["pg_mw"].tolist() == pytest.approx([42, 8, -50], abs=1e-3)
    assert result.summary["cost"] == pytest.approx(10 * 42 + 4 * 8 - 25 * 50, abs=0.01)


@pytest.mark.parametrize(
    ("statement", "name"),
    [
        ("mpc.N = ones(1, 24);", "mpc.N"),
        ("mpc.if.map = [1 2]; mpc.if.lims = [1 -50 50];", "mpc.if"),
        ("mpc.A = ones(1, 25); mpc.l = 0; mpc.u = 1;", "mpc.A"),
        ("mpc.A = ones(2, 24); mpc.l = 0; mpc.u = 1;", "mpc.l and mpc.u"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name_and_only_by_opf(tmp_path, statement, name):
    (path := tmp_path / "extra.m").write_text(f"function mpc = extra\nmpc = loadcase('case9');\n{statement}\n")
    assert nosepoint.analyze(path, curves=False).margin > 1
    with pytest.raises(nosepoint.InputError, match=f"cannot honour .*{name}"):
        opf(path)


def test_angles_beyond_a_half_turn_are_no_broken_limit():
    case = two_bus(1, 0)
    case = replace(
        case, buses=replace(case.buses, va_deg=[-175.0, 0]), branches=replace(case.branches, angle_max_deg=[30.0])
    )
    limits = opf(case, objective="loss").limits.set_index("limit")
    assert 0 < limits["value"]["angle across branch 1"] < np.degrees(np.arcsin(0.2 / 0.81))


def test_a_time_limit_gives_the_answer_so_far_and_says_so():
    result = opf("case300", time_limit_s=1e-9)
    assert result.summary["timed_out"] and "opf.time_limit_s" in result.answer


def test_a_swarm_that_runs_out_of_time_leaves_some_to_ipopt(monkeypatch):
    """Each batch of power flows takes a second, so the swarm's 500 would take all of the limit."""
    batches = []
    power_flow = nosepoint.grid.Solver.power_flow
    monkeypatch.setattr(nosepoint.grid.Solver, "power_flow", lambda *given: batches.append(1) or power_flow(*given))
    monkeypatch.setattr(time, "monotonic", lambda: float(len(batches)))
    summary = nosepoint.opf("case9", time_limit_s=40, progress=False).summary
    assert not summary["timed_out"] and summary["cost"] == pytest.approx(5296.69, abs=0.01)


@pytest.mark.parametrize("units", [1, 2])
def test_a_statcom_goes_on_when_the_plant_at_its_bus_is_at_its_limit(units):
    """The load's bus is held at 1 p.u. The loss is least, r P^2, when the line delivers no reactive power."""
    case = two_bus(1.0, 0.8, r=0.05, condenser=(1.0, -0.1 / units, 0.1 / units))
    gen = case.generators
    columns = {column.name: getattr(gen, column.name)[[0] + [1] * units] for column in fields(gen)}
    unlimited = {"q_min": np.array([-9999.0]), "q_max": np.array([9999.0])}
    statcom = Converters(bus=np.array([2]), kind=np.array(["statcom"], object), vm_set=np.ones(1), **unlimited)
    summary = opf(replace(case, generators=replace(gen, **columns), converters=statcom), objective="loss").summary
    assert summary["feasible"] and summary["loss_mw"] == pytest.approx(5.0, rel=1e-6)
