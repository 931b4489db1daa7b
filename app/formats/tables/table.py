"""A table as columns of cells, each of which can be located in its file."""

import re
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.arrays import Bools, Floats, Ints

_DASHES = ("-", "--", "\u2013", "\u2014")
GAP_MARKS = {"", *_DASHES, "?", "n/a", "n/e", "na", "n.a.", "#n/a", "#nv", "nan", "null", "none"}
"""The ways, in lower case, in which people and programs write that a value is missing."""


def number_text(number: float) -> str:
    return str(int(number)) if number.is_integer() else repr(number)


def flags(array: pa.Array) -> Bools:
    return array.to_numpy(zero_copy_only=False)


@dataclass(frozen=True, eq=False)
class Column:
    """`text` is trimmed. A cell that its file holds as a number is in `stored` instead."""

    header: str
    text: pa.Array
    stored: Floats | None = None

    def cells(self) -> list[str]:
        cells = self.text.to_pylist()
        if self.stored is None:
            return cells
        pairs = zip(cells, self.stored.tolist(), strict=True)
        return [text if number != number else number_text(number) for text, number in pairs]

    def ids(self) -> list[str]:
        """The cells as ids. `007` stays, but a column of whole numbers saved as `7.0` is mended."""
        cells = [cell.replace("\u00a0", " ") for cell in self.cells()]
        if all(re.fullmatch(r"\d+[.,]0|", cell) for cell in cells):
            return [cell[:-2] for cell in cells]
        return cells

    def filled(self) -> Bools:
        has_text = flags(pc.not_equal(self.text, ""))
        return has_text if self.stored is None else has_text | ~np.isnan(self.stored)

    def take(self, rows: Ints | slice) -> Self:
        text = self.text[rows] if isinstance(rows, slice) else self.text.take(rows)
        return replace(self, text=text, stored=None if self.stored is None else self.stored[rows])

    def sample(self) -> list[str]:
        """The first cells that hold a value."""
        cells = self.take(np.flatnonzero(self.filled())[:200]).cells()
        return [cell for cell in cells if cell.lower() not in GAP_MARKS]


@dataclass(frozen=True, eq=False)
class Table:
    """`title` is the sheet's name or the file's stem; `rows` are row numbers in the file."""

    name: str
    title: str
    columns: list[Column]
    rows: Ints
    header_row: int = 1
    delimiter: str | None = None
    decimal_marks: dict[str, bool] = field(default_factory=dict)
    """Whether any cell shows '.' or ',' to be the decimal mark; filled when first needed."""

    @property
    def headers(self) -> list[str]:
        return [column.header for column in self.columns]

    def locate(self, row: int | None = None, column: Column | None = None) -> str:
        place = self.name if row is None else f"{self.name}, row {self.rows[row]}"
        if column is None:
            return place
        return f"{place}, column '{column.header:.80}'" if column.header else f"{place}, no header"

    def take(self, rows: Ints) -> Self:
        return replace(self, columns=[c.take(rows) for c in self.columns], rows=self.rows[rows])

    def with_header_as_row(self) -> Self:
        """For a table that turns out to have no header."""
        columns = [
            Column(
                "",
                pa.concat_arrays([pa.array([c.header], c.text.type), c.text]),
                None if c.stored is None else np.r_[np.nan, c.stored],
            )
            for c in self.columns
        ]
        return replace(self, columns=columns, rows=np.r_[self.header_row, self.rows])
