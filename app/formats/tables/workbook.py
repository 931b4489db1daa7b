"""The sheets of an xlsx, xls or ods workbook, as rows of cells."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from io import BytesIO
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from app.formats.archives import ZIP
from app.formats.files import Upload
from app.formats.reading import Reading
from app.formats.tables.layout import Cell, Row, Sheet
from app.formats.tables.workbook_size import inspect_workbook
from app.schemas.problems import invalid

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(upload: Upload) -> bool:
    return upload.content.startswith((*ZIP, _OLD_EXCEL))


@contextmanager
def _refusing_damage(file: str) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the library is not an Exception.
        message = f"The workbook is damaged or has a password ({error!s:.100})"
        raise invalid(file, message) from None


def read_sheets(
    upload: Upload, reading: Reading, skips: Callable[[str], bool] = lambda _: False
) -> Iterator[Sheet]:
    """`skips` is given the name of each sheet."""
    if upload.content.startswith(ZIP):
        inspect_workbook(upload, reading)
    with _refusing_damage(upload.name):
        workbook = CalamineWorkbook.from_filelike(BytesIO(upload.content))
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet or skips(about.name):
            continue
        if about.visible != SheetVisibleEnum.Visible:
            reading.note(
                "hidden_sheets", f"In {upload.name}, hidden sheets are skipped", about.name
            )
            continue
        with _refusing_damage(upload.name):
            sheet = workbook.get_sheet_by_name(about.name)
            cells = sheet.to_python(skip_empty_area=False)
            _fill_merged(sheet, cells)
        name = f"{upload.name}, sheet '{about.name}'"
        yield Sheet(name, about.name, _rows(cells), stores_numbers=True, workbook=upload.name)


def _fill_merged(sheet: CalamineSheet, rows: list[list[Any]]) -> None:
    """A cell merged down a column holds for each of its rows."""
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]


def _rows(rows: list[list[Any]]) -> Iterator[Row]:
    for number, row in enumerate(rows, 1):
        yield number, [cell if type(cell) in (str, float) else _cell(cell) for cell in row]


def _cell(value: Any) -> Cell:
    """Dates and times become ISO text, to the second: Excel's are off by fractions of one."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return float(value)
    if isinstance(value, datetime) and value.year < 9999:
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, timedelta):
        minutes = math.floor(value.total_seconds() / 60 + 0.5)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return str(value)
