"""Measures how far predictions are from exact values."""

import numpy as np

from ....common.arrays import Bools, Floats

_SMALLEST = 0.01  # an index can be 0, so errors are relative to at least this


def error_pct(predicted: Floats, exact: Floats) -> Floats:
    """Return the errors in percent. One is positive where the prediction is too high, which flatters a margin."""
    return 100 * (predicted - exact) / np.maximum(exact, _SMALLEST)


def accuracy(predicted: Floats, exact: Floats, near_collapse: Bools) -> dict[str, float]:
    """Return the summary's test figures. `near_collapse` has a flag for each row."""
    signed = error_pct(predicted, exact)
    size = np.abs(signed)
    return {
        "test_mape_pct": float(size.mean()),
        "test_p99_pct": float(np.percentile(size, 99)),
        "test_max_pct": float(size.max()),
        "test_max_overestimate_pct": float(max(signed.max(), 0)),
        "test_near_collapse_mape_pct": _mean(size[near_collapse]),
        "test_mae": float(np.abs(predicted - exact).mean()),
        "test_sse": float(((predicted - exact) ** 2).sum()),
    }


def coverage(held: Bools, near_collapse: Bools) -> dict[str, float]:
    """Return how often the bound held, in percent. `held` says where the exact value was on its safe side."""
    return {"test_coverage_pct": 100 * _mean(held), "test_near_collapse_coverage_pct": 100 * _mean(held[near_collapse])}


def on_recorded_hours(predicted: Floats, exact: Floats, held: Bools) -> dict[str, float]:
    """Return the figures of the test rows that are hours of the history, unchanged. Without any, there are none."""
    if not len(exact):
        return {}
    return {
        "test_recorded_rows": len(exact),
        "test_recorded_mape_pct": _mean(np.abs(error_pct(predicted, exact))),
        "test_recorded_coverage_pct": 100 * _mean(held),
    }


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else np.nan
