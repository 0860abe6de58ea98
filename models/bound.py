"""Calibrates a one-sided split-conformal bound, counting each scenario once."""

import math
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

from ..common.arrays import Bools, Floats, Ints

_ASSURANCE = 0.9  # where the scenarios are enough, the chance that this very bound holds as often as it says
_RESAMPLES = 200


class Bound(NamedTuple):
    """Says how far a prediction must be moved to the safe side."""

    allowance: Floats  # by output
    confidence: float  # what the calibration scenarios support; less than was asked for if they are few
    scenarios: int


def calibrate(
    unsafe_errors: Floats, scenarios: Ints, near_collapse: Bools, confidence: float, blocks: Ints | None = None
) -> Bound:
    """Return the bound that covers `unsafe_errors` (rows, outputs) with this confidence.

    Rows of one scenario are not independent, so each scenario counts once, by its worst row. A new one's error exceeds
    the k-th smallest of n others' with probability at most 1 - k / (n + 1).

    Errors are larger near collapse, where the bound matters most. So it must also hold over those rows alone,
    if there are enough of them.

    Scenarios from one of the `blocks` of time are alike too, so they say less than their count suggests. The bound is
    therefore raised to what a block bootstrap asks for.
    """
    errors = _worst_by_scenario(unsafe_errors, scenarios)
    count = len(errors)
    if count < scenarios_needed(confidence):
        return Bound(errors.max(axis=0, initial=0), count / (count + 1), count)
    allowance = np.zeros(errors.shape[1])
    for rows in (np.ones(len(scenarios), bool), near_collapse):
        group = _worst_by_scenario(unsafe_errors[rows], scenarios[rows])
        if len(group) >= scenarios_needed(confidence):
            on_average = math.ceil((len(group) + 1) * confidence - 1e-9)
            assured = int(binom.ppf(_ASSURANCE, len(group), confidence)) + 1
            rank = min(max(on_average, assured), len(group))
            allowance = np.maximum(allowance, np.sort(group, axis=0)[rank - 1])
            if blocks is not None and (blocks != scenarios).any():
                firsts = np.unique(scenarios[rows], return_index=True)[1]
                allowance = np.maximum(allowance, _bootstrapped(group, blocks[rows][firsts], confidence))
    return Bound(allowance, confidence, count)


def scenarios_needed(confidence: float) -> int:
    """Return the least n for which n / (n + 1) reaches the confidence."""
    return math.ceil(confidence / (1 - confidence) - 1e-6)


def _bootstrapped(errors: Floats, blocks: Ints, confidence: float) -> Floats:
    """Return a value for each output that the errors' quantile stays below in most resamples of whole blocks."""
    distinct, position = np.unique(blocks, return_inverse=True)
    count = len(distinct)
    weights = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)[:, position]
    allowance = []
    for column in errors.T:
        order = np.argsort(column)
        reached = np.cumsum(weights[:, order], axis=1)
        quantiles = column[order][(reached >= confidence * reached[:, -1:]).argmax(axis=1)]
        allowance.append(np.quantile(quantiles, _ASSURANCE))
    return np.array(allowance)


def _worst_by_scenario(errors: Floats, scenarios: Ints) -> Floats:
    distinct, position = np.unique(scenarios, return_inverse=True)
    worst = np.full((len(distinct), errors.shape[1]), -np.inf)
    np.maximum.at(worst, position, errors)
    return worst
