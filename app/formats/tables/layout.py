"""From rows of cells to a table: where the header is, and which rows are not data."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from statistics import median_low

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.core.arrays import Floats
from app.formats.reading import Reading
from app.formats.tables.headers import is_unit, key
from app.formats.tables.numbers import looks_numeric
from app.formats.tables.table import GAP_MARKS, Column, Table, number_text
from app.schemas.problems import invalid

Cell = str | float
Row = tuple[int, Sequence[Cell]]
"""A row's number in its file, and its cells."""

RowCheck = Callable[[str, int, int], None]
"""Given a table's name, width and rows so far, refuses one that has grown too long."""

_SAMPLE_ROWS = 80
_BATCH_CELLS = 200_000
_PADDING = " \t\n\u00a0\u202f\u2007\u2009\u3000\u200b\u200e\u200f\ufeff"
_DATE_LIKE = re.compile(
    r"\d{1,4}[-/. ]+\w{1,9}[-/. ]+\d{2}|\d\d?:\d\d|[A-Za-z]{3,9}\.? \d\d?, \d{4}"
)
_MAY_BE_VALUE = re.compile(r"\d|^#|^-?inf", re.IGNORECASE)
_SUMS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "totale", "average", "mean"}


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    rows: Iterable[Row]
    delimiter: str | None = None
    stores_numbers: bool = False


def looks_like_data(cell: str) -> bool:
    return looks_numeric(cell) or _DATE_LIKE.match(cell) is not None


def _texts(cells: Sequence[Cell]) -> list[str]:
    """Trimmed, and without the empty cells at the end."""
    texts = [c.strip(_PADDING) if isinstance(c, str) else number_text(c) for c in cells]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _is_filled(row: Row) -> bool:
    return any(not isinstance(cell, str) or cell.strip(_PADDING) for cell in row[1])


def build_table(sheet: Sheet, reading: Reading, check_rows: RowCheck, bare: bool) -> Table | None:
    """None for a sheet with nothing in it. A `bare` one is known to be a header and data alone."""
    rows = filter(_is_filled, sheet.rows)
    sample = list(islice(rows, _SAMPLE_ROWS))
    if not sample:
        return None
    texts = [_texts(cells) for _, cells in sample]
    top = 0 if bare else _find_header(texts, [number for number, _ in sample])
    headers, start = [cell if bare else " ".join(cell.split()) for cell in texts[top]], top + 1
    if not bare and start < len(texts) and _is_unit_row(texts[start]):
        units = chain(texts[start], [""] * len(headers))
        pairs = zip(headers, units, strict=False)
        headers = [f"{h} [{u.strip('[]()')}]" if u.strip("[]()-=") else h for h, u in pairs]
        start += 1
    skipped = [number for number, _ in sample[:top]]

    width = max(len(headers), len(sample[top][1]))
    body: Iterator[Row] = chain(sample[start:], rows)
    if not bare:
        dense = len(headers) > 1 and median_low(sum(map(bool, row)) for row in texts[top:]) > 1
        body = _data_rows(body, sample[top][1], dense, skipped)
    headers += [""] * (width - len(headers))
    columns, numbers = _columns(sheet, headers, body, reading, check_rows)
    message = f"In {sheet.name}, these rows are titles, notes or totals and were skipped"
    reading.note("rows_skipped", message, *map(str, skipped))
    columns = [column for column in columns if column.header or column.filled().any()]
    row_numbers = np.array(numbers, dtype=np.int64)
    return Table(
        sheet.name, sheet.title, columns, row_numbers, sample[start - 1][0], sheet.delimiter
    )


def _is_unit_row(cells: list[str]) -> bool:
    """Units under the headers, with a dash where there is none; or only a rule of dashes."""
    units = [cell for cell in cells if cell.strip("[]()-=")]
    if not units:
        return len(cells) > 1
    return any(len(cell) > 1 or cell == "%" for cell in units) and all(map(is_unit, units))


def _find_header(rows: list[list[str]], numbers: list[int]) -> int:
    """The row, above the data, with the most words over columns that hold numbers or dates."""
    body = rows[len(rows) // 2 :][-20:]
    filled = median_low(sum(map(bool, row)) for row in body)
    span = median_low(map(len, body))
    wide = [
        index
        for index, row in enumerate(rows)
        if sum(map(bool, row)) >= max(filled - 1, 1) and len(row) >= min(span, 2)
    ]
    numeric = [
        place
        for place in range(min(span, 50))
        if 2 * sum(looks_like_data(row[place]) for row in body if place < len(row)) >= len(body)
    ]
    if not numeric:
        return next((i for i in wide[:10] if not any(map(looks_like_data, rows[i]))), wide[0])
    best, most = wide[0], 0
    for index in wide:
        cells = [rows[index][place] for place in numeric if place < len(rows[index])]
        words = sum(c.lower() not in GAP_MARKS and not looks_like_data(c) for c in cells)
        if not words and len(rows[index]) >= span:
            # A header of ids may be all numbers, with an empty cell over the times.
            over_times = not rows[index][0] and len(rows[best]) < span
            return best if most and not over_times else index
        # A later row of words is the header under a title, unless it may be a value with a typo.
        set_apart = index > 0 and numbers[index] > numbers[index - 1] + 1
        no_value = words > 1 or (span == 1 and not _MAY_BE_VALUE.search(rows[index][0]))
        later = words == most and (no_value or set_apart) and not _is_unit_row(rows[index])
        if words > most or later or (words == most and len(rows[best]) < span):
            best, most = index, words
    return best


def _data_rows(
    rows: Iterator[Row], header: Sequence[Cell], dense: bool, skipped: list[int]
) -> Iterator[Row]:
    """All but comments, repeats of the header, and the notes and totals under the last row.

    A lone cell of prose is a note only in a `dense` table, whose rows mostly have several cells.
    """
    held: list[Row] = []
    has_words = not all(map(looks_like_data, filter(None, _texts(header))))
    for row in rows:
        first = row[1][0]
        if isinstance(first, str) and not first[:1].isdigit():
            cells = [cell for cell in _texts(row[1]) if cell]
            if (has_words and row[1] == header) or re.match(r"#+(\s|$)", cells[0]):
                skipped.append(row[0])
                continue
            prose = re.search(r"[ :]|^\W+$", cells[0]) and not looks_like_data(cells[0])
            if key(cells[0]) in _SUMS or (prose and len(cells) == 1 and dense):
                held.append(row)
                continue
        if held:
            yield from held
            held = []
        yield row
    skipped += [number for number, _ in held]


def _columns(
    sheet: Sheet, headers: list[str], rows: Iterator[Row], reading: Reading, check_rows: RowCheck
) -> tuple[list[Column], list[int]]:
    width = len(headers)
    numbers: list[int] = []
    texts, stored = [_by_column([], width)], [np.zeros(0)]
    while batch := list(islice(rows, _BATCH_CELLS // width + 1)):
        numbers += [number for number, _ in batch]
        check_rows(sheet.name, width, len(numbers))
        reading.allowance.check(sheet.name, 8 * width * len(numbers))
        cells = list(chain.from_iterable(_fitted(sheet, row, width, reading) for row in batch))
        if sheet.stores_numbers:
            stored.append(np.array([np.nan if isinstance(c, str) else c for c in cells], float))
            cells = [cell if isinstance(cell, str) else "" for cell in cells]
        texts.append(_by_column(cells, width))

    values: Floats = np.concatenate(stored).reshape(-1, width)
    columns = [
        Column(
            header,
            _unwrapped(pa.concat_arrays([batch[place].values for batch in texts])),
            values[:, place].copy() if sheet.stores_numbers else None,
        )
        for place, header in enumerate(headers)
    ]
    return columns, numbers


def _by_column(cells: list[Cell], width: int) -> pa.Array:
    """A list of cells for each column."""
    count = len(cells) // width
    text = pc.utf8_trim(pa.array(cells, pa.string()), _PADDING)
    turned = text.take(np.arange(len(cells)).reshape(count, width).T.ravel())
    return pa.ListArray.from_arrays(np.arange(width + 1, dtype=np.int32) * count, turned)


def _unwrapped(text: pa.Array) -> pa.Array:
    """Exports write ="007" so that Excel keeps the zeros."""
    if pc.any(pc.starts_with(text, '="')).as_py():
        return pc.replace_substring_regex(text, '^="(.*)"$', r"\1")
    return text


def _fitted(sheet: Sheet, row: Row, width: int, reading: Reading) -> Sequence[Cell]:
    number, cells = row
    if len(cells) == width:
        return cells
    if len(cells) < width:
        message = f"In {sheet.name}, these rows end early, and their last cells count as empty"
        reading.note("short_rows", message, str(number))
        return [*cells, *[""] * (width - len(cells))]
    if (count := len(_texts(cells))) > width:
        message = (
            f"The row has {count} cells and the header {width}. "
            f"A cell that holds a '{sheet.delimiter or ','}' must be in double quotes"
        )
        raise invalid(f"{sheet.name}, row {number}", message)
    return cells[:width]
