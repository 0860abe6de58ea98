from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nosepoint.optim.path import cheapest_path


@given(st.integers(0, 2**32), st.sampled_from([np.inf, 0, 2, 4]), st.sampled_from([np.inf, 3]))
def test_it_agrees_with_trying_every_path(seed, first_ration, second_ration):
    random, most = np.random.default_rng(seed), np.array([first_ration, second_ration])
    cost = np.where(random.random((5, 4)) < 0.15, np.nan, random.uniform(-10, 10, (5, 4)))
    states, start, step_cost = random.integers(0, 3, (4, 2)), np.zeros(2), random.random(2)

    def price(path):
        steps = np.abs(np.diff([start, *states[list(path)]], axis=0)).sum(axis=0)
        total = cost[np.arange(5), list(path)].sum() + steps @ step_cost
        return total if (steps <= most).all() and not np.isnan(total) else np.inf

    found, least = cheapest_path(cost, states, start, step_cost, most), min(map(price, product(range(4), repeat=5)))
    assert not found or price(found) < np.inf
    if np.isinf(most).any():
        assert (price(found) if found else np.inf) == pytest.approx(least)
