"""Rows of cells, gathered into columns a batch at a time."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.arrays import Floats
from app.formats.reading import Reading
from app.formats.tables.header_rows import Levels, header_text
from app.formats.tables.table import Column, Table, number_text
from app.formats.tables.views import Origin
from app.schemas.problems import invalid

PADDING = " \t\n\u00a0\u202f\u2007\u2009\u3000\u200b\u200e\u200f\ufeff"
_BATCH_CELLS = 200_000

_Cells = Sequence[str | float]


def cell_texts(cells: _Cells) -> list[str]:
    """Trimmed, and without the empty cells at the end."""
    texts = [c.strip(PADDING) if isinstance(c, str) else number_text(c) for c in cells]
    while texts and not texts[-1]:
        texts.pop()
    return texts


class TableBuilder:
    def __init__(
        self,
        headers: Sequence[Levels],
        delimiter: str | None,
        stores_numbers: bool,
        reading: Reading,
        check_rows: Callable[[str, int, int], None],
    ) -> None:
        self._headers, self._width = headers, len(headers)
        self._delimiter, self._stores_numbers = delimiter, stores_numbers
        self._reading, self._check_rows = reading, check_rows
        self.origins: list[Origin] = []
        self._starts: list[int] = []
        self._numbers: list[int] = []
        self._cells: list[str | float] = []
        self._texts: list[pa.Array] = []
        self._stored: list[Floats] = [np.zeros(0)]

    def add(self, origin: Origin, rows: Iterator[tuple[int, _Cells]]) -> None:
        """If a row is refused, those before it stay, for the preview to show."""
        self.origins.append(origin)
        self._starts.append(len(self._numbers))
        width = self._width
        while True:
            before = len(self._numbers)
            for number, cells in islice(rows, _BATCH_CELLS // width + 1):
                self._cells += cells if len(cells) == width else self._fitted(number, cells)
                self._numbers.append(number)
            if (count := len(self._numbers)) == before:
                return
            self._check_rows(origin.name, width, count)
            self._reading.allowance.check(origin.name, 8 * width * count)
            if len(self._cells) >= _BATCH_CELLS:
                self._flush()

    def table(self) -> Table:
        self._flush()
        values = np.concatenate(self._stored).reshape(-1, self._width)
        columns = [
            Column(
                header_text(levels),
                _unwrapped(pa.concat_arrays([batch[place].values for batch in self._texts])),
                values[:, place].copy() if self._stores_numbers else None,
                levels if len(levels) > 1 else (),
            )
            for place, levels in enumerate(self._headers)
        ]
        first, more = self.origins[0], len(self.origins) - 1
        counts = np.diff([*self._starts, len(self._numbers)])
        return Table(
            f"{first.name} and {more:,} more like it" if more else first.name,
            first.title,
            [column for column in columns if column.header or column.filled().any()],
            np.array(self._numbers, dtype=np.int64),
            first.header_row,
            self._delimiter,
            origins=tuple(self.origins),
            origin=np.repeat(np.arange(more + 1), counts) if more else None,
        )

    def _flush(self) -> None:
        cells, self._cells = self._cells, []
        if self._stores_numbers:
            numbers = [np.nan if isinstance(cell, str) else cell for cell in cells]
            self._stored.append(np.array(numbers, float))
            cells = [cell if isinstance(cell, str) else "" for cell in cells]
        self._texts.append(_by_column(cells, self._width))

    def _fitted(self, number: int, cells: _Cells) -> _Cells:
        name, width = self.origins[-1].name, self._width
        if len(cells) < width:
            message = f"In {name}, these rows end early, and their last cells count as empty"
            self._reading.note("short_rows", message, str(number))
            return [*cells, *[""] * (width - len(cells))]
        if (count := len(cell_texts(cells))) > width:
            message = (
                f"The row has {count} cells and the header {width}. "
                f"A cell that holds a '{self._delimiter or ','}' must be in double quotes"
            )
            raise invalid(f"{name}, row {number}", message)
        return cells[:width]


def _by_column(cells: _Cells, width: int) -> pa.Array:
    """A list of cells for each column."""
    count = len(cells) // width
    text = pc.utf8_trim(pa.array(cells, pa.string()), PADDING)
    turned = text.take(np.arange(len(cells)).reshape(count, width).T.ravel())
    return pa.ListArray.from_arrays(np.arange(width + 1, dtype=np.int32) * count, turned)


def _unwrapped(text: pa.Array) -> pa.Array:
    """Exports write ="007" so that Excel keeps the zeros."""
    if pc.any(pc.starts_with(text, '="')).as_py():
        return pc.replace_substring_regex(text, '^="(.*)"$', r"\1")
    return text
