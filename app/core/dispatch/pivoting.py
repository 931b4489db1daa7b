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
from numpy.typing import NDArray
from scipy.linalg.blas import dger

from app.core.arrays import Bools, Floats, Ints
from app.core.interrupt import checkpoint

PRIMAL_TOLERANCE_MW = 1e-8
PIVOT_TOLERANCE = 1e-10
_IDLE_SHARE = 0.2
_BREAKPOINTS = (12, 128)
"""How many are put in order at first, and where the slope outlasts those."""
_SMALL_BASIS = 48
"""Larger inverses are updated in place, one by one."""

PERTURBATION = 1e-9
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
    bound_status: NDArray[np.float32]
    """+1 for a column at its lower bound, -1 at its upper, and 0 if it is basic or fixed."""
    basic_rhs: Floats
    """What the columns at their bounds leave of `right`, for the basic ones to meet."""
    basic_lower: Floats
    basic_upper: Floats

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
    by_column, is_stuck = np.ascontiguousarray(programs.matrix.T), np.zeros(count, dtype=bool)
    for pivots_left in range(most_pivots or 20 * height + 100, -1, -1):
        checkpoint()
        basic = _matvec(state.basis_inverse, state.basic_rhs)
        infeasibility = basic - np.minimum(np.maximum(basic, state.basic_lower), state.basic_upper)
        infeasibility *= np.abs(infeasibility) > PRIMAL_TOLERANCE_MW
        is_done = ~infeasibility.any(axis=1) | is_stuck | (pivots_left == 0)
        # Those that are done idle along, until there are enough to repay copying the others.
        if np.count_nonzero(is_done) > _IDLE_SHARE * len(is_done):
            _extract_solution(programs, state.only(is_done), lower, upper, found)
            if is_done.all():
                break
            state, infeasibility = state.only(~is_done), infeasibility[~is_done]
        else:
            infeasibility[is_done] = 0
        is_stuck = ~_pivot(by_column, state, infeasibility, lower, bound_range)
    return found


def perturbed(cost: Floats, is_boxed: Bools) -> Floats:
    golden_steps = np.arange(len(is_boxed)) * 0.6180339887498949 % 1
    return cost + PERTURBATION * golden_steps * is_boxed


def _matvec(matrices: Floats, vectors: Floats) -> Floats:
    return np.matmul(matrices, vectors[:, :, None])[:, :, 0]


def _dual_feasible_start(programs: Programs, bases: Ints, start: Ints) -> _SimplexState:
    """Every column outside the basis goes to the bound that its reduced cost asks for."""
    matrix, is_boxed = programs.matrix, np.isfinite(programs.upper[0])
    cost = perturbed(programs.cost, is_boxed)
    basis_inverse = np.ascontiguousarray(
        np.linalg.inv(matrix.T[bases].transpose(0, 2, 1)), dtype=float
    )
    reduced_cost = cost - _matvec(basis_inverse.transpose(0, 2, 1), cost[bases]) @ matrix
    bound_status = np.where((reduced_cost < 0) & is_boxed, np.float32(-1), np.float32(1))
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
        np.take_along_axis(programs.lower, basis, axis=1),
        np.take_along_axis(programs.upper, basis, axis=1),
    )


def _pivot(
    by_column: Floats,
    state: _SimplexState,
    infeasibility: Floats,
    lower: Floats,
    bound_range: Floats,
) -> Bools:
    """One dual simplex pivot in each program; False where no column can or need enter."""
    each, program, inverse = np.arange(len(infeasibility)), state.program, state.basis_inverse
    row = (infeasibility**2 / np.einsum("pij,pij->pi", inverse, inverse)).argmax(axis=1)
    worst, leaving = infeasibility[each, row], state.basis[each, row]
    sign = np.sign(worst)
    pivot_row = (inverse[each, row] * sign[:, None]) @ by_column.T

    flipped, entering, can_pivot = _bound_flipping_ratio_test(
        state, pivot_row, np.abs(worst), bound_range
    )
    entering = np.where(can_pivot, entering, leaving)
    pivot = np.where(can_pivot, pivot_row[each, entering], np.inf)
    pivot_row *= (state.reduced_cost[each, entering] / pivot)[:, None]
    state.reduced_cost -= pivot_row

    flipped_in, column = flipped
    moved = state.bound_status[flipped] * bound_range[program[flipped_in], column]
    firsts = np.flatnonzero(np.arange(len(flipped_in)) == np.searchsorted(flipped_in, flipped_in))
    state.basic_rhs[flipped_in[firsts]] -= np.add.reduceat(
        by_column[column] * moved[:, None], firsts
    )
    state.bound_status[flipped] *= -1

    entering_column, entering_lower = by_column[entering], lower[program, entering]
    entering_upper = entering_lower + bound_range[program, entering]
    leaving_lower, leaving_upper = state.basic_lower[each, row], state.basic_upper[each, row]
    from_mw = np.where(state.bound_status[each, entering] < 0, entering_upper, entering_lower)
    to_mw = np.where(can_pivot, np.where(sign > 0, leaving_upper, leaving_lower), from_mw)
    state.basic_rhs += entering_column * from_mw[:, None] - by_column[leaving] * to_mw[:, None]
    state.basic_lower[each, row], state.basic_upper[each, row] = entering_lower, entering_upper
    state.bound_status[each, leaving] = -sign * (leaving_upper > leaving_lower)
    state.bound_status[each, entering] = 0
    state.basis[each, row] = entering

    pivot_column = _matvec(state.basis_inverse, entering_column)
    new_row = state.basis_inverse[each, row] / pivot_column[each, row, None]
    if inverse.shape[1] <= _SMALL_BASIS:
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
    inverse_ratio = np.abs(state.reduced_cost, dtype=np.float32)
    inverse_ratio += PERTURBATION * 1e-4
    np.divide(pivot_row, inverse_ratio, out=inverse_ratio, dtype=np.float32)
    inverse_ratio *= state.bound_status

    entering, can_pivot = np.zeros(len(pivot_row), dtype=np.int64), np.zeros(len(pivot_row), bool)
    some, flips = np.arange(len(pivot_row)), []
    for count in _BREAKPOINTS:
        # Single precision finds the nearest breakpoints, and double precision puts them in order.
        column, each = _some_largest(inverse_ratio, count), np.arange(len(some))[:, None]
        cells = column + some[:, None] * pivot_row.shape[1]
        alpha = pivot_row.take(cells) * state.bound_status.take(cells)
        alpha *= (alpha > PIVOT_TOLERANCE) & (column >= 0)
        order = (-alpha / (np.abs(state.reduced_cost.take(cells)) + PERTURBATION * 1e-4)).argsort(1)
        column, alpha = column[each, order], alpha[each, order]
        span = np.where(alpha > 0, bound_range[state.program[some, None], column], 0)
        passed = ((alpha * span).cumsum(axis=1) < infeasibility[some, None]).sum(axis=1)
        eligible = np.count_nonzero(alpha, axis=1)
        last = np.minimum(passed, eligible - 1)
        entering[some], can_pivot[some] = column[each[:, 0], last], last >= 0

        # An overload is cheapest only once every band that could relieve it has flipped.
        goes_on = (passed >= eligible) & (eligible >= count) & (count < _BREAKPOINTS[-1])
        row, rank = np.nonzero(np.arange(column.shape[1]) < (last * ~goes_on)[:, None])
        flips.append((some[row], column[row, rank]))
        if not goes_on.any():
            break
        some, inverse_ratio = some[goes_on], inverse_ratio[goes_on]
    flipped_in, flipped = map(np.concatenate, zip(*flips, strict=True))
    order = np.argsort(flipped_in, kind="stable")
    return (flipped_in[order], flipped[order]), entering, can_pivot


def _some_largest(sizes: NDArray[np.float32], count: int) -> Ints:
    """The places of at least each row's `count` largest sizes above 0, padded with -1.

    If `count` groups each have a size this large, no smaller one is among the largest.
    """
    (height, width), groups = sizes.shape, 4 * count
    if width < 2 * groups:
        return np.broadcast_to(np.arange(width), sizes.shape)
    tops = sizes[:, : width - width % groups].reshape(height, -1, groups).max(axis=1)
    tops.sort(axis=1)
    cells = np.flatnonzero(sizes >= np.maximum(tops[:, -count, None], 1e-30))
    row, column = np.divmod(cells, width)
    lengths = np.bincount(row, minlength=height)
    places = np.full((height, max(lengths.max(), 1)), -1)
    places[np.arange(places.shape[1]) < lengths[:, None]] = column
    return places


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
