"""The original bytes of uploads."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from uuid import UUID

from app.db.codec import compress, decompress
from app.db.tables import FileRow
from app.formats.files import Upload
from app.services.hashing import sha256
from app.services.work import Work


@dataclass(frozen=True)
class PackedFile:
    field: str
    name: str
    sha256: str
    size_bytes: int
    content: bytes

    def row(self) -> FileRow:
        return FileRow(**asdict(self))


def pack(uploads: Mapping[str, Sequence[Upload]]) -> list[PackedFile]:
    return [
        PackedFile(
            field, each.name, sha256(each.content), len(each.content), compress(each.content)
        )
        for field, listed in uploads.items()
        for each in listed
    ]


def original(work: Work, file_id: UUID) -> Upload:
    row = work.find(FileRow, file_id)
    return Upload(row.name, decompress(row.content))
