"""An uploaded file, and its text whatever the encoding."""

import codecs
import re
from dataclasses import dataclass

from charset_normalizer import from_bytes

from app.core.outcomes import Notice
from app.schemas.problems import invalid

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"PAR1": "a Parquet file",
    b"MATLAB ": "a MATLAB .mat file",
    b"%PDF": "a PDF",
}
_POLISH_LETTER = re.compile(rb"[a-z][\xb3\xb9\xbf\x9f][a-z]|\xa3[a-z\xf3]")
"""In cp1252 these would be symbols in the middle of a word."""

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes

    @property
    def stem(self) -> str:
        base = self.name.replace("\\", "/").rstrip("/").rpartition("/")[2]
        stem, _, suffix = base.rpartition(".")
        return stem if stem and suffix else base

    def head(self) -> str:
        """The start of the text, decoded well enough to tell the format."""
        start = self.content[:100_000]
        text = start.decode(_marked_encoding(start) or "utf-8", errors="replace")
        return _line_feeds(text.lstrip("\ufeff"))


def decode(upload: Upload, notices: list[Notice]) -> str:
    """The file's text, with every line ending as a line feed."""
    content = upload.content
    for signature, kind in _BINARY.items():
        if content.startswith(signature):
            raise invalid(upload.name, f"This is {kind}; a text file is needed here")
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            message = f"Byte {error.start} is not valid {encoding.upper()}"
            raise invalid(upload.name, message) from None
        text = _decode_code_page(upload, notices)
    if "\x00" in text:
        raise invalid(upload.name, "This is not a text file")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise invalid(upload.name, "The file is empty")
    return _line_feeds(text)


def _line_feeds(text: str) -> str:
    """A file written twice over in text mode on Windows has two carriage returns to a line."""
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte.
    head = content[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    return None


def _decode_code_page(upload: Upload, notices: list[Notice]) -> str:
    """Digits are the same in every code page, so the lines with other letters decide."""
    lines = [line for line in upload.content.splitlines() if not line.isascii()]
    as_utf8 = b"".join(lines[:1000]).decode(errors="replace")
    if 4 * as_utf8.count("\ufffd") <= sum(not letter.isascii() for letter in as_utf8):
        message = f"{upload.name} is UTF-8 with stray bytes, read as cp1252; check accented names."
        notices.append(Notice("encoding_assumed", message))
        text = upload.content.decode(errors="surrogateescape")
        return text.translate(
            {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(256)}
        )
    matches = from_bytes(b"\n".join(lines[:1000]), cp_isolation=_CODE_PAGES)
    plausible = [name for match in matches for name in match.could_be_from_charset]
    encoding = "cp1252" if "cp1252" in plausible or not plausible else plausible[0]
    if encoding == "cp1252" and any(map(_POLISH_LETTER.search, lines[:1000])):
        encoding = "cp1250"
    message = f"{upload.name} is not UTF-8 and was read as {encoding}; check any accented names."
    notices.append(Notice("encoding_assumed", message))
    return upload.content.decode(encoding, errors="replace")
