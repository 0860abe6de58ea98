"""Draws random numbers that can be looked up by row, in any order and any batch."""

from enum import IntEnum

import numpy as np

from ...common.arrays import Floats, Ints


class Stream(IntEnum):
    """Says what a random number is for.

    Each purpose has its own stream, so one setting does not shift another's draws.
    """

    CORRELATION = 0
    LOADS = 1
    CONTROLS = 2
    GENERATION = 3
    OUTAGES = 4
    RAMP = 5
    NOISE = 6
    COHERENT = 7
    COLLAPSE = 8
    COMMITMENT = 9
    HOURS = 10
    MOVED = 11


def uniforms(seed: int, stream: tuple[int, ...], numbers: Ints, width: int) -> Floats:
    """Return `width` numbers in (0, 1) for each of `numbers`. A row depends on (seed, stream, number) alone."""
    distinct, position = np.unique(numbers, return_inverse=True)
    key = np.random.SeedSequence(seed, spawn_key=stream).generate_state(2, np.uint64)
    blocks = -(-width // 4)  # Philox gives four words for each value of its counter
    runs = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    words = [np.random.Philox(key=key, counter=int(run[0]) * blocks).random_raw((len(run), 4 * blocks)) for run in runs]
    return ((np.concatenate(words)[position, :width] >> np.uint64(12)) + 0.5) / 2.0**52


def row_sums(matrix: Floats) -> Floats:
    """Return each row's sum. It is added up in order, so that it rounds the same in any batch."""
    return np.cumsum(matrix, axis=1)[:, -1]
