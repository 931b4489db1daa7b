"""From rows of cells to a table: where the header is, and which rows are not data."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from statistics import median_low

from app.formats.reading import Reading
from app.formats.tables.builder import PADDING, TableBuilder, cell_texts
from app.formats.tables.header_rows import Levels, heads_groups, join_rows
from app.formats.tables.headers import is_unit, key
from app.formats.tables.numbers import looks_numeric
from app.formats.tables.table import GAP_MARKS, Table
from app.formats.tables.views import Origin
from app.schemas.problems import invalid

Cell = str | float
Row = tuple[int, Sequence[Cell]]
"""A row's number in its file, and its cells."""

RowCheck = Callable[[str, int, int], None]
"""Given a table's name, width and rows so far, refuses one that has grown too long."""

_SAMPLE_ROWS = 80
_DATE_LIKE = re.compile(
    r"\d{1,4}[-/. ]+\w{1,9}[-/. ]+\d{2}|\d\d?:\d\d|[A-Za-z]{3,9}\.? \d\d?, \d{4}"
)
_MAY_BE_VALUE = re.compile(r"\d|^#|^-?inf", re.IGNORECASE)
_SUMS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "totale", "average", "mean"}
_SCALE_WORDS = re.compile(
    r"\b([kg]wh?|mwh|kva|thousands?|millions?|mio|tsd|ohms?|miles)\b|['\u2019]000|[$€£] ?[km]\b"
    r"|\b[km](?:[$€£]|eur\b|usd\b)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Sheet:
    name: str
    title: str
    rows: Iterable[Row]
    delimiter: str | None = None
    stores_numbers: bool = False
    workbook: str | None = None
    """The file that it is a sheet of."""

    def origin(self, header_row: int = 0, is_given: bool = False) -> Origin:
        file, sheet = (self.name, None) if self.workbook is None else (self.workbook, self.title)
        return Origin(self.name, self.title, file, sheet, header_row, is_given)


@dataclass(frozen=True)
class _Heading:
    """`rows` make the header, and stand at `top` among the filled rows. The data follow them."""

    top: int
    rows: list[Sequence[Cell]]
    headers: tuple[Levels, ...]
    dense: bool
    """Most rows have several cells."""

    @property
    def end(self) -> int:
        return self.top + len(self.rows)

    def fits(self, sample: list[Row]) -> bool:
        if [cells for _, cells in sample[self.top : self.end]] != self.rows:
            return False
        return self.end == len(sample) or not _is_unit_row(cell_texts(sample[self.end][1]))


def looks_like_data(cell: str) -> bool:
    return looks_numeric(cell) or _DATE_LIKE.match(cell) is not None


def _is_filled(row: Row) -> bool:
    return any(not isinstance(cell, str) or cell.strip(PADDING) for cell in row[1])


def build_table(sheet: Sheet, reading: Reading, check_rows: RowCheck, bare: bool) -> Table | None:
    """None for a sheet with nothing in it. A `bare` one is known to be a header and data alone."""
    stacks = Stacks(reading, check_rows, bare)
    stacks.add(sheet)
    return next(iter(stacks.tables()), None)


class Stacks:
    """Sheets as tables. Those of one `group` that have the same header make one table.

    A year of daily files is so read as one file would be, and at about its speed.
    """

    def __init__(self, reading: Reading, check_rows: RowCheck, bare: bool = False) -> None:
        self._reading, self._check_rows, self._bare = reading, check_rows, bare
        self._builders: dict[object, TableBuilder] = {}
        self._headings: list[_Heading] = []

    def add(self, sheet: Sheet, header_rows: Sequence[int] = (), group: object = None) -> bool:
        """False for a sheet with nothing in it."""
        rows = filter(_is_filled, sheet.rows)
        sample = list(islice(rows, _SAMPLE_ROWS + max(header_rows, default=0)))
        if not sample:
            return False
        if header_rows:
            sample, heading = _given_heading(sheet, sample, header_rows)
        else:
            heading = self._heading(sample, is_like_others=group is not None)
        kind = (heading.headers, sheet.delimiter, sheet.stores_numbers)
        stack = len(self._builders) if group is None else (group, kind)
        if (builder := self._builders.get(stack)) is None:
            builder = self._builders[stack] = TableBuilder(*kind, self._reading, self._check_rows)

        skipped = sample[: heading.top]
        body: Iterator[Row] = chain(sample[heading.end :], rows)
        if not self._bare:
            body = _data_rows(body, heading, skipped)
        builder.add(sheet.origin(sample[heading.end - 1][0], bool(header_rows)), body)
        _note_skipped(sheet, skipped, builder.origins, self._reading)
        return True

    def tables(self) -> list[Table]:
        return [builder.table() for builder in self._builders.values()]

    def _heading(self, sample: list[Row], is_like_others: bool) -> _Heading:
        if self._bare:
            cells = sample[0][1]
            headers: list[Levels] = [(text,) for text in cell_texts(cells)]
            headers += [()] * (len(cells) - len(headers))
            return _Heading(0, [cells], tuple(headers), dense=False)
        for heading in self._headings[-8:] if is_like_others else ():
            if heading.fits(sample):
                return heading
        texts = [cell_texts(cells) for _, cells in sample]
        last = _find_header(texts, [number for number, _ in sample])
        is_double = last > 0 and sample[last - 1][0] == sample[last][0] - 1
        top = last - (is_double and heads_groups(texts[last - 1], texts[last]))
        self._headings.append(_heading(sample, top, last + 1))
        return self._headings[-1]


def _given_heading(
    sheet: Sheet, sample: list[Row], numbers: Sequence[int]
) -> tuple[list[Row], _Heading]:
    """Also the sample, with any rows between those of the header moved above them."""
    own = [row for row in sample if row[0] in numbers]
    if lacking := set(numbers) - {number for number, _ in own}:
        raise invalid("header_rows", f"Row {min(lacking)} of {sheet.name} is empty or past its end")
    above = [row for row in sample if row[0] < max(numbers) and row[0] not in numbers]
    end = len(above) + len(own)
    sample = [*above, *own, *sample[end:]]
    return sample, _heading(sample, len(above), end)


def _heading(sample: list[Row], top: int, end: int) -> _Heading:
    """A row of units under the header is part of it."""
    texts = [cell_texts(cells) for _, cells in sample[top : end + _SAMPLE_ROWS]]
    headers = join_rows(texts[: end - top])
    dense = len(headers) > 1 and median_low(sum(map(bool, row)) for row in texts) > 1
    width = max(len(cells) for _, cells in sample[top:end])
    if end < len(sample) and _is_unit_row(units := texts[end - top]):
        headers = [
            (*levels[:-1], f"{''.join(levels[-1:])} [{unit.strip('[]()')}]".strip())
            if unit.strip("[]()-=")
            else levels
            for levels, unit in zip(headers, chain(units, [""] * width), strict=False)
        ]
        end += 1
    headers += [()] * (width - len(headers))
    return _Heading(top, [cells for _, cells in sample[top:end]], tuple(headers), dense)


def _note_skipped(sheet: Sheet, rows: list[Row], origins: list[Origin], reading: Reading) -> None:
    """A title may be the only place that gives the figures' unit."""
    if not rows:
        return
    what = "these rows are titles, notes or totals and were skipped"
    if len(origins) == 1:
        reading.note("rows_skipped", f"In {sheet.name}, {what}", *(str(n) for n, _ in rows))
    else:
        places = (f"{sheet.name}, row {number}" for number, _ in rows)
        reading.note("rows_skipped", f"In the files like {origins[0].name}, {what}", *places)
    words = (_SCALE_WORDS.search(" ".join(cell_texts(cells))[:1000]) for _, cells in rows)
    message = f"If a column of {origins[0].name} is in a unit that only a title or note gives, "
    message += "state it in units. These are mentioned"
    reading.note("unit_in_title", message, *(word[0] for word in words if word))


def _is_unit_row(cells: list[str]) -> bool:
    """Units under the headers, with a dash where there is none; or only a rule of dashes."""
    units = [cell for cell in cells if cell.strip("[]()-=")]
    if not units or units[0][0].isdigit():
        return not units and len(cells) > 1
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
        if not words and not most and _is_total_above_header(rows[index:], numeric):
            continue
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


def _is_total_above_header(rows: list[list[str]], numeric: list[int]) -> bool:
    """Whether the first row has no label of its own, and a row of words follows it closely."""
    label = rows[0][0]
    if label and key(label.split()[0]) not in _SUMS:
        return False
    for row in rows[1:5]:
        cells = [cell for place, cell in enumerate(row) if place in numeric]
        words = [c for c in cells if c.lower() not in GAP_MARKS and not looks_like_data(c)]
        if len(words) == len(numeric) and row[0] and not looks_like_data(row[0]):
            return not _is_unit_row(row)
    return False


def _data_rows(rows: Iterator[Row], heading: _Heading, skipped: list[Row]) -> Iterator[Row]:
    """All but comments, repeats of the header, and the notes and totals under the last row.

    A lone cell of prose is a note only in a `dense` table, whose rows mostly have several cells.
    """
    held: list[Row] = []
    headers = [
        h for h in heading.rows if not all(map(looks_like_data, filter(None, cell_texts(h))))
    ]
    for row in rows:
        first = row[1][0]
        if isinstance(first, str) and not first[:1].isdigit():
            cells = [cell for cell in cell_texts(row[1]) if cell]
            if row[1] in headers or re.match(r"#+(\s|$)", cells[0]):
                skipped.append(row)
                continue
            prose = re.search(r"[ :]|^\W+$", cells[0]) and not looks_like_data(cells[0])
            if key(cells[0]) in _SUMS or (prose and len(cells) == 1 and heading.dense):
                held.append(row)
                continue
        if held:
            yield from held
            held = []
        yield row
    skipped += held
