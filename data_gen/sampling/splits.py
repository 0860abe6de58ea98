"""Decides which rows, and which hours of a history, serve for training, validation, calibration and test."""

import numpy as np

from ...common.arrays import Floats, Ints

SPLITS = ("train", "validation", "calibration", "test")
NO_SPLIT = ""
_DEAL = np.array(["train", "validation", "test", "calibration"] + ["train"] * 6)
# The held-out blocks lie apart, so that each of them has training blocks for neighbours.
_BLOCK_DEAL = np.array(
    ["train", "validation", "train", "train", "test", "train", "train", "calibration"] + ["train"] * 2
)
_BLOCK_HOURS = 84.0
_GAP_HOURS = 6.0
_MOST_GAP_SHARE = 0.125  # of a block
FEWEST_HOURS = 2 * len(_BLOCK_DEAL)  # each block keeps one, and gives one to the gap


def split_of(scenarios: Ints) -> np.ndarray:
    """Return each scenario's split. They are independent draws, so dealing them out in turn is fair and exact."""
    return _DEAL[scenarios % len(_DEAL)]


def time_blocks(hours: Floats) -> tuple[Ints, np.ndarray]:
    """Cut a history into blocks of consecutive intervals, and return each interval's block and split.

    `hours` (intervals,) says how long each lasts. Where the split changes, the last intervals of the earlier block
    get `NO_SPLIT`, so that neighbours never fall on both sides.
    """
    count = len(hours)
    step_hours = float(np.median(hours))
    rounds = int(np.clip(round(count * step_hours / _BLOCK_HOURS / len(_BLOCK_DEAL)), 1, count // FEWEST_HOURS))
    block_count = rounds * len(_BLOCK_DEAL)
    blocks = np.arange(count) * block_count // count
    dealt = _BLOCK_DEAL[blocks % len(_BLOCK_DEAL)]
    gap = max(int(min(_GAP_HOURS / step_hours, _MOST_GAP_SHARE * count / block_count)), 1)
    later = dealt[np.minimum(np.arange(count) + gap, count - 1)]
    return blocks, np.where(dealt == later, dealt, NO_SPLIT)
