"""Optima of many programs from the optimal bases of like ones, each with its proof.

The pivots are not trusted: every result is checked afresh against the conditions for an optimum.
"""

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.dispatch.pivoting import Programs, Vertices, pivot_to_optimum

SOLVER_ZERO = 1e-7
"""HiGHS's own tolerance, for activities and reduced costs alike."""

_NEAR_COLUMNS = 150
_NARROW_PIVOTS = 20
"""A program that takes more is likely to lack a column."""

_WORTH_NARROWING = 24


def repair(programs: Programs, bases: Ints, duals: Floats, start: Ints) -> tuple[Vertices, Bools]:
    """Each program's vertex from `bases[start]`, which has `duals[start]`, and if it is optimal.

    Raises LinAlgError if a basis is singular.
    """
    found = _on_likely_columns(programs, bases, duals, start)
    is_optimal = _is_optimal(programs, found)
    # A column that was left out may be needed after all, and rounding can build up over hundreds
    # of pivots. Going on from where each ended, with a fresh inverse, mends both.
    for _ in range(2):
        if (failed := np.flatnonzero(~is_optimal)).size:
            some = programs.only(failed)
            again = pivot_to_optimum(some, found.basis[failed], np.arange(len(failed)))
            found.basis[failed], found.x[failed] = again.basis, again.x
            found.dual[failed], is_optimal[failed] = again.dual, _is_optimal(some, again)
    return found, is_optimal


def _on_likely_columns(programs: Programs, bases: Ints, duals: Floats, start: Ints) -> Vertices:
    """Pivot with the columns far from every start's margin held at their bounds."""
    if len(start) < _WORTH_NARROWING or len(programs.cost) < 4 * _NEAR_COLUMNS:
        return pivot_to_optimum(programs, bases, start)
    reduced_cost = programs.cost - duals @ programs.matrix
    distance = np.abs(reduced_cost)
    margin = np.partition(distance, _NEAR_COLUMNS, axis=1)[:, _NEAR_COLUMNS, None]
    is_kept = (distance <= margin + SOLVER_ZERO).any(axis=0) | np.isinf(programs.upper[0])
    is_kept[bases] = True
    kept = np.flatnonzero(is_kept)

    x = np.where((reduced_cost < 0)[start], programs.upper, programs.lower)
    x[:, kept] = 0
    narrow = Programs(
        cost=programs.cost[kept],
        matrix=programs.matrix[:, kept],
        right=programs.right - x @ programs.matrix.T,
        lower=programs.lower[:, kept],
        upper=programs.upper[:, kept],
    )
    found = pivot_to_optimum(narrow, np.searchsorted(kept, bases), start, _NARROW_PIVOTS)
    x[:, kept] = found.x
    return Vertices(kept[found.basis], x, found.dual)


def _is_optimal(programs: Programs, found: Vertices) -> Bools:
    """Whether x is feasible, and no column that could move would lower the cost by moving."""
    x, dual = found.x, found.dual
    residual = np.abs(x @ programs.matrix.T - programs.right).max(axis=1)
    reduced_cost = programs.cost - dual @ programs.matrix
    lower, upper = programs.lower, programs.upper
    is_fine = (x >= lower - SOLVER_ZERO) & (x <= upper + SOLVER_ZERO)
    is_fine &= (reduced_cost <= SOLVER_ZERO) | (x <= lower + SOLVER_ZERO)
    is_fine &= (reduced_cost >= -SOLVER_ZERO) | (x >= upper - SOLVER_ZERO)
    return is_fine.all(axis=1) & (residual <= SOLVER_ZERO)
