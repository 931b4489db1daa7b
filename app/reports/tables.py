"""A sheet for people, described: its columns, their formulas, and the ranges that others sum."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from xlsxwriter.utility import xl_col_to_name

Row = Mapping[str, Any]

SHEET_ROWS = 1_048_575
MONEY, MW, WHOLE, SHARE, SERIAL = "#,##0.00", "#,##0.000", "#,##0", "0.00%", "0"


@dataclass(frozen=True)
class Column:
    key: str
    head: str
    digits: str | None = None
    """The number format, or None for text."""
    formula: str | None = None
    """`{key}` is a cell of the same row. The row's own value is stored as the result, and a row
    that has none gets no formula. No user's text ever goes into one."""
    adds_up: bool = False

    def width(self, sample: Sequence[Row]) -> int:
        values = [row[self.key] for row in sample if row[self.key] is not None]
        if self.digits is None:
            longest = max((len(str(value)) for value in values), default=0) + 3
        else:
            size = sum(abs(float(value)) for value in values)
            longest = len(f"{size:,.2f}") + 4
        return min(max(longest, max(map(len, self.head.split())) + 5, min(len(self.head), 16)), 70)


@dataclass(frozen=True)
class Table:
    name: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    key_count: int = 1
    """The first columns, which stay in view."""

    def _letters(self) -> dict[str, str]:
        return {column.key: xl_col_to_name(place) for place, column in enumerate(self.columns)}

    def _range(self, key: str) -> str:
        letter = self._letters()[key]
        return f"${letter}$2:${letter}${len(self.rows) + 1}"

    @property
    def _fits_one_sheet(self) -> bool:
        return len(self.rows) + 2 <= SHEET_ROWS

    def formula(self, column: Column) -> str | None:
        """With `#` for the row's number."""
        cells = {key: f"{letter}#" for key, letter in self._letters().items()}
        return column.formula and "=" + column.formula.format_map(cells)

    def sum_of(self, key: str, **where: object) -> str | None:
        """A formula for another sheet, which still holds once either is sorted.

        It matches numbers only: Excel would take names for patterns, and ignore their case.
        """
        tests = "".join(f",'{self.name}'!{self._range(k)},{value}" for k, value in where.items())
        return f"SUMIFS('{self.name}'!{self._range(key)}{tests})" if self._fits_one_sheet else None

    def totals(self) -> dict[int, tuple[str, float]]:
        """By column, a formula that follows the filter, and its result."""
        return {
            place: (
                f"=SUBTOTAL(9,{self._range(column.key)})",
                round(math.fsum(float(row[column.key] or 0) for row in self.rows), decimals),
            )
            for place, column in enumerate(self.columns)
            if column.adds_up and self._fits_one_sheet
            for decimals in [2 if column.digits == MONEY else 9]
        }
