"""The dual simplex method for many like programs at once.

The programs `min cost' x, matrix @ x = right, lower <= x <= upper` differ only in `right` and
the bounds, so a basis that is optimal for one has feasible duals in all. Often it is optimal as
it stands; otherwise a few dual simplex pivots repair it. A solver call costs more than those
pivots do, so here every program takes its next pivot in the same array operations.

Unlike the rest of the core, arrays have one row per program.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.linalg.blas import dger

from app.core.arrays import Bools, Floats, Ints, largest_first
from app.core.interrupt import checkpoint

_FEASIBLE_MW = 1e-8
_LEAST_PIVOT = 1e-10
_SMALL_BASIS = 48
"""Larger inverses are updated in place, one by one."""

_NUDGE = 1e-9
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
class _Open:
    """The programs that are still pivoting."""

    program: Ints
    basis: Ints
    inverse: Floats
    reduced_cost: Floats
    side: Floats
    """+1 for a column at its lower bound, -1 at its upper, and 0 if it is basic or fixed."""
    remainder: Floats
    """What the columns at their bounds leave of `right`, for the basic ones to meet."""

    def only(self, which: Bools) -> "_Open":
        return _Open(*(getattr(self, field.name)[which] for field in fields(self)))


def pivot_to_optimum(
    programs: Programs, bases: Ints, start: Ints, most_pivots: int | None = None
) -> Vertices:
    """Pivot each program from `bases[start]` until it is feasible, or too many pivots are spent.

    Raises LinAlgError if one of `bases` is singular.
    """
    count, (height, width) = len(start), programs.matrix.shape
    lower, upper = (np.broadcast_to(b, (count, width)) for b in (programs.lower, programs.upper))
    span = np.broadcast_to(programs.upper - programs.lower, (count, width))
    found = Vertices(bases[start], np.empty((count, width)), np.empty((count, height)))

    state = _begin(programs, bases, start)
    for pivots_left in range(most_pivots or 20 * height + 100, -1, -1):
        checkpoint()
        at = state.program[:, None], state.basis
        basic = _times(state.inverse, state.remainder)
        excess = basic - np.clip(basic, lower[at], upper[at])
        is_done = (np.abs(excess).max(axis=1) <= _FEASIBLE_MW) | (pivots_left == 0)
        if is_done.any():
            _finish(programs, state.only(is_done), lower, upper, found)
            if is_done.all():
                break
            state, excess = state.only(~is_done), excess[~is_done]
        if not (can_pivot := _pivot(programs.matrix, state, excess, lower, span)).all():
            _finish(programs, state.only(~can_pivot), lower, upper, found)
            if not can_pivot.any():
                break
            state = state.only(can_pivot)
    return found


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.matmul(matrices, vectors[:, :, None])[:, :, 0]


def _begin(programs: Programs, bases: Ints, start: Ints) -> _Open:
    """Every column outside the basis goes to the bound that its reduced cost asks for."""
    matrix, is_boxed = programs.matrix, np.isfinite(programs.upper[0])
    golden_steps = np.arange(len(is_boxed)) * 0.6180339887498949 % 1
    cost = programs.cost + _NUDGE * golden_steps * is_boxed
    inverse = np.ascontiguousarray(np.linalg.inv(matrix.T[bases].transpose(0, 2, 1)), dtype=float)
    reduced_cost = cost - _times(inverse.transpose(0, 2, 1), cost[bases]) @ matrix
    side = np.where((reduced_cost < 0) & is_boxed, -1.0, 1.0)
    np.put_along_axis(side, bases, 0, axis=1)

    side, basis = side[start], bases[start]
    x = np.where(side < 0, programs.upper, programs.lower)
    np.put_along_axis(x, basis, 0, axis=1)
    side *= programs.upper > programs.lower
    remainder = programs.right - x @ matrix.T
    return _Open(np.arange(len(start)), basis, inverse[start], reduced_cost[start], side, remainder)


def _pivot(matrix: Floats, state: _Open, excess: Floats, lower: Floats, span: Floats) -> Bools:
    """One dual simplex pivot in each program; False where no column can enter."""
    each, program = np.arange(len(excess)), state.program
    steepness = excess**2 / np.einsum("pij,pij->pi", state.inverse, state.inverse)
    row = np.where(np.abs(excess) > _FEASIBLE_MW, steepness, -1).argmax(axis=1)
    sign, leaving = np.sign(excess[each, row]), state.basis[each, row]
    pivot_row = (state.inverse[each, row] * sign[:, None]) @ matrix

    passed, entering, can_pivot = _long_step(state, pivot_row, np.abs(excess[each, row]), span)
    entering = np.where(can_pivot, entering, leaving)
    pivot_row *= (state.reduced_cost[each, entering] / pivot_row[each, entering])[:, None]
    state.reduced_cost -= pivot_row

    place, column = passed
    moved = state.side[passed] * span[program[place], column]
    firsts = np.flatnonzero(np.arange(len(place)) == np.searchsorted(place, place))
    state.remainder[place[firsts]] -= np.add.reduceat(matrix.T[column] * moved[:, None], firsts)
    state.side[passed] *= -1

    def bound(columns: Ints, is_upper: Bools) -> Floats:
        mw = lower[program, columns] + np.where(is_upper, span[program, columns], 0)
        return (mw * can_pivot)[:, None]

    state.remainder += matrix.T[entering] * bound(entering, state.side[each, entering] < 0)
    state.remainder -= matrix.T[leaving] * bound(leaving, sign > 0)
    state.side[each, leaving] = -sign * (span[program, leaving] > 0)
    state.side[each, entering] = 0
    state.basis[each, row] = entering

    direction = _times(state.inverse, matrix.T[entering])
    new_row = state.inverse[each, row] / direction[each, row, None]
    if len(matrix) <= _SMALL_BASIS:
        state.inverse -= np.einsum("pi,pj->pij", direction, new_row)
    else:
        for index, inverse in enumerate(state.inverse):
            dger(-1.0, new_row[index], direction[index], a=inverse.T, overwrite_a=True)
    state.inverse[each, row] = new_row
    return can_pivot


def _long_step(
    state: _Open, pivot_row: Floats, excess: Floats, span: Floats
) -> tuple[tuple[Ints, Ints], Ints, Bools]:
    """Columns that cross to their other bound, the one that enters, and whether there is one.

    Columns are taken in the order in which their reduced costs reach zero, for as long as moving
    them all the way still leaves some of the excess.
    """
    each = np.arange(len(excess))[:, None]
    relief = pivot_row * state.side
    relief *= relief > _LEAST_PIVOT
    urgency = np.abs(state.reduced_cost)
    urgency += _NUDGE * 1e-4
    np.divide(relief, urgency, out=urgency)

    length = min(urgency.shape[1], 16 + urgency.shape[1] // 64)
    nearest = largest_first(urgency, length)
    relief = relief[each, nearest]
    helps = relief > 0
    reach = np.cumsum(relief * np.where(helps, span[state.program[:, None], nearest], 0), axis=1)
    last = np.minimum((reach < excess[:, None]).sum(axis=1), helps.sum(axis=1) - 1)
    place, turn = np.nonzero(np.arange(length) < last[:, None])
    return (place, nearest[place, turn]), nearest[each[:, 0], last], last >= 0


def _finish(
    programs: Programs, state: _Open, lower: Floats, upper: Floats, found: Vertices
) -> None:
    """Work out x and the duals at the true costs, refining away the drift of the inverses."""
    matrix, program = programs.matrix, state.program
    basic = np.arange(len(program))[:, None], state.basis
    x = np.where(state.side < 0, upper[program], lower[program])
    x[basic] = _times(state.inverse, state.remainder)
    x[basic] += _times(state.inverse, programs.right[program] - x @ matrix.T)

    transposed, cost = state.inverse.transpose(0, 2, 1), programs.cost[state.basis]
    dual = _times(transposed, cost)
    dual += _times(transposed, cost - _times(matrix.T[state.basis], dual))
    found.basis[program], found.x[program], found.dual[program] = state.basis, x, dual
