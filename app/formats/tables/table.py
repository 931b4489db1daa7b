"""A table as columns of cells, each of which can be located in its file."""

import re
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.arrays import Bools, Floats, Ints
from app.formats.tables.headers import is_unit, parse_header
from app.formats.tables.views import ColumnView, Origin, TableView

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
    levels: tuple[str, ...] = ()
    """The parts of a header of several rows, from the top down."""
    stated_unit: str | None = None
    """What the request's `units` says."""
    picks_rows: bool = False
    """The request's `where` names it, so it holds labels even if they are numbers."""
    view: ColumnView = field(default_factory=ColumnView)

    @property
    def unit(self) -> str | None:
        """It may be an unknown one. An upper row's holds only where no lower row has its own."""
        lowest = parse_header(self.levels[-1]).unit if self.levels else None
        own = lowest if lowest and is_unit(lowest) else parse_header(self.header).unit
        return self.stated_unit or own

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

    def valued(self) -> Bools:
        """Filled, and with no mark of a missing value."""
        is_gap = flags(pc.is_in(pc.utf8_lower(self.text), pa.array(GAP_MARKS, self.text.type)))
        return ~is_gap if self.stored is None else ~is_gap | ~np.isnan(self.stored)

    def take(self, rows: Ints | slice) -> Self:
        text = self.text[rows] if isinstance(rows, slice) else self.text.take(rows)
        return replace(self, text=text, stored=None if self.stored is None else self.stored[rows])

    def sample(self) -> list[str]:
        """The first cells that hold a value."""
        cells = self.take(np.flatnonzero(self.filled())[:200]).cells()
        values = [cell for cell in cells if cell.lower() not in GAP_MARKS]
        return values or self.take(np.flatnonzero(self.valued())[:200]).cells()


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
    origins: tuple[Origin, ...] = ()
    """The files or sheets that the rows come from: several where they have the same header."""
    origin: Ints | None = None
    """Which of several `origins` each row comes from."""
    view: TableView = field(default_factory=TableView)

    @property
    def headers(self) -> list[str]:
        return [column.header for column in self.columns]

    @property
    def has_given_header(self) -> bool:
        return any(origin.is_header_given for origin in self.origins)

    def name_at(self, row: int) -> str:
        return self.name if self.origin is None else self.origins[self.origin[row]].name

    def origin_of_rows(self) -> Ints:
        return np.zeros(len(self.rows), np.int64) if self.origin is None else self.origin

    def locate(self, row: int | None = None, column: Column | None = None) -> str:
        place = self.name if row is None else f"{self.name_at(row)}, row {self.rows[row]}"
        if column is None:
            return place
        return f"{place}, column '{column.header:.80}'" if column.header else f"{place}, no header"

    def take(self, rows: Ints) -> Self:
        columns = [column.take(rows) for column in self.columns]
        origin = None if self.origin is None else self.origin[rows]
        return replace(self, columns=columns, rows=self.rows[rows], origin=origin)

    def split(self) -> list[Self]:
        """A table for each file or sheet."""
        if self.origin is None:
            return [self]
        return [
            replace(
                self.take(np.flatnonzero(self.origin == number)),
                name=origin.name,
                title=origin.title,
                header_row=origin.header_row,
                decimal_marks={},
                origins=(origin,),
                origin=None,
            )
            for number, origin in enumerate(self.origins)
        ]

    def in_view(self, view: TableView) -> Self:
        """With `view` showing it, and each column able to say there how it is read."""
        rows = view.show(self.origins, self.origin_of_rows())
        view.columns = [
            ColumnView(column.header, rows, [cell[:200] for cell in column.take(rows).cells()])
            for column in self.columns
        ]
        pairs = zip(self.columns, view.columns, strict=True)
        return replace(self, columns=[replace(c, view=own) for c, own in pairs], view=view)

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
        table = replace(
            self,
            columns=columns,
            rows=np.r_[self.header_row, self.rows],
            origins=tuple(replace(origin, header_row=0) for origin in self.origins),
            origin=None if self.origin is None else np.r_[0, self.origin],
        )
        return table.in_view(self.view)
