import pandas as pd
import pytest

from nosepoint.pipelines.cli import run_command
from support.commands import summary

# Ting, Wong and Chung, table 13: generator voltages at 1.6137 times the load.
TABLE_13 = {1: 0.9189, 34: 0.8521, 46: 0.8376, 70: 0.7297, 74: 0.6798, 76: 0.6791, 77: 0.8465, 103: 0.9389}


pytestmark = pytest.mark.usefixtures("own_folder", "shared_store")


def loadflow(out, keys):
    return run_command(["loadflow", "physics.growth=slack", f"out={out}", *keys.split()])


def test_the_original_118_bus_system_gives_the_papers_voltages_and_the_nose(tmp_path):
    assert loadflow(tmp_path, "grid=ieee118_original stress.load_scale=1.6137 loadflow.generations=20") == 0
    found, buses = summary(tmp_path), pd.read_csv(tmp_path / "buses.csv", index_col="bus")
    assert (found["trials"], found["success_rate"], found["branch"]) == (50, 1, "upper")
    assert found["max_loading"] == pytest.approx(1.6138, abs=1e-4)
    assert found["max_loading_continuation"] == pytest.approx(1.6138, abs=1e-5)
    assert buses["vm"][list(TABLE_13)].to_dict() == pytest.approx(TABLE_13, abs=0.002)
    assert buses["va_deg"][69] == pytest.approx(30) and (buses["at_limit"][list(TABLE_13)] == 1).all()


def test_with_no_solution_it_exits_3_and_says_where_the_mismatch_sits(tmp_path, capsys):
    assert loadflow(tmp_path, "stress.load_scale=1.56 loadflow.trials=3 loadflow.generations=30") == 3
    found, said = summary(tmp_path), capsys.readouterr().out
    assert found["success_rate"] == 0 and found["mismatch_buses"][:3] == [30, 26, 29]
    assert found["max_loading"] == pytest.approx(1.5369, abs=1e-4)
    assert "no power-flow solution" in said and "bus 30, 26, 29" in said


def test_a_failed_search_is_not_passed_off_as_a_collapse(tmp_path, capsys):
    keys = "grid=ieee57 loadflow.method=newton loadflow.start=random loadflow.generations=2 loadflow.max_loading=false"
    assert loadflow(tmp_path, keys) == 3
    assert "but there is one" in capsys.readouterr().out and summary(tmp_path)["max_loading"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("loadflow loadflow.method=pso", "'cga_pso', 'acga' or 'newton'"),
        ("loadflow loadflow.mutation=40", "loadflow.mutation is 40"),
        ("study experiment=heavy_loadflow study.systems=[14]", "30, 57 or 118"),
        ("study experiment=heavy_loadflow grid=ieee118", "grid cannot be set"),
        ("study experiment=heavy_loadflow physics.growth=follow", "physics cannot be set"),
    ],
)
def test_bad_input_is_refused(tmp_path, capsys, arguments, message):
    assert run_command([*arguments.split(), f"out={tmp_path / 'out'}"]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.long
def test_a_tiny_study_sets_our_figures_beside_the_papers(tmp_path):
    keys = "experiment=heavy_loadflow study.systems=[118] study.trials=1 study.generations=15"
    assert run_command(["study", *keys.split(), f"out={tmp_path}"]) == 0
    success, sweeps, highest = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("success", "sweeps", "max_loading"))
    assert (success["solvable"] == (success["loading"] <= 1.6138)).all()
    assert (success.query("not solvable")["success_rate"] == 0).all()
    assert success.query("method == 'acga' and loading == 1.6137")["paper_success_rate"].item() == 0.56
    assert sweeps.query("setting == 'inertia' and value == 1")["paper_iterations"].item() == 91
    hybrid = highest.set_index("method").loc["cga_pso"]
    assert (hybrid["max_loading"], hybrid["paper_max_loading"]) == pytest.approx((1.6138, 1.6137), abs=5e-5)
