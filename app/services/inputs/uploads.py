"""The original bytes of uploads."""

from collections.abc import Sequence
from uuid import UUID, uuid4

from app.db.codec import decompress
from app.db.engine import driver_connection
from app.db.pieces import from_field, to_field
from app.db.tables import FileRow, NetworkRow, ReadingRow, ScenarioRow, now
from app.formats.files import Upload
from app.services.common.unit_of_work import Work
from app.services.inputs.parsing import PackedFile


def original(work: Work, file_id: UUID) -> Upload:
    row = work.find(FileRow, file_id)
    return Upload(row.name, decompress(from_field(work.session, row.content)))


def store_files(
    work: Work, owner: NetworkRow | ScenarioRow | ReadingRow, files: Sequence[PackedFile]
) -> None:
    """By COPY, since a year may come as hundreds of files."""
    if not files:
        return
    session, ids, created_at = work.session, [uuid4() for _ in files], now()
    contents = [
        to_field(session, *each) for each in zip(ids, (f.content for f in files), strict=True)
    ]
    columns = f"id, {owner.noun}_id, created_at, warnings, field, name, sha256, size_bytes, content"
    with driver_connection(session).cursor().copy(f"COPY files ({columns}) FROM STDIN") as copy:
        for file_id, file, content in zip(ids, files, contents, strict=True):
            about = file.field, file.name, file.sha256, file.size_bytes
            copy.write_row((file_id, owner.id, created_at, "[]", *about, content))
    session.expire(owner, ["files"])
