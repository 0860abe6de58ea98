"""A surrogate's errors on hours that it never saw, beside what the nearest recorded hour gives without learning.

    python benchmarks/surrogate_hours.py CASE HISTORY HOURS [KEY=VALUE ...]

It trains with the defaults on HISTORY, and compares with the exact margins of HOURS. Keys go to `generate`, and
`--days` selects from HOURS. A script can hold out months of one table with `data.days` and `--days`.
"""

import argparse
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml
from sklearn.neighbors import NearestNeighbors

import nosepoint
from nosepoint.calls.grids import grid_of
from nosepoint.calls.histories import history_keys, read_hours
from nosepoint.grid import OperatingPoints, Solver
from nosepoint.grid.network.tables import BusType
from nosepoint.keys.generate import GenerateConfig
from nosepoint.keys.options import Options
from nosepoint.models.surrogate.serving.prediction import hourly_predictions
from nosepoint.models.surrogate.serving.stored import StoredModel

ALARM = 1.05
NEIGHBOURS = 20


def by_bus(solver: Solver, by_unit: np.ndarray) -> np.ndarray:
    """Sum values of shape (hours, generators) by bus."""
    return by_unit @ (solver.case.gen_index[:, None] == np.arange(len(solver.case.buses)))


def powers(solver: Solver, points: OperatingPoints) -> np.ndarray:
    """Return each bus's load, reactive load, generation, reactive capability and shunt, as (hours, 5 x buses)."""
    hours = points.expanded()
    running = hours["gen_in_service"]
    capability = by_bus(solver, running * solver.case.generators.qg_max.clip(max=1e4))
    generation = by_bus(solver, running * hours["pg_mw"])
    return np.hstack([hours["pd_mw"], hours["qd_mvar"], generation, capability, hours["bs_mvar"]])


def with_slack(solver: Solver, points: OperatingPoints, matrix: np.ndarray) -> np.ndarray:
    """Add a column that keeps hours with a unit at the slack far from those without, since its MVAr are unlimited."""
    at_slack = solver.case.buses.type[solver.case.gen_index] == BusType.SLACK
    return np.c_[matrix, 1e6 * (points.expanded()["gen_in_service"] & at_slack).any(axis=1)]


def without_learning(solver: Solver, history: OperatingPoints, hours: OperatingPoints) -> dict[str, np.ndarray]:
    """Predict each hour from the recorded ones that are nearest to it."""
    known = solver.margins(history, gradient=True)
    gradient = known.gradient
    usable = np.flatnonzero(np.isfinite(gradient.pd_mw).all(axis=1) & (known.margin > 0))
    history, margin = history[usable], known.margin[usable, None]
    by_limit = gradient.bs_mvar / gradient.vm_at_collapse**2
    slopes = np.hstack([gradient.pd_mw, gradient.qd_mvar, -gradient.pd_mw, by_limit, gradient.bs_mvar])[usable]

    def neighbours(recorded: np.ndarray, asked: np.ndarray) -> np.ndarray:
        search = NearestNeighbors(n_neighbors=NEIGHBOURS).fit(with_slack(solver, history, recorded))
        return search.kneighbors(with_slack(solver, hours, asked))[1]

    recorded, asked = powers(solver, history), powers(solver, hours)
    plain = margin[neighbours(recorded, asked)[:, 0], 0]

    # If all powers grow alike, the load at collapse does not depend on their level. So hours are compared by shares.
    buses = len(solver.case.buses)
    recorded_mw, asked_mw = (matrix[:, :buses].sum(axis=1, keepdims=True) for matrix in (recorded, asked))
    collapse_mw = (margin * recorded_mw)[:, 0]
    grows = np.arange(5 * buses) < 3 * buses
    typical_mw = np.median(collapse_mw)
    recorded = np.where(grows, recorded / recorded_mw * typical_mw, recorded)
    asked = np.where(grows, asked / asked_mw * typical_mw, asked)
    slopes = np.nan_to_num(slopes) / margin * np.where(grows, recorded_mw / typical_mw, 1.0)
    near = neighbours(recorded, asked)
    scaled = collapse_mw[near] / asked_mw
    moved = scaled * np.exp(np.column_stack([(slopes[k] * (asked - recorded[k])).sum(axis=1) for k in near.T]))
    return {
        "The nearest recorded hour's margin": plain,
        "The nearest hour's load at collapse": scaled[:, 0],
        "The same, moved along its exact gradient": moved[:, 0],
        f"The same, the median of {NEIGHBOURS} hours": np.median(moved, axis=1),
        f"The same, the least of {NEIGHBOURS} hours": moved.min(axis=1),
    }


def line(name: str, predicted: np.ndarray, exact: np.ndarray, alarm_by: np.ndarray) -> str:
    """Return a row of the table. An alarm is raised where `alarm_by` is below the limit."""
    errors = 100 * np.abs(predicted / exact - 1)
    missed = ((exact < ALARM) & (alarm_by >= ALARM)).sum()
    false = ((exact >= ALARM) & (alarm_by < ALARM)).sum()
    return (
        f"| {name} | {errors.mean():.3f} | {np.percentile(errors, 99):.2f} | {errors.max():.2f} | {missed} | {false} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("case", "history", "hours"):
        parser.add_argument(name)
    parser.add_argument("keys", nargs="*")
    parser.add_argument("--days", help="the days of HOURS to take, as for profile.day")
    parser.add_argument("--out", help="a folder that keeps the model, and whose model is used again")
    arguments = parser.parse_args()
    options = {key: yaml.safe_load(value) for key, value in (word.split("=", 1) for word in arguments.keys)}
    warnings.simplefilter("ignore")
    with TemporaryDirectory() as scratch:
        out = Path(arguments.out or scratch)
        if not (out / "model").is_dir():
            rows = nosepoint.generate(arguments.case, history=arguments.history, **options)
            nosepoint.train(rows, out=out)
        model = StoredModel.read(out)

    config = Options(GenerateConfig, "data").config(options, has_case=True)
    solver = Solver(*grid_of(config, arguments.case))
    _, history = read_hours(arguments.history, solver, config, history_keys(config), "history")
    _, hours = read_hours(
        arguments.hours, solver, config, config.profile.model_copy(update={"day": arguments.days}), "hours"
    )
    exact = solver.margins(hours.points).margin
    has_margin = exact > 0
    exact = exact[has_margin]
    said = hourly_predictions(model, hours, solver, lambda _: None, in_full=True)[has_margin]
    predicted, bound = said["margin"].to_numpy(), said["margin_lower"].to_numpy()

    print(f"\n{len(exact)} of {len(hours)} hours have a margin, from {exact.min():.3f} to {exact.max():.3f}.")
    print(f"{(exact < ALARM).sum()} are below {ALARM}. {said['in_domain'].sum()} are in the domain.")
    print("Outside by:", said["outside_by"][~said["in_domain"]].value_counts().head(5).to_dict())
    print(f"The bound holds in {(bound <= exact).sum()}, and lies {100 * (1 - bound / predicted).mean():.2f}% lower.")
    accuracy = model.card.accuracy
    print(f"Own test rows: {accuracy['test_mape_pct']:.3f}%; as recorded: {accuracy['test_recorded_mape_pct']:.3f}%.")
    print(
        "\n| Method | Mean error, % | 99th percentile | Largest | Missed alarms | False alarms |\n" + "|---" * 6 + "|"
    )
    print(line("The surrogate; alarms by its bound", predicted, exact, bound))
    for name, margins in without_learning(solver, history.points, hours.points).items():
        print(line(name, margins[has_margin], exact, margins[has_margin]))


if __name__ == "__main__":
    main()
