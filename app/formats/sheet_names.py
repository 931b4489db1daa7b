"""A glance into a workbook, enough to tell which program wrote it."""

import re
from contextlib import suppress
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from python_calamine import CalamineWorkbook

from app.formats.archives import ZIP
from app.formats.files import Upload
from app.formats.tables.workbook import is_workbook

_GLANCE_BYTES = 2**21
_MOST_PARTS = 64
_SHEET = re.compile(r"""<(?:\w+:)?(?:sheet|table)\s[^>]*?\b(?:table:)?name=["']([^"']*)""")


def sheet_names(upload: Upload) -> set[str]:
    """None for a damaged workbook, which the table reader then refuses."""
    if not is_workbook(upload):
        return set()
    if upload.content.startswith(ZIP):
        return set(_SHEET.findall(_starts_of(upload, r"xl/workbook\.xml|content\.xml")))
    try:
        return set(CalamineWorkbook.from_filelike(BytesIO(upload.content)).sheet_names)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the library is not an Exception.
        return set()


def first_texts(upload: Upload) -> set[str]:
    """The first words in the cells of a zipped workbook."""
    shared = _starts_of(upload, r"xl/sharedStrings\.xml|content\.xml")
    inline = _starts_of(upload, r"xl/worksheets/\w+\.xml", _GLANCE_BYTES // _MOST_PARTS)
    return set(re.findall(r">(\w+)<", shared + inline))


def _starts_of(upload: Upload, parts: str, size: int = _GLANCE_BYTES) -> str:
    """Of the parts whose names match."""
    starts = []
    with suppress(Exception), ZipFile(BytesIO(upload.content)) as archive:
        for name in [
            name for name in dict.fromkeys(archive.namelist()) if re.fullmatch(parts, name)
        ][:_MOST_PARTS]:
            if archive.getinfo(name).compress_type not in (ZIP_STORED, ZIP_DEFLATED):
                break  # The other methods cannot be unpacked a piece at a time.
            with archive.open(name) as stream:
                starts.append(stream.read(size).decode(errors="replace"))
    return "".join(starts)
