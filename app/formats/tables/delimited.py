"""CSV and its relatives: finding the delimiter and splitting the rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from app.formats.files import Upload
from app.formats.reading import Reading
from app.formats.tables.layout import Row, Sheet
from app.schemas.problems import invalid

_DELIMITERS = "\t;|,"
"""Where two split equally well the earlier wins, since the comma may be a decimal mark."""

_SAMPLE_LINES = 80
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_ONE_NUMBER = re.compile(r"\s*-?[\d.]+(,\d+)*(\.\d+)?\s*%?\s*")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


def read_delimited(
    upload: Upload, reading: Reading, known: dict[str, str] | None = None, header_row: int = 1
) -> Sheet:
    """`known` keeps the delimiter of each first line, for the later files that start with it."""
    text = reading.text(upload)
    if re.match(r"\s*(<[?!a-zA-Z]|\{\s*\"|\[\s*\{)", text):
        raise invalid(upload.name, "This is XML, HTML or JSON, not a table; save it as CSV or xlsx")
    if declared := _DECLARATION.match(text):
        delimiter: str | None = declared[1] if declared[1] in _DELIMITERS else None
        text = text[declared.end() - 1 :]
    elif header_row > 1:
        delimiter = _find_delimiter("".join(islice(_lines(text), header_row - 1, header_row + 999)))
    else:
        known, first_line = {} if known is None else known, text[: text.find("\n")]
        delimiter = known.get(first_line) or _find_delimiter(text)
        if delimiter and delimiter in first_line:
            known[first_line] = delimiter
    return Sheet(upload.name, upload.stem, _rows(upload.name, text, delimiter), delimiter)


def _lines(text: str) -> Iterator[str]:
    return (match.group() for match in _LINE.finditer(text))


def _find_delimiter(text: str) -> str | None:
    """The one that splits the most lines alike; None for a single column."""
    lines = list(islice(filter(str.strip, _lines(text)), _SAMPLE_LINES))
    agreeing = {}
    for delimiter in _DELIMITERS:
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if widths and 2 * widths.total() >= len(rows[len(rows) // 2 :]):
            agreeing[delimiter] = widths.total() + max(widths.values())
    best = max(agreeing, key=agreeing.__getitem__, default=None)
    return None if best == "," and _is_one_column(lines) else best


def _is_one_column(lines: list[str]) -> bool:
    """Whether the commas are inside numbers: under a header that has none, or all in fractions."""
    first = next((n for n, line in enumerate(lines) if _ONE_NUMBER.fullmatch(line)), None)
    if first is None or (first and "," in lines[first - 1]):
        return False
    body = [line.strip() for line in lines[first:] if "," in line]
    wholes = [line.partition(",")[0] for line in body]
    counts_up = wholes in ([str(n + start) for n in range(len(body))] for start in (0, 1))
    plausible = not (counts_up and len(body) > 2) and (first > 0 or set(wholes) <= {"0", "1"})
    return plausible and all(map(_ONE_NUMBER.fullmatch, body))


def _rows(file: str, text: str, delimiter: str | None) -> Iterator[Row]:
    reader = csv.reader(_lines(text), delimiter=delimiter or "\x1f", skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start or (cells and cells[-1].endswith("\n")):
                _check_quotes(f"{file}, row {start}", cells, delimiter)
            yield start, cells
            start = reader.line_num + 1
    except csv.Error:
        message = "A cell is far too long; a double quote may have been left open"
        raise invalid(f"{file}, row {start}", message) from None


def _check_quotes(location: str, cells: list[str], delimiter: str | None) -> None:
    """A cell may hold line breaks, but one that holds whole rows has lost its closing quote."""
    for cell in cells:
        later = cell.split("\n")[1:]
        swallowed = delimiter is None or any(
            line.count(delimiter) >= max(len(cells) - 1, 1) for line in later
        )
        if later and swallowed and (len(later) > 1 or len(cells) > 2):
            raise invalid(location, "A double quote is opened in this row and not closed in it")
