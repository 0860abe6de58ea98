"""What gradients and signed indices buy, and whether the bound holds on fresh scenarios."""

import numpy as np
import pytest

import nosepoint
from nosepoint.grid import InputError, Solver
from nosepoint.models import SurrogateRegressor
from support import DATA


@pytest.fixture(autouse=True)
def no_baselines(monkeypatch):
    """They take longer than all the rest."""
    names = [
        f"baseline_{model}_{error}_pct" for model in ("surrogate", "linear", "boosting") for error in ("mape", "max")
    ]
    monkeypatch.setattr("nosepoint.models.surrogate.train.baselines", lambda *_: dict.fromkeys(names, 0.0))


def generate(**keys):
    return nosepoint.generate(progress=False, **keys)


def train(rows, **keys):
    return nosepoint.train(rows, progress=False, **keys)


def test_gradients_find_the_two_directions_that_matter_among_many():
    random = np.random.default_rng(0)
    inputs = random.normal(size=(600, 300))
    directions = random.normal(size=(300, 2)) / 300**0.5
    first, second = (inputs @ directions).T
    values = np.sin(first) + first * second / 2
    gradients = np.column_stack([np.cos(first) + second / 2, first / 2]) @ directions.T
    known, new = slice(300), slice(300, None)
    taught = SurrogateRegressor(batch_size=32).fit(inputs[known], values[known], gradients=gradients[known])
    assert taught.score(inputs[new], values[new]) > 0.99


@pytest.mark.filterwarnings("ignore:.*calibration scenarios")
def test_gradients_cut_the_error_by_a_third_and_old_rows_train_without_them():
    rows = generate(grid="ieee57", samples=1200)
    taught, plain = (train(rows, reduction=reduction, trainer={"epochs": 150}) for reduction in (None, "inputs"))
    assert taught.summary["reduction"] == "gradients"
    assert taught.summary["test_mape_pct"] < plain.summary["test_mape_pct"] * 2 / 3
    assert train(DATA / "format1", trainer={"epochs": 2}).summary["reduction"] == "inputs"
    with pytest.raises(InputError, match="has no gradients"):
        train(DATA / "format1", reduction="gradients")


def test_too_few_scenarios_are_said_beside_the_answer():
    with pytest.warns(UserWarning, match=r"10 calibration scenarios .* 90\.9%, not 99\.9%, which takes 999"):
        model = train(generate(case="case14", samples=400), confidence=0.999, trainer={"epochs": 2})
    assert model.summary["confidence"] == pytest.approx(10 / 11) and "too few for the 99.9%" in model._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("case", ["case33bw", "case39", "case69"])
def test_the_bound_holds_on_fresh_scenarios(case):
    model = train(generate(case=case, samples=12_000))
    fresh = generate(case=case, samples=20_000)
    is_new = fresh.rows["sample"] >= 12_000
    assert (model.predict(fresh)["margin_lower"] <= fresh.rows["margin"])[is_new].mean() >= 0.985


@pytest.mark.slow
@pytest.mark.parametrize(
    ("grid", "controls", "most_pct"),
    [("ieee30", "independent", 0.02), ("ieee118", "independent", 0.17), ("ieee118", "coherent", 0.17)],
)
def test_the_mean_error(grid, controls, most_pct):
    assert train(generate(grid=grid, controls=controls)).summary["test_mape_pct"] <= most_pct


@pytest.mark.slow
def test_the_fvsi_of_all_lines():
    assert train(generate(), target="fvsi").summary["test_mae"] <= 0.001


@pytest.mark.slow
def test_every_sampled_row_that_has_a_power_flow_has_a_margin(monkeypatch):
    """A draw without a margin is drawn again, which would hide it."""
    unanswered = []
    margins = Solver.margins

    def counting(solver, *points, **options):
        found = margins(solver, *points, **options)
        unanswered.append((found.flow.solved & ~found.found).sum())
        return found

    monkeypatch.setattr(Solver, "margins", counting)
    generate(case="case1354pegase", samples=6000)
    assert len(unanswered) > 10 and sum(unanswered) == 0
