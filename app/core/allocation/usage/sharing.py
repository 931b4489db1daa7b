"""Proportional sharing on a directed graph, as one sparse linear system.

A node's throughput is its own MW plus the flows that arrive, and what leaves has its mix:

    throughput_i * x_i - sum of (flow * x_tail) over arriving edges = own_i

where x is the part of the throughput that stems from some of the `own` MW. Many snapshots are
solved at once as one graph of separate pieces.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu, spsolve_triangular

from app.core.arrays import Floats, Ints, ratio
from app.core.tolerances import IDLE_MW


def flow_order(node_count: int, tail: Ints, head: Ints) -> Ints:
    """A rank for each node that never falls along an edge. The nodes of a loop share one."""
    feeders = sparse.csr_array((np.ones(len(tail)), (head, tail)), shape=(node_count, node_count))
    rank = connected_components(feeders, connection="strong")[1]
    # SciPy numbers a strong component after all that it leads to, but does not promise so.
    assert (rank[tail] <= rank[head]).all()
    return rank.astype(np.int64)


def _levels(feeds: sparse.csc_array) -> Iterator[Ints]:
    """Kahn's topological sort of the (heads x tails) matrix of a graph with no loops."""
    waiting = np.bincount(feeds.indices, minlength=feeds.shape[0])
    level = np.flatnonzero(waiting == 0)
    while len(level):
        yield level
        heads, times = np.unique(feeds[:, level].indices, return_counts=True)
        waiting[heads] -= times
        level = heads[waiting[heads] == 0]


def _with_short_indices(matrix: sparse.csr_array) -> sparse.csr_array:
    """A product converts both factors to the wider type of index, which would copy the larger."""
    indices, starts = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return sparse.csr_array((matrix.data, indices, starts), matrix.shape)


class _GrowingRows:
    """A sparse matrix that starts as the identity, and gains rows without being copied."""

    def __init__(self, width: int) -> None:
        self._width, self._starts = width, np.arange(width + 1, dtype=np.int32)
        self._values, self._columns = np.ones(width), np.arange(width, dtype=np.int32)

    def extend(self, rows: sparse.csr_array) -> None:
        start = int(self._starts[-1])
        if (end := start + rows.nnz) > len(self._values):
            self._values = np.r_[self._values[:start], np.empty(2 * end - start)]
            self._columns = np.r_[self._columns[:start], np.empty(2 * end - start, np.int32)]
        self._values[start:end], self._columns[start:end] = rows.data, rows.indices
        self._starts = np.r_[self._starts, (start + rows.indptr[1:]).astype(np.int32)]

    def matrix(self) -> sparse.csr_array:
        end, shape = self._starts[-1], (len(self._starts) - 1, self._width)
        return sparse.csr_array((self._values[:end], self._columns[:end], self._starts), shape)


class Sharing:
    """Vectors over nodes are in the order of `place`, which makes the system triangular."""

    def __init__(self, own_mw: Floats, tail: Ints, head: Ints, flow_mw: Floats) -> None:
        count = len(own_mw)
        rank = flow_order(count, tail, head)
        has_loops = rank.max(initial=-1) + 1 < count
        if has_loops:
            # Nobody is behind a loop that nothing feeds, and with it the system is singular.
            enters = rank[tail] != rank[head]
            fed_mw = np.bincount(rank, own_mw) + np.bincount(
                rank[head], flow_mw * enters, rank.max() + 1
            )
            flow_mw = flow_mw * (enters | (fed_mw[rank[head]] >= IDLE_MW))
            rank = np.argsort(np.argsort(rank, kind="stable"))
        self.place = rank
        tail, head = rank[tail], rank[head]

        self._own_mw = np.empty(count)
        self._own_mw[rank] = own_mw
        throughput_mw = self._own_mw + np.bincount(head, flow_mw, count)
        self._per_mw = ratio(np.ones(1), throughput_mw, IDLE_MW)
        nodes = np.arange(count)
        entries = np.r_[np.ones(count), -flow_mw * self._per_mw[head]]
        self._matrix = sparse.csc_array(
            (entries, (np.r_[nodes, head].astype(np.int32), np.r_[nodes, tail].astype(np.int32))),
            shape=(count, count),
        )
        self._lu = splu(self._matrix, "NATURAL", diag_pivot_thresh=0) if has_loops else None
        self._is_all_traced = not has_loops and bool(self._per_mw[tail].all())

    def mix(self, own_mw: Floats) -> Floats:
        """Each node's x."""
        right = own_mw * self._per_mw
        if self._lu:
            return self._lu.solve(right)
        return spsolve_triangular(self._matrix, right, lower=True, unit_diagonal=True)

    def mixes(self, own_mw: sparse.csr_array, weights: sparse.csr_array) -> Floats:
        """`weights @ x` for a column of x for each column of `own_mw`, all sparse.

        A user's power reaches few of the nodes, so x is sparse too. It is found by forward
        substitution, a level of nodes at a time: those whose feeders are all known.
        """
        if self._lu:
            columns = (own_mw[:, [n]].toarray()[:, 0] for n in range(own_mw.shape[1]))
            return np.stack([weights @ self.mix(column) for column in columns], axis=1)
        count, width = own_mw.shape
        feeds = sparse.eye_array(count, format="csc") - self._matrix
        levels = [*_levels(feeds)]
        order = np.concatenate(levels)
        # The known rows start with a unit row for each column, which the nodes' own MW multiply.
        steps = sparse.hstack([own_mw * self._per_mw[:, None], feeds[:, order]], format="csr")[
            order
        ]
        steps = _with_short_indices(steps)
        known, start = _GrowingRows(width), 0
        for level in levels:
            known.extend(steps[start : start + len(level), : width + start] @ known.matrix())
            start += len(level)
        on_known = sparse.hstack([sparse.csr_array((weights.shape[0], width)), weights[:, order]])
        return (_with_short_indices(on_known.tocsr()) @ known.matrix()).toarray()

    def traced(self) -> Floats:
        """The part of each node's throughput that has a user behind it."""
        return np.sign(self._per_mw) if self._is_all_traced else self.mix(self._own_mw)

    def worth_per_mw(self, worth: Floats) -> Floats:
        """(nodes x columns): what 1 MW of a node's own adds to sum(worth * x)."""
        if self._lu:
            solved = self._lu.solve(worth, trans="T")
        else:
            solved = spsolve_triangular(self._matrix.T, worth, lower=False, unit_diagonal=True)
        return solved * self._per_mw[:, None]
