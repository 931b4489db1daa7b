"""Compressed files, opened within the limit on their unpacked size."""

import copy
import gzip
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BufferedIOBase, BytesIO
from pathlib import PurePosixPath
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from app.formats.files import Upload
from app.schemas.limits import MEGABYTE, Limits
from app.schemas.problems import Fault, TooLarge, invalid

ZIP, GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b"
_MAX_DEPTH = 3
_MAX_MEMBERS = 10_000
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError, RuntimeError)


class Allowance:
    """The bytes that one request may still unpack, over all its files."""

    def __init__(self, limits: Limits) -> None:
        self._limit_mb = limits.max_unpacked_mb
        self._left = limits.max_unpacked_mb * MEGABYTE

    def check(self, file: str, size: int) -> None:
        if size > self._left:
            message = f"Unpacked, the upload is over the limit of {self._limit_mb:,} MB"
            raise TooLarge(f"{file}: {message}", [Fault(location=file, message=message)])

    def spend(self, file: str, size: int) -> None:
        self.check(file, size)
        self._left -= size

    def chunks(self, file: str, stream: IO[bytes] | BufferedIOBase) -> Iterator[bytes]:
        while chunk := stream.read(MEGABYTE):
            self.spend(file, len(chunk))
            yield chunk


@contextmanager
def _refusing_damage(file: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise invalid(file, f"The file is damaged or cut short ({error!s:.100})") from None


@contextmanager
def open_zip(upload: Upload, allowance: Allowance) -> Iterator[ZipFile]:
    """An archive whose declared sizes are within the allowance."""
    with _refusing_damage(upload.name), ZipFile(BytesIO(upload.content)) as archive:
        members = archive.infolist()
        allowance.check(upload.name, sum(member.file_size for member in members))
        if len(members) > _MAX_MEMBERS:
            raise invalid(upload.name, f"The archive holds more than {_MAX_MEMBERS:,} files")
        if any(member.flag_bits & 1 for member in members):
            raise invalid(upload.name, "The archive is encrypted; save it without a password")
        # The other methods cannot be unpacked a piece at a time.
        if any(member.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for member in members):
            raise invalid(upload.name, "Pack the archive with zip's usual method, deflate")
        yield archive


def open_to_the_end(archive: ZipFile, member: ZipInfo) -> IO[bytes]:
    """All that a member really holds, which another library may read, whatever it declares."""
    unbounded = copy.copy(member)
    unbounded.file_size = 2**62
    return archive.open(unbounded)


def unpack(uploads: Sequence[Upload], allowance: Allowance) -> list[Upload]:
    """The uploads, with each zip or gzip archive replaced by its files. Workbooks stay whole."""
    return list(_unpack(uploads, allowance, 0))


def _unpack(uploads: Iterable[Upload], allowance: Allowance, depth: int) -> Iterator[Upload]:
    for upload in uploads:
        members = _members(upload, allowance)
        if members is None:
            yield upload
        elif not members:
            raise invalid(upload.name, "The archive is empty")
        elif depth == _MAX_DEPTH:
            raise invalid(upload.name, f"Archives are nested more than {_MAX_DEPTH} deep")
        else:
            yield from _unpack(members, allowance, depth + 1)


def _members(upload: Upload, allowance: Allowance) -> list[Upload] | None:
    if upload.content.startswith(GZIP):
        with _refusing_damage(upload.name):
            # Gzip declares no size that can be trusted, so it is measured before it is kept.
            for _ in allowance.chunks(upload.name, gzip.GzipFile(fileobj=BytesIO(upload.content))):
                pass
            return [Upload(upload.name.removesuffix(".gz"), gzip.decompress(upload.content))]
    if not upload.content.startswith(ZIP):
        return None
    with open_zip(upload, allowance) as archive:
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            return None
        return [
            Upload(m.filename, b"".join(allowance.chunks(upload.name, archive.open(m))))
            for m in archive.infolist()
            if not _is_clutter(m.filename)
        ]


def _is_clutter(name: str) -> bool:
    """Folders, and what operating systems and Excel leave in them."""
    path = PurePosixPath(name.replace("\\", "/"))
    return (
        name.endswith(("/", "\\"))
        or "__MACOSX" in path.parts
        or path.name.startswith((".", "~$"))
        or path.name.lower() in ("thumbs.db", "desktop.ini")
    )
