"""Forward substitution with level scheduling, for many sparse right-hand sides at once.

A user's power reaches few of the nodes, so the solution is sparse too. It is found a level of nodes
at a time, those whose feeders are all known (Saad, Iterative Methods for Sparse Linear Systems,
2003, section 11.6).
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse

from app.core.arrays import Floats, Ints


def _levels(feeds: sparse.csc_array) -> Iterator[Ints]:
    """Kahn's topological sort."""
    waiting = np.bincount(feeds.indices, minlength=feeds.shape[0])
    fed_count, level = np.diff(feeds.indptr), np.flatnonzero(waiting == 0)
    while len(level):
        yield level
        counts = fed_count[level]
        edges = np.arange(counts.sum()) + np.repeat(
            feeds.indptr[level + 1] - counts.cumsum(), counts
        )
        heads, times = np.unique(feeds.indices[edges], return_counts=True)
        waiting[heads] -= times
        level = heads[waiting[heads] == 0]


def _rows(matrix: sparse.csr_array, start: int, end: int, width: int) -> sparse.csr_array:
    """With short indices: a product converts both factors to the wider kind."""
    starts = matrix.indptr[start : end + 1]
    own = slice(starts[0], starts[-1])
    columns, starts = matrix.indices[own].astype(np.int32), (starts - starts[0]).astype(np.int32)
    return sparse.csr_array((matrix.data[own], columns, starts), (end - start, width))


class _Known:
    """The rows of the solution so far, after a unit row for each of its columns."""

    def __init__(self, width: int, height: int) -> None:
        self._width = self.height = width
        self._starts = np.arange(width + height + 1, dtype=np.int32)
        self._values, self._columns = np.ones(width), np.arange(width, dtype=np.int32)

    def extend(self, rows: sparse.csr_array) -> None:
        start = int(self._starts[self.height])
        # SciPy copies an array that is less than half of the one that it is a view of.
        if (end := start + rows.nnz) > len(self._values):
            values, columns = self._values[:start], self._columns[:start]
            self._values, self._columns = np.empty(2 * end), np.empty(2 * end, np.int32)
            self._values[:start], self._columns[:start] = values, columns
        self._values[start:end], self._columns[start:end] = rows.data, rows.indices
        self._starts[self.height :][: len(rows.indptr)] = start + rows.indptr
        self.height += rows.shape[0]

    def matrix(self) -> sparse.csr_array:
        starts = self._starts[: self.height + 1]
        entries = self._values[: starts[-1]], self._columns[: starts[-1]], starts
        return sparse.csr_array(entries, (self.height, self._width))


def _reduced(
    feeds: sparse.csr_array, right: sparse.csr_array, weights: sparse.csr_array
) -> tuple[sparse.csc_array, sparse.csr_array, sparse.csr_array]:
    """The same problem on fewer nodes: without those that nothing reads, and those whose row is
    only a multiple of their one feeder's."""
    is_multiple = (np.diff(feeds.indptr) == 1) & (np.diff(right.indptr) == 0)
    source, factor = np.arange(len(is_multiple)), np.ones(len(is_multiple))
    entry = feeds.indptr[:-1][is_multiple]
    source[is_multiple], factor[is_multiple] = feeds.indices[entry], feeds.data[entry]
    while is_multiple[source].any():
        source, factor = source[source], factor * factor[source]
    is_kept = np.zeros(len(source), dtype=bool)
    is_kept[source[feeds.indices]] = is_kept[source[weights.indices]] = True
    kept, number = np.flatnonzero(is_kept), (np.cumsum(is_kept) - 1)[source]

    def on_kept(matrix: sparse.csr_array) -> sparse.csr_array:
        entries = matrix.data * factor[matrix.indices], number[matrix.indices], matrix.indptr
        return sparse.csr_array(entries, (matrix.shape[0], len(kept)))

    return on_kept(feeds[kept]).tocsc(), right[kept], on_kept(weights)


def weighted_solution(
    feeds: sparse.csc_array, right: sparse.csr_array, weights: sparse.csr_array
) -> Floats:
    """`weights @ x` for `x = right + feeds @ x`, where `feeds` is of a graph with no loops."""
    feeds, right, weights = _reduced(feeds.tocsr(), right.tocsr(), weights)
    count, width = right.shape
    if not count:
        return np.zeros((weights.shape[0], width))
    levels = [*_levels(feeds)]
    order = np.concatenate(levels)
    steps = sparse.hstack([right, feeds[:, order].tocsr()], format="csr")[order]
    known = _Known(width, count)
    for start, end in pairwise(np.cumsum([0, *map(len, levels)]).tolist()):
        known.extend(_rows(steps, start, end, known.height) @ known.matrix())
    row_of = np.empty(count, np.int32)
    row_of[order] = np.arange(width, width + count)
    entries = weights.data, row_of[weights.indices], weights.indptr.astype(np.int32)
    on_known = sparse.csr_array(entries, (weights.shape[0], known.height))
    return (on_known @ known.matrix()).toarray()
