"""A glance into a workbook, enough to tell which program wrote it."""

import re
from io import BytesIO
from zipfile import ZipFile

from python_calamine import CalamineWorkbook

from app.formats.archives import ZIP
from app.formats.files import Upload
from app.formats.tables.workbook import is_workbook

_GLANCE_BYTES = 2**21
_SHEET = re.compile(r"""<(?:\w+:)?(?:sheet|table)\s[^>]*?\b(?:table:)?name=["']([^"']*)""")


def sheet_names(upload: Upload) -> set[str]:
    """None for a damaged workbook, which the table reader then refuses."""
    if not is_workbook(upload):
        return set()
    if upload.content.startswith(ZIP):
        return set(_SHEET.findall(_start_of(upload, "xl/workbook.xml", "content.xml")))
    try:
        return set(CalamineWorkbook.from_filelike(BytesIO(upload.content)).sheet_names)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the library is not an Exception.
        return set()


def first_texts(upload: Upload) -> set[str]:
    """The first texts in the cells of a zipped workbook."""
    return set(re.findall(r">(\w+)<", _start_of(upload, "xl/sharedStrings.xml", "content.xml")))


def _start_of(upload: Upload, *parts: str) -> str:
    """Of whichever of these parts the workbook has."""
    try:
        with ZipFile(BytesIO(upload.content)) as archive:
            part = next(name for name in parts if name in archive.namelist())
            with archive.open(part) as stream:
                return stream.read(_GLANCE_BYTES).decode(errors="replace")
    except Exception:
        return ""
