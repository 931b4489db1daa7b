"""The original bytes of uploads."""

from collections.abc import Sequence
from dataclasses import asdict
from uuid import UUID

from app.db.codec import decompress
from app.db.tables import FileRow
from app.formats.files import Upload
from app.services.common.unit_of_work import Work
from app.services.inputs.parsing import PackedFile


def original(work: Work, file_id: UUID) -> Upload:
    row = work.find(FileRow, file_id)
    return Upload(row.name, decompress(row.content))


def file_rows(files: Sequence[PackedFile]) -> list[FileRow]:
    return [FileRow(**asdict(file)) for file in files]
