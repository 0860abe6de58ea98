"""Chooses where to draw each bus."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

from ...common.arrays import Floats
from .case import Case

_PIVOTS = 60
_ROUNDS = 60
_PLACED_SHARE = 0.8  # of the buses, for the file's coordinates to be used


def has_coordinates(case: Case) -> bool:
    """Tell whether the file gives the coordinates of most buses."""
    buses = case.buses
    return bool(((buses.map_x != 0) | (buses.map_y != 0)).mean() >= _PLACED_SHARE and np.ptp(buses.map_x + buses.map_y))


def bus_places(case: Case) -> Floats:
    """Return each bus's place, in the shape (buses, 2).

    It is the file's, or else distances follow the number of branches.
    """
    count = len(case.buses)
    ends = np.r_[case.from_index, case.to_index], np.r_[case.to_index, case.from_index]
    links = csr_array((np.ones(len(ends[0])), ends), (count, count)).sign()
    if has_coordinates(case):
        return _from_file(case, links)
    _, island = connected_components(links, directed=False)
    places = np.zeros((count, 2))
    order = np.argsort(island, kind="stable")
    left = top = 0.0
    for members in sorted(np.split(order, np.flatnonzero(np.diff(island[order])) + 1), key=len, reverse=True):
        own = _by_distances(links[members][:, members]) if len(members) > 1 else np.zeros((1, 2))
        own -= own.min(axis=0)
        if top + own[:, 1].max() > places[:, 1].max() > 0:  # smaller islands stand in columns beside the largest
            left, top = places[:, 0].max() + 1, 0.0
        places[members] = own + np.array([left, top])
        top += own[:, 1].max() + 1
    return places


def _from_file(case: Case, links: csr_array) -> Floats:
    """Return the file's coordinates. A bus that has none stands among its neighbours."""
    places = np.column_stack([case.buses.map_x, case.buses.map_y])
    is_placed = places.any(axis=1)
    if (np.abs(places) <= [180, 90]).all():  # degrees, which are narrower away from the equator
        places[:, 0] *= np.cos(np.radians(places[is_placed, 1].mean()))
    for _ in range(10):
        known = links @ is_placed.astype(float)
        is_new = ~is_placed & (known > 0)
        places[is_new] = (links @ places)[is_new] / known[is_new, None]
        is_placed |= is_new
    places[~is_placed] = places[is_placed].mean(axis=0)
    return places


def _by_distances(links: csr_array) -> Floats:
    """Place the buses by pivot MDS (Brandes and Pich, 2006), then by stress majorisation on branches and pivots."""
    count = links.shape[0]
    pivots = [0]
    rows = []
    nearest = np.full(count, np.inf)
    for _ in range(min(_PIVOTS, count)):
        rows.append(shortest_path(links, unweighted=True, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
        pivots.append(int(nearest.argmax()))
    hops = np.array(rows).T
    squares = hops**2 - (hops**2).mean(axis=0)
    axes, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    random = np.random.default_rng(0)
    z = (axes[:, :2] * np.sqrt(sizes[:2])) @ np.array([1, 1j])
    z *= hops.max() / np.ptp(z.real)
    z += random.normal(0, 0.2, count) + 1j * random.normal(0, 0.2, count)

    start, end = links.nonzero()
    weights = np.where(hops > 0, (count / hops.shape[1]) ** 0.75 / hops.clip(min=2) ** 2, 0.0)
    total = weights.sum(axis=1) + np.bincount(start, minlength=count)
    for _ in range(min(_ROUNDS, 1 + 300_000 // count)):
        apart = z[:, None] - z[pivots[:-1]]
        wanted = ((z[pivots[:-1]] + apart * (hops / np.abs(apart).clip(min=1e-9))) * weights).sum(axis=1)
        along = z[start] - z[end]
        np.add.at(wanted, start, z[end] + along / np.abs(along).clip(min=1e-9))
        z = (z + 4 * wanted / total) / 5
    return np.column_stack([z.real, z.imag])
