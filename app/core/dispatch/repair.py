"""Optima of many programs from the optimal bases of like ones, each with its proof.

The pivots are not trusted: every result is checked afresh against the conditions for an optimum.
"""

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.dispatch.pivoting import Programs, Vertices, pivot_to_optimum

SOLVER_ZERO = 1e-7
"""HiGHS's own tolerance, for activities and reduced costs alike."""


def repair(programs: Programs, bases: Ints, duals: Floats, start: Ints) -> tuple[Vertices, Bools]:
    """Each program's vertex from `bases[start]`, and whether it is optimal.

    The bases' `duals` follow from them, and are not looked at. Raises LinAlgError if a basis is
    singular.
    """
    found = pivot_to_optimum(programs, bases, start)
    is_optimal = _is_optimal(programs, found)
    # Rounding can build up over hundreds of pivots. Going on with a fresh inverse mends that.
    for _ in range(2):
        if (failed := np.flatnonzero(~is_optimal)).size:
            some = programs.only(failed)
            again = pivot_to_optimum(some, found.basis[failed], np.arange(len(failed)))
            found.basis[failed], found.x[failed] = again.basis, again.x
            found.dual[failed], is_optimal[failed] = again.dual, _is_optimal(some, again)
    return found, is_optimal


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
