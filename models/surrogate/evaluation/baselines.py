"""Finds what a linear fit and gradient boosting reach on the same rows."""

from itertools import islice

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from ....common.arrays import Floats
from ..data.examples import Examples
from ..data.targets import Target
from .accuracy import error_pct

_MOST_BLOCKS = 2
_MOST_OUTPUTS = 4
_ROWS_TO_STOP_EARLY = 100


def baselines(examples: Examples, predicted: Floats, target: Target, seed: int) -> dict[str, float]:
    """Return both baselines' errors. Boosting is dear, so they get only the first rows and the largest outputs.

    `baseline_surrogate_*` is the surrogate's own error on those outputs.
    """
    blocks = [block[:2] for block in islice(examples.training, _MOST_BLOCKS)]
    inputs, targets = map(np.concatenate, zip(*blocks, strict=True))
    targets = target.from_learned(targets)
    logarithm = target.is_margin
    outputs = np.argsort(-targets.mean(axis=0))[:_MOST_OUTPUTS]
    varying = np.ptp(inputs, axis=0) > 0
    inputs = inputs[:, varying]
    tests = examples.test.fed[:, varying]
    enough = len(inputs) >= _ROWS_TO_STOP_EARLY
    models = {
        "linear": make_pipeline(StandardScaler(), RidgeCV(np.geomspace(1e-4, 1e4, 9))),
        "boosting": HistGradientBoostingRegressor(
            max_iter=500 if enough else 50, early_stopping=enough, tol=1e-9, random_state=seed % 2**32
        ),
    }
    learned = np.log(targets) if logarithm else targets
    predictions = {"surrogate": predicted[:, outputs]}
    for name, model in models.items():
        with threadpool_limits(1):  # OpenMP's threads spin, and crawl when other jobs share the cores
            raw = np.column_stack([model.fit(inputs, learned[:, output]).predict(tests) for output in outputs])
        predictions[name] = np.exp(raw) if logarithm else raw.clip(min=0)
    figures: dict[str, float] = {"baseline_rows": len(inputs)}
    for name, values in predictions.items():
        errors = np.abs(error_pct(values, examples.test.targets[:, outputs]))
        figures |= {f"baseline_{name}_mape_pct": float(errors.mean()), f"baseline_{name}_max_pct": float(errors.max())}
    return figures
