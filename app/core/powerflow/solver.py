"""Solving one sparse system for thousands of right-hand sides.

SuperLU factorises, but substitutes slowly when there are many columns. Here the unknowns are
grouped into levels that do not depend on each other, so that a level is one sparse product over
all columns. The last, nearly dense part of the factors is inverted once.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from app.core.arrays import Floats, Ints, Singles, slabs
from app.core.lazy import cached_property

_LEVELS_PER_COLUMN = 16
"""With fewer columns than the levels divided by this, stepping through levels does not pay."""

_FORM_CELLS, _KEPT_CELLS = 2**20, 2**23
_WORTH_INVERTING = 24
"""Sparse right-hand sides that suggest enough more to repay inverting the lower factor."""
_WORTH_TRANSPOSING = 2**18
"""Cells of right-hand sides that repay a factorisation of the transpose."""

_Blocks = list[tuple[int, int, sparse.csr_array]]
"""For each level: its first row, the row after its last, and what it needs of other levels."""


class SparseSolver:
    """Raises RuntimeError if the matrix is singular."""

    def __init__(self, matrix: sparse.csc_array) -> None:
        self._matrix = matrix
        self._lu = splu(
            matrix,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            options={"SymmetricMode": True},
        )

    @cached_property
    def _levels(self) -> "_Levels":
        return _Levels(self._lu)

    def solve(self, right: Floats) -> Floats:
        """`matrix^-1 @ right`, for an (unknowns x columns) array."""
        columns = right.shape[1]
        if columns < 4 or columns * _LEVELS_PER_COLUMN < self._levels.count:
            return self._lu.solve(right)
        return self._levels.solve(right)

    def solve_sparse(self, rows: sparse.csr_array) -> Floats:
        """`matrix^-1 @ rows.T`. With a few entries in each row, it takes half the time."""
        if rows.shape[0] < _WORTH_INVERTING:
            return self.solve(rows.T.toarray(order="C"))
        return self._levels.solve_sparse(rows)

    @cached_property
    def _rough_levels(self) -> "_Levels":
        return _Levels(self._lu, np.float32)

    def solve_roughly(self, right: Singles) -> Singles:
        """In single precision and half the time, for an iteration that mends its own errors."""
        return self._rough_levels.solve(right)

    @cached_property
    def _transposed(self) -> "SparseSolver":
        return SparseSolver(self._matrix.T.tocsc())

    def solve_transposed(self, right: Floats) -> Floats:
        if right.size < _WORTH_TRANSPOSING:
            return self._lu.solve(right, trans="T")
        return self._transposed.solve(right)

    def quadratic_forms(self, vectors: sparse.csr_array) -> Floats:
        """`v @ matrix^-1 @ v` for each row `v`. For sparse rows, far quicker than solving."""
        return self._levels.quadratic_forms(vectors)


class _Levels:
    def __init__(self, lu: SuperLU, precision: type = np.float64) -> None:
        level = _dependency_levels(sparse.tril(abs(lu.L) + abs(lu.U).T, -1, format="csr"))
        order = np.argsort(level, kind="stable")
        self._into = np.argsort(lu.perm_r)[order]
        self._out_of = np.argsort(order)[lu.perm_c]
        lower, upper = (factor.tocsr()[order][:, order] for factor in (lu.L, lu.U))

        edges = np.flatnonzero(np.diff(level[order], prepend=-1, append=-1))
        dense_size = max(64, 3 * np.sqrt(lower.nnz))
        edges = edges[: np.searchsorted(edges, len(level) - dense_size) + 1].tolist()
        self.count = len(edges)
        self._core = core = edges[-1]
        inverse = np.linalg.inv((lower[core:, core:] @ upper[core:, core:]).toarray())
        self._core_inverse: NDArray[Any] = inverse.astype(precision, copy=False)

        self._pivots = upper.diagonal()[:core, None].astype(precision)
        upper = (sparse.diags_array(1 / upper.diagonal()) @ upper).tocsr()
        lower, upper = (factor.astype(precision, copy=False) for factor in (lower, upper))
        self._forward = [(a, b, lower[a:b, :a]) for a, b in pairwise([*edges, len(level)]) if a]
        self._upper = upper
        self._backward = [(a, b, -upper[a:b, b:]) for a, b in pairwise(edges)][::-1]

    def solve(self, right: NDArray[Any]) -> NDArray[Any]:
        x = right.take(self._into, axis=0)
        for start, stop, block in self._forward:
            x[start:stop] -= block @ x[:start]
        x[self._core :] = self._core_inverse @ x[self._core :]
        x[: self._core] /= self._pivots
        for start, stop, block in self._backward:
            x[start:stop] += block @ x[stop:]
        return x.take(self._out_of, axis=0)

    @cached_property
    def _forward_inverse(self) -> sparse.csr_array:
        """Row i is what forward substitution makes of unit vector i. It stays sparse."""
        identity = sparse.eye_array(len(self._into), format="csr")
        return _substituted(self._forward, identity[self._into]).T.tocsr()

    @cached_property
    def _forward_parts(self) -> tuple[sparse.csr_array, sparse.csr_array, Floats | None]:
        """That outside the core and within it; and, if it is small, the latter solved."""
        outer, inner = (
            self._forward_inverse[:, : self._core],
            self._forward_inverse[:, self._core :],
        )
        is_small = inner.shape[0] * inner.shape[1] <= _KEPT_CELLS
        return outer, inner, inner @ self._core_inverse.T.copy() if is_small else None

    def _core_solution(self, rows: sparse.csr_array) -> Floats:
        """(rows x the core's unknowns)."""
        _, inner, solved = self._forward_parts
        return (rows @ inner).toarray() @ self._core_inverse.T if solved is None else rows @ solved

    def solve_sparse(self, rows: sparse.csr_array) -> Floats:
        forward, count = (rows @ self._forward_parts[0]).tocsc(), rows.shape[0]
        unknown = np.repeat(np.arange(self._core), np.diff(forward.indptr))
        column, value = forward.indices, forward.data / self._pivots[unknown, 0]
        ends = forward.indptr[[stop for _, stop, _ in self._backward]].tolist()
        x = np.empty((len(self._into), count))
        x[self._core :] = self._core_solution(rows).T
        for (start, stop, block), (last, first) in zip(
            self._backward, pairwise([*ends, 0]), strict=True
        ):
            x[start:stop] = block @ x[stop:]
            x[unknown[first:last], column[first:last]] += value[first:last]
        return x.take(self._out_of, axis=0)

    def quadratic_forms(self, vectors: sparse.csr_array) -> Floats:
        """v' (LU)^-1 v = (U'^-1 v)' (L^-1 v), and both of those stay sparse.

        The matrix is symmetric, so the two are the same unless a pivot left the diagonal.
        """
        core, mirrored = self._core, self._forward_inverse
        if not np.array_equal(self._out_of[self._into], np.arange(len(self._into))):
            transposed = self._upper.T.tocsr()
            blocks = [(a, b, transposed[a:b, :a]) for a, b, _ in self._forward]
            identity = sparse.eye_array(len(self._into), format="csr")
            mirrored = _substituted(blocks, identity[np.argsort(self._out_of)]).T.tocsr()
        forms = np.empty(vectors.shape[0])
        for part in slabs(len(forms), len(self._core_inverse), _FORM_CELLS):
            left = right = vectors[part] @ self._forward_inverse
            if mirrored is not self._forward_inverse:
                left = vectors[part] @ mirrored
            forms[part] = left[:, :core].multiply(right[:, :core]) @ (1 / self._pivots[:, 0])
            in_core = left[:, core:].tocoo()
            through_core = self._core_solution(vectors[part])[in_core.row, in_core.col]
            forms[part] += np.bincount(in_core.row, in_core.data * through_core, left.shape[0])
        return forms


def _substituted(blocks: _Blocks, right: sparse.csr_array) -> sparse.csr_array:
    """Forward substitution that keeps the columns sparse."""
    done = right[: blocks[0][0]] if blocks else right
    for start, stop, block in blocks:
        done = sparse.vstack([done, right[start:stop] - block @ done], format="csr")
    return done


def _dependency_levels(needs: sparse.csr_array) -> Ints:
    """One more than the highest level among the earlier unknowns that each one needs."""
    starts, earlier = needs.indptr.tolist(), needs.indices.tolist()
    level: list[int] = []
    for start, stop in pairwise(starts):
        level.append(1 + max([level[other] for other in earlier[start:stop]], default=-1))
    return np.array(level, dtype=np.int64)


class UpdatedSolver:
    """For a symmetric `matrix - rows' diag(weights) rows`, by the Woodbury identity."""

    def __init__(
        self, solver: "SparseSolver | UpdatedSolver", rows: sparse.csr_array, weights: Floats
    ) -> None:
        self._solver, self._rows = solver, rows
        self._responses = solver.solve_sparse(rows)
        self._middle = np.linalg.inv(np.diag(1 / weights) - rows @ self._responses)

    def solve(self, right: Floats) -> Floats:
        return self._updated(self._solver.solve(right))

    def solve_sparse(self, rows: sparse.csr_array) -> Floats:
        return self._updated(self._solver.solve_sparse(rows))

    def _updated(self, x: Floats) -> Floats:
        x += np.dot(self._responses, self._middle @ (self._rows @ x))
        return x

    def quadratic_forms(self, vectors: sparse.csr_array) -> Floats:
        seen = vectors @ self._responses
        return self._solver.quadratic_forms(vectors) + ((seen @ self._middle) * seen).sum(axis=1)
