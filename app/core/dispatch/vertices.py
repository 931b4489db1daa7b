"""An optimal vertex of the linear program for each snapshot.

HiGHS solves the first. Each later one starts from the most promising basis found so far, on only
those rows that have mattered: many at once or, where many limits bind, one by one. A result counts
once it is shown to meet the conditions for an optimum of the whole program; any that does not goes
to HiGHS.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Bools, Floats, Ints, slabs
from app.core.dispatch.active_set import Basis, find_optimum
from app.core.dispatch.highs import LinearProgram
from app.core.dispatch.pivoting import Programs
from app.core.dispatch.problem import Problem, Solution
from app.core.dispatch.repair import SOLVER_ZERO, repair
from app.core.outcomes import StudyError

_GROWTH = 3
"""New snapshots taken on at a time for each one solved: near starts, yet few rounds."""

_FEW_ROWS = 64
_FEW_SNAPSHOTS = 6
_BATCH_CELLS = 2**20


class VertexFinder:
    """Holds each snapshot's latest vertex and basis, while the problem gains rows."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        columns, count = problem.upper_mw.shape
        self._highs = LinearProgram(problem.cost, problem.matrix[: problem.balance_count])
        self._x_mw = np.zeros((count, columns))
        self._dual = np.zeros((count, 0))
        self._is_solved = np.zeros(count, dtype=bool)
        # A basis has as many basic columns and slacks as it has tight rows.
        self._is_basic = np.zeros((count, columns), dtype=bool)
        self._is_tight = np.zeros((count, 0), dtype=bool)
        self._last: tuple[int, Basis | None] = -1, None

    def solve(self, snapshots: Ints) -> Solution:
        problem = self._problem
        self._dual = _widened(self._dual, len(problem.matrix))
        self._is_tight = _widened(self._is_tight, len(problem.matrix))
        self._is_basic = _widened(self._is_basic, len(problem.cost) + len(problem.slack_branches))
        if len(problem.cost):
            self._solve_all(snapshots)
        return Solution(self._x_mw[snapshots].T, self._dual[snapshots].T)

    def _solve_all(self, snapshots: Ints) -> None:
        if not self._is_solved.any():
            self._ask_highs(int(snapshots[len(snapshots) // 2]))
        else:
            again = snapshots[self._is_solved[snapshots]]
            self._carry_over(again, again)
        while len(unsolved := snapshots[~self._is_solved[snapshots]]):
            solved = np.flatnonzero(self._is_solved)
            some = unsolved[:: max(len(unsolved) // (_GROWTH * len(solved)), 1)]
            self._carry_over(some, solved[self._best_start(some, solved)])

    @property
    def is_congested(self) -> bool:
        """Whether so many limits bind that snapshots are best solved one by one."""
        return bool(self._is_tight.sum(axis=1).max() > _FEW_ROWS)

    def _solve_alone(self, snapshot: int, start: int) -> None:
        basis, found = self._last[1], None
        if start != self._last[0] or basis is None:
            basis = Basis(
                np.flatnonzero(self._is_tight[start]), np.flatnonzero(self._is_basic[start])
            )
        if len(basis.rows):
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                found = find_optimum(self._problem, snapshot, basis)
        self._last = snapshot, found.basis if found else None
        if found is None:
            self._ask_highs(snapshot)
            return
        self._x_mw[snapshot], self._is_solved[snapshot] = found.x_mw, True
        for store, places, values in (
            (self._dual, found.basis.rows, found.dual),
            (self._is_tight, found.basis.rows, True),
            (self._is_basic, found.basis.variables, True),
        ):
            store[snapshot] = 0
            store[snapshot, places] = values

    def _best_start(self, snapshots: Ints, solved: Ints) -> Ints:
        """For each snapshot, the place in `solved` of the duals that bound its cost most closely.

        The dual simplex method raises that bound until it is the cost.
        """
        problem, dual = self._problem, self._dual[solved].T
        reduced = problem.reduced_cost(dual)
        bound = problem.bound_mw[:, snapshots].T @ dual
        columns = snapshots if problem.bounds_move else snapshots[:1]
        bound += problem.upper_mw[:, columns].T @ np.minimum(reduced, 0)
        if (lower_mw := problem.lower_mw[:, columns]).any():
            bound += lower_mw.T @ np.maximum(reduced, 0)
        return bound.argmax(axis=1)

    def _carry_over(self, snapshots: Ints, starts: Ints) -> None:
        """Solve each snapshot from the basis of its start, which may be itself."""
        tight_count = self._is_tight[starts].sum(axis=1)
        is_alone = tight_count > _FEW_ROWS
        is_alone |= np.count_nonzero(~is_alone) <= _FEW_SNAPSHOTS
        for snapshot, start in np.c_[snapshots, starts][is_alone].tolist():
            self._solve_alone(snapshot, start)
        if not is_alone.all():
            self._last = -1, None
            self._solve_together(snapshots[~is_alone], starts[~is_alone])

    def _solve_together(self, snapshots: Ints, starts: Ints) -> None:
        ever_tight = self._is_tight[starts].any(axis=0)
        width = len(self._problem.cost) + int(ever_tight.sum()) ** 2 // 4
        for part in slabs(len(snapshots), width, _BATCH_CELLS, least=6):
            some, rows = snapshots[part], self._is_tight[starts[part]].sum(axis=0) > 0
            rows[: self._problem.balance_count] = True
            rows |= self._broken_rows(some[self._is_solved[some]]).any(axis=0)
            self._settle(some, starts[part], rows)

    def _settle(self, snapshots: Ints, starts: Ints, rows: Bools) -> None:
        """Solve on these rows, and again with any others that the results break."""
        while True:
            is_optimal = np.zeros(len(snapshots), dtype=bool)
            if rows.any():
                with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                    is_optimal = self._repair(snapshots, starts, rows)
            for snapshot in snapshots[~is_optimal]:
                self._ask_highs(int(snapshot))
            self._is_solved[snapshots] = True

            snapshots = snapshots[is_optimal]
            is_broken = self._broken_rows(snapshots) & ~rows
            starts = snapshots = snapshots[is_broken.any(axis=1)]
            if len(snapshots) <= _FEW_SNAPSHOTS:
                for snapshot in snapshots.tolist():
                    self._solve_alone(snapshot, snapshot)
                return
            rows |= is_broken.any(axis=0)

    def _broken_rows(self, snapshots: Ints) -> Bools:
        """(snapshots x rows): limits passed by more than the slack that the vertex pays for."""
        problem, first = self._problem, self._problem.balance_count
        excess_mw = problem.excess_mw(self._x_mw[snapshots].T, snapshots)
        paid_mw = problem.slack_mw(excess_mw * self._is_tight[snapshots, first:].T)
        is_broken = np.zeros((len(snapshots), len(problem.matrix)), dtype=bool)
        is_broken[:, first:] = (excess_mw - paid_mw[problem.slack_of] > SOLVER_ZERO).T
        return is_broken

    def _repair(self, snapshots: Ints, starts: Ints, is_used: Bools) -> Bools:
        """Which snapshots reached an optimum of the program on the rows in use."""
        problem, rows = self._problem, np.flatnonzero(is_used)
        programs, columns = _standard_form(problem, snapshots, rows)
        distinct, start = np.unique(starts, return_inverse=True)
        is_basic = np.c_[self._is_basic[distinct][:, columns], ~self._is_tight[distinct][:, rows]]
        bases = np.nonzero(is_basic)[1].reshape(-1, len(rows))
        found, is_optimal = repair(programs, bases, self._dual[np.ix_(distinct, rows)], start)

        is_basic = np.zeros(found.x.shape, dtype=bool)
        np.put_along_axis(is_basic, found.basis, True, axis=1)
        is_tight = ~is_basic[:, len(columns) :]
        dual = found.dual * is_tight

        done = snapshots[is_optimal]
        self._x_mw[done] = found.x[is_optimal, : len(problem.cost)]
        for store, places, values in (
            (self._dual, rows, dual),
            (self._is_tight, rows, is_tight),
            (self._is_basic, columns, is_basic[:, : len(columns)]),
        ):
            whole = np.zeros((len(done), store.shape[1]), dtype=store.dtype)
            whole[:, places] = values[is_optimal]
            store[done] = whole
        return is_optimal

    def _ask_highs(self, snapshot: int) -> None:
        problem, highs = self._problem, self._highs
        slack_count = len(problem.slack_branches)
        known_rows, known_columns = highs.shape
        highs.add_columns(
            np.full(len(problem.cost) + slack_count - known_columns, problem.overload_price)
        )
        new = np.arange(known_rows, len(problem.matrix))
        highs.add_rows(np.c_[problem.matrix[new], _relief(problem, new, np.arange(slack_count))])
        highs.bound_columns(
            np.r_[problem.lower_mw[:, snapshot], np.zeros(slack_count)],
            np.r_[problem.upper_mw[:, snapshot], np.full(slack_count, np.inf)],
        )
        bound_mw = problem.bound_mw[:, snapshot].copy()
        is_balance = np.arange(len(bound_mw)) < problem.balance_count
        if (found := highs.solve(np.where(is_balance, bound_mw, -np.inf), bound_mw)) is None:
            raise StudyError("The solver found no dispatch that meets demand.")
        self._x_mw[snapshot], self._dual[snapshot] = found[0][: len(problem.cost)], found[1]
        self._is_basic[snapshot], self._is_tight[snapshot] = highs.basis()
        self._is_solved[snapshot] = True


def _widened(table: NDArray[Any], width: int) -> NDArray[Any]:
    return np.pad(table, ((0, 0), (0, width - table.shape[1]))) if width > table.shape[1] else table


def _relief(problem: Problem, rows: Ints, slacks: Ints) -> Floats:
    """(rows x slacks): -1 where a limit row uses a slack."""
    slack_of = np.r_[np.full(problem.balance_count, -1), problem.slack_of]
    return np.where(slack_of[rows, None] == slacks, -1.0, 0.0)


def _standard_form(problem: Problem, snapshots: Ints, rows: Ints) -> tuple[Programs, Ints]:
    """Equations over the columns, the rows' slacks, and the room left under each row.

    Also says where the columns and slacks stand among all of the problem's.
    """
    first, count = problem.balance_count, len(problem.cost)
    slacks = np.unique(problem.slack_of[rows[first:] - first])
    distinct = snapshots if problem.bounds_move else snapshots[:1]
    lower, upper = np.zeros((2, len(distinct), count + len(slacks) + len(rows)))
    lower[:, :count] = problem.lower_mw[:, distinct].T
    upper[:, :count] = problem.upper_mw[:, distinct].T
    upper[:, count:] = np.r_[np.full(len(slacks), np.inf), np.where(rows < first, 0, np.inf)]
    parts = problem.matrix[rows], _relief(problem, rows, slacks), np.eye(len(rows))
    programs = Programs(
        cost=np.r_[problem.cost, np.full(len(slacks), problem.overload_price), np.zeros(len(rows))],
        matrix=np.asfortranarray(np.hstack(parts)),
        right=problem.bound_mw[np.ix_(rows, snapshots)].T.copy(),
        lower=lower,
        upper=upper,
    )
    return programs, np.r_[np.arange(count), count + slacks]
