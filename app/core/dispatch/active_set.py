"""The dual simplex method of `pivoting.py` for one snapshot in which many limits bind.

Its basis holds only the binding rows and a few that are violated or nearly so. Every few pivots
the rows that came free are dropped and the worst of all others taken in, by bordering the inverse.
So a pivot costs the square of the active set, and not of every row that any snapshot needs.
The steepest-edge weights are updated as in Forrest and Goldfarb, Math. Programming 57, 1992.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dger

from app.core.arrays import Bools, Floats, Ints
from app.core.dispatch.pivoting import PERTURBATION, PIVOT_TOLERANCE, PRIMAL_TOLERANCE_MW, perturbed
from app.core.dispatch.problem import Problem
from app.core.dispatch.repair import SOLVER_ZERO
from app.core.interrupt import checkpoint

_NEW_ROWS = 64
_PIVOTS_PER_ROUND = 48
_BREAKPOINTS = 48


@dataclass(frozen=True, eq=False)
class Basis:
    """The binding rows, and as many basic variables: columns or, counted after those, slacks."""

    rows: Ints
    variables: Ints
    inverse: Floats | None = None


@dataclass(frozen=True, eq=False)
class Optimum:
    basis: Basis
    x_mw: Floats
    dual: Floats
    """Of the basis's rows."""


def find_optimum(problem: Problem, snapshot: int, start: Basis) -> Optimum | None:
    """From any basis that was optimal for other bounds. None unless the optimum is proven.

    Raises LinAlgError if the basis is singular.
    """
    for _ in range(3):
        simplex = _Simplex(problem, snapshot, start)
        start = simplex.run()
        if optimum := simplex.proven(start):
            return optimum
        # Rounding builds up over hundreds of pivots, and a fresh inverse mends that.
        start = Basis(start.rows, start.variables)
    return None


class _Simplex:
    """In a round the variables are the columns, the slacks, and the room under each row in use."""

    def __init__(self, problem: Problem, snapshot: int, start: Basis) -> None:
        self._problem, self._start, self._right = problem, start, problem.bound_mw[:, snapshot]
        self._width, slacks = len(problem.cost), np.zeros(len(problem.slack_branches))
        self._count = self._width + len(slacks)
        self._slack_of = np.r_[np.full(problem.balance_count, -1), self._width + problem.slack_of]
        self._lower = np.r_[problem.lower_mw[:, snapshot], slacks]
        self._upper = np.r_[problem.upper_mw[:, snapshot], slacks + np.inf]
        self._true_cost = np.r_[problem.cost, slacks + problem.overload_price]
        self._cost = perturbed(self._true_cost, np.isfinite(self._upper))
        self._is_upper = np.zeros(self._count, dtype=bool)

    def _block(self, rows: Ints, variables: Ints) -> Floats:
        block = self._problem.matrix[rows].take(np.minimum(variables, self._width - 1), axis=1)
        slacks = np.flatnonzero(variables >= self._width)
        block[:, slacks] = -1.0 * (self._slack_of[rows, None] == variables[slacks])
        return block

    def _times(self, matrix: Floats, rows: Ints | slice, x: Floats) -> Floats:
        return matrix @ x[: self._width] - np.append(x, 0)[self._slack_of[rows]]

    def _reduced(self, cost: Floats, matrix: Floats, rows: Ints, dual: Floats) -> Floats:
        reduced = cost + np.bincount(self._slack_of[rows] + 1, dual, self._count + 1)[1:]
        reduced[: self._width] -= dual @ matrix
        return reduced

    def _at_bounds(self) -> Floats:
        return np.asarray(np.where(self._is_upper, self._upper, self._lower), dtype=float)

    def _vertex(self, basis: Basis, matrix: Floats, inverse: Floats) -> Floats:
        x = self._at_bounds()
        x[basis.variables] = 0
        for _ in range(2):
            left = self._right[basis.rows] - self._times(matrix, basis.rows, x)
            x[basis.variables] += inverse @ left
        return x

    def run(self) -> Basis:
        rows, variables, inverse = self._start.rows, self._start.variables, self._start.inverse
        if inverse is None:
            inverse = np.asarray(np.linalg.inv(self._block(rows, variables)), dtype=float)
        basis, matrix = Basis(rows, variables, inverse), self._problem.matrix[rows]
        reduced = self._reduced(self._cost, matrix, rows, self._cost[variables] @ inverse)
        self._is_upper = (reduced < 0) & np.isfinite(self._upper)
        x = self._vertex(basis, matrix, inverse)
        for _ in range(20 + len(self._right)):
            checkpoint()
            room = self._right - self._times(self._problem.matrix, slice(None), x)
            violation = np.where(self._slack_of < 0, np.abs(room), -room)
            violation[basis.rows] = -np.inf
            worst = max(violation.max(), (x - self._upper).max(), (self._lower - x).max())
            if not worst > PRIMAL_TOLERANCE_MW:
                break
            new = np.argsort(-violation)[: min(_NEW_ROWS, len(room) - len(basis.rows))]
            basis, x, has_moved = self._round(basis, x, new, room[new])
            if not has_moved:
                break
        return basis

    def _round(
        self, basis: Basis, x: Floats, new: Ints, room: Floats
    ) -> tuple[Basis, Floats, bool]:
        assert basis.inverse is not None
        width, count, kept = self._width, self._count, len(basis.rows)
        rows = np.concatenate([basis.rows, new])
        matrix, slack_of, height = self._problem.matrix[rows], self._slack_of[rows], len(rows)
        inverse = np.eye(height)
        inverse[:kept, :kept] = basis.inverse
        inverse[kept:, :kept] = -self._block(new, basis.variables) @ basis.inverse
        basic = np.concatenate([basis.variables, count + np.arange(kept, height)])

        lower = np.concatenate([self._lower, np.zeros(height)])
        span = np.concatenate([self._upper - self._lower, np.where(slack_of < 0, 0, np.inf)])
        dual = self._cost[basis.variables] @ inverse[:kept]
        reduced = np.concatenate([self._reduced(self._cost, matrix, rows, dual), -dual])
        status = np.concatenate([1 - 2.0 * self._is_upper, np.ones(height)]) * (span > 0)
        status[basic] = 0
        value = np.concatenate([x[basis.variables], room]) - lower[basic]
        top, weight = span[basic], np.einsum("ij,ij->i", inverse, inverse)
        alpha, slack_bin, has_moved = (
            np.empty(len(span)),
            np.maximum(slack_of - width + 1, 0),
            False,
        )

        for _ in range(_PIVOTS_PER_ROUND):
            infeasibility = np.maximum(-value, value - top)
            infeasibility *= infeasibility > PRIMAL_TOLERANCE_MW
            row = int((infeasibility * infeasibility / weight).argmax())
            if not infeasibility[row]:
                break
            sign, leaving, unit = (1.0 if value[row] > 0 else -1.0), basic[row], inverse[row].copy()
            np.dot(sign * unit, matrix, out=alpha[:width])
            alpha[width:count] = np.bincount(slack_bin, -sign * unit, count - width + 1)[1:]
            alpha[count:] = sign * unit
            passed = _breakpoints(alpha * status, reduced, span, infeasibility[row])
            if not len(passed):
                break
            entering, flipped, has_moved = int(passed[-1]), passed[:-1], True
            reduced -= (reduced[entering] / alpha[entering]) * alpha
            if len(flipped):
                value -= inverse @ (matrix[:, flipped] @ (status[flipped] * span[flipped]))
                status[flipped] *= -1

            if entering >= count:
                column = inverse[:, entering - count].copy()
            elif entering >= width:
                column = -inverse[:, slack_of == entering].sum(axis=1)
            else:
                column = inverse @ np.ascontiguousarray(matrix[:, entering])
            pivot, own_weight = column[row], unit @ unit
            step = (value[row] - (top[row] if sign > 0 else 0)) / pivot
            value -= step * column
            value[row] = step + (span[entering] if status[entering] < 0 else 0)
            column /= pivot
            weight += column * (column * own_weight - 2 * (inverse @ unit))
            weight[row] = own_weight / pivot**2
            np.maximum(weight, 1e-8, out=weight)
            dger(-1.0, unit, column, a=inverse.T, overwrite_a=True)
            inverse[row] = unit / pivot
            status[leaving], status[entering] = -sign * (span[leaving] > 0), 0
            basic[row], top[row] = entering, span[entering]

        self._is_upper, is_variable = status[:count] < 0, basic < count
        is_binding = np.ones(height, dtype=bool)
        is_binding[basic[~is_variable] - count] = False
        inverse = inverse[is_variable].compress(is_binding, axis=1)
        x = self._at_bounds()
        x[basic[is_variable]] = (value + lower[basic])[is_variable]
        return Basis(rows[is_binding], basic[is_variable], inverse), x, has_moved

    def proven(self, basis: Basis) -> Optimum | None:
        """The vertex and its duals at the true costs, if they meet the optimality conditions."""
        assert basis.inverse is not None
        problem, rows, cost = self._problem, basis.rows, self._true_cost
        matrix = problem.matrix[rows]
        x, dual, reduced = self._vertex(basis, matrix, basis.inverse), np.zeros(len(rows)), cost
        for _ in range(2):
            dual = dual + reduced[basis.variables] @ basis.inverse
            reduced = self._reduced(cost, matrix, rows, dual)
        room = self._right - self._times(problem.matrix, slice(None), x)
        at_lower, at_upper = x <= self._lower + SOLVER_ZERO, x >= self._upper - SOLVER_ZERO
        conditions: list[Bools] = [
            (x >= self._lower - SOLVER_ZERO) & (x <= self._upper + SOLVER_ZERO),
            ((reduced <= SOLVER_ZERO) | at_lower) & ((reduced >= -SOLVER_ZERO) | at_upper),
            room >= -SOLVER_ZERO,
            room[: problem.balance_count] <= SOLVER_ZERO,
            (room[rows] <= SOLVER_ZERO) & ((dual <= SOLVER_ZERO) | (rows < problem.balance_count)),
        ]
        is_optimal = all(each.all() for each in conditions)
        return Optimum(basis, x[: self._width], dual) if is_optimal else None


def _breakpoints(alpha: Floats, reduced: Floats, span: Floats, infeasibility: float) -> Ints:
    """The bound-flipping ratio test: the variables that flip, and last the one that enters."""
    eligible = (alpha > PIVOT_TOLERANCE).nonzero()[0]
    ratio = (np.abs(reduced[eligible]) + PERTURBATION * 1e-4) / alpha[eligible]
    nearest = np.arange(len(eligible))
    if len(eligible) > 2 * _BREAKPOINTS:
        few = ratio.argpartition(_BREAKPOINTS)[:_BREAKPOINTS]
        nearest = few if alpha[eligible[few]] @ span[eligible[few]] >= infeasibility else nearest
    eligible = eligible[nearest[ratio[nearest].argsort()]]
    return eligible[: (alpha[eligible] * span[eligible]).cumsum().searchsorted(infeasibility) + 1]
