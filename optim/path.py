"""Finds the cheapest sequence of states by dynamic programming, when moves between states cost and are rationed."""

import numpy as np


def cheapest_path(
    cost: np.ndarray, states: np.ndarray, start: np.ndarray, step_cost: np.ndarray, most_steps: np.ndarray
) -> list[int]:
    """Return a state for each row of `cost` (stages by states; NaN bars an entry), or [] if no path was found.

    A state is a row of coordinates. Each coordinate costs `step_cost` per unit that it moves, from `start` on, and may
    move `most_steps` in all. A partial path is dropped if another to the same state is no dearer and has made no
    more rationed steps in total. That is exact unless several coordinates are rationed.
    """
    rationed = np.isfinite(most_steps)
    places = np.vstack([states, start])
    distance = np.abs(places[:, None] - states)
    moving = distance @ step_cost
    steps = distance[:, :, rationed]
    state = np.array([len(states)])
    total = np.zeros(1)
    used = np.zeros((1, rationed.sum()))
    trail = []
    for row in cost:
        parent, to = np.nonzero(np.broadcast_to(np.isfinite(row), (len(state), len(row))))
        total = total[parent] + moving[state[parent], to] + row[to]
        used = used[parent] + steps[state[parent], to]
        allowed = np.flatnonzero((used <= most_steps[rationed]).all(axis=1))
        if not allowed.size:
            return []
        kept = allowed[_undominated(to[allowed], total[allowed], used[allowed].sum(axis=1))]
        state = to[kept]
        total = total[kept]
        used = used[kept]
        trail.append((state, parent[kept]))

    path = []
    last = int(total.argmin())
    for state, parent in reversed(trail):
        path.append(int(state[last]))
        last = parent[last]
    return path[::-1]


def _undominated(state: np.ndarray, total: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Return the partial paths that have used fewer steps than every cheaper path to the same state."""
    order = np.lexsort((used, total, state))
    falling = (used - state * (used.max() + 1))[order]  # each state's lie below all of the state before
    return order[np.append(True, falling[1:] < np.minimum.accumulate(falling)[:-1])]
