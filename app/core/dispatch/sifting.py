"""Solving the linear program for many snapshots on a small working part of it.

Snapshots of like demand use the same few bands and limits. So a block of them is solved with the
other bands fixed at a bound and the other rows left out. Reduced costs and row activities then
prove each solution optimal for the whole program, or say what to bring in.
"""

import numpy as np
from scipy.spatial.distance import cdist

from app.core.arrays import Bools, Floats, Ints
from app.core.dispatch.highs import LinearProgram
from app.core.dispatch.problem import Problem, Solution
from app.core.interrupt import checkpoint
from app.core.outcomes import StudyError
from app.core.tolerances import LIMIT_MW

BLOCK_SIZE = 64
MARGIN_COLUMNS = 24
"""Bands kept free on each side of those that a block is expected to use."""

_SOLVER_ZERO = 1e-7
"""HiGHS's own tolerance, for activities and reduced costs alike."""


class Sifter:
    """Remembers the last block's duals and working part, as the next one's starting guess."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._dual = np.zeros(0)
        self._rows_in_use = np.zeros(0, dtype=bool)
        self._times_binding = np.zeros(0)
        self._columns_in_use = np.zeros(len(problem.cost), dtype=bool)

    def in_good_order(self, snapshots: Ints) -> Ints:
        """A path on which each snapshot's bounds are near the last one's, so few pivots follow."""
        if len(snapshots) <= 8 or len(self._columns_in_use) <= 4 * MARGIN_COLUMNS:
            return snapshots
        rows = np.flatnonzero(self._times_binding)
        bounds_mw = self._problem.bound_mw[np.ix_(rows, snapshots)]
        bounds_mw = bounds_mw / np.linalg.norm(self._problem.matrix[rows], axis=1)[:, None].clip(
            1e-3
        )
        return snapshots[_nearest_neighbour_path(bounds_mw.T)]

    def solve(self, snapshots: Ints) -> Solution:
        problem = self._problem
        solution = Solution(
            np.empty((len(problem.cost), len(snapshots))),
            np.zeros((len(problem.matrix), len(snapshots))),
        )
        for start in range(0, len(snapshots) * bool(len(problem.cost)), BLOCK_SIZE):
            part = slice(start, start + BLOCK_SIZE)
            self._solve_block(snapshots[part], solution.x_mw[:, part], solution.dual[:, part])
        return solution

    def _solve_block(self, snapshots: Ints, x_mw: Floats, dual: Floats) -> None:
        problem, first = self._problem, self._problem.balance_count
        new_rows = len(problem.matrix) - len(self._dual)
        rows = np.r_[self._rows_in_use, np.ones(new_rows, dtype=bool)]
        rows[:first] = True
        columns, is_full = self._guess_columns(snapshots, np.r_[self._dual, np.zeros(new_rows)])

        pending = np.arange(len(snapshots))
        while len(pending):
            found = _solve_part(problem, snapshots[pending], rows, columns, is_full)
            if found is None:
                if columns.all():
                    raise StudyError("The solver found no dispatch that meets demand.")
                columns[:] = True
                continue
            x_mw[:, pending], dual[:, pending] = found.x_mw, found.dual

            excess_mw = problem.excess_mw(found.x_mw, snapshots[pending])
            excess_mw -= problem.slack_mw(excess_mw, np.flatnonzero(rows[first:]))[problem.slack_of]
            broken = (excess_mw > _SOLVER_ZERO) & ~rows[first:, None]
            gain = problem.reduced_cost(found.dual) * np.where(is_full, 1, -1)[:, None]
            misplaced = (gain > _SOLVER_ZERO) & ~columns[:, None]
            rows[first:] |= broken.any(axis=1)
            columns |= misplaced.any(axis=1)
            pending = pending[broken.any(axis=0) | misplaced.any(axis=0)]

        self._dual = dual[:, -1].copy()
        self._times_binding = np.r_[self._times_binding, np.zeros(new_rows)] + dual.any(axis=1)
        self._rows_in_use = self._times_binding > 0
        above_lower = (x_mw > problem.lower_mw[:, snapshots] + LIMIT_MW).any(axis=1)
        below_upper = (x_mw < problem.upper_mw[:, snapshots] - LIMIT_MW).any(axis=1)
        self._columns_in_use = above_lower & below_upper

    def _guess_columns(self, snapshots: Ints, dual: Floats) -> tuple[Bools, Bools]:
        """The columns to keep free, and which of the others to fix at their upper bound.

        Each island's bands are stacked by their price less the last known congestion.
        """
        problem, first = self._problem, self._problem.balance_count
        columns = self._columns_in_use | problem.is_link
        is_full = np.zeros(len(columns), dtype=bool)
        if len(columns) <= 4 * MARGIN_COLUMNS:
            return ~is_full, is_full
        by_price = np.argsort(problem.cost - dual[first:] @ problem.matrix[first:], kind="stable")
        by_price = by_price[~problem.is_link[by_price]]
        distinct = snapshots if problem.bounds_move else snapshots[:1]
        lower_mw, upper_mw = problem.lower_mw[:, distinct], problem.upper_mw[:, distinct]
        for island in range(first):
            stack = by_price[problem.matrix[island, by_price] > 0]
            stack_mw = np.cumsum((upper_mw - lower_mw)[stack], axis=0) + lower_mw[stack].sum(axis=0)
            marginal = (stack_mw < problem.bound_mw[island, snapshots]).sum(axis=0)
            low = max(marginal.min() - MARGIN_COLUMNS, 0)
            is_full[stack[:low]] = True
            columns[stack[low : marginal.max() + MARGIN_COLUMNS + 1]] = True
        return columns, is_full


def _nearest_neighbour_path(points: Floats) -> Ints:
    distance = cdist(points, points, "sqeuclidean")
    path = [0]
    for _ in range(len(points) - 1):
        distance[:, path[-1]] = np.inf
        path.append(int(distance[path[-1]].argmin()))
    return np.array(path)


def _solve_part(
    problem: Problem, snapshots: Ints, rows: Bools, columns: Bools, is_full: Bools
) -> Solution | None:
    """Solve each snapshot on the working part alone; None if that cannot balance one."""
    first, count = problem.balance_count, int(columns.sum())
    lower_mw, upper_mw = problem.lower_mw[:, snapshots], problem.upper_mw[:, snapshots]
    x_mw = np.where(is_full[:, None], upper_mw, lower_mw)
    x_mw[columns] = 0
    matrix = problem.matrix[rows]
    row_upper = (problem.bound_mw[rows][:, snapshots] - matrix @ x_mw).T.copy()
    row_lower = np.where(np.arange(len(matrix)) < first, row_upper, -np.inf)

    slacks, slack_of = np.unique(problem.slack_of[rows[first:]], return_inverse=True)
    relief = np.zeros((len(matrix), len(slacks)))
    relief[first + np.arange(len(slack_of)), slack_of] = -1
    program = LinearProgram(
        cost=np.r_[problem.cost[columns], np.full(len(slacks), problem.overload_price)],
        matrix=np.c_[matrix[:, columns], relief],
    )
    lower = np.r_[lower_mw[columns], np.zeros((len(slacks), len(snapshots)))].T.copy()
    upper = np.r_[upper_mw[columns], np.full((len(slacks), len(snapshots)), np.inf)].T.copy()

    results = []
    for index in range(len(snapshots)):
        checkpoint()
        if index == 0 or problem.bounds_move:
            program.bound_columns(lower[index], upper[index])
        result = program.solve(row_lower[index], row_upper[index])
        if result is None:
            return None
        results.append(result)
    x_mw[columns] = np.array([x for x, _ in results])[:, :count].T
    dual = np.zeros((len(rows), len(snapshots)))
    dual[rows] = np.array([y for _, y in results]).T
    return Solution(x_mw, dual)
