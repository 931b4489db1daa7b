"""Telling the formats that pypowsybl reads, and handing it their files."""

import re
from collections.abc import Sequence
from importlib import import_module
from io import BytesIO
from typing import Any
from zipfile import ZipFile

from app.formats.files import Upload
from app.formats.reading import Reading
from app.schemas.problems import invalid

_SIGNS = {
    "CGMES": re.compile(r"<\w+:RDF\b[^>]*iec\.ch/(TC57|CIM)"),
    "XIIDM": re.compile(r"<(\w+:)?network\b[^>]*/schema/iidm/"),
    "UCTE": re.compile(r"\A\s*##[CN]\b"),
    "DGS": re.compile(r"^\$\$General;", re.MULTILINE),
}
_TEXT_FORMATS: dict[str | None, str] = {"UCTE": "grid.uct", "DGS": "grid.dgs"}


def format_of(upload: Upload) -> str | None:
    head = upload.head()
    return next((name for name, sign in _SIGNS.items() if sign.search(head)), None)


def powsybl_files(uploads: Sequence[Upload]) -> list[Upload]:
    return [upload for upload in uploads if format_of(upload)]


def load_network(uploads: Sequence[Upload], reading: Reading) -> Any:
    """The files of a CGMES model belong together; in the other formats a file is a model."""
    file, formats = uploads[0].name, [format_of(upload) for upload in uploads]
    if len(uploads) > 1 and set(formats) != {"CGMES"}:
        raise invalid(uploads[1].name, f"{file} is already a grid model; send one at a time")
    try:
        pypowsybl = import_module("pypowsybl")
    except ImportError:
        message = f"Reading {formats[0]} needs an extra; install it on the server with"
        raise invalid(file, f"{message} pip install 'gridtoll[tso]'") from None
    for upload in uploads:
        if b"<!DOCTYPE" in in_utf8(upload, reading):
            raise invalid(upload.name, "XML with a DOCTYPE is not read; remove that declaration")
    try:
        if name := _TEXT_FORMATS.get(formats[0]):
            return pypowsybl.network.load_from_string(name, reading.text(uploads[0]))
        packed = BytesIO()
        with ZipFile(packed, "w") as archive:
            suffix = "xml" if formats[0] == "CGMES" else "xiidm"
            for number, upload in enumerate(uploads):
                archive.writestr(f"grid{number or ''}.{suffix}", in_utf8(upload, reading))
        return pypowsybl.network.load_from_binary_buffer(packed)
    except pypowsybl.PyPowsyblError as error:
        hint = "; a model is its EQ, TP and SSH files and the boundary set" * (
            formats[0] == "CGMES"
        )
        raise invalid(
            file, f"The {formats[0]} model cannot be read ({error!s:.300}){hint}"
        ) from None


def in_utf8(upload: Upload, reading: Reading) -> bytes:
    """XML that an editor has saved as UTF-16 still declares its old encoding."""
    if b"\0" not in upload.content[:100]:
        return upload.content
    return re.sub(r"\A\s*<\?xml.*?\?>", "", reading.text(upload)).encode()
