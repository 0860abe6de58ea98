"""How far predicted margins are from exact ones."""

import numpy as np

from ..grid.arrays import Floats

NEAR_COLLAPSE = 1.1


def error_pct(predicted: Floats, exact: Floats) -> Floats:
    """Positive where the prediction is optimistic."""
    return 100 * (predicted - exact) / exact


def accuracy(predicted: Floats, exact: Floats) -> dict[str, float]:
    signed = error_pct(predicted, exact)
    size, near = np.abs(signed), exact < NEAR_COLLAPSE
    return {
        "test_mape_pct": float(size.mean()),
        "test_p99_pct": float(np.percentile(size, 99)),
        "test_max_pct": float(size.max()),
        "test_max_overestimate_pct": float(max(signed.max(), 0)),
        "test_near_collapse_mape_pct": float(size[near].mean()) if near.any() else np.nan,
        "test_sse": float(((predicted - exact) ** 2).sum()),
    }
