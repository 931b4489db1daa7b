"""The dual simplex method with bounded variables, for many like linear programs at once.

It prices by dual steepest edge (Forrest and Goldfarb, Math. Programming 57, 1992), takes the
bound-flipping ratio test, and perturbs the costs against cycling. The terms are those of
Koberstein, The Dual Simplex Method: Techniques for a Fast and Stable Implementation, 2005.

The programs `min cost' x, matrix @ x = right, lower <= x <= upper` differ only in `right` and
the bounds, so a basis that is optimal for one is dual feasible in all. Often it is optimal as
it stands; otherwise a few pivots repair it. A solver call costs more than those pivots do, so
here every program takes its next pivot in the same array operations.

Unlike the rest of the core, arrays have one row per program.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.linalg.blas import dger

from app.core.arrays import Bools, Floats, Ints, largest_first
from app.core.interrupt import checkpoint

_PRIMAL_TOLERANCE_MW = 1e-8
_PIVOT_TOLERANCE = 1e-10
_SMALL_BASIS = 48
"""Larger inverses are updated in place, one by one."""

_PERTURBATION = 1e-9
"""Equal costs are moved apart by up to this much, so that the pivots cannot go in circles."""


@dataclass(frozen=True, eq=False)
class Programs:
    """`right` is (programs x rows). The bounds are (programs x columns), or one row for all."""

    cost: Floats
    matrix: Floats
    right: Floats
    lower: Floats
    upper: Floats

    def only(self, which: Ints) -> "Programs":
        bounds = (b if len(b) == 1 else b[which] for b in (self.lower, self.upper))
        return Programs(self.cost, self.matrix, self.right[which], *bounds)


@dataclass(frozen=True, eq=False)
class Vertices:
    """Where each program's pivots ended. `basis` lists one column for each row."""

    basis: Ints
    x: Floats
    dual: Floats


@dataclass(eq=False)
class _SimplexState:
    """The programs that are still pivoting."""

    program: Ints
    basis: Ints
    basis_inverse: Floats
    reduced_cost: Floats
    bound_status: Floats
    """+1 for a column at its lower bound, -1 at its upper, and 0 if it is basic or fixed."""
    basic_rhs: Floats
    """What the columns at their bounds leave of `right`, for the basic ones to meet."""

    def only(self, which: Bools) -> "_SimplexState":
        return _SimplexState(*(getattr(self, field.name)[which] for field in fields(self)))


def pivot_to_optimum(
    programs: Programs, bases: Ints, start: Ints, most_pivots: int | None = None
) -> Vertices:
    """Pivot each program from `bases[start]` until it is feasible, or too many pivots are spent.

    Raises LinAlgError if one of `bases` is singular.
    """
    count, (height, width) = len(start), programs.matrix.shape
    lower, upper = (np.broadcast_to(b, (count, width)) for b in (programs.lower, programs.upper))
    bound_range = np.broadcast_to(programs.upper - programs.lower, (count, width))
    found = Vertices(bases[start], np.empty((count, width)), np.empty((count, height)))

    state = _dual_feasible_start(programs, bases, start)
    for pivots_left in range(most_pivots or 20 * height + 100, -1, -1):
        checkpoint()
        at = state.program[:, None], state.basis
        basic = _matvec(state.basis_inverse, state.basic_rhs)
        infeasibility = basic - np.clip(basic, lower[at], upper[at])
        is_done = (np.abs(infeasibility).max(axis=1) <= _PRIMAL_TOLERANCE_MW) | (pivots_left == 0)
        if is_done.any():
            _extract_solution(programs, state.only(is_done), lower, upper, found)
            if is_done.all():
                break
            state, infeasibility = state.only(~is_done), infeasibility[~is_done]
        if not (
            can_pivot := _pivot(programs.matrix, state, infeasibility, lower, bound_range)
        ).all():
            _extract_solution(programs, state.only(~can_pivot), lower, upper, found)
            if not can_pivot.any():
                break
            state = state.only(can_pivot)
    return found


def _matvec(matrices: Floats, vectors: Floats) -> Floats:
    return np.matmul(matrices, vectors[:, :, None])[:, :, 0]


def _dual_feasible_start(programs: Programs, bases: Ints, start: Ints) -> _SimplexState:
    """Every column outside the basis goes to the bound that its reduced cost asks for."""
    matrix, is_boxed = programs.matrix, np.isfinite(programs.upper[0])
    golden_steps = np.arange(len(is_boxed)) * 0.6180339887498949 % 1
    cost = programs.cost + _PERTURBATION * golden_steps * is_boxed
    basis_inverse = np.ascontiguousarray(
        np.linalg.inv(matrix.T[bases].transpose(0, 2, 1)), dtype=float
    )
    reduced_cost = cost - _matvec(basis_inverse.transpose(0, 2, 1), cost[bases]) @ matrix
    bound_status = np.where((reduced_cost < 0) & is_boxed, -1.0, 1.0)
    np.put_along_axis(bound_status, bases, 0, axis=1)

    bound_status, basis = bound_status[start], bases[start]
    x = np.where(bound_status < 0, programs.upper, programs.lower)
    np.put_along_axis(x, basis, 0, axis=1)
    bound_status *= programs.upper > programs.lower
    basic_rhs = programs.right - x @ matrix.T
    return _SimplexState(
        np.arange(len(start)),
        basis,
        basis_inverse[start],
        reduced_cost[start],
        bound_status,
        basic_rhs,
    )


def _pivot(
    matrix: Floats, state: _SimplexState, infeasibility: Floats, lower: Floats, bound_range: Floats
) -> Bools:
    """One dual simplex pivot in each program; False where no column can enter."""
    each, program = np.arange(len(infeasibility)), state.program
    steepest_edge = infeasibility**2 / np.einsum(
        "pij,pij->pi", state.basis_inverse, state.basis_inverse
    )
    row = np.where(np.abs(infeasibility) > _PRIMAL_TOLERANCE_MW, steepest_edge, -1).argmax(axis=1)
    sign, leaving = np.sign(infeasibility[each, row]), state.basis[each, row]
    pivot_row = (state.basis_inverse[each, row] * sign[:, None]) @ matrix

    flipped, entering, can_pivot = _bound_flipping_ratio_test(
        state, pivot_row, np.abs(infeasibility[each, row]), bound_range
    )
    entering = np.where(can_pivot, entering, leaving)
    pivot_row *= (state.reduced_cost[each, entering] / pivot_row[each, entering])[:, None]
    state.reduced_cost -= pivot_row

    flipped_in, column = flipped
    moved = state.bound_status[flipped] * bound_range[program[flipped_in], column]
    firsts = np.flatnonzero(np.arange(len(flipped_in)) == np.searchsorted(flipped_in, flipped_in))
    state.basic_rhs[flipped_in[firsts]] -= np.add.reduceat(
        matrix.T[column] * moved[:, None], firsts
    )
    state.bound_status[flipped] *= -1

    def bound(columns: Ints, is_upper: Bools) -> Floats:
        mw = lower[program, columns] + np.where(is_upper, bound_range[program, columns], 0)
        return (mw * can_pivot)[:, None]

    state.basic_rhs += matrix.T[entering] * bound(entering, state.bound_status[each, entering] < 0)
    state.basic_rhs -= matrix.T[leaving] * bound(leaving, sign > 0)
    state.bound_status[each, leaving] = -sign * (bound_range[program, leaving] > 0)
    state.bound_status[each, entering] = 0
    state.basis[each, row] = entering

    pivot_column = _matvec(state.basis_inverse, matrix.T[entering])
    new_row = state.basis_inverse[each, row] / pivot_column[each, row, None]
    if len(matrix) <= _SMALL_BASIS:
        state.basis_inverse -= np.einsum("pi,pj->pij", pivot_column, new_row)
    else:
        for index, basis_inverse in enumerate(state.basis_inverse):
            dger(-1.0, new_row[index], pivot_column[index], a=basis_inverse.T, overwrite_a=True)
    state.basis_inverse[each, row] = new_row
    return can_pivot


def _bound_flipping_ratio_test(
    state: _SimplexState, pivot_row: Floats, infeasibility: Floats, bound_range: Floats
) -> tuple[tuple[Ints, Ints], Ints, Bools]:
    """The columns that flip to their other bound, the one that enters, and whether one does.

    The breakpoints are the ratios of reduced cost to alpha. They are passed in rising order for as
    long as the dual objective's slope, the primal infeasibility that is left, stays positive.
    """
    each = np.arange(len(infeasibility))[:, None]
    alpha = pivot_row * state.bound_status
    alpha *= alpha > _PIVOT_TOLERANCE
    inverse_ratio = np.abs(state.reduced_cost)
    inverse_ratio += _PERTURBATION * 1e-4
    np.divide(alpha, inverse_ratio, out=inverse_ratio)

    length = min(inverse_ratio.shape[1], 16 + inverse_ratio.shape[1] // 64)
    breakpoints = largest_first(inverse_ratio, length)
    alpha = alpha[each, breakpoints]
    is_eligible = alpha > 0
    slope_drop = np.cumsum(
        alpha * np.where(is_eligible, bound_range[state.program[:, None], breakpoints], 0), axis=1
    )
    last = np.minimum(
        (slope_drop < infeasibility[:, None]).sum(axis=1), is_eligible.sum(axis=1) - 1
    )
    flipped_in, rank = np.nonzero(np.arange(length) < last[:, None])
    return (flipped_in, breakpoints[flipped_in, rank]), breakpoints[each[:, 0], last], last >= 0


def _extract_solution(
    programs: Programs, state: _SimplexState, lower: Floats, upper: Floats, found: Vertices
) -> None:
    """Work out x and the duals at the true costs, refining away the drift of the inverses."""
    matrix, program = programs.matrix, state.program
    basic = np.arange(len(program))[:, None], state.basis
    x = np.where(state.bound_status < 0, upper[program], lower[program])
    x[basic] = _matvec(state.basis_inverse, state.basic_rhs)
    x[basic] += _matvec(state.basis_inverse, programs.right[program] - x @ matrix.T)

    transposed, cost = state.basis_inverse.transpose(0, 2, 1), programs.cost[state.basis]
    dual = _matvec(transposed, cost)
    dual += _matvec(transposed, cost - _matvec(matrix.T[state.basis], dual))
    found.basis[program], found.x[program], found.dual[program] = state.basis, x, dual
