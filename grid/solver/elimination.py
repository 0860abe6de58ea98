"""Orders a grid's buses for Gaussian elimination and lists the block operations, once per grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import splu

from ...common.arrays import Ints


@dataclass(frozen=True, eq=False)
class Elimination:
    """Holds the plan of an elimination. Rows and columns are numbered by rank.

    A *place* counts along a row of the filled matrix L + U.
    """

    rank: Ints  # each bus's turn
    starts: dict[str, Ints]  # where each row begins in the lists below, by its name in the kernel's layout
    diagonal: Ints  # each row's place of it
    entry_key: Ints  # row * size + column of Ybus's entries, ascending
    entry_place: Ints
    column: Ints
    upper_column: Ints
    fill_place: Ints
    update_place: Ints

    def entry(self, row: Ints, column: Ints) -> Ints:
        """Return the positions among Ybus's entries of these rows and columns, which are in elimination order."""
        return np.searchsorted(self.entry_key, row * len(self.rank) + column)


def plan_elimination(
    start: Ints, end: Ints, size: int, followers: Mapping[int, Sequence[int]], last: Sequence[int]
) -> Elimination:
    """Plan the elimination of a matrix that links the buses `start` and `end`, and each bus with its `followers`.

    A follower's row has a huge entry in its bus's column. That is harmless if the bus's pivot takes it up, so the bus
    waits until the buses that join the two are eliminated. The buses `last` come after all others.
    """
    rank = _minimum_degree(_pattern(start, end, size))
    if followers:
        rank = _with_delays(rank, _fill(_pattern(rank[start], rank[end], size))[2], followers, last)
        start = np.r_[start, [bus for bus, others in followers.items() for _ in others]]
        end = np.r_[end, [other for others in followers.values() for other in others]]
    lower, higher, parent = _fill(_pattern(rank[start], rank[end], size))
    # Taking each subtree in one go leaves the fill as it is, and finds the rows it needs still in the cache.
    tree = csr_array((np.ones(size), (parent, np.arange(size))), (size + 1, size + 1))
    turn = np.argsort(depth_first_order(tree, size, return_predecessors=False)[:0:-1])
    rank = turn[rank]
    links = _pattern(rank[start], rank[end], size)
    filled = _pattern(turn[lower], turn[higher], size)

    entry_key = _keys(links)
    key = _keys(filled)
    row, column = np.divmod(key, size)
    place = np.arange(len(key)) - filled.indptr[row]
    is_upper = column > row
    is_lower = column < row
    first_upper = _running(is_upper)[filled.indptr]
    # Entry (i, j) of L takes row j of U off row i.
    counts = np.diff(first_upper)[column] * is_lower
    first_update = _running(counts)
    upper_index = np.repeat(first_upper[column] - first_update[:-1], counts) + np.arange(first_update[-1])
    updated = np.repeat(row, counts) * size + column[is_upper][upper_index]
    return Elimination(
        rank=rank,
        starts={
            "first_entry": links.indptr,
            "first_column": filled.indptr,
            "first_upper": first_upper,
            "first_fill": filled.indptr - links.indptr,
            "first_update": first_update[filled.indptr],
        },
        diagonal=place[column == row],
        entry_key=entry_key,
        entry_place=place[np.searchsorted(key, entry_key)],
        column=column,
        upper_column=column[is_upper],
        fill_place=place[~np.isin(key, entry_key)],
        update_place=place[np.searchsorted(key, updated)],
    )


def _with_delays(rank: Ints, parent: Ints, followers: Mapping[int, Sequence[int]], last: Sequence[int]) -> Ints:
    """Return ranks in which a bus comes just after its and its followers' common ancestor in the elimination tree."""
    size = len(rank)
    turn = rank.astype(float)
    for bus in followers.keys() - set(last):
        ancestor = rank[bus]
        for other in rank[list(followers[bus])]:
            while other != ancestor:
                if other < ancestor:
                    other = parent[other]
                else:
                    ancestor = parent[ancestor]
        if ancestor != rank[bus]:
            turn[bus] = ancestor + 0.5
    # A follower may itself have been moved. Two buses that follow each other cannot both be last, hence the bound.
    for _ in range(3):
        for bus, others in followers.items():
            turn[bus] = max([turn[bus], *(turn[other] + 1e-3 for other in others if other != bus)])
    turn[list(last)] = size + 1 + np.arange(len(last))
    return np.argsort(np.argsort(turn, kind="stable"))


def _running(counts: np.ndarray) -> Ints:
    return np.append(0, np.cumsum(counts))


def _pattern(start: Ints, end: Ints, size: int) -> csr_array:
    """Return the symmetric sparsity pattern of these links, with a full diagonal."""
    diagonal = np.arange(size)
    rows = np.r_[start, end, diagonal]
    columns = np.r_[end, start, diagonal]
    return coo_array((np.ones(len(rows)), (rows, columns)), (size, size)).tocsr()


def _keys(pattern: csr_array) -> Ints:
    size = pattern.shape[0]
    return np.repeat(np.arange(size), np.diff(pattern.indptr)) * size + pattern.indices


def _minimum_degree(links: csr_array) -> Ints:
    """Return SuperLU's minimum-degree ranks, found on a diagonally dominant matrix of the same pattern."""
    dominant = (links + diags_array(links.sum(axis=1))).tocsc()
    factors = splu(dominant, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.perm_c.astype(np.int64)


def _fill(links: csr_array) -> tuple[Ints, Ints, Ints]:
    """Return the rows and columns of U's entries, and each row's parent in the elimination tree (`size` for a root).

    Eliminating a bus hands its later neighbours to the first of them, its parent.
    """
    size = links.shape[0]
    columns = links.indices.tolist()
    bounds = links.indptr.tolist()
    later = [{j for j in columns[bounds[i] : bounds[i + 1]] if j > i} for i in range(size)]
    parent = np.full(size, size)
    for i, neighbours in enumerate(later):
        if neighbours:
            parent[i] = first = min(neighbours)
            later[first] |= neighbours - {first}
    rows = np.repeat(np.arange(size), [len(neighbours) for neighbours in later])
    return rows, np.array([j for neighbours in later for j in neighbours], dtype=np.int64), parent
