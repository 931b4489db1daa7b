"""A linear program on HiGHS that is solved again and again as its bounds move."""

from typing import Any

import highspy
import numpy as np

from app.core.arrays import Bools, Floats
from app.core.interrupt import checkpoint, stop_requested
from app.core.outcomes import StudyError

_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
    # Coefficients are distribution factors, at most about 1: scaling would only magnify noise.
    "simplex_scale_strategy": 0,
    "small_matrix_value": 1e-12,
}
_STATUS = highspy.HighsModelStatus
_NO_OPTIMUM = (_STATUS.kInfeasible, _STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible)
_LONG_SOLVE_CELLS = 500_000
"""Above this size a solve may take seconds, so it listens for a request to stop."""


class LinearProgram:
    """Minimise cost' x within bounds on x and on `matrix @ x`. Columns start unbounded."""

    def __init__(self, cost: Floats, matrix: Floats) -> None:
        self._rows = self._columns = np.zeros(0, dtype=np.int32)
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._set(_OPTIONS)
        self._listens = False
        self.add_columns(cost)
        self.add_rows(matrix)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._rows), len(self._columns)

    def add_columns(self, cost: Floats) -> None:
        """Columns with no entries in the rows that are already there."""
        free, starts = np.full(len(cost), np.inf), np.zeros(len(cost), dtype=np.int32)
        self._highs.addCols(len(cost), cost, -free, free, 0, starts, starts[:0], free[:0])
        self._columns = np.arange(len(self._columns) + len(cost), dtype=np.int32)

    def add_rows(self, matrix: Floats) -> None:
        row, column = np.nonzero(np.abs(matrix) > _OPTIONS["small_matrix_value"])
        starts = np.searchsorted(row, np.arange(len(matrix))).astype(np.int32)
        free = np.full(len(matrix), np.inf)
        entries = starts, column.astype(np.int32), matrix[row, column]
        self._highs.addRows(len(matrix), -free, free, len(row), *entries)
        self._rows = np.arange(len(self._rows) + len(matrix), dtype=np.int32)
        if not self._listens and len(self._rows) * len(self._columns) > _LONG_SOLVE_CELLS:
            self._highs.cbSimplexInterrupt += lambda event: event.interrupt(stop_requested())
            self._listens = True

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def bound_columns(self, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(self._columns), self._columns, lower, upper)

    def solve(self, row_lower: Floats, row_upper: Floats) -> tuple[list[float], list[float]] | None:
        """x and the rows' duals, starting from the last basis; None if there is no optimum."""
        highs = self._highs
        highs.changeRowsBounds(len(self._rows), self._rows, row_lower, row_upper)
        highs.run()
        if highs.getModelStatus() != _STATUS.kOptimal and not self._solve_afresh():
            return None
        solution = highs.getSolution()
        return solution.col_value, solution.row_dual

    def basis(self) -> tuple[Bools, Bools]:
        """Of the last solution, which columns are basic and which rows are held at a bound."""
        # getBasicVariables is quicker, but crashes the process after an interior-point solve.
        basis = self._highs.getBasis()
        columns, rows = (
            np.fromiter(map(int, statuses), np.int64) == int(highspy.HighsBasisStatus.kBasic)
            for statuses in (basis.col_status, basis.row_status)
        )
        return columns, ~rows

    def _solve_afresh(self) -> bool:
        """A warm start can go astray numerically, so only a cold one is believed."""
        for fallback in ({}, {"simplex_scale_strategy": 2}, {"solver": "ipm", "presolve": "on"}):
            checkpoint()
            self._set(fallback)
            self._highs.clearSolver()
            self._highs.run()
            self._set(_OPTIONS)
            status = self._highs.getModelStatus()
            if status == _STATUS.kOptimal or status in _NO_OPTIMUM:
                return status == _STATUS.kOptimal
        raise StudyError(
            f"The dispatch solver gave up ({self._highs.modelStatusToString(status)}). "
            "Look for reactances, offers or MW that differ by many orders of magnitude."
        )
