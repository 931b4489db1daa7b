"""A look through a zipped workbook before it is loaded.

A sheet is loaded as a full rectangle, so a tiny file with one far cell can fill the memory.
"""

import re
from collections.abc import Iterable
from xml.parsers import expat

from app.formats.archives import open_to_the_end, open_zip
from app.formats.files import Upload
from app.formats.reading import Reading
from app.schemas.problems import invalid

_BYTES_A_CELL = 32
_FILLED_CELL = re.compile(rb"""r=(?<=\sr=)["']([A-Za-z]{1,7})(\d{1,12})["'][^<>/]*>""")
_ERROR_CELL = re.compile(rb' r="(\w+)"[^<>]*\st="e"')
_UNCALCULATED = re.compile(rb' r="(\w+)"(?![^<>]*"str")[^<>]*><f[^<]*</f>(?:<v ?/>|<v></v>|</c>)')


def inspect_workbook(upload: Upload, reading: Reading) -> None:
    with open_zip(upload, reading.allowance) as archive:
        if "xl/workbook.bin" in archive.namelist():
            raise invalid(upload.name, "This is a binary workbook (xlsb); save it as xlsx")
        for member in archive.infolist():
            chunks = reading.allowance.chunks(upload.name, open_to_the_end(archive, member))
            if member.filename == "content.xml":
                cells = _OdsExtent(upload.name).measure(chunks)
            else:
                cells = _xlsx_extent(upload.name, chunks, reading)
            reading.allowance.check(upload.name, cells * _BYTES_A_CELL)


def _xlsx_extent(file: str, chunks: Iterable[bytes], reading: Reading) -> int:
    height, width, tail = 0, 0, b""
    for chunk in chunks:
        xml, tail = tail + chunk, chunk[-500:]
        if found := _FILLED_CELL.findall(xml):
            height = max(height, *map(int, {row for _, row in found}))
            width = max(width, *map(_column_number, {letters for letters, _ in found}))
        for sign, pattern, what in (
            (b't="e"', _ERROR_CELL, "an error such as #N/A"),
            (b"</f>", _UNCALCULATED, "a formula that was never calculated"),
        ):
            cells = [cell.decode() for cell in pattern.findall(xml)] if sign in xml else []
            message = f"In {file}, cells that hold {what} count as empty"
            reading.note("cells_without_value", message, *cells)
    return height * width


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + letter - ord("A") + 1
    return number


class _OdsExtent:
    """In ods, a row or a cell says how many times it repeats."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._row = self._column = self._height = self._width = self._earlier_sheets = 0

    def measure(self, chunks: Iterable[bytes]) -> int:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        try:
            for chunk in chunks:
                parser.Parse(chunk)
        except (expat.ExpatError, LookupError) as error:
            raise invalid(self._file, f"The workbook is damaged ({error})") from None
        return self._earlier_sheets + self._height * self._width

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._earlier_sheets += self._height * self._width
            self._row = self._height = self._width = 0
        elif tag == "table:table-row":
            self._row += abs(int(attributes.get("table:number-rows-repeated", 1)))
            self._column = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._column += abs(int(attributes.get("table:number-columns-repeated", 1)))
            if any(name.startswith(("office:", "table:formula")) for name in attributes):
                self._height, self._width = self._row, max(self._width, self._column)
