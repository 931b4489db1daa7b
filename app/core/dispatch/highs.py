"""A linear program on HiGHS that is solved again and again as its bounds move."""

from typing import Any

import highspy
import numpy as np

from app.core.arrays import Floats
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
        rows, columns = matrix.shape
        self._rows = np.arange(rows, dtype=np.int32)
        self._columns = np.arange(columns, dtype=np.int32)
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._set(_OPTIONS)
        if matrix.size > _LONG_SOLVE_CELLS:
            self._highs.cbSimplexInterrupt += lambda event: event.interrupt(stop_requested())

        free_row, free_column = np.full(rows, np.inf), np.full(columns, np.inf)
        no_entries = np.zeros(rows, dtype=np.int32), self._rows[:0], free_row[:0]
        self._highs.addRows(rows, -free_row, free_row, 0, *no_entries)
        column, row = np.nonzero(np.abs(matrix.T) > _OPTIONS["small_matrix_value"])
        starts = np.searchsorted(column, self._columns).astype(np.int32)
        entries = starts, row.astype(np.int32), matrix[row, column]
        self._highs.addCols(columns, cost, -free_column, free_column, len(row), *entries)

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
