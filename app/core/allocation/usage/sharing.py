"""Proportional sharing on a directed graph, as one sparse linear system.

A node's throughput is its own MW plus the flows that arrive, and what leaves has its mix:

    throughput_i * x_i - sum of (flow * x_tail) over arriving edges = own_i

where x is the part of the throughput that stems from some of the `own` MW. Many snapshots are
solved at once as one graph of separate pieces.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu, spsolve_triangular

from app.core.allocation.usage.levels import weighted_solution
from app.core.arrays import Floats, Ints, ratio
from app.core.tolerances import IDLE_MW


def flow_order(node_count: int, tail: Ints, head: Ints) -> Ints:
    """A rank for each node that never falls along an edge. The nodes of a loop share one."""
    feeders = sparse.csr_array((np.ones(len(tail)), (head, tail)), shape=(node_count, node_count))
    rank = connected_components(feeders, connection="strong")[1]
    # SciPy numbers a strong component after all that it leads to, but does not promise so.
    assert (rank[tail] <= rank[head]).all()
    return rank.astype(np.int64)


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
        """`weights @ x` for a column of x for each column of `own_mw`, all sparse."""
        if self._lu:
            columns = (own_mw[:, [n]].toarray()[:, 0] for n in range(own_mw.shape[1]))
            return np.stack([weights @ self.mix(column) for column in columns], axis=1)
        feeds = sparse.eye_array(len(self._per_mw), format="csc") - self._matrix
        return weighted_solution(feeds, own_mw * self._per_mw[:, None], weights)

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
